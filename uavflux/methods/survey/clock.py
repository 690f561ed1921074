"""Date order and time zone of files that state neither, from their overlap with the flight."""

import datetime
import re
import zoneinfo
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np
import pandas as pd

from uavflux.core.arrays import Array, epoch_s, iso_time
from uavflux.core.messages import Flag, InputError
from uavflux.core.recording import Recording

# The offsets from UTC that are in civil use.
WHOLE_ZONES_H = tuple(range(-12, 15))
OTHER_ZONES_H = (-9.5, -3.5, -2.5, 3.5, 4.5, 5.5, 5.75, 6.5, 8.75, 9.5, 10.5, 12.75, 13.75)
# The rest are judgements. Civil time, with summer time, strays this far from the sun's.
MAX_ZONE_FROM_SUN_H = 3.0
MAX_RECORD_GAP_S = 120.0
# Odds of over 150 to 1 are "very strong" evidence (Kass and Raftery 1995).
CLEAR_NATS = 5.0


@dataclass(frozen=True)
class Hypothesis:
    offset_h: float
    swapped: bool


@dataclass(frozen=True)
class Aligned:
    """Recordings in UTC. `offset_h` is None where they stated their own zone."""

    recordings: list[Recording]
    offset_h: float | None
    notes: list[str]
    flags: list[Flag]


def align(
    recordings: Sequence[Recording],
    reference_s: Array,
    *,
    zone: str | None,
    zone_flag: str,
    longitude: float,
    evidence_nats: Callable[[list[Recording]], float] | None = None,
    likely_offset_h: float | None = None,
    min_overlap: float = 0.05,
) -> Aligned:
    """Put one instrument's files on the clock of `reference_s`, the times at which they should have data.

    When several zones fit, `evidence_nats` must pick one clearly. Without it the likeliest is taken, and flagged.
    """
    names = ", ".join(one.path.name for one in recordings)
    zoneless = not all(one.zone_known for one in recordings)
    ambiguous = any(one.swapped_time is not None for one in recordings)
    overlaps = _overlaps(recordings, reference_s, zone if zoneless else "UTC", zone_flag)
    best = max(overlaps.values())
    if best < min_overlap:
        raise _no_overlap(recordings, reference_s, zone_flag, zone if zoneless else "UTC")
    fitting = [hypothesis for hypothesis, overlap in overlaps.items() if overlap >= 0.9 * best]
    fitting.sort(
        key=lambda h: (h.offset_h != likely_offset_h, h.offset_h != 0, _hours_from_sun(h, longitude))
    )
    nats = np.array([_prior_nats(one, longitude) for one in fitting])
    if evidence_nats and len(fitting) > 1:
        nats = nats + [evidence_nats(_applied(recordings, one)) for one in fitting]
    chosen, *rivals = compress(fitting, nats > nats.max() - CLEAR_NATS)
    flags = []
    if rivals:
        zones = ", ".join(sorted({zone_name(one.offset_h) for one in (chosen, *rivals)}))
        cause = f"states no zone and covers the flight in several ({zones})"
        if evidence_nats:
            raise InputError(
                f"it {cause}, and no plume settles which", f"Give {zone_flag}.", recordings[0].path
            )
        message = f"{names} {cause}. {zone_name(chosen.offset_h)} was assumed. Give {zone_flag}."
        flags.append(Flag("time_zone_assumed", message))
    aligned = _applied(recordings, chosen)
    notes = []
    if zoneless and zone is None:
        notes.append(f"{names} states no time zone; {zone_name(chosen.offset_h)} was inferred from overlap.")
    if zone and not zoneless:
        notes.append(f"{names} states its own zone, so {zone_flag} was not applied to it.")
    if ambiguous:
        date = aligned[0].table["time"].iloc[0] + pd.Timedelta(hours=chosen.offset_h)
        notes.append(f"{names} allows either order of day and month; overlap makes it {date:%d %B %Y}.")
    return Aligned(aligned, chosen.offset_h if zoneless else None, notes, flags)


def assume_clock(logs: Sequence[Recording], zone: str | None, zone_flag: str) -> Aligned:
    """Flight logs for which nothing else gives the time: in the given zone, else taken as UTC."""
    zoneless = [log for log in logs if not log.zone_known]
    offset_h = zone_offset_h(zone, zoneless[0].table["time"].iloc[0], zone_flag) if zone and zoneless else 0.0
    notes = [
        f"{log.path.name} states no time zone; its clock was taken as UTC." for log in zoneless if not zone
    ]
    notes += [
        f"{log.path.name} allows either order of day and month; {log.table['time'].iloc[0]:%d %B %Y} was assumed."
        for log in logs
        if log.swapped_time is not None
    ]
    return Aligned(_applied(logs, Hypothesis(offset_h, False)), offset_h if zoneless else None, notes, [])


