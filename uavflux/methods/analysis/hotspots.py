"""The hot spots of a level survey (Kim 3.3.3).

They are found among the readings, and not on the map: between two lines any interpolation sags, which would cut
one plume into a bead on every line.
"""

from dataclasses import dataclass

import numpy as np

from uavflux.core.arrays import Array, runs_of
from uavflux.methods.analysis.crossings import (
    NEIGHBOUR_SPACINGS,
    SAME_PLACE_M,
    Crossings,
    crossings_of,
    on_other_passes,
    pairs_within,
    patches,
    split_at_valleys,
    touching,
)
from uavflux.methods.analysis.level_survey import LevelSurvey, places_of
from uavflux.methods.survey.detector import noise_sd, unbroken_stretches

# Clean air reaches this many deviations about once in a million looks.
DETECTION_SD = 5.0
RAISED_SHARE = 0.05
# Judgements: a plume's half angle with its wandering, and the least that is left of it on the next line.
DOWNWIND_DEG, MIN_SHARE_ON_NEXT_LINE = 20.0, 0.1


@dataclass(frozen=True)
class HotSpot:
    """`place` is that of its highest reading, and `readings` counts those above a twentieth of that.

    `downwind_of` is the rank of a hot spot that may feed it.
    """

    rank: int
    place: complex
    time_s: float
    peak_enhancement: float
    signal_to_noise: float
    readings: int
    downwind_of: int | None


def find_hot_spots(level: LevelSurvey, towards: complex | None) -> list[HotSpot]:
    """Peaks that stand clear of the noise and of their neighbours, the highest first."""
    table, rows, clean = level.samples, level.samples.index, level.joined.samples.background
    time_s, enhancement = table[["time_s", "enhancement"]].to_numpy().T
    signal = clean.signal_to_noise[rows]
    noise = noise_sd(enhancement)
    parts = [
        part
        for stretch in unbroken_stretches(time_s)
        for raised in runs_of(clean.in_plume[rows][stretch])
        for part in split_at_valleys(
            enhancement, slice(stretch.start + raised.start, stretch.start + raised.stop), noise
        )
        if signal[part].max() > DETECTION_SD and enhancement[part].max() > 0
    ]
    if not parts:
        return []
    crossings = crossings_of(parts, enhancement, places_of(table))
    spacing_m = level.line_spacing_m or SAME_PLACE_M
    # At the surface a leak's gas is gone within metres.
    towards = None if level.at_surface else towards
    links = np.vstack([touching(crossings, spacing_m), _blown_on(crossings, towards, spacing_m)])
    found = patches(crossings, links)
    highest = [patch[0] for patch in found]
    places, peaks = crossings.place[highest], crossings.peak[highest]
    spots = []
    for rank, patch in enumerate(found, start=1):
        own, top = np.r_[tuple(parts[one] for one in patch)], crossings.peak_row[patch[0]]
        feeds = _is_downwind(places[rank - 1] - places, towards, spacing_m)
        feeds &= peaks > MIN_SHARE_ON_NEXT_LINE * enhancement[top]
        spots.append(
            HotSpot(
                rank=rank,
                place=complex(places[rank - 1]),
                time_s=float(time_s[top]),
                peak_enhancement=float(enhancement[top]),
                signal_to_noise=float(signal[own].max()),
                readings=int(np.sum(enhancement[own] > RAISED_SHARE * enhancement[top])),
                downwind_of=int(feeds.argmax()) + 1 if feeds.any() else None,
            )
        )
    return spots


def _blown_on(crossings: Crossings, towards: complex | None, spacing_m: float) -> Array:
    """Rows of two peaks on neighbouring lines, one straight downwind of the other and not much weaker."""
    if towards is None:
        return np.empty((0, 2), int)
    higher, lower = pairs_within(crossings, 2 * NEIGHBOUR_SPACINGS * spacing_m)
    offsets = (crossings.place[lower] - crossings.place[higher]) / towards
    width_m = (
        crossings.width_m[lower]
        + crossings.width_m[higher]
        + np.tan(np.radians(DOWNWIND_DEG)) * abs(offsets.real)
    )
    is_kept_up = crossings.peak[lower] > MIN_SHARE_ON_NEXT_LINE * crossings.peak[higher]
    linked = on_other_passes(crossings, higher, lower) & (np.abs(offsets.imag) < width_m) & is_kept_up
    return np.column_stack([higher, lower])[linked]


def _is_downwind(offsets: Array, towards: complex | None, spacing_m: float) -> Array:
    """Whether each offset lies in the plume from a source whose place is known only to a line's spacing."""
    if towards is None:
        return np.zeros(len(offsets), bool)
    offsets = offsets / towards
    width_m = spacing_m + np.tan(np.radians(DOWNWIND_DEG)) * offsets.real
    return (offsets.real > spacing_m / 2) & (np.abs(offsets.imag) < width_m)
