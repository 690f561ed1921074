"""The flux that passed over the top of a curtain and beyond its ends.

Past an edge, the flux per metre is taken to fade as exp(-x / L). All of that tail is in the interval. The rate counts
it with the weight exp(-x / D), which falls with the distance x from the data, and so adds edge x L D / (L + D).
"""

from dataclasses import dataclass

import numpy as np

from uavflux.core.arrays import Array

# Judgements: the outer strip that gives the flux at an edge, and D, as shares of the curtain's height or length.
STRIP_SHARE, TRUSTED_SHARE = 0.0625, 0.2


@dataclass(frozen=True)
class Edge:
    """`share` is what the plume still holds there, of its peak. The rate has `passed_kg_h` of the `tail_kg_h`."""

    share: float = 0.0
    passed_kg_h: float = 0.0
    tail_kg_h: float = 0.0


@dataclass(frozen=True)
class Beyond:
    top: Edge = Edge()
    side: Edge = Edge()

    @property
    def passed_kg_h(self) -> float:
        return self.top.passed_kg_h + self.side.passed_kg_h


NOTHING_BEYOND = Beyond()


def beyond_edges(height_m: Array, up_kg_h: Array, along_m: Array, along_kg_h: Array, room_m: Array) -> Beyond:
    """From the flux between successive heights, and between places along the curtain. Both start at 0.

    An end with finite `room_m` is not open: its flux only carries on that far, towards the next curtain.
    """
    ends = _edge(along_m, along_kg_h[::-1], room_m[0]), _edge(along_m, along_kg_h, room_m[1])
    side = Edge(
        max(end.share for end in ends),
        sum(end.passed_kg_h for end in ends),
        sum(end.tail_kg_h for end in ends),
    )
    return Beyond(_edge(height_m, up_kg_h, np.inf, about_ground=True), side)


def _edge(places_m: Array, kg_h: Array, room_m: float, about_ground: bool = False) -> Edge:
    """L is the plume's own spread x (1 + share) / 2, which is about right for a Gaussian cut past its peak."""
    span_m = places_m[-1]
    strips_m = span_m * np.arange(0, 1 + STRIP_SHARE / 2, STRIP_SHARE)
    kg_h_m = np.diff(np.interp(strips_m, places_m, np.r_[0, np.cumsum(kg_h)])).clip(1e-30) / strips_m[1]
    edge_kg_h_m, share = float(kg_h_m[-1]), float(kg_h_m[-1] / kg_h_m.max())
    if np.isfinite(room_m):
        return Edge(0.0, edge_kg_h_m * room_m, edge_kg_h_m * room_m)
    middles_m = strips_m[1:] - strips_m[1] / 2
    centre_m = 0 if about_ground else np.average(middles_m, weights=kg_h_m)
    spread_m = float(np.sqrt(np.average((middles_m - centre_m) ** 2, weights=kg_h_m)))
    fading_m, trusted_m = spread_m * (1 + share) / 2, TRUSTED_SHARE * span_m
    # The strip's mean holds at its middle, which is still inside the curtain.
    tail_kg_h = edge_kg_h_m * fading_m * np.exp(-middles_m[0] / (fading_m + 1e-30))
    return Edge(share, tail_kg_h * trusted_m / (fading_m + trusted_m), tail_kg_h)
