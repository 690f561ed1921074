"""Readings along legs as the nodes that an interpolator is given. Binning keeps each leg's line integral.

All here is in the legs' own frame: `along_m` runs with the legs, and `height_m` across them. Upright legs are
laid on their side first, so nothing here or in an interpolator knows of them.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from uavflux.core.arrays import Array

MIN_BINS, MAX_BINS = 12, 120
# Legs this close are repeats of one level, and are averaged. A judgement: about how well a drone holds its height.
SAME_LEVEL_M, SAME_LEVEL_SHARE_OF_TOP = 0.6, 0.012
# Legs less than about this far apart are glimpses of the same air: two heights that are each known to 0.6 m.
POOLING_M = SAME_LEVEL_M * np.sqrt(2)
# A judgement: readings are not joined across a gap of more than this many of their usual steps.
DROPOUT_STEPS = 5


@dataclass(frozen=True)
class Nodes:
    """Scattered values on a curtain. `level` numbers the flown heights from the lowest."""

    along_m: Array
    height_m: Array
    value: Array
    level: Array

    def subset(self, chosen: Array) -> "Nodes":
        return Nodes(self.along_m[chosen], self.height_m[chosen], self.value[chosen], self.level[chosen])


@dataclass(frozen=True)
class BinnedLegs:
    """Arrays of (leg, bin), NaN where a leg did not reach. `covered` is the share of each bin that it flew.

    `numbers` and `levels` have an entry a leg. The lowest leg comes first.
    """

    edges_m: Array
    value: Array
    height_m: Array
    covered: Array
    numbers: Array
    levels: Array

    @property
    def centres_m(self) -> Array:
        return (self.edges_m[1:] + self.edges_m[:-1]) / 2

    @property
    def leg_height_m(self) -> Array:
        return np.nanmean(self.height_m, axis=1)

    @property
    def level_height_m(self) -> Array:
        return np.bincount(self.levels, self.leg_height_m) / np.bincount(self.levels)

    @property
    def thickness_m(self) -> Array:
        """Each level stands for the stack up to halfway to the next, and its legs share that."""
        level_m = self.level_height_m
        bounds_m = np.r_[0, (level_m[1:] + level_m[:-1]) / 2, level_m[-1]]
        return (np.diff(bounds_m) / np.bincount(self.levels))[self.levels]

    def by_level(self, values: Array) -> Array:
        """Means of (leg, bin) values over the legs of each level."""
        members = (self.levels == np.arange(self.levels.max() + 1)[:, None]).astype(float)
        counts = members @ np.isfinite(values)
        return members @ np.nan_to_num(values) / np.where(counts > 0, counts, np.nan)

    def nodes(self) -> Nodes:
        """At each level, the mean of the legs that passed near it, with Gaussian weights in height.

        So a leg's say changes smoothly as it nears another, whichever level each was put in.
        """
        height_m = self.by_level(self.height_m)
        level, column = np.nonzero(np.isfinite(height_m))
        apart = (self.height_m[:, column] - height_m[level, column]) / POOLING_M
        weights = np.nan_to_num(np.exp(-(apart**2) / 2)) + 1e-9 * (self.levels[:, None] == level)
        value = np.average(np.nan_to_num(self.value[:, column]), 0, weights * self.covered[:, column])
        return Nodes(self.centres_m[column], height_m[level, column], value, level)


def bin_legs(samples: pd.DataFrame, length_m: float) -> BinnedLegs | None:
    """Average columns leg, along_m, height_m and enhancement by distance, so that slow flight weighs no more."""
    leg, along_m, *columns = (
        samples[name].to_numpy() for name in ("leg", "along_m", "enhancement", "height_m")
    )
    order = np.lexsort((along_m, leg))
    legs = [rows for rows in np.split(order, np.flatnonzero(np.diff(leg[order])) + 1) if len(rows) > 1]
    if not legs:
        return None
    step_m = float(np.median([np.quantile(np.diff(along_m[rows]), 0.75) for rows in legs]))
    edges_m = np.linspace(0, length_m, int(np.clip(length_m / max(step_m, 1e-6), MIN_BINS, MAX_BINS)) + 1)
    (value, covered), (height_m, _) = (
        np.stack([_bin_means(along_m[rows], column[rows], edges_m) for rows in legs], axis=1)
        for column in columns
    )
    kept = np.flatnonzero(covered.any(axis=1))
    if not len(kept):
        return None
    kept = kept[np.argsort(np.nanmean(height_m[kept], axis=1))]
    numbers, levels = leg[[rows[0] for rows in legs]], _levels(np.nanmean(height_m[kept], axis=1))
    return BinnedLegs(edges_m, value[kept], height_m[kept], covered[kept], numbers[kept], levels)


def _bin_means(along_m: Array, values: Array, edges_m: Array) -> Array:
    """Each bin's mean, and the share of the bin that was sampled."""
    steps_m = np.diff(along_m)
    longest_m = max(DROPOUT_STEPS * np.quantile(steps_m, 0.75), edges_m[1])
    sampled_m = np.where(steps_m <= longest_m, steps_m, 0)
    integral = np.r_[0, np.cumsum(sampled_m * (values[1:] + values[:-1]) / 2)]
    covered_m = np.diff(np.interp(edges_m, along_m, np.r_[0, np.cumsum(sampled_m)]))
    covered = covered_m / edges_m[1] * (covered_m > 0.3 * edges_m[1])
    return np.array(
        [np.diff(np.interp(edges_m, along_m, integral)) / np.where(covered, covered_m, np.nan), covered]
    )


def _levels(heights_m: Array) -> Array:
    tolerance_m = min(max(SAME_LEVEL_M, SAME_LEVEL_SHARE_OF_TOP * heights_m.max()), 0.15 * np.ptp(heights_m))
    levels, level, floor_m = np.zeros(len(heights_m), int), 0, heights_m.min()
    for leg in range(len(heights_m)):
        if heights_m[leg] - floor_m > tolerance_m:
            level, floor_m = level + 1, heights_m[leg]
        levels[leg] = level
    return levels
