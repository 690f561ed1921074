"""A curtain filled in from its readings, down to the ground."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from uavflux.core.arrays import Array
from uavflux.core.messages import InputError
from uavflux.methods.interpolation.interpolators import INTERPOLATORS, Surface
from uavflux.methods.interpolation.nodes import MAX_BINS, BinnedLegs, bin_legs

DEFAULT_CELLS = (100, 50)
MAX_CELLS = 2_000_000
MIN_LEVELS = 2


@dataclass(frozen=True)
class Grid:
    """Values shaped (height, along), on cell centres."""

    along_m: Array
    height_m: Array
    enhancement_ppm: Array
    standard_error_ppm: Array


@dataclass(frozen=True)
class Field:
    """`legs` and `surface` are in the legs' own frame, in which `upright` legs lie on their side.

    `edges_m` cuts the curtain's length into bins, and `floor_m` and `top_m` are the heights flown in each.
    """

    legs: BinnedLegs
    surface: Surface
    upright: bool
    edges_m: Array
    floor_m: Array
    top_m: Array

    @property
    def centres_m(self) -> Array:
        return (self.edges_m[1:] + self.edges_m[:-1]) / 2

    @property
    def whole_legs_ppm(self) -> Array:
        """The legs' values, with what each did not fly filled in at its mean height."""
        leg, column = np.nonzero(np.isnan(self.legs.value))
        whole = self.legs.value.copy()
        whole[leg, column] = self.surface.predict(self.legs.centres_m[column], self.legs.leg_height_m[leg])
        return whole

    def in_leg_frame(self, along_m: Array, height_m: Array) -> tuple[Array, Array]:
        """Places as (with the legs, across them). The same call turns them back."""
        along_m, height_m = np.broadcast_arrays(along_m, height_m)
        return (height_m, along_m) if self.upright else (along_m, height_m)

    def leg_places_m(self) -> tuple[Array, Array]:
        """(along, height) of each value of `whole_legs_ppm`."""
        legs = self.legs
        return self.in_leg_frame(
            legs.centres_m, np.where(np.isfinite(legs.value), legs.height_m, legs.leg_height_m[:, None])
        )

    def enhancement_ppm(self, along_m: Array, height_m: Array) -> Array:
        """The ground reflects a plume, so its profile levels off there: below the floor, the floor's value holds."""
        along_m, height_m = np.broadcast_arrays(along_m, height_m)
        floor_m, top_m = (np.interp(along_m, self.centres_m, values) for values in (self.floor_m, self.top_m))
        flown = self.surface.predict(
            *self.in_leg_frame(along_m.ravel(), np.clip(height_m, floor_m, top_m).ravel())
        )
        return flown.reshape(along_m.shape)

    def grid(self, cell_size_m: float | None = None) -> Grid:
        extents_m = np.array([self.edges_m[-1], self.top_m.max()])
        counts = np.maximum(np.ceil(extents_m / cell_size_m), 2) if cell_size_m else np.array(DEFAULT_CELLS)
        if counts.prod() > MAX_CELLS:
            smallest_m = 1.1 * np.sqrt(extents_m.prod() / MAX_CELLS)
            cause = f"cells of {cell_size_m:g} m make {counts.prod():,.0f} of them, over the limit of {MAX_CELLS:,}"
            raise InputError(cause, f"Give --cell-size-m {smallest_m:.2g} or more.")
        along_m, height_m = (
            (np.arange(count) + 0.5) * (cell_size_m or extent_m / count)
            for count, extent_m in zip(counts, extents_m, strict=True)
        )
        points = np.meshgrid(along_m, height_m)
        error_ppm = self.surface.standard_error(
            *self.in_leg_frame(points[0].ravel(), points[1].ravel())
        ).reshape(points[0].shape)
        return Grid(along_m, height_m, self.enhancement_ppm(*points), error_ppm)


def fill_curtain(
    samples: pd.DataFrame, length_m: float, upright: bool, interpolator: str = "kriging"
) -> Field:
    """`samples` has leg, along_m, height_m and enhancement (ppm)."""
    on_their_side = samples.rename(columns={"along_m": "height_m", "height_m": "along_m"})
    legs = bin_legs(on_their_side, samples["height_m"].max()) if upright else bin_legs(samples, length_m)
    if legs is None or legs.levels.max() + 1 < MIN_LEVELS:
        remedy = "Check that the detector logged the whole flight, at least every few seconds, and check its clock."
        raise InputError("the readings cover fewer than two legs of a curtain", remedy)
    edges_m = np.linspace(0, length_m, MAX_BINS + 1) if upright else legs.edges_m
    floor_m, top_m = (
        _upright_outline(legs, (edges_m[1:] + edges_m[:-1]) / 2) if upright else _level_outline(legs)
    )
    return Field(legs, INTERPOLATORS[interpolator](legs.nodes()), upright, edges_m, floor_m, top_m)


def _level_outline(legs: BinnedLegs) -> tuple[Array, Array]:
    """The floor and the top. Where the lowest or top leg stops short, its height carries on."""
    heights_m = legs.by_level(legs.height_m)
    floor_m, top_m = (
        np.interp(legs.centres_m, legs.centres_m[np.isfinite(row)], row[np.isfinite(row)])
        for row in heights_m[[0, -1]]
    )
    return np.fmin(floor_m, np.fmin.reduce(heights_m)).clip(0), np.fmax(top_m, np.fmax.reduce(heights_m))


def _upright_outline(legs: BinnedLegs, along_m: Array) -> tuple[Array, Array]:
    """The floor and the top that the legs' ends mark."""
    flown_m = np.where(np.isfinite(legs.by_level(legs.value)), legs.centres_m, np.nan)
    floor_m, top_m = (
        np.interp(along_m, legs.level_height_m, ends(flown_m, axis=1)) for ends in (np.nanmin, np.nanmax)
    )
    return floor_m, top_m
