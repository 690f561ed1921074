"""One pass over a detector's readings, which takes out only what is shown not to be gas."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from uavflux.core.arrays import Array, within
from uavflux.core.messages import Flag
from uavflux.core.wording import counted, percent
from uavflux.methods.survey.background import hump
from uavflux.methods.survey.detector import infer_response_time_s
from uavflux.methods.survey.geometry.curtain import Curtain
from uavflux.methods.survey.screening import spikes
from uavflux.methods.survey.screening.failed_readings import error_codes, frozen_readings
from uavflux.methods.survey.screening.record_flags import MATTERS
from uavflux.methods.survey.track import Track

# Lone readings go at odds of twenty to one that they are spikes.
SPIKES_NATS = np.log(20)
# Judgements: a plume's usual size, as a share of a leg's length and of the greatest height.
PLUME_LENGTH_SHARE, PLUME_HEIGHT_SHARE = 0.1, 0.25


@dataclass(frozen=True)
class Screened:
    """`table` has time_s, reading, and `screened`: the reading, bridged across any spike."""

    table: pd.DataFrame
    frozen_s: Array
    flags: list[Flag]


def unscreened(readings: pd.DataFrame) -> Screened:
    return Screened(readings.assign(screened=readings["reading"]), np.empty(0), [])


def screen_readings(
    readings: pd.DataFrame, track: Track, curtains: Sequence[Curtain], excused_s: Array
) -> Screened:
    """Without `curtains` nothing shows a peak to be out of place, and all of them stay.

    What lies in the spans `excused_s` raises no doubt.
    """
    is_code = error_codes(readings["reading"].to_numpy())
    codes = ", ".join(f"{code:g}" for code in readings["reading"][is_code].unique())
    time_s, reading = readings[~is_code].to_numpy().T
    is_frozen = frozen_readings(time_s, reading)
    # A spike downwards needs no other evidence, since no air is cleaner than the background.
    is_dip = (spikes.lone_heights(-reading) > 0) & (reading < np.quantile(reading, 0.1))
    table, frozen_s = readings[~is_code][~(is_frozen | is_dip)], time_s[is_frozen]

    time_s, reading = table.to_numpy().T
    heights = spikes.lone_heights(reading)
    lone = heights > 0
    nats = _nats_for_spikes(time_s, reading, lone, track, curtains) if lone.any() and curtains else 0.0
    is_spike = np.zeros(len(lone), bool)
    if nats > SPIKES_NATS:
        is_spike = lone | spikes.like_spikes(reading, np.median(heights[lone]))
    screened = np.interp(time_s, time_s[~is_spike], reading[~is_spike])

    counts = {
        f"with an error code ({codes})": is_code.sum(),
        "frozen at one value": is_frozen.sum(),
        "far below clean air": is_dip.sum(),
        "in spikes, which leave no tail and do not keep to the plume (--keep-spikes keeps them)": is_spike.sum(),
    }
    counted_in = ~within(time_s, excused_s)
    flags, gas = [], max(np.sum(screened - np.median(screened)), np.sum(heights[~is_spike]), 1e-30)
    if what := "; ".join(f"{counted(int(count), 'reading')} {why}" for why, count in counts.items() if count):
        matters = bool(np.sum((reading - screened)[counted_in & ~lone]) > MATTERS * gas)
        doubt = " Some had a tail, and if those were gas the rate is too low." * matters
        message = f"Screened out: {what}.{doubt} Check the detector's wiring and logger."
        flags.append(Flag("readings_screened", message, advisory=not matters))
    if 0 < nats <= SPIKES_NATS and (share := heights[counted_in].sum() / gas) > MATTERS:
        message = (
            f"{percent(share)} of the gas is in {counted(int(lone.sum()), 'reading')} with no tail, which may be "
            "spikes and were kept. Leave out their times with --exclude, or give --keep-spikes if they are gas."
        )
        flags.append(Flag("spikes_suspected", message))
    return Screened(table.assign(screened=screened), frozen_s, flags)


def _nats_for_spikes(
    time_s: Array, reading: Array, lone: Array, track: Track, curtains: Sequence[Curtain]
) -> float:
    """The lag is not yet known. It moves all peaks on legs flown one way alike, so gas still lies near gas."""
    # A detector whose other peaks fade over a step or more cannot drop from one at once.
    if infer_response_time_s(time_s[~lone], hump(reading[~lone])) > np.median(np.diff(time_s)):
        return np.inf
    places = track.places_at(time_s).to_numpy()
    logged = np.isfinite(places[:, 0])
    if not lone[logged].any():
        return 0.0
    across_m = PLUME_LENGTH_SHARE * np.median([curtain.length_m for curtain in curtains])
    sizes_m = across_m, across_m, PLUME_HEIGHT_SHARE * track.table["height_m"].max()
    return spikes.nats_for_spikes(reading[logged], lone[logged], places[logged] / sizes_m)
