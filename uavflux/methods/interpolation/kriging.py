"""Simple kriging about the median, with the covariance sill x exp(-|along| / a - |up| / b).

This product form screens: a value is decided by the legs just above and below it. So it never overshoots
between close legs that disagree, each level keeps its line integral, and a strip of the curtain can be solved
from its own nodes, which keeps the cost linear. Every strip takes the nearest nodes, so none is left empty.
Far from any leg it fades to the median, which is clean air. The mean would put the plume where nothing was flown.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from uavflux.core.arrays import Array
from uavflux.methods.interpolation.nodes import Nodes

# A vertical range under a few gaps would pull the space between legs towards the median, and lose mass.
# At six gaps, the loss is 1 / (12 x 6^2), or 0.2 %.
RANGE_IN_GAPS = 6.0
STRIP_NODES = 40
NUGGET = 1e-6


@dataclass(frozen=True)
class Covariance:
    sill: float
    along_range_m: float
    vertical_range_m: float

    def correlation(self, along_m: Array, height_m: Array, nodes: Nodes) -> Array:
        """Shaped (node, point)."""
        apart = np.abs(nodes.along_m[:, None] - along_m) / self.along_range_m
        return np.exp(-apart - np.abs(nodes.height_m[:, None] - height_m) / self.vertical_range_m)


def fit_covariance(nodes: Nodes) -> Covariance:
    """The ranges follow from the plume's width and the widest gap, and the sill from the variogram between legs."""
    nodes = nodes.subset(np.argsort(nodes.along_m))
    levels = [nodes.subset(nodes.level == level) for level in np.unique(nodes.level)]
    gaps_m, jumps = [], []
    for lower, upper in pairwise(levels):
        gaps_m.append(np.abs(upper.height_m - np.interp(upper.along_m, lower.along_m, lower.height_m)))
        jumps.append(upper.value - np.interp(upper.along_m, lower.along_m, lower.value))
    if not gaps_m:
        return Covariance(float(np.var(nodes.value)), _along_range_m(levels, np.median(nodes.value)), 1.0)
    gap_m, semivariance = np.concatenate(gaps_m), float(np.mean(np.concatenate(jumps) ** 2) / 2)
    range_m = RANGE_IN_GAPS * max(gap.mean() for gap in gaps_m) + 1e-3
    # The sill that gives the observed scatter between legs at this range, so that the error map is to scale.
    sill = semivariance / max(float(np.mean(1 - np.exp(-gap_m / range_m))), 1e-9)
    return Covariance(sill, _along_range_m(levels, np.median(nodes.value)), float(range_m))


def _along_range_m(levels: list[Nodes], clean: float) -> float:
    """The integral scale along the legs: half of (sum of v dx)^2 / (sum of v^2 dx), which is half a peak's width."""
    sums = np.array([np.trapezoid(np.abs(one.value - clean) ** [[1], [2]], one.along_m) for one in levels])
    return float(np.sum(sums[:, 0] ** 2) / (2 * sums[:, 1].sum() + 1e-30)) or 1.0


class Kriging:
    def __init__(self, nodes: Nodes, covariance: Covariance | None = None) -> None:
        self.nodes = nodes.subset(np.argsort(nodes.along_m, kind="stable"))
        self.covariance = covariance or fit_covariance(nodes)
        self.far_field = float(np.median(nodes.value))
        self.strip_nodes = max(STRIP_NODES, 2 * len(np.unique(nodes.level)))

    def predict(self, along_m: Array, height_m: Array) -> Array:
        values = np.empty(len(along_m))
        for rows, near, system, targets in self._strips(along_m, height_m):
            values[rows] = self.far_field + np.linalg.solve(system, near.value - self.far_field) @ targets
        return values

    def standard_error(self, along_m: Array, height_m: Array) -> Array:
        variance = np.empty(len(along_m))
        for rows, _, system, targets in self._strips(along_m, height_m):
            variance[rows] = 1 - np.sum(np.linalg.solve(system, targets) * targets, axis=0)
        return np.sqrt(self.covariance.sill * np.maximum(variance, 0))

    def _strips(self, along_m: Array, height_m: Array) -> Iterator[tuple[Array, Nodes, Array, Array]]:
        """Each strip's points, its nodes with a strip more on either side, and its kriging equations."""
        size, count = self.strip_nodes, len(self.nodes.value)
        strips = np.searchsorted(self.nodes.along_m, along_m).clip(0, count - 1) // size
        for strip in np.unique(strips):
            rows = np.flatnonzero(strips == strip)
            near = self.nodes.subset(np.arange(max((strip - 1) * size, 0), min((strip + 2) * size, count)))
            system = self.covariance.correlation(near.along_m, near.height_m, near) + NUGGET * np.eye(
                len(near.value)
            )
            yield rows, near, system, self.covariance.correlation(along_m[rows], height_m[rows], near)
