"""The error budget, and the interval that follows from drawing all its terms together.

Errors that curtains share (wind, gain, density, height) act on outflow and inflow at once, so they scale the
difference. Errors of sampling are each curtain's own, so they do not cancel.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from uavflux.core.arrays import Array
from uavflux.methods.flux.balance import UNFLOWN_POINTS, Flow
from uavflux.methods.flux.beyond import NOTHING_BEYOND, Beyond
from uavflux.methods.interpolation.scatter import leg_scatter

DRAWS = 20_000
# A few legs say little of their own scatter, so it is pooled with that of a mildly turbulent plume, which
# counts as much as two legs. Both are judgements.
PRIOR_LEG_SCATTER, PRIOR_FREEDOM = 0.25, 2.0
# Student's tails suit a scatter that could be anything, but that of legs is bounded, since none is negative.
# The degrees of freedom that this adds were chosen on simulated releases; docs/validation.md has the coverage.
BOUNDED_FREEDOM = 4.0
# Judgements, as deviations of a logarithm: the layer below the lowest leg is known to a third, and what lies
# beyond an edge or in the background to a factor of two.
UNFLOWN_SD, BEYOND_SD = 0.35, 0.7
# The rate takes that layer to read as the lowest leg does. Under a leg at three quarters of its deviation, a
# reflected Gaussian holds this much more, which is in the interval alone.
UNFLOWN_GROWTH = 1.2
# A judgement: a barometric height is off by about this, which adds or removes a slab of the lowest air.
HEIGHT_SD_M = 0.4
# Gas is richer in slow air, so mean wind x mean concentration overstates the flux: by 9 % on Prairie Grass, and by
# 10 to 22 % in large-eddy runs. The share that turbulence carries back is taken as anywhere from 0 to this.
MAX_TURBULENT_SHARE = 0.2


@dataclass(frozen=True)
class Passage:
    """One curtain or set of transects, as the budget sees it. `weight` is its factor in the balance."""

    weight: float
    rate_kg_h: float
    sampling_sd_kg_h: float
    sampling_freedom: float
    wind_slopes: Array
    height_sd_kg_h: float = 0.0
    unflown_kg_h: float = 0.0
    beyond: Beyond = NOTHING_BEYOND


@dataclass(frozen=True)
class CommonErrors:
    """`lag_kg_h` holds equally likely changes in the rate. `hidden_kg_h` may have been taken for background."""

    wind_covariance: Array
    gain: float
    density: float
    detector_kg_h: float
    background_kg_h: float
    lag_kg_h: Array
    hidden_kg_h: float = 0.0


@dataclass(frozen=True)
class Term:
    """`shared` errors repeat from flight to flight at a site, and so do not average away."""

    name: str
    sd_kg_h: float
    shared: bool


@dataclass(frozen=True)
class Uncertainty:
    budget: list[Term]
    interval95_kg_h: tuple[float, float]
    # The chance that the true rate is zero or less, leaving out errors that only scale it.
    chance_of_nothing: float


def curtain_passage(flow: Flow, weight: float) -> Passage:
    sampling_sd_kg_h, freedom = sampling_error(flow)
    return Passage(
        weight=weight,
        rate_kg_h=flow.rate_kg_h,
        sampling_sd_kg_h=sampling_sd_kg_h,
        sampling_freedom=freedom,
        wind_slopes=flow.wind_slopes,
        height_sd_kg_h=flow.up_kg_h[UNFLOWN_POINTS] / np.diff(flow.layers_m)[UNFLOWN_POINTS] * HEIGHT_SD_M,
        unflown_kg_h=flow.unflown_kg_h,
        beyond=flow.beyond,
    )


def sampling_error(flow: Flow) -> tuple[float, float]:
    """Standard error from each whole pass being one glimpse of a moving plume, and its degrees of freedom."""
    legs = flow.legs
    whole = legs.coverage > 0.5 * legs.coverage.max()
    if whole.sum() < 2:
        return abs(flow.rate_kg_h), PRIOR_FREEDOM
    scatter = leg_scatter(legs.place_m[whole], legs.kg_h_m[whole])
    carried_kg_h = np.interp(legs.place_m, legs.place_m[whole], scatter.expected) * legs.thickness_m
    # The rest of the rate rises and falls with the legs.
    share = np.linalg.norm(carried_kg_h) / carried_kg_h.sum()
    sd_kg_h = (
        pooled_scatter(scatter.relative, scatter.freedom)
        * share
        * max(abs(flow.rate_kg_h), carried_kg_h.sum())
    )
    return sd_kg_h, scatter.freedom + PRIOR_FREEDOM


def pooled_scatter(scatter: float, freedom: float) -> float:
    """Relative scatter between passes. A smooth few may be luck; a rough few are believed."""
    pooled = np.sqrt(
        (freedom * scatter**2 + PRIOR_FREEDOM * PRIOR_LEG_SCATTER**2) / (freedom + PRIOR_FREEDOM)
    )
    return max(scatter, float(pooled))


def combine(passages: Sequence[Passage], common: CommonErrors) -> Uncertainty:
    """Draw true rates that could have given this measurement. The interval need not hold the measurement itself."""
    random = np.random.default_rng(0)

    def net(of: Callable[[Passage], Any]) -> Any:
        return sum(one.weight * of(one) for one in passages)

    def factor(log_sd: float) -> Array:
        return random.lognormal(0, log_sd, DRAWS)

    rate_kg_h, slopes = net(lambda one: one.rate_kg_h), net(lambda one: one.wind_slopes)
    height_kg_h, layer_kg_h = net(lambda one: one.height_sd_kg_h), net(lambda one: one.unflown_kg_h)
    top_kg_h, side_kg_h = (
        net(lambda one: one.beyond.top.tail_kg_h),
        net(lambda one: one.beyond.side.tail_kg_h),
    )
    wind_kg_h = np.sqrt(slopes @ common.wind_covariance @ slopes)
    terms = [
        ("sampling", np.linalg.norm([one.weight * one.sampling_sd_kg_h for one in passages]), False),
        ("wind", wind_kg_h, True),
        ("turbulent_transport", MAX_TURBULENT_SHARE / np.sqrt(3) * rate_kg_h, True),
        ("unflown_layer", UNFLOWN_SD * layer_kg_h, True),
        ("above_top_leg", BEYOND_SD * top_kg_h, True),
        ("beside_legs", BEYOND_SD * side_kg_h, True),
        ("height", height_kg_h, False),
        ("background", np.hypot(common.background_kg_h, common.hidden_kg_h / np.sqrt(3)), False),
        ("detector_noise", common.detector_kg_h, False),
        ("detector_lag", np.sqrt(np.mean(common.lag_kg_h**2)), False),
        ("detector_gain", common.gain * rate_kg_h, True),
        ("air_density", common.density * rate_kg_h, True),
    ]

    noise_kg_h = np.hypot(common.detector_kg_h, common.background_kg_h)
    outflow_kg_h, inflow_kg_h = (_sampled_kg_h(passages, sign, noise_kg_h, random) for sign in (1, -1))
    sampled_kg_h = outflow_kg_h - inflow_kg_h + random.normal(0, noise_kg_h, DRAWS)
    # Each estimated part is off by a factor, so none can take away more than itself.
    unsampled_kg_h = (
        layer_kg_h * (UNFLOWN_GROWTH * factor(UNFLOWN_SD) - 1)
        + top_kg_h * factor(BEYOND_SD)
        + side_kg_h * factor(BEYOND_SD)
        - net(lambda one: one.beyond.passed_kg_h)
        + height_kg_h * random.standard_normal(DRAWS)
        + random.choice(common.lag_kg_h, DRAWS)
    )
    drawn_kg_h = sampled_kg_h + unsampled_kg_h + common.hidden_kg_h * random.random(DRAWS)
    wind_share = wind_kg_h / max(abs(rate_kg_h), wind_kg_h, 1e-30)
    drawn_kg_h *= factor(np.sqrt(np.log1p(wind_share**2) + common.gain**2 + common.density**2))
    drawn_kg_h *= 1 - MAX_TURBULENT_SHARE * random.random(DRAWS)
    low_kg_h, high_kg_h = np.quantile(drawn_kg_h, [0.025, 0.975])
    budget = [Term(name, abs(float(sd_kg_h)), shared) for name, sd_kg_h, shared in terms]
    return Uncertainty(budget, (float(low_kg_h), float(high_kg_h)), float(np.mean(sampled_kg_h <= 0)))


def _sampled_kg_h(
    passages: Sequence[Passage], sign: int, noise_kg_h: float, random: np.random.Generator
) -> Any:
    """What the legs would have met on average, for all the outflow or all the inflow.

    Measured over true has a mean of 1 and a logarithm with Student's tails: glimpses miss a plume more often than not.
    """
    side = [one for one in passages if one.weight * sign > 0]
    rate_kg_h = sum(sign * one.weight * one.rate_kg_h for one in side)
    variances = np.array([(one.weight * one.sampling_sd_kg_h) ** 2 for one in side])
    if not variances.any():
        return rate_kg_h
    # Repeats pool their passes, and so their degrees of freedom, by Welch and Satterthwaite's formula.
    freedom = 1 / np.sum((variances / variances.sum()) ** 2 / [one.sampling_freedom for one in side])
    # Where the rate is lost in the noise, the factor acts on something far larger, and becomes a plain sum.
    size_kg_h = np.hypot(rate_kg_h, 3 * noise_kg_h) + 1e-30
    log_sd = np.sqrt(np.log1p(min(variances.sum() / size_kg_h**2, 2)))
    student = random.standard_t(freedom + BOUNDED_FREEDOM, DRAWS)
    return rate_kg_h + size_kg_h * np.expm1(log_sd * student + log_sd**2 / 2)
