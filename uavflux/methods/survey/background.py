"""The background under the plumes: a morphological opening, one leg long, raised to the mean of clean air.

A plume comes and goes within a leg. So whatever lasts longer is background, in any shape: a drift, a step, a plateau,
a detector that warms up or follows the pressure, or gas that has pooled over the whole site.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from uavflux.core.arrays import Array
from uavflux.methods.survey.detector import noise_sd

# Readings are first averaged over this share of a leg, which still leaves clean air at its ends.
BINS_PER_LEG = 8
# Gaussian noise passes this many deviations in one bin of some four thousand.
PLUME_SD = 3.5
# Legs that are in a plume for the first share of their time still show clean air. At the second they show none.
FILLED_SHARES = (0.5, 0.9)
# A Gaussian that spans six deviations along a leg peaks at three times its median there. A narrow one has no median.
PEAK_OVER_MEDIAN = 3.0


@dataclass(frozen=True)
class Background:
    """Each array has an entry a reading. `bin_sd` is the scatter in clean air of a mean over one of the `bins`.

    `change` is how far the level moves within a bin's time. `may_be_plume` is the part that rises
    and falls again while the legs show no clean air, as a plume wider than the curtain would make it.
    """

    level: Array
    signal_to_noise: Array
    bin_sd: float
    bins: Array
    change: Array
    may_be_plume: Array

    @property
    def in_plume(self) -> Array:
        return self.signal_to_noise > PLUME_SD

    def noise_error(self, weights: Array) -> float:
        """The standard error that the detector's noise gives a weighted sum of readings."""
        return self.bin_sd * float(np.linalg.norm(np.bincount(self.bins, weights)))

    def level_error(self, weights: Array) -> float:
        """The standard error of a weighted sum of `level`, which may be out by what it moves in a bin.

        That covers its own noise, the corners of a step, a plume on a slope, and the tip of a bump, which the
        opening cuts off and so takes for plume.
        """
        return abs(float(weights @ self.change))

    def error(self, weights: Array) -> float:
        return float(np.hypot(self.noise_error(weights), self.level_error(weights)))


def fit_background(time_s: Array, values: Array, leg_s: float) -> Background:
    """Nothing is clipped, so in clean air the enhancement averages zero."""
    per_leg = int(np.clip(leg_s / np.median(np.diff(time_s)), BINS_PER_LEG, len(values)))
    per_bin = per_leg // BINS_PER_LEG | 1
    smooth = centred(values, per_bin).mean().to_numpy()
    # A quarter of Gaussian differences are under 0.45 of one value's deviation, and clean air is that much of a flight.
    bin_sd = np.quantile(np.abs(smooth[per_bin:] - smooth[:-per_bin]), 0.25) / 0.45
    bin_sd = max(bin_sd, noise_sd(values) / np.sqrt(per_bin), 1e-6 * np.ptp(smooth), 1e-12)
    # Averaging takes a bin off a plateau, and one that lasts a whole leg must still be followed.
    level = _raised(smooth, opening(smooth, per_leg - per_bin), bin_sd)
    change = per_bin * centred(np.abs(np.gradient(level)), per_bin).mean().to_numpy()

    # A plume that fills most of a leg lifts the opening on its skirts. The hump in the level is given back to it
    # as far as the plume stands higher than the hump: by plume^2 / (plume^2 + hump^2).
    raised, in_plume = hump(level), smooth - level > PLUME_SD * bin_sd
    median = centred((smooth - level) * in_plume, per_leg).median()
    plume = PEAK_OVER_MEDIAN * centred(median, per_leg).max().to_numpy()
    skirts = raised * plume**2 / (plume**2 + raised**2 + 1e-30)
    may_be_plume = (raised - skirts) * np.interp(centred(in_plume, 3 * per_leg).mean(), FILLED_SHARES, [0, 1])
    level, change = level - skirts, change + skirts / 2
    signal_to_noise = (smooth - level) / bin_sd
    return Background(level, signal_to_noise, bin_sd, np.arange(len(values)) // per_bin, change, may_be_plume)


def centred(values: Array, readings: int) -> "pd.api.typing.Rolling":
    """A moving window over an odd number of readings."""
    return pd.Series(values).rolling(readings | 1, min_periods=1, center=True)


def opening(values: Array, readings: int) -> Array:
    """The moving maximum of the moving minimum. It follows any rise or fall, and passes under narrower peaks."""
    return centred(centred(values, readings).min(), readings).max().to_numpy()


def hump(values: Array) -> Array:
    """How far each value stands above both an earlier and a later one. A step or a steady drift has no hump."""
    return values - np.maximum(np.minimum.accumulate(values), np.minimum.accumulate(values[::-1])[::-1])


def _raised(smooth: Array, envelope: Array, bin_sd: float) -> Array:
    """An opening runs along the bottom of the noise. A sigma-clipped mean, with a soft edge, finds the middle."""
    excess_sd, middle_sd = (smooth - envelope) / bin_sd, 1.0
    for _ in range(5):
        weights = np.clip(PLUME_SD - np.abs(excess_sd - middle_sd), 0, 1)
        middle_sd = np.average(excess_sd, weights=weights)
    return envelope + middle_sd * bin_sd
