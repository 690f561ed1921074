"""The mass that the wind carries through one curtain: the integral of enhancement x density x normal wind."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from uavflux.core.arrays import Array
from uavflux.methods.flux.beyond import NOTHING_BEYOND, Beyond
from uavflux.methods.interpolation.field import Field
from uavflux.methods.survey.geometry.curtain import Curtain
from uavflux.methods.wind.profile import WindProfile, log_height, shear_factor

PPM_SECONDS_TO_HOURS = 1e-6 * 3600
# The integral has its own fixed points, so the rate does not move with the grid of the rasters.
FLOWN_POINTS, UNFLOWN_POINTS = 80, 12
# Ground that a drone can fly low over is no rougher than low crops: "roughly open" in Davenport's classes.
MAX_ROUGHNESS_M = 0.1
# The plain sum gives the layer under the lowest leg this share of that leg's flux, since the wind slows there.
PLAIN_SLAB_SHARE = 0.8


@dataclass(frozen=True)
class LegFlows:
    """An entry a leg, in the order in which they are stacked: upwards, or for upright legs along the curtain.

    `place_m` is a leg's place in the stack, `kg_h_m` what it carries per metre of stack, `thickness_m` the metres
    that it stands for, and `coverage` the share of the plume that it flew through.
    """

    numbers: Array
    place_m: Array
    kg_h_m: Array
    thickness_m: Array
    coverage: Array


@dataclass(frozen=True)
class Flow:
    """What passes one curtain, counted positive with the wind."""

    rate_kg_h: float
    unflown_kg_h: float
    plain_sum_kg_h: float
    # For each bin along the curtain, summed over height.
    along_kg_h: Array
    # For each layer between these heights, summed along the curtain.
    layers_m: Array
    up_kg_h: Array
    lowest_m: float
    top_m: float
    mean_height_m: float
    # The rate's slopes against the wind's east and north components and its exponent.
    wind_slopes: Array
    legs: LegFlows
    # What 1 ppm more in each reading would add to the rate.
    sample_weights: Array
    # What the rate includes from outside the legs. `along_kg_h` is scaled up to hold it too.
    beyond: Beyond = NOTHING_BEYOND


@dataclass(frozen=True)
class _Carrier:
    """The wind through a curtain. `openings` is each bin's unit normal, turned to point with the wind."""

    profile: WindProfile
    density_kg_m3: float
    edges_m: Array
    openings: Array

    def kg_h_per_ppm_m2(self, height_m: Array) -> Array:
        """Density x shear: what a wind of 1 m/s at 10 m carries at each height."""
        return (
            self.density_kg_m3 * PPM_SECONDS_TO_HOURS * shear_factor(height_m, self.profile.hellman_exponent)
        )

    def normal_m_s(self, along_m: Array) -> Array:
        """The normal wind at 10 m."""
        bins = (np.searchsorted(self.edges_m, along_m) - 1).clip(0, len(self.openings) - 1)
        return (self.profile.velocity_10m_m_s * self.openings[bins].conjugate()).real


def curtain_flow(
    curtain: Curtain,
    field: Field,
    samples: pd.DataFrame,
    profile: WindProfile,
    density_kg_m3: float,
) -> Flow:
    carrier = _Carrier(profile, density_kg_m3, field.edges_m, _openings(curtain, field.edges_m, profile))

    # The integral: enhancement x density x normal wind x area, cell by cell.
    bounds_m = _layer_bounds_m(field)
    height_m, thickness_m = (bounds_m[1:] + bounds_m[:-1]) / 2, np.diff(bounds_m, axis=0)
    per_m_s = field.enhancement_ppm(field.centres_m, height_m) * carrier.kg_h_per_ppm_m2(height_m)
    per_m_s *= thickness_m * field.edges_m[1] * ground_drag(height_m, field.floor_m, profile.hellman_exponent)
    cells_kg_h = per_m_s * carrier.normal_m_s(field.centres_m)
    up_kg_h = cells_kg_h.sum(axis=1)

    legs = _leg_flows(field, carrier)
    per_wind = per_m_s.sum(axis=0) @ carrier.openings
    per_exponent = np.sum(cells_kg_h * log_height(height_m))
    flown_m = (field.floor_m.mean(), field.top_m.mean()) if field.upright else field.legs.level_height_m
    return Flow(
        rate_kg_h=float(up_kg_h.sum()),
        unflown_kg_h=float(up_kg_h[:UNFLOWN_POINTS].sum()),
        plain_sum_kg_h=plain_sum_kg_h(legs.place_m, legs.kg_h_m, field.upright),
        along_kg_h=cells_kg_h.sum(axis=0),
        layers_m=bounds_m.mean(axis=1),
        up_kg_h=up_kg_h,
        lowest_m=flown_m[0],
        top_m=flown_m[-1],
        mean_height_m=float(np.average(height_m.mean(axis=1), weights=up_kg_h.clip(1e-30))),
        wind_slopes=np.array([per_wind.real, per_wind.imag, per_exponent]),
        legs=legs,
        sample_weights=_sample_weights(field, samples, legs, carrier),
    )


