"""The readings of a survey along level lines: flown above a site, or carried just over its surface."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.spatial import Delaunay

from uavflux.core.arrays import Array
from uavflux.core.geodesy import LocalFrame
from uavflux.core.messages import Flag, InputError
from uavflux.core.recording import ATTITUDE_COLUMNS, FLIGHT_COLUMNS, WIND_COLUMNS, Recording
from uavflux.core.survey_options import DetectorOptions
from uavflux.core.wording import counted, percent
from uavflux.methods.survey.flight import Flight, settle_flight
from uavflux.methods.survey.gas_files import MIN_READINGS, detectors
from uavflux.methods.survey.geometry.path import even_path
from uavflux.methods.survey.geometry.pattern import Pattern
from uavflux.methods.survey.joined import Joined, join_flight
from uavflux.methods.survey.samples import join_gas
from uavflux.methods.survey.track import Ground

# An inlet this low is on a wand or a hose, since no aircraft is flown there. A judgement.
SURFACE_M = 1.0
# EPA Method 21 and OTM-51 hold the inlet 5 to 10 cm above the ground.
NOZZLE_HEIGHT_M = 0.075
# Judgements: how far from its usual height a flight is level, and how much of it must be.
LEVEL_M, LEVEL_SHARE, MIN_SHARE_LEVEL = 2.0, 0.25, 0.6
# Readings on two lines scatter sideways by half their spacing.
MIN_WIDTH_M, MIN_WIDTH_SPACINGS = 2.0, 0.35
_REMEDY = (
    "Fly parallel lines at one height over the site, or mark that part with --start and --end. If the inlet "
    "followed the ground, on foot or on a hose, give --inlet-height-m."
)


@dataclass(frozen=True)
class LevelSurvey:
    """`samples` are the joined rows at the survey's height. One line alone has no `line_spacing_m`."""

    flight: Flight
    joined: Joined
    samples: pd.DataFrame
    height_m: float
    line_spacing_m: float | None
    notes: list[str]

    @property
    def at_surface(self) -> bool:
        return self.height_m <= SURFACE_M


def level_survey(
    recordings: Sequence[Recording],
    options: DetectorOptions,
    ground: Ground | None = None,
    inlet_height_m: float | None = None,
) -> LevelSurvey:
    """With `inlet_height_m` the inlet followed the ground, whatever heights were logged."""
    if inlet_height_m is None and not ground:
        logged_m = _travelled_height_m(recordings) + options.takeoff_height_m
        inlet_height_m = max(logged_m, 0.0) if abs(logged_m) <= SURFACE_M else None
    if inlet_height_m is None:
        flight = settle_flight(recordings, options, ground)
        joined = _joined_in_flight(flight, options)
        samples, height_m = _in_level_flight(joined)
        notes = [
            f"{len(samples):,} of {counted(len(joined.samples.table), 'reading')} were near {height_m:.1f} m."
        ]
    else:
        flight, joined = _joined_at(inlet_height_m, recordings, options)
        samples, height_m = joined.samples.table.dropna(subset="height_m"), inlet_height_m
        notes = [f"The inlet was taken to follow the ground, {height_m:.3g} m above it."]
    spacing_m = _line_spacing_m(places_of(samples))
    if spacing_m:
        notes.append(
            f"The lines are about {spacing_m:.0f} m apart, and a small leak can lie unseen between two."
        )
    return LevelSurvey(flight, joined, samples, height_m, spacing_m, notes)


def places_of(samples: pd.DataFrame) -> Array:
    """East + i north."""
    return samples["east_m"].to_numpy() + 1j * samples["north_m"].to_numpy()


def _travelled_height_m(recordings: Sequence[Recording]) -> float:
    """The median height by distance covered, so that waiting on the ground does not count."""
    logs = [one for one in recordings if one.has_flight]
    logs = [one for one in logs if not one.has_gas] or logs
    fixes = pd.concat([log.table.dropna(subset=FLIGHT_COLUMNS) for log in logs])
    # Over ten seconds, travel outgrows the wander of a fix.
    fixes = fixes.groupby(fixes["time"].dt.floor("10s")).first()
    latitude, longitude, height_m = (fixes[name].to_numpy() for name in FLIGHT_COLUMNS)
    east_m, north_m = LocalFrame.around(latitude, longitude).to_metres(latitude, longitude)
    steps_m = np.abs(np.diff(east_m + 1j * north_m, prepend=complex(east_m[0], north_m[0]))) + 1e-9
    return float(np.quantile(height_m, 0.5, weights=steps_m, method="inverted_cdf"))


