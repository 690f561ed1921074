"""Readings that measure nothing: a logger's error codes, and a value repeated after the link froze.

The limits are judgements, set far beyond what Gaussian noise gives.
"""

import numpy as np

from uavflux.core.arrays import Array
from uavflux.methods.survey.detector import noise_sd
from uavflux.methods.survey.screening.spikes import runs_of_one_value

MAX_CODES = 3
CODE_GAP_SD = 20.0
# No gas reads this far below zero, whatever the detector's offset.
IMPOSSIBLE_PPM = -20.0
# Noise that spans several digits repeats a value less than two times in five.
FROZEN_READINGS, FROZEN_S = 12, 5.0
MAX_LAST_DIGIT_SHARE = 0.6


def error_codes(reading: Array) -> Array:
    """A few values far below all others. Plumes only add to the background, so no air reads so."""
    values, counts = np.unique(reading, return_counts=True)
    for last in range(min(MAX_CODES, len(values) - 2) - 1, -1, -1):
        is_code = reading <= values[last]
        others = reading[~is_code]
        clean_spread = max(noise_sd(others), float(np.median(others) - others.min()) / 10)
        # A value that most readings have is the floor of the display, unless it is impossible.
        is_rare = is_code.mean() < 0.5 or values[last] < IMPOSSIBLE_PPM
        if is_rare and values[last + 1] - values[last] > CODE_GAP_SD * clean_spread > 0:
            return np.asarray(is_code)
    return np.zeros(counts.sum(), bool)


def frozen_readings(time_s: Array, reading: Array) -> Array:
    """Repeats of one value for far longer than the detector's noise and its own refresh rate allow."""
    starts, lengths = runs_of_one_value(reading)
    is_long = (lengths >= max(FROZEN_READINGS, 6 * np.median(lengths))) & (
        time_s[starts + lengths - 1] - time_s[starts] > FROZEN_S
    )
    # The highest and the lowest value are the ends of the detector's range.
    is_long &= (reading[starts] > reading.min()) & (reading[starts] < reading.max())
    frozen = np.repeat(is_long, lengths)
    frozen[starts] = False
    return frozen & (frozen.any() and shows_noise(reading[~frozen]))


def shows_noise(reading: Array) -> bool:
    """Whether clean air's readings wander up and down by more than their last digit."""
    is_clean = reading <= np.quantile(reading, 0.6)
    changes = np.diff(reading)[is_clean[1:] & is_clean[:-1]]
    changes = changes[changes != 0]
    if len(changes) < 10:
        return False
    by_last_digit = np.mean(np.abs(changes) < 1.5 * np.abs(changes).min())
    return bool(by_last_digit < MAX_LAST_DIGIT_SHARE and np.mean(changes[1:] * changes[:-1] < 0) > 0.25)
