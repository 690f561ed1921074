"""Height above take-off and altitude above sea level, from whichever of them a log has."""

import numpy as np

from uavflux.core.arrays import Array
from uavflux.core.read_options import ReadOptions
from uavflux.readers.logs.draft import Draft, unusable

# `altitude_m` may be either of the others.
HEIGHT_COLUMNS = ("height_m", "altitude_msl_m", "altitude_m")

_STILL_M = 1.0
_STILL_M_S = 0.25
_GROUND_BAND_M = 3.0
# Further than an aircraft is carried about on the ground.
_FLOWN_M = 20.0
_FASTEST_CLIMB_M_S = 10.0
# Survey flights stay under 120 m, so a lowest point above this is an altitude.
_HIGHEST_LOW_POINT_M = 150.0


def mend_zeros(draft: Draft) -> None:
    """An exact 0 that the aircraft could not have climbed from, or sunk to, is no reading."""
    for name in filter(draft.has, HEIGHT_COLUMNS):
        values = draft.values[name]
        zeros, others = np.flatnonzero(values == 0), np.flatnonzero(np.isfinite(values) & (values != 0))
        if not len(others) and name != "height_m":
            draft.remove(name)
        if not len(zeros) or not len(others):
            continue
        gaps, first, run, counts = np.unique(
            np.searchsorted(others, zeros), return_index=True, return_inverse=True, return_counts=True
        )
        edges = np.array([zeros[first], zeros[first + counts - 1]])
        beside = others[np.clip([gaps - 1, gaps], 0, len(others) - 1)]
        reach_m = _GROUND_BAND_M + _FASTEST_CLIMB_M_S * np.abs(draft.time_s[beside] - draft.time_s[edges])
        is_end = np.array([gaps == 0, gaps == len(others)])
        # A height is also set to 0 on the ground, before and after a flight.
        is_false = np.logical_and(*np.where(is_end, name != "height_m", np.abs(values[beside]) > reach_m))
        if is_false.any():
            values[zeros[is_false[run]]] = np.nan
            draft.notes.append(
                f"{draft.columns[name]} jumps to 0 in {counts[is_false].sum():,} of its rows, which is no reading."
            )
            _fill_wait(draft, values)


def _fill_wait(draft: Draft, altitude_m: Array) -> None:
    """While the aircraft waits on one spot for its first altitude, it is at that altitude."""
    first = int(np.isfinite(altitude_m).argmax())
    moved_deg = np.hypot(
        *(draft.values[name][:first] - draft.values[name][first] for name in ("latitude", "longitude"))
    )
    after = altitude_m[first : first + 3]
    if np.ptp(after) < 0.1 * _STILL_M:
        altitude_m[:first][moved_deg < 1e-5] = after[0]


def settle_height(draft: Draft, name: str, rows: Array, position_m: Array, options: ReadOptions) -> None:
    """`name` is the best of HEIGHT_COLUMNS that the log has, and `rows` are those with it and a position."""
    if name != "height_m":
        _derive_height(draft, name, rows, position_m, options)
    elif (lowest_m := draft.values[name][rows].min()) > _HIGHEST_LOW_POINT_M:
        message = f"{draft.columns[name]} is never below {lowest_m:.0f} m. If it is above sea level,"
        draft.flag("height_doubtful", f"{message} give --columns height_m=none altitude_msl_m=HEADER.")
    elif draft.has("altitude_m") and not draft.has("altitude_msl_m"):
        _take_altitude(draft, rows)
    draft.remove("altitude_m")


def _take_altitude(draft: Draft, rows: Array) -> None:
    """Beside a height, an altitude that moves with it at a distance is above sea level."""
    height_m = draft.values["height_m"][rows]
    spot_m = draft.values["altitude_m"][rows] - height_m
    if np.isnan(spot_m).all():
        return
    low_m, middle_m, high_m = np.nanquantile(spot_m, [0.1, 0.5, 0.9])
    if abs(middle_m) > 2 * _STILL_M and high_m - low_m < max(_GROUND_BAND_M, 0.3 * np.ptp(height_m)):
        draft.put("altitude_msl_m", draft.values["altitude_m"], draft.columns["altitude_m"])