def plain_sum_kg_h(place_m: Array, kg_h_m: Array, upright: bool) -> float:
    """An auditor's check: the legs' fluxes joined by trapezoids, and a slab under the lowest level one."""
    return float(
        np.trapezoid(kg_h_m, place_m) + (0 if upright else PLAIN_SLAB_SHARE * kg_h_m[0] * place_m[0])
    )


def ground_drag(height_m: Array, floor_m: Array, exponent: float) -> Array:
    """The log law over the power law below the floor, where the power law overstates the wind; 1 above it.

    An exponent at 10 m implies a roughness length: exponent = 1 / ln(10 m / roughness).
    """
    if exponent <= 0:
        return np.ones_like(height_m)
    log_roughness = min(-1 / exponent, float(log_height(MAX_ROUGHNESS_M)))
    at_height, at_floor = log_height(height_m), log_height(np.maximum(floor_m, 3 * MAX_ROUGHNESS_M))
    ratio = (
        (at_height - log_roughness) / (at_floor - log_roughness) / np.exp(exponent * (at_height - at_floor))
    )
    return np.where(at_height < at_floor, ratio.clip(0, 1), 1)


def _openings(curtain: Curtain, edges_m: Array, profile: WindProfile) -> Array:
    with_the_wind = np.sign(curtain.crosswind_m(profile.towards)) or 1
    return 1j * with_the_wind * np.diff(curtain.point_at(edges_m)) / edges_m[1]


def _layer_bounds_m(field: Field) -> Array:
    """Heights shaped (bound, bin): the unflown layer first, and closer together low down."""
    unflown = np.linspace(0, 1, UNFLOWN_POINTS + 1)[:, None] ** 2 * field.floor_m
    flown = np.linspace(0, 1, FLOWN_POINTS + 1)[1:, None] ** 1.5 * (field.top_m - field.floor_m)
    return np.vstack([unflown, field.floor_m + flown])


def _leg_flows(field: Field, carrier: _Carrier) -> LegFlows:
    legs, (along_m, height_m) = field.legs, field.leg_places_m()
    kg_h_m2 = field.whole_legs_ppm * carrier.kg_h_per_ppm_m2(height_m) * carrier.normal_m_s(along_m)
    plume = np.abs(kg_h_m2.sum(axis=0)) + 1e-30
    coverage = legs.covered @ plume / plume.sum()
    return LegFlows(
        legs.numbers, legs.leg_height_m, kg_h_m2.sum(axis=1) * legs.edges_m[1], legs.thickness_m, coverage
    )


def _sample_weights(field: Field, samples: pd.DataFrame, legs: LegFlows, carrier: _Carrier) -> Array:
    """The area that each reading stands for, times what 1 ppm carries through it."""
    leg, along_m, height_m = (samples[name].to_numpy() for name in ("leg", "along_m", "height_m"))
    travelled_m, _ = field.in_leg_frame(along_m, height_m)
    area_m2 = np.zeros(len(samples))
    for number, thickness_m in zip(legs.numbers, legs.thickness_m, strict=True):
        rows = np.flatnonzero(leg == number)
        area_m2[rows] = thickness_m * np.abs(np.gradient(travelled_m[rows]))
        # An upright leg's lowest reading stands for the layer below it.
        area_m2[rows[travelled_m[rows].argmin()]] += thickness_m * field.floor_m.mean() * field.upright
    return area_m2 * carrier.kg_h_per_ppm_m2(height_m) * carrier.normal_m_s(along_m)
