"""A flight with its gas readings, whatever pattern it flew. No wind is needed."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from uavflux.core.messages import Flag
from uavflux.core.survey_options import DetectorOptions
from uavflux.core.wording import percent
from uavflux.methods.survey.flight import Flight
from uavflux.methods.survey.gas_files import Detector, detectors, gas_column
from uavflux.methods.survey.geometry.pattern import Pattern, find_pattern
from uavflux.methods.survey.geometry.placing import on_curtain
from uavflux.methods.survey.samples import Samples, join_gas
from uavflux.methods.survey.timing import DOUBTFUL_CHANCE
from uavflux.methods.survey.track import Track


@dataclass(frozen=True)
class Joined:
    track: Track
    pattern: Pattern
    samples: Samples
    notes: list[str]
    flags: list[Flag]

    @property
    def placed(self) -> dict[int, pd.DataFrame]:
        """Each curtain's rows of the samples, by its number. Level lines are no curtain."""
        curtains = [] if self.pattern.kind == "transects" else self.pattern.curtains
        return {number: on_curtain(self.samples.table, one) for number, one in enumerate(curtains, start=1)}


def join_flight(
    flight: Flight, options: DetectorOptions, *, keep_spikes: bool = False, is_surface: bool = False
) -> Joined:
    is_laser = gas_column([*flight.logs, *flight.others]) == "ch4_ppm_m"
    pattern = find_pattern(flight.track, level_only=is_laser, windowed=bool(options.start and options.end))
    found = detectors(flight, pattern.curtains, options)
    samples = join_gas(
        flight.track, found[0], pattern.curtains, options, keep_spikes=keep_spikes, is_surface=is_surface
    )
    notes, flags = [*flight.notes, *samples.notes], [*flight.flags, *samples.flags]
    return joined_with(flight.track, pattern, samples, found, notes, flags)


def joined_with(
    track: Track,
    pattern: Pattern,
    samples: Samples,
    found: Sequence[Detector],
    notes: list[str],
    flags: list[Flag],
) -> Joined:
    """Add what a mass balance would have judged by its rate."""
    flags = [*flags, *_lag_flags(samples, pattern, track)]
    if len(found) > 1:
        message = (
            f"{found[0].names} was used, and not {found[1].names}. --detector-file names the one that flew."
        )
        flags.append(Flag("detector_file_unused", message, advisory=found[0].flew))
    cut = "The laps' wall was cut into an east and a west half. A mass balance cuts it anew."
    return Joined(track, pattern, samples, [*notes, cut] if pattern.kind == "laps" else notes, flags)


def _lag_flags(samples: Samples, pattern: Pattern, track: Track) -> list[Flag]:
    """There is no rate to judge the lag by. It is in doubt if it may put the readings on other legs."""
    lag, flying = samples.lag, (samples.table["height_m"] > track.ground_band_m).to_numpy()
    chance = float(lag.is_rival.mean())
    moves_the_map = pattern.kind == "transects" and lag.source == "assumed"
    if not ((chance > DOUBTFUL_CHANCE or moves_the_map) and samples.background.in_plume[flying].any()):
        return []
    message = (
        f"{lag.note} Readings may lie elsewhere on the track than their air was, and with a chance of "
        f"{percent(chance)} on other legs. Time a puff of gas at the inlet, and give --lag-s."
    )
    return [Flag("lag_doubtful", message, advisory=chance <= DOUBTFUL_CHANCE)]