def _derive_height(draft: Draft, name: str, rows: Array, position_m: Array, options: ReadOptions) -> None:
    source, altitude_m = draft.columns[name], draft.values[name]
    ground_m, how = options.takeoff_altitude_m, "--takeoff-altitude-m"
    is_sure = ground_m is not None
    if ground_m is None:
        ground_m, is_sure = _ground_level_m(draft.time_s[rows], position_m, altitude_m[rows])
        how = "its value at rest"
        # A column that may be a height already has no ground where the aircraft later flies below it: that was a hover.
        if (
            ground_m is not None
            and name == "altitude_m"
            and 0 < ground_m < _HIGHEST_LOW_POINT_M
            and _flies_below(position_m, altitude_m[rows] - ground_m)
        ):
            ground_m = None
    lowest_m = altitude_m[rows].min()
    if ground_m is None and (name == "altitude_msl_m" or lowest_m > _HIGHEST_LOW_POINT_M):
        cause = f"{source} is above sea level, and the log neither starts nor ends at rest on the ground"
        remedy = (
            f"Give --takeoff-altitude-m, or beside another log --columns {draft.path.name}:latitude=none."
        )
        raise unusable("flight", cause, remedy, draft.path)
    is_height = name == "altitude_m" and options.takeoff_altitude_m is None
    if ground_m is None and abs(lowest_m) > _GROUND_BAND_M:
        message = f"{source} was taken as height above ground, though its lowest value is {lowest_m:.0f} m."
        draft.flag("height_doubtful", f"{message} Give --takeoff-altitude-m: 0 if that is right.")
    elif ground_m is None or (is_height and abs(ground_m) < (2 * _STILL_M if is_sure else _GROUND_BAND_M)):
        draft.notes.append(f"{source} comes down to about 0, and was taken as height above take-off.")
    else:
        if is_sure:
            draft.notes.append(f"Height is {source} less {ground_m:.1f} m ({how}).")
        else:
            message = (
                f"it starts or ends in a climb or descent, so the ground may lie below {ground_m:.1f} m,"
            )
            draft.flag(
                "height_doubtful", f"{message} which was taken as its level. Give --takeoff-altitude-m."
            )
        draft.put("altitude_msl_m", altitude_m, source)
        altitude_m, source = altitude_m - ground_m, f"{source} less {ground_m:.1f} m"
    draft.put("height_m", altitude_m, source)


def _ground_level_m(time_s: Array, position_m: Array, altitude_m: Array) -> tuple[float | None, bool]:
    """(the altitude at an end of the log where the aircraft is low and on one spot, whether it is at rest there)."""
    resting_m, moving_m = [], []
    highest_m = np.quantile(altitude_m, 0.02) + _GROUND_BAND_M
    for end in (0, -1):
        apart_s = np.abs(time_s - time_s[end])
        near = np.argsort(apart_s)[: max(3, int((apart_s <= 2).sum()))]
        if np.abs(position_m[near] - position_m[end]).max() >= _STILL_M or altitude_m[end] >= highest_m:
            continue
        # A log may start a moment before lift-off, so its first second decides.
        moment = near[: max(2, int((apart_s <= 1).sum()))]
        if np.ptp(altitude_m[moment]) <= _STILL_M_S * max(np.ptp(time_s[moment]), 1) or _is_noise(
            altitude_m[near]
        ):
            resting_m.append(float(np.median(altitude_m[moment])))
        else:
            moving_m.append(float(altitude_m[end]))
    # An end that is still sinking, and is lower already, shows that the other is a hover or on higher ground.
    if resting_m and resting_m[0] < min(moving_m, default=np.inf) + _STILL_M:
        return resting_m[0], True
    return min(moving_m, default=None), False


def _flies_below(position_m: Array, height_m: Array) -> bool:
    return bool(np.abs(np.diff(position_m))[height_m[1:] < -_STILL_M / 2].sum() > _FLOWN_M)


def _is_noise(altitude_m: Array) -> bool:
    """Whether it wanders within a metre, with no one direction."""
    steps_m = np.diff(altitude_m)
    return bool(np.ptp(altitude_m) < _STILL_M and abs(steps_m.sum()) < 0.7 * np.abs(steps_m).sum())
