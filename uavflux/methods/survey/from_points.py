"""Loose sample points as the track, curtains and samples that the chain works on.

The chain orders everything by time. Points without usable times get a made-up clock that runs along their legs.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from uavflux.core.arrays import Array
from uavflux.core.geodesy import LocalFrame
from uavflux.core.messages import Flag, InputError
from uavflux.core.recording import Recording
from uavflux.core.sample_points import SamplePoints
from uavflux.core.survey_options import DetectorOptions
from uavflux.core.wording import counted, rounded
from uavflux.methods.survey.flight import Flight, settle_flight
from uavflux.methods.survey.gas_files import MIN_READINGS, detectors
from uavflux.methods.survey.geometry.curtain import Curtain, Leg, numbered
from uavflux.methods.survey.geometry.pattern import Pattern, find_pattern
from uavflux.methods.survey.geometry.placing import place_on
from uavflux.methods.survey.geometry.planes import MAX_STRAY, MIN_LEGS, is_stack
from uavflux.methods.survey.samples import Samples, join_gas
from uavflux.methods.survey.track import Track

MADE_UP_LEG_S = 40.0
# Points on either side of a gap in height this wide belong to different legs.
LEG_GAP_M = 0.4
MAX_LEG_SHARE_OF_DEPTH = 0.2
# Judgements: how well a stored along_m must fit the points, and how near to a whole curtain's ends they reach.
SAME_ALONG_M, WHOLE_SHARE = 0.5, 0.05
_CURTAIN_REMEDY = (
    "Keep the points of whole legs at three or more heights, with a curtain field if there are several."
)


@dataclass(frozen=True)
class PointSurvey:
    """`numbers` are the layer's own for the curtains, or empty. Unless `timed`, times mean nothing."""

    track: Track
    pattern: Pattern
    samples: Samples
    numbers: list[int]
    timed: bool
    notes: list[str]
    flags: list[Flag]

    @property
    def leg_times_s(self) -> Array | None:
        legs = [leg.time_s for curtain in self.pattern.curtains for leg in curtain.legs]
        return np.concatenate(legs) if self.timed else None


def survey_of_points(
    points: SamplePoints, background_ppm: float | None = None, lengths_m: Mapping[int, float] | None = None
) -> PointSurvey:
    """Flat curtains come from the curtain and leg fields, else from the order in time, else from the heights.

    Laps, bent curtains and upright legs are found from the order in time, as in a flight.
    `lengths_m` are those that the curtains had where the layer was made.
    """
    if len(points.table) < MIN_READINGS:
        raise InputError(
            f"it holds only {counted(len(points.table), 'sample')}", _CURTAIN_REMEDY, points.path
        )
    table, notes = points.table.sort_values("time_s", kind="stable"), list(points.notes)
    timed = bool((np.diff(table["time_s"]) > 0).all())
    pattern = find_pattern(_flight(table, points).track) if timed else Pattern("transects", [])
    numbers: list[int] = []
    is_labelled = table[["curtain", "leg"]].notna().any(axis=None)
    is_flat = pattern.kind == "curtains" and all(
        len(one.path) == 2 and not one.upright for one in pattern.curtains
    )
    by_fields = pattern.kind == "transects" or (is_flat and is_labelled)
    if by_fields:
        table = _labelled(table, notes)
        timed = timed and _legs_follow_in_time(table)
        table = _without_excluded(table) if timed else _on_made_up_clock(table[table["leg"] > 0])
    else:
        notes.append("Curtains and legs were found from the points' order in time.")
    # The balance looks in the background that was taken off for a plume wider than the legs.
    is_whole = points.above_background and timed and table["background_ppm"].notna().all()
    table = table.assign(taken_ppm=table["background_ppm"] if is_whole else 0.0)
    flight = _flight(table, points)
    if by_fields:
        pattern = Pattern("curtains", numbered(_curtains(table, flight.track.frame, lengths_m or {})))
    if pattern.kind != "laps" and (is_labelled or by_fields):
        pattern, numbers = _as_labelled(pattern, table)
    if not timed:
        notes.append("The points have no times that put their legs in order, so times were not used.")

    if points.above_background and background_ppm is not None:
        notes.append(
            f"--background-ppm was not taken off again. To use it, give --value-field {points.gas.key}_ppm."
        )
    background_ppm = 0.0 if points.above_background else background_ppm
    options = DetectorOptions(lag_s=0, response_time_s=0, background_ppm=background_ppm)
    samples = join_gas(
        flight.track, detectors(flight, [], options)[0], pattern.curtains, options, as_given=True
    )
    if not by_fields:
        _take_off_legs(samples, pattern, table)
    if background_ppm is None:
        notes.append(
            f"A background of about {rounded(samples.table['background'].median(), 4)} ppm was fitted to the "
            "points outside the plume. --background-ppm overrides it."
        )
    samples.table[["background", "enhancement"]] += np.outer(table["taken_ppm"], [1, -1])
    notes.append("The values were used as they are, with no correction for lag or response time.")
    return PointSurvey(flight.track, pattern, samples, numbers, timed, notes, [*points.flags, *samples.flags])