def _joined_in_flight(flight: Flight, options: DetectorOptions) -> Joined:
    """Two leaks on neighbouring lines can pass for a lag. With no second clock, none is safer than a doubtful one."""
    joined = join_flight(flight, options, is_surface=True)
    lag = joined.samples.lag
    if not (lag.source == "assumed" and all(log.has_gas for log in flight.logs)):
        return joined
    joined = join_flight(flight, replace(options, lag_s=0.0), is_surface=True)
    return replace(joined, flags=[*joined.flags, _no_lag(flight)])


def _no_lag(flight: Flight) -> Flag:
    table = flight.track.table
    speed_m_s = np.hypot(table["velocity_east_m_s"], table["velocity_north_m_s"]).quantile(0.75)
    message = (
        f"No lag was applied. Each second that the detector is late puts a leak {speed_m_s:.1f} m further along "
        "its line. Time a puff of gas at the inlet, and give --lag-s."
    )
    return Flag("lag_doubtful", message, advisory=True)


def _joined_at(
    height_m: float, recordings: Sequence[Recording], options: DetectorOptions
) -> tuple[Flight, Joined]:
    """Each leak shows on one line alone, so neither lag nor response can be found from lines side by side."""
    # What an aircraft felt of the wind belongs to its own height, not to that of its hose.
    aloft = [*ATTITUDE_COLUMNS, *WIND_COLUMNS]
    carried = [
        replace(one, table=one.table.drop(columns=aloft, errors="ignore").assign(height_m=height_m))
        if one.has_flight
        else one
        for one in recordings
    ]
    stated = replace(
        options,
        takeoff_height_m=0.0,
        lag_s=options.lag_s or 0.0,
        response_time_s=options.response_time_s or 0.0,
    )
    flight = settle_flight(carried, stated, surface=True)
    samples = join_gas(flight.track, detectors(flight, [], stated)[0], [], stated, is_surface=True)
    flags = [*flight.flags, *samples.flags, *([_no_lag(flight)] if options.lag_s is None else [])]
    notes = [*flight.notes, *samples.notes]
    return flight, Joined(flight.track, Pattern("transects", []), samples, notes, flags)


def _in_level_flight(joined: Joined) -> tuple[pd.DataFrame, float]:
    path, table = even_path(joined.track), joined.samples.table.dropna(subset="height_m")
    is_moving = np.interp(table["time_s"], path.time_s, path.cruising) > 0.5
    if is_moving.sum() < MIN_READINGS:
        raise InputError("there are almost no readings in level flight", _REMEDY, joined.track.names)
    height_m = float(table["height_m"][is_moving].median())
    is_level = (table["height_m"] - height_m).abs() <= min(
        max(LEVEL_M, LEVEL_SHARE * height_m), 0.75 * height_m
    )
    share = is_level[is_moving].mean()
    if joined.placed or share < MIN_SHARE_LEVEL or is_level.sum() < MIN_READINGS:
        cause = f"this is no level flight: {percent(share)} of it is near {height_m:.0f} m"
        cause = "this flight is a curtain, and not a level one" if joined.placed else cause
        raise InputError(cause, _REMEDY, joined.track.names)
    return table[is_level], height_m


def _line_spacing_m(places: Array) -> float | None:
    """Triangles between readings span two lines. Their middle side is the spacing, or close to it."""
    places_m = np.column_stack([places.real, places.imag])
    width_m = np.sqrt(np.linalg.eigvalsh(np.cov(places_m.T)).clip(0))[0]
    if width_m <= MIN_WIDTH_M:
        return None
    corners = places_m[Delaunay(places_m, qhull_options="QJ").simplices]
    sides_m = np.sort(np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2), axis=1)[:, 1]
    # Weighting by size sets aside the many tiny triangles of hovers and of lines flown twice.
    spacing_m = float(np.quantile(sides_m, 0.4, weights=sides_m, method="inverted_cdf"))
    return spacing_m if width_m >= MIN_WIDTH_SPACINGS * spacing_m else None
