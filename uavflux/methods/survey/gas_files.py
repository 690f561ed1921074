"""The instruments among the gas files, each on the flight's clock, and which of them to use."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path

import numpy as np
import pandas as pd

from uavflux.core.arrays import Array, epoch_s
from uavflux.core.messages import Flag, InputError
from uavflux.core.recording import Recording
from uavflux.core.survey_options import DetectorOptions
from uavflux.methods.survey.background import fit_background
from uavflux.methods.survey.clock import CLEAR_NATS, Aligned, align, covered
from uavflux.methods.survey.detector import smear_s
from uavflux.methods.survey.flight import Flight, by_format
from uavflux.methods.survey.geometry.curtain import Curtain, leg_time_s
from uavflux.methods.survey.screening.clock_steps import without_hour_step
from uavflux.methods.survey.screening.failed_readings import error_codes
from uavflux.methods.survey.timing import FAR_S, find_lag
from uavflux.methods.survey.track import Track

MIN_READINGS = 20
# A judgement: files that share less than this of their time follow one another, and covers this close are alike.
SLACK_SHARE = 0.1


@dataclass(frozen=True)
class Detector:
    """One instrument's files, in UTC and less any given lag. `cover` says which times in flight they cover.

    `flew` is set where there are several, for one whose peaks clearly keep to their place on the legs.
    """

    aligned: Aligned
    column: str
    cover: Array
    flew: bool = False

    @property
    def names(self) -> str:
        return ", ".join(file.path.name for file in self.aligned.recordings)


def gas_column(recordings: Sequence[Recording]) -> str:
    """A point detector's column if there is one, else a laser's."""
    return "ch4_ppm" if any("ch4_ppm" in one.table for one in recordings) else "ch4_ppm_m"


def detectors(flight: Flight, curtains: Sequence[Curtain], options: DetectorOptions) -> list[Detector]:
    """The one to use comes first: one that flew, then one that covers the flight, then the sharpest."""
    track, airborne_s = flight.track, flight.track.airborne_s()
    column = gas_column([*flight.logs, *flight.others])

    def evidence_nats(files: list[Recording], own_clock: bool = False) -> float:
        """A zone is judged on a clock that is about right, or another flight's plume could be made to fit."""
        time_s, reading = _valid_readings(files, column, track)
        if len(time_s) < MIN_READINGS:
            return 0.0
        background = fit_background(time_s, reading, leg_time_s(curtains))
        return find_lag(time_s, background, track, curtains, own_clock).evidence_nats

    def with_cover(aligned: Aligned) -> Detector:
        read_s = [epoch_s(one.table.dropna(subset=column)["time"]) for one in aligned.recordings]
        return Detector(aligned, column, np.any([covered(airborne_s, one) for one in read_s], axis=0))

    found, errors = [], []
    for files in _instruments(flight.logs, column, options.lag_s):
        found.append(with_cover(Aligned(files, flight.offset_h, [], [])))
    for files in _instruments(flight.others, column, options.lag_s):
        mended, steps = zip(*map(without_hour_step, files), strict=True)
        try:
            aligned = align(
                mended,
                airborne_s,
                zone=options.time_zone,
                zone_flag="--time-zone",
                longitude=track.frame.longitude,
                evidence_nats=evidence_nats,
            )
            aligned.flags.extend(chain(*steps))
            found.append(with_cover(aligned))
        except InputError as error:
            errors.append(error)
    if not found:
        raise errors[0]
    found = _continued(found)
    if options.detector_file:
        found = [_named(found, options.detector_file)]
    elif len(found) > 1:
        found = [replace(one, flew=evidence_nats(one.aligned.recordings, True) > CLEAR_NATS) for one in found]
        fullest = max(one.cover.mean() for one in found)
        found.sort(
            key=lambda one: (not one.flew, one.cover.mean() < fullest - SLACK_SHARE, _blur_s(one, track))
        )
    found[0].aligned.flags.extend(Flag("detector_file_unused", f"Not used: {error}") for error in errors)
    return found


def readings_near(files: Sequence[Recording], column: str, track: Track) -> pd.DataFrame:
    """time_s and reading near the flight, each time once."""
    table = (
        pd.concat([file.table for file in files])
        .dropna(subset=column)
        .drop_duplicates("time")
        .sort_values("time")
    )
    readings = pd.DataFrame({"time_s": epoch_s(table["time"]), "reading": table[column].to_numpy()})
    logged_s = track.table["time_s"].to_numpy()
    first, last = (np.searchsorted(logged_s, readings["time_s"] + side * FAR_S) for side in (-1, 1))
    return readings[last > first]


def _instruments(
    recordings: Sequence[Recording], column: str, lag_s: float | None
) -> Iterator[list[Recording]]:
    """Files of one format are one instrument's, unless they hold different readings for the same time.

    They are taken in the order of their names, in which each instrument's own follow one another.
    """
    files = [one.shifted(pd.Timedelta(seconds=-(lag_s or 0))) for one in recordings if column in one.table]
    for first, *rest in by_format(sorted(files, key=lambda one: one.path)):
        instrument = [first]
        for file in rest:
            if any(_clash(file, other, column) for other in instrument):
                yield instrument
                instrument = []
            instrument.append(file)
        yield instrument


def _clash(file: Recording, other: Recording, column: str) -> bool:
    shorter, longer = sorted((one.table[["time", column]] for one in (file, other)), key=len)
    shared = shorter[shorter["time"].between(*longer["time"].iloc[[0, -1]])]
    return len(shared) > SLACK_SHARE * len(shorter) and len(shared.merge(longer)) < len(shared) / 2


def _named(found: Sequence[Detector], name: str) -> Detector:
    for one in found:
        if any(file.path.name == Path(name).name for file in one.aligned.recordings):
            others = ", ".join(other.names for other in found if other is not one)
            one.aligned.notes.extend([f"{one.names} was used as told, and not {others}."] if others else [])
            return one
    remedy = f"Give --detector-file one of {', '.join(one.names for one in found)}."
    raise InputError(f"no detector file named {name!r} covers the flight", remedy)


def _valid_readings(files: Sequence[Recording], column: str, track: Track) -> Array:
    rows = readings_near(files, column, track).to_numpy()
    return np.asarray(rows[~error_codes(rows[:, 1])].T)


def _continued(found: list[Detector]) -> list[Detector]:
    """Files of another layout that fill a different part of the flight continue the same record."""
    best, *rest = sorted(found, key=lambda one: -one.cover.sum())
    spares = []
    for other in rest:
        if (other.cover & best.cover).sum() < SLACK_SHARE * other.cover.sum():
            best.aligned.recordings.extend(other.aligned.recordings)
            best.aligned.notes.extend(other.aligned.notes)
            best = replace(best, cover=best.cover | other.cover)
        else:
            spares.append(other)
    return [best, *spares]


def _blur_s(detector: Detector, track: Track) -> float:
    """A detector that shows no peak is infinitely blurred."""
    return smear_s(*_valid_readings(detector.aligned.recordings, detector.column, track)) or np.inf