def _as_labelled(pattern: Pattern, table: pd.DataFrame) -> tuple[Pattern, list[int]]:
    """The legs that the layer counts, and its numbers for them and their curtains where those are unique."""
    curtains, numbers = [], []
    for curtain in pattern.curtains:
        rows = table.assign(flown=place_on(curtain, table["time_s"].to_numpy())[0]).query(
            "flown > 0 and leg != 0"
        )
        labels = rows["leg"].fillna(rows["flown"]).groupby(rows["flown"]).median()
        legs = [replace(leg, number=int(labels[leg.number])) for leg in curtain.legs if leg.number in labels]
        if legs:
            curtains.append(replace(curtain, legs=legs))
            numbers.append(int(np.nan_to_num(rows["curtain"].median(), nan=len(curtains))))
    if not curtains:
        raise InputError("none of its points lies on a curtain", _CURTAIN_REMEDY)
    labelled = [leg.number for curtain in curtains for leg in curtain.legs]
    is_unique = len(set(labelled)) == len(labelled)
    return Pattern("curtains", curtains if is_unique else numbered(curtains)), numbers


def _take_off_legs(samples: Samples, pattern: Pattern, table: pd.DataFrame) -> None:
    """A point whose leg field is 0 stays off the leg that its time would put it on."""
    on_leg = np.any([place_on(one, table["time_s"].to_numpy())[0] > 0 for one in pattern.curtains], axis=0)
    samples.table.loc[on_leg & (table["leg"] == 0).to_numpy(), "height_m"] = np.nan


def _flight(table: pd.DataFrame, points: SamplePoints) -> Flight:
    log = table[["latitude", "longitude", "height_m"]].assign(
        time=pd.to_datetime(table["time_s"], unit="s", utc=True).dt.as_unit("ns"),
        ch4_ppm=table["value_ppm"] + table.get("taken_ppm", 0),
    )
    return settle_flight(
        [Recording(points.path, "layer", log.reset_index(drop=True), gas=points.gas)], DetectorOptions()
    )


