"""Electrical spikes, told from narrow peaks of gas by where they fall.

Shape alone is no evidence: close to a source, a fast detector meets real filaments one reading wide. But gas keeps
to the plume's place, and a faulty detector spikes wherever it is.
"""

import numpy as np

from uavflux.core.arrays import Array
from uavflux.methods.survey.background import centred
from uavflux.methods.survey.detector import noise_sd

# A lone reading stands this many deviations of noise over its neighbours, and leaves them less than this share of
# its height. The sharpest peaks of real flights close to a release (Morales et al. 2022) leave a tenth.
LONE_SD, MAX_TAIL_SHARE = 12.0, 0.025
# A judgement: this share of a plume's peaks stray from the place of the others.
STRAY_SHARE = 0.1
# Once a detector is shown to spike, any peak of this share of its usual spike may be one.
LEAST_SHARE = 0.35
# The density of gas is taken from at most this many readings.
MAX_POINTS = 400


def lone_heights(reading: Array) -> Array:
    """How far each reading with no tail stands above its neighbours; 0 for all others. Repeats count as one."""
    starts, lengths = runs_of_one_value(reading)
    padded, noise = np.pad(reading[starts], 2, "reflect"), noise_sd(reading)
    beside = np.maximum(padded[1:-3], padded[3:-1])
    height, tail = padded[2:-2] - beside, beside - np.minimum(padded[:-4], padded[4:])
    is_lone = (height > LONE_SD * noise) & (tail < MAX_TAIL_SHARE * height + 4 * noise)
    return np.repeat(height * is_lone, lengths)


def nats_for_spikes(reading: Array, lone: Array, places: Array) -> float:
    """The log of how much likelier the lone readings' places are for spikes than for gas.

    `places` is shaped (reading, axis), in units of a plume's usual size. A spike is as likely at any reading. A peak
    of gas is as likely as the kernel density of all the other gas says.
    """
    starts = runs_of_one_value(reading)[0]
    is_gas = reading[starts] > np.median(reading) + LONE_SD * noise_sd(reading)
    chosen = starts[lone[starts]], starts[is_gas], starts
    lone, gas, anywhere = (rows[:: len(rows) // MAX_POINTS + 1] for rows in chosen)

    def density(rows: Array) -> Array:
        kernel = np.exp(-np.sum((places[rows, None] - places[gas]) ** 2, axis=2) / 2)
        return np.sum(kernel * (rows[:, None] != gas), axis=1)

    ratio = density(lone) / (density(anywhere).mean() + 1e-30)
    return float(-np.sum(np.log(STRAY_SHARE + (1 - STRAY_SHARE) * ratio)))


def like_spikes(reading: Array, usual_height: float) -> Array:
    """Hampel's filter, for a detector that is known to spike: in pairs, too, or on top of a faint plume."""
    starts, lengths = runs_of_one_value(reading)
    median = centred(reading[starts], 5).median().to_numpy()
    least = np.maximum(LEAST_SHARE * usual_height, median - np.median(reading))
    return np.repeat(reading[starts] - median > least, lengths)


def runs_of_one_value(reading: Array) -> tuple[Array, Array]:
    """Where each run of equal readings starts, and its length."""
    starts = np.flatnonzero(np.diff(reading, prepend=np.nan))
    return starts, np.diff(starts, append=len(reading))
