"""The flight of a survey, in UTC, and the wind files put on its clock."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from uavflux.core.arrays import epoch_s
from uavflux.core.messages import Flag, InputError
from uavflux.core.recording import Recording
from uavflux.core.survey_options import DetectorOptions, FlightOptions
from uavflux.methods.survey.clock import Aligned, align, assume_clock
from uavflux.methods.survey.track import Ground, Track, build_track


@dataclass(frozen=True)
class Flight:
    track: Track
    # The logs in UTC, with any gas and wind that they hold, and the other files as they were read.
    logs: list[Recording]
    others: list[Recording]
    offset_h: float | None
    notes: list[str]
    flags: list[Flag]


def settle_flight(
    recordings: Sequence[Recording],
    options: FlightOptions,
    ground: Ground | None = None,
    *,
    surface: bool = False,
) -> Flight:
    """One of the recordings must be a flight. A `surface` survey is at nozzle height, so all its track counts."""
    candidates = [one for one in recordings if one.has_flight]
    # An analyser with its own GPS is a detector, not the flight, when the aircraft's log is there too.
    analysers = [one for one in candidates if one.has_gas]
    logs = [one for one in candidates if not (one.has_gas or _repeats_fixes(one, analysers))] or analysers
    others = [one for one in recordings if not any(one is log for log in logs)]
    aligned = _in_utc(logs, others, options)
    track = build_track(aligned.recordings, options, ground, surface)
    return Flight(
        track,
        aligned.recordings,
        others,
        aligned.offset_h,
        aligned.notes + track.notes,
        aligned.flags + track.flags,
    )


def wind_files(flight: Flight, zone: str | None, likely_offset_h: float | None = None) -> Aligned:
    """Every recording with wind or air readings, in UTC. One that misses the flight is flagged and left out."""
    aligned = Aligned(list(flight.logs), None, [], [])
    weather = [one for one in flight.others if one.has_wind or (not one.has_gas and not one.has_flight)]
    for group in by_format(weather):
        try:
            found = align(
                group,
                flight.track.airborne_s(),
                zone=zone,
                zone_flag="--wind-time-zone",
                longitude=flight.track.frame.longitude,
                likely_offset_h=flight.offset_h if likely_offset_h is None else likely_offset_h,
            )
        except InputError as error:
            if not error.source:
                raise
            names = ", ".join(one.path.name for one in group)
            message = f"{names} was not used: {error.cause}. {error.remedy}"
            found = Aligned([], None, [], [Flag("wind_file_unused", message)])
        aligned.recordings.extend(found.recordings)
        aligned.notes.extend(found.notes)
        aligned.flags.extend(found.flags)
    return aligned


def by_format(recordings: Sequence[Recording]) -> list[list[Recording]]:
    """Files of one format and the same columns come from one instrument, and so share a clock."""
    groups: dict[tuple[object, ...], list[Recording]] = {}
    for one in recordings:
        groups.setdefault((one.format, one.zone_known, *sorted(one.table.columns)), []).append(one)
    return list(groups.values())


def _repeats_fixes(file: Recording, analysers: Sequence[Recording]) -> bool:
    """Whether it is only another channel of an analyser, such as its water, with the very same positions."""
    columns = ["time", "latitude", "longitude"]
    return not (file.has_wind or "roll_deg" in file.table) and any(
        len(file.table[columns].merge(one.table[columns])) > 0.9 * len(file.table) for one in analysers
    )


def _in_date_order_of(log: Recording, dated: Sequence[Recording]) -> Recording:
    """Make the order of day and month that is nearer to the other files the log's first choice."""
    if log.swapped_time is None or not dated:
        return log
    written, swapped, other = log.table["time"], log.swapped_time, dated[0].table["time"].iloc[0]
    if abs(written.iloc[0] - other) <= abs(swapped.iloc[0] - other):
        return log
    return replace(log, table=log.table.assign(time=swapped.array), swapped_time=written)


def _in_utc(logs: list[Recording], others: list[Recording], options: FlightOptions) -> Aligned:
    """A log that states no zone takes its time from a file that does."""
    flag = "--flight-time-zone"
    detector_zone = options.time_zone if isinstance(options, DetectorOptions) else None
    dated = [one for one in others if one.swapped_time is None]
    certain = [one for one in dated if one.zone_known or (one.has_gas and detector_zone)]
    certain = assume_clock(certain, detector_zone, "--time-zone").recordings
    logs = [_in_date_order_of(log, dated) for log in logs]
    sure = [log for log in logs if log.zone_known and log.swapped_time is None]
    unsure = [log for log in logs if not any(log is one for one in sure)]
    if not (unsure and certain):
        # One table of flight and gas has one clock, which is also the detector's.
        merged_zone = detector_zone if logs[0].has_gas else None
        return assume_clock(logs, options.flight_time_zone or merged_zone, flag)
    reference = [one for one in certain if one.has_gas] or certain
    reference_s = np.sort(np.concatenate([epoch_s(one.table["time"]) for one in reference]))
    longitude = float(logs[0].table["longitude"].median())
    aligned = align(
        unsure,
        reference_s,
        zone=options.flight_time_zone,
        zone_flag=flag,
        longitude=longitude,
        min_overlap=1e-4,
    )
    return replace(aligned, recordings=[*sure, *aligned.recordings])