def _labelled(table: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Each point's curtain and leg, both 0 off the curtains, and its distance along its curtain."""
    table = table.assign(curtain=table["curtain"].fillna(1 if table["curtain"].isna().all() else 0))
    by_height = table["leg"].isna().all()
    if not by_height and (unplaced := int(table["leg"].isna().sum())):
        notes.append(f"Left off the curtains: {counted(unplaced, 'point')} with an empty leg field.")
    used = (table["curtain"] > 0) & (by_height | (table["leg"] > 0))
    if used.sum() < MIN_READINGS:
        raise InputError(f"only {used.sum()} of its points lie on a curtain", _CURTAIN_REMEDY)
    table = table.assign(curtain=table["curtain"].where(used, 0), leg=table["leg"].where(used, 0))
    frame = LocalFrame.around(table["latitude"], table["longitude"])
    for number, rows in table[used].groupby("curtain"):
        along_m, stored_m = _plane(rows, frame)[1], rows["along_m"].to_numpy()
        table.loc[rows.index, "along_m"] = stored_m if np.std(stored_m - along_m) < SAME_ALONG_M else along_m
        if by_height:
            table.loc[rows.index, "leg"] = legs = _legs_by_height(rows["height_m"].to_numpy())
            notes.append(f"The points of curtain {number:g} were grouped by height into {legs.max()} legs.")
    return table


def _plane(rows: pd.DataFrame, frame: LocalFrame, length_m: float = np.nan) -> tuple[Array, Array]:
    """The ends of the line that fits the points, and each one's distance along it."""
    east_m, north_m = frame.to_metres(rows["latitude"], rows["longitude"])
    places = east_m + 1j * north_m
    offsets, stored_m = places - places.mean(), rows["along_m"].to_numpy()
    axis = _axis(offsets, stored_m)
    along_m, across_m = (offsets / axis).real, (offsets / axis).imag
    if across_m.std() >= MAX_STRAY * np.ptp(along_m):
        cause = (
            f"its points do not lie in one vertical plane: they stray {across_m.std():.0f} m from a line "
            f"{np.ptp(along_m):.0f} m long"
        )
        raise InputError(cause, f"{_CURTAIN_REMEDY} Laps, bends and upright legs need the time field.")
    # A curtain that is still whole keeps its ends, so that it is cut into the same bins.
    if max(abs(stored_m.min()), abs(length_m - stored_m.max())) < WHOLE_SHARE * length_m:
        return places.mean() + axis * (np.array([0, length_m]) - stored_m.mean()), stored_m
    return places.mean() + axis * np.array([along_m.min(), along_m.max()]), along_m - along_m.min()


def _axis(offsets: Array, stored_m: Array) -> complex:
    """The direction that the layer's own along_m was measured in, or if that no longer fits, the points' main one."""
    if np.isfinite(stored_m).all():
        stored_m = stored_m - stored_m.mean()
        axis = complex(
            *np.linalg.lstsq(np.column_stack([offsets.real, offsets.imag]), stored_m, rcond=None)[0]
        )
        if abs(abs(axis) - 1) < 0.01 and np.std((offsets / axis).real - stored_m) < SAME_ALONG_M:
            return axis / abs(axis)
    return complex(np.exp(0.5j * np.angle(np.sum(offsets**2))))


def _legs_by_height(height_m: Array) -> Array:
    """Layers of points parted by gaps; where there are no such gaps, bands that hold equally many."""
    ordered_m = np.sort(height_m)
    floors_m = ordered_m[np.r_[True, np.diff(ordered_m) > LEG_GAP_M]]
    above_floor_m = height_m - floors_m[np.searchsorted(floors_m, height_m, "right") - 1]
    if above_floor_m.max() > MAX_LEG_SHARE_OF_DEPTH * np.ptp(height_m):
        bands = max(MIN_LEGS, round(np.sqrt(len(height_m)) / 2))
        floors_m = np.unique(np.quantile(height_m, np.arange(bands) / bands))
    return np.searchsorted(floors_m, height_m, "right")


def _legs_follow_in_time(table: pd.DataFrame) -> bool:
    """Each leg is one pass one way, over before the next begins."""
    on_legs = table[table["leg"] > 0]
    legs = on_legs.groupby(["curtain", "leg"])
    one_way = legs["along_m"].agg(lambda along_m: along_m.diff().abs().sum() <= 1.5 * np.ptp(along_m))
    return bool(one_way.all() and np.count_nonzero(np.diff(legs.ngroup())) == legs.ngroups - 1)


def _without_excluded(table: pd.DataFrame) -> pd.DataFrame:
    """Points that were taken off a leg by its field go, or their times would put them back on it."""
    labels = table[["curtain", "leg"]].where(table["leg"] > 0)
    return table[(table["leg"] > 0) | (labels.ffill() != labels.bfill()).any(axis=1)]


def _on_made_up_clock(table: pd.DataFrame) -> pd.DataFrame:
    table = table.sort_values(["curtain", "leg", "along_m"])
    step_s = MADE_UP_LEG_S / table.groupby(["curtain", "leg"]).size().median()
    return table.assign(time_s=step_s * np.arange(len(table)))


def _curtains(table: pd.DataFrame, frame: LocalFrame, lengths_m: Mapping[int, float]) -> list[Curtain]:
    curtains = []
    for number, rows in table[table["leg"] > 0].groupby("curtain", sort=False):
        ends, along_m = _plane(rows, frame, lengths_m.get(int(number), np.nan))
        legs = [
            # The clock keeps nanoseconds, and a leg's first point must stay on it.
            Leg(leg["time_s"].to_numpy() - 1e-5, leg["along_m"].to_numpy(), leg["height_m"].to_numpy())
            for _, leg in rows.assign(along_m=along_m).groupby("leg", sort=False)
            if leg["along_m"].iloc[0] != leg["along_m"].iloc[-1]
        ]
        if not legs or not is_stack(legs):
            raise InputError(f"curtain {number:g} has no three legs above one another", _CURTAIN_REMEDY)
        if rows["height_m"].min() < -1:
            cause = f"curtain {number:g} reaches {-rows['height_m'].min():.1f} m below the ground"
            raise InputError(cause, "Give heights in metres above the ground.")
        curtains.append(Curtain(ends, legs))
    return curtains
