"""Whether a curtain's legs enclose and resolve the plume.

What lies outside them is in the rate and the interval, and is advisory while it can be sized. The limits of doubt
are where the interval starts to miss (docs/validation.md); those of mere notice are judgements.
"""

from collections.abc import Iterator

import numpy as np

from uavflux.core.arrays import iso_time
from uavflux.core.messages import Flag
from uavflux.core.wording import percent, rounded
from uavflux.methods.flux.estimate import CurtainResult

# An edge is open if it holds this share of the peak. Over half, the plume's own peak may lie beyond it, and
# an edge that reads the second share may hold half, since the background takes some of so wide a plume.
OPEN_SHARE, WIDE_OPEN_SHARE = 0.15, 0.4
# From the second share on, the lowest leg is in the plume's fringe, and its value falls far short of the layer below.
MAX_UNFLOWN_SHARE, DOUBTFUL_UNFLOWN_SHARE = 0.35, 0.7
MAX_GAP_SHARE, DOUBTFUL_GAP_SHARE = 0.4, 0.6
MAX_READING_SHARE = 0.4


def plume_flags(result: CurtainResult) -> list[Flag]:
    return [*_open_edges(result), *_unflown(result), *gap_flags(result), *_one_reading(result)]


def _open_edges(result: CurtainResult) -> Iterator[Flag]:
    flow = result.flow
    edges = (
        ("plume_top_open", flow.beyond.top, "The top", "over", "Fly higher, or nearer to the source."),
        (
            "plume_side_open",
            flow.beyond.side,
            "An end",
            "beside",
            "Fly longer legs, until both ends read background.",
        ),
    )
    for code, edge, name, where, remedy in edges:
        if edge.share > OPEN_SHARE:
            yield Flag(
                code,
                f"{name} of {result.name} still holds {percent(edge.share)} of the peak. About "
                f"{rounded(edge.tail_kg_h, 2)} kg/h may have passed {where} it, of which the rate counts "
                f"{rounded(edge.passed_kg_h, 2)}. {remedy}",
                advisory=edge.share < WIDE_OPEN_SHARE,
            )


def _unflown(result: CurtainResult) -> Iterator[Flag]:
    flow = result.flow
    if (share := flow.unflown_kg_h / flow.rate_kg_h) > MAX_UNFLOWN_SHARE:
        yield Flag(
            "flux_below_lowest_leg",
            f"{percent(share)} of the flux through {result.name} is extrapolated below the lowest leg, "
            f"at {flow.lowest_m:.1f} m. Fly lower, or further downwind where the plume is deeper.",
            advisory=share < DOUBTFUL_UNFLOWN_SHARE,
        )


def gap_flags(result: CurtainResult) -> Iterator[Flag]:
    """Without a plume, one could have been anywhere, and under the lowest leg too."""
    legs = result.field.legs
    place_m, kg_h_m = np.r_[0, legs.level_height_m], legs.by_level(result.flow.legs.kg_h_m)
    between = np.diff(place_m) * (np.r_[0, kg_h_m[1:] + kg_h_m[:-1]] / 2 if result.has_plume else 1)
    widest = int(between.argmax())
    if (
        share := between[widest] / max(result.flow.rate_kg_h * result.has_plume, between.sum())
    ) > MAX_GAP_SHARE:
        yield Flag(
            "leg_gap",
            f"Nothing was flown between {place_m[widest]:.1f} and {place_m[widest + 1]:.1f} m"
            f"{' along' if result.field.upright else ' on'} {result.name}, and that one gap holds {percent(share)} of "
            f"its {'flux' if result.has_plume else 'span, where a plume could have passed unseen'}. Add legs.",
            advisory=bool(result.has_plume and share < DOUBTFUL_GAP_SHARE),
        )


def _one_reading(result: CurtainResult) -> Iterator[Flag]:
    carried_kg_h = result.flow.sample_weights * result.samples["enhancement"].to_numpy()
    if (share := carried_kg_h.max() / max(carried_kg_h.sum(), result.flow.rate_kg_h)) > MAX_READING_SHARE:
        yield Flag(
            "single_reading",
            f"One reading, at {iso_time(result.samples['time_s'].iloc[carried_kg_h.argmax()])}, gives "
            f"{percent(share)} of the flux through {result.name}. Check that it is no glitch. Fly slower or "
            "further downwind, so that many readings cross the plume.",
        )
