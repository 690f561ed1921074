"""Several flight logs as one track in local metres."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from uavflux.core.arrays import Array, epoch_s, interpolate_within, iso_time, moving_mean
from uavflux.core.geodesy import LocalFrame
from uavflux.core.messages import Flag, InputError
from uavflux.core.recording import ATTITUDE_COLUMNS, FLIGHT_COLUMNS, VELOCITY_COLUMNS, Recording
from uavflux.core.survey_options import FlightOptions
from uavflux.methods.survey.screening.heights import on_one_datum, without_drift
from uavflux.methods.survey.screening.positions import without_jumps

# Ground elevation in metres at (latitude, longitude).
Ground = Callable[[Array, Array], Array]

# These are judgements.
AIRBORNE_M = 0.4
MIN_ROWS = 5
MAX_LOG_GAP_S = 5.0
SEAM_S = MIN_BREAK_S = 30.0
# Two logs of one aircraft differ by their GPS error, and by what it covers while their clocks differ.
SAME_AIRCRAFT_M, SAME_AIRCRAFT_S = 100.0, 10.0
# Further than this beyond what the aircraft covered in one flight is another place.
OTHER_PLACE_M = 30_000.0


@dataclass(frozen=True)
class Track:
    """`table` has time_s, east_m, north_m, height_m (above ground), velocities and, if logged, attitude."""

    table: pd.DataFrame
    frame: LocalFrame
    logs: list[Recording]
    notes: list[str]
    flags: list[Flag]
    # Heights up to this are the ground. A surface survey has none.
    ground_band_m: float = AIRBORNE_M

    @property
    def names(self) -> str:
        return ", ".join(str(log.path) for log in self.logs)

    @property
    def max_gap_s(self) -> float:
        return max(MAX_LOG_GAP_S, 3 * float(np.median(np.diff(self.table["time_s"]))))

    def airborne_s(self) -> Array:
        """The times at which the aircraft was flying."""
        return self.table["time_s"].to_numpy()[self.table["height_m"] > self.ground_band_m]

    def places_at(self, time_s: Array) -> pd.DataFrame:
        """east_m, north_m and height_m, which are NaN off the log."""
        logged_s = self.table["time_s"].to_numpy()
        return pd.DataFrame(
            {
                name: interpolate_within(time_s, logged_s, self.table[name].to_numpy(), self.max_gap_s)
                for name in ("east_m", "north_m", "height_m")
            }
        )

    def landings_s(self) -> Array:
        """The middle of each break between flights."""
        flying_s = self.airborne_s()
        breaks = np.diff(flying_s) > max(MIN_BREAK_S, self.max_gap_s)
        return np.asarray((flying_s[1:] + flying_s[:-1])[breaks] / 2)


def build_track(
    logs: Sequence[Recording], options: FlightOptions, ground: Ground | None = None, surface: bool = False
) -> Track:
    """Join logs in time order. Of two logs of one flight, the one with attitude and more fixes is kept."""
    fixes = [log.table.dropna(subset=FLIGHT_COLUMNS) for log in logs]
    for log, table in zip(logs, fixes, strict=True):
        if len(table) < MIN_ROWS:
            raise InputError("it has almost no rows with a position fix", "Use a log with GPS.", log.path)
    frame = LocalFrame.around(
        *(np.concatenate([table[name] for table in fixes]) for name in FLIGHT_COLUMNS[:2])
    )
    notes: list[str] = []
    tables, mends = [], []
    for log, table in zip(logs, fixes, strict=True):
        local, flags = _local(table, log.path.name, frame, ground)
        tables.append(local)
        mends.append(flags)
    kept: dict[int, pd.DataFrame] = {}
    for index in sorted(range(len(logs)), key=lambda i: ("roll_deg" not in tables[i], -len(tables[i]))):
        table = tables[index]
        for other, earlier in kept.items():
            shared = table["time_s"].between(earlier["time_s"].iloc[0], earlier["time_s"].iloc[-1])
            if shared.any():
                _check_same_aircraft(table[shared], earlier, logs[index], logs[other])
                notes.append(
                    f"{logs[index].path.name} overlaps {logs[other].path.name}, which was used there."
                )
                # A few more seconds, on another datum, are not worth a seam in the track.
                flies_on = table["time_s"].diff()[~shared & (table["height_m"] > AIRBORNE_M)].sum() > SEAM_S
                table = table[~shared] if flies_on else table[:0]
        if len(table):
            kept[index] = table
    order = sorted(kept, key=lambda i: kept[i]["time_s"].iloc[0])
    used, parts, flags = (
        [logs[i] for i in order],
        [kept[i] for i in order],
        [flag for i in order for flag in mends[i]],
    )
    if not ground:
        parts, levelled = on_one_datum(parts, used)
        flags += levelled
    joined = pd.concat(parts).sort_values("time_s").drop_duplicates("time_s")
    joined["height_m"] += options.takeoff_height_m
    table = _in_window(joined, options).reset_index(drop=True)
    track = Track(table, frame, used, notes, flags, -np.inf if surface else AIRBORNE_M)
    if len(track.airborne_s()) < MIN_ROWS:
        raise InputError(
            "the aircraft never leaves the ground", "Give the log of the survey flight.", track.names
        )
    _check_one_place(track)
    return track


def _check_one_place(track: Track) -> None:
    place = (track.table["east_m"] + 1j * track.table["north_m"]).to_numpy()
    breaks = (np.diff(track.table["time_s"]) > track.max_gap_s) | (np.abs(np.diff(place)) > OTHER_PLACE_M)
    flights = np.split(place, np.flatnonzero(breaks) + 1)
    reach_m = max(np.hypot(np.ptp(flight.real), np.ptp(flight.imag)) for flight in flights)
    if (apart_m := np.quantile(np.abs(place), 0.99)) > reach_m + OTHER_PLACE_M:
        remedy = "Keep one site to a folder, or use `uavflux batch`."
        raise InputError(f"the logs are from places {apart_m / 1000:.0f} km apart", remedy, track.names)


def _local(
    fixes: pd.DataFrame, name: str, frame: LocalFrame, ground: Ground | None
) -> tuple[pd.DataFrame, list[Flag]]:
    latitude, longitude, height_m = (fixes[name].to_numpy() for name in FLIGHT_COLUMNS)
    time_s = epoch_s(fixes["time"])
    east_m, north_m = frame.to_metres(latitude, longitude)
    place, jumps = without_jumps(time_s, east_m + 1j * north_m, name)
    table = pd.DataFrame(
        {"time_s": time_s, "east_m": place.real, "north_m": place.imag, "height_m": height_m}
    )
    table, drift = without_drift(table, name)
    for column, position_m in zip(VELOCITY_COLUMNS, table.to_numpy().T[1:], strict=True):
        derived = moving_mean(time_s, np.gradient(position_m, time_s), 1.0)
        table[column] = (
            np.where(fixes[column].notna(), fixes[column], derived) if column in fixes else derived
        )
    if all(column in fixes for column in ATTITUDE_COLUMNS):
        table[list(ATTITUDE_COLUMNS)] = fixes[list(ATTITUDE_COLUMNS)].to_numpy()
    if ground:
        if height_m[0] > 3:
            cause = "the log starts in the air, so the take-off spot cannot be placed on the DEM"
            raise InputError(cause, "Give the whole log, or leave out --dem.")
        table["ground_m"] = ground(latitude, longitude)
        table["height_m"] += table["ground_m"].iloc[0] - table["ground_m"]
    return table, [*jumps, *drift]


def _check_same_aircraft(
    part: pd.DataFrame, other: pd.DataFrame, log: Recording, other_log: Recording
) -> None:
    apart = [
        part[name] - np.interp(part["time_s"], other["time_s"], other[name]) for name in ("east_m", "north_m")
    ]
    speed_m_s = np.median(np.hypot(part["velocity_east_m_s"], part["velocity_north_m_s"]))
    if np.median(np.hypot(*apart)) > SAME_AIRCRAFT_M + SAME_AIRCRAFT_S * speed_m_s:
        cause = f"it is elsewhere than {other_log.path.name} at the same time"
        raise InputError(cause, "Keep only the logs of the aircraft that carried the detector.", log.path)


def _in_window(table: pd.DataFrame, options: FlightOptions) -> pd.DataFrame:
    first_s, last_s = table["time_s"].iloc[[0, -1]]
    start_s = moment_s(options.start, "--start", (first_s + last_s) / 2) if options.start else first_s
    end_s = moment_s(options.end, "--end", (first_s + last_s) / 2) if options.end else last_s
    inside = table[table["time_s"].between(start_s, end_s)]
    if len(inside) < MIN_ROWS:
        cause = f"nothing was flown from {iso_time(start_s)} to {iso_time(end_s)}"
        raise InputError(
            cause, f"Give --start and --end in UTC, within {iso_time(first_s)} to {iso_time(last_s)}."
        )
    return inside


def moment_s(text: str, flag: str, near_s: float) -> float:
    """An ISO time, or a time of day on the day that brings it nearest to the flight."""
    time_only = re.match(r"\s*\d{1,2}:\d\d", text)
    try:
        if not time_only and not re.match(r"\s*\d{4}-\d\d-\d\d", text):
            raise ValueError(text)
        time_s = pd.to_datetime(f"1970-01-01 {text}" if time_only else text, utc=True).timestamp()
    except ValueError:
        raise InputError(
            f"{flag} cannot be {text!r}", "Write it as 14:05:00 or 2026-03-12T14:05:00Z."
        ) from None
    return time_s + 86400 * round((near_s - time_s) / 86400) if time_only else time_s