def zone_offset_h(zone: str, wall_clock: pd.Timestamp, zone_flag: str) -> float:
    """Hours ahead of UTC at that time, for Europe/Zurich, UTC, +02:00, UTC-5 or 5.5."""
    text = zone.strip()
    if text.upper() in ("UTC", "GMT", "Z"):
        return 0.0
    if found := re.fullmatch(
        r"(?:UTC|GMT)?\s*([+-]?)(\d{1,2}?(?:\.\d+)?)(?::?([0-5]\d))?", text, re.IGNORECASE
    ):
        hours = float(found[2]) + int(found[3] or 0) / 60
        if hours <= 14:
            return -hours if found[1] == "-" else hours
    try:
        offset = zoneinfo.ZoneInfo(text).utcoffset(datetime.datetime(*wall_clock.timetuple()[:6]))
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(
            f"{zone_flag} cannot be {zone!r}", "Write it as Europe/Zurich, UTC or +02:00."
        ) from None
    return (offset or datetime.timedelta()) / datetime.timedelta(hours=1)


def zone_name(offset_h: float) -> str:
    minutes = round(abs(offset_h) * 60)
    return f"UTC{'-' if offset_h < 0 else '+'}{minutes // 60:02}:{minutes % 60:02}" if minutes else "UTC"


def covered(time_s: Array, recorded_s: Array) -> Array:
    """Which of `time_s` a record covers. A slow record reaches one step beyond its ends."""
    step_s = float(np.median(np.diff(recorded_s[:1000]))) if len(recorded_s) > 1 else 0.0
    after = np.searchsorted(recorded_s, time_s)
    before_s, after_s = recorded_s[np.clip([after - 1, after], 0, len(recorded_s) - 1)]
    inside = (time_s >= recorded_s[0] - step_s) & (time_s <= recorded_s[-1] + step_s)
    return inside & (after_s - before_s <= max(MAX_RECORD_GAP_S, 3 * step_s))


def _overlaps(
    recordings: Sequence[Recording], reference_s: Array, zone: str | None, zone_flag: str
) -> dict[Hypothesis, float]:
    """The share of the reference times that each reading of the clock covers."""
    probes_s = reference_s[:: max(1, len(reference_s) // 2000)]
    overlaps = {}
    for swapped in (False, True) if any(one.swapped_time is not None for one in recordings) else (False,):
        wall_clocks = [_wall_clock(one, swapped) for one in recordings]
        times_s = [np.sort(epoch_s(wall_clock)) for wall_clock in wall_clocks]
        offsets_h = (
            [zone_offset_h(zone, wall_clocks[0].iloc[0], zone_flag)]
            if zone
            else WHOLE_ZONES_H + OTHER_ZONES_H
        )
        for offset_h in offsets_h:
            hits = [
                covered(probes_s + 3600 * offset_h * (not one.zone_known), time_s)
                for one, time_s in zip(recordings, times_s, strict=True)
            ]
            overlaps[Hypothesis(float(offset_h), swapped)] = float(np.any(hits, axis=0).mean())
    return overlaps


def _prior_nats(hypothesis: Hypothesis, longitude: float) -> float:
    """The rare fractions of an hour are clearly less likely, and still more so a zone far from the site's."""
    is_far = hypothesis.offset_h != 0 and _hours_from_sun(hypothesis, longitude) > MAX_ZONE_FROM_SUN_H
    return -CLEAR_NATS * (2 * is_far + (not hypothesis.offset_h.is_integer()))


def _hours_from_sun(hypothesis: Hypothesis, longitude: float) -> float:
    return abs((hypothesis.offset_h - longitude / 15 + 12) % 24 - 12)


def _wall_clock(recording: Recording, swapped: bool) -> pd.Series:
    return (
        recording.swapped_time if swapped and recording.swapped_time is not None else recording.table["time"]
    )


def _applied(recordings: Sequence[Recording], hypothesis: Hypothesis) -> list[Recording]:
    shifted = []
    for one in recordings:
        offset = pd.Timedelta(hours=0 if one.zone_known else hypothesis.offset_h)
        table = one.table.assign(time=(_wall_clock(one, hypothesis.swapped) - offset).array).sort_values(
            "time"
        )
        shifted.append(replace(one, table=table, zone_known=True, swapped_time=None))
    return shifted


def _no_overlap(
    recordings: Sequence[Recording], reference_s: Array, zone_flag: str, zone: str | None
) -> InputError:
    times = pd.concat([one.table["time"] for one in recordings])
    cause = (
        f"its times ({times.min():%Y-%m-%d %H:%M:%S} to {times.max():%Y-%m-%d %H:%M:%S}) do not overlap the flight "
        f"({iso_time(reference_s[0])} to {iso_time(reference_s[-1])}) in {zone or 'any time zone'}"
    )
    remedy = f"Check that it is this flight's file, and check {zone_flag} and --date-order."
    if zone_flag == "--time-zone":
        remedy += " If the detector's clock was wrong, give --lag-s the seconds that it was ahead."
    return InputError(cause, remedy, ", ".join(str(one.path) for one in recordings))
