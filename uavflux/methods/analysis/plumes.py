"""The flux through curtains split across the wind into plumes, and the rate of any part of it.

Places are in the wind's frame: the real part runs downwind, and the imaginary part across, to the left.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import find_peaks

from uavflux.core.arrays import Array
from uavflux.core.survey_options import SurveyOptions
from uavflux.methods.flux.balance import curtain_flow
from uavflux.methods.flux.curtain_rate import holds_plume, lag_changes_kg_h
from uavflux.methods.flux.estimate import CurtainResult, Estimate
from uavflux.methods.flux.uncertainty import combine, curtain_passage
from uavflux.methods.interpolation.field import fill_curtain

STEPS = 400
# Two peaks are two plumes if the flux between them falls below this share of the lower one.
VALLEY_SHARE = 0.5
EDGE_SHARE, MIN_SHARE_OF_OUTFLOW = 0.002, 0.02
CORE_QUANTILES = (0.1, 0.9)


@dataclass(frozen=True)
class Profile:
    """The flux through all downwind, or all upwind, curtains in even steps across the wind."""

    edges_m: Array
    flux_kg_h: Array
    # How far downwind each step meets the curtains, or NaN where it meets none.
    depth_m: Array

    @property
    def across_m(self) -> Array:
        return (self.edges_m[1:] + self.edges_m[:-1]) / 2


@dataclass(frozen=True)
class Plume:
    """`steps` marks its part of the profile. `core` is where a tenth of it lies to the right, and to the left.

    `cut_sd_kg_h` is what may belong on the other side of its right and its left bound.
    """

    steps: Array
    rate_kg_h: float
    core: tuple[complex, complex]
    cut_sd_kg_h: tuple[float, float]


@dataclass(frozen=True)
class Part:
    rate_kg_h: float
    interval95_kg_h: tuple[float, float]


def crosswind_profiles(estimate: Estimate) -> tuple[Profile, Profile]:
    """Outflow and inflow, on the same steps."""
    used = [one for one in estimate.curtains if one.weight]
    places = [_places(estimate, one, one.field.edges_m) for one in used]
    across_m = np.concatenate(places).imag
    edges_m = np.linspace(across_m.min(), across_m.max(), STEPS + 1)
    flux_kg_h, depth_m, covered = np.zeros((3, 2, STEPS))
    for one, corners in zip(used, places, strict=True):
        shares, side = _step_shares(corners.imag, edges_m), int(one.weight < 0)
        flux_kg_h[side] += abs(one.weight) * one.flow.along_kg_h @ shares
        depth_m[side] += (corners.real[1:] + corners.real[:-1]) / 2 @ shares
        covered[side] += shares.sum(axis=0)
    depth_m /= np.where(covered > 0, covered, np.nan)
    return Profile(edges_m, flux_kg_h[0], depth_m[0]), Profile(edges_m, flux_kg_h[1], depth_m[1])


def split_plumes(estimate: Estimate, profile: Profile, sign: int) -> list[Plume]:
    """From right to left. `sign` is 1 for the outflow's profile and -1 for the inflow's."""
    curtains = [one for one in estimate.curtains if one.weight * sign > 0]
    if not any(one.has_plume for one in curtains):
        return []
    step_m = profile.edges_m[1] - profile.edges_m[0]
    bin_m = max(_resolution_m(one) for one in curtains)
    smooth = gaussian_filter1d(profile.flux_kg_h, max(bin_m / 2 / step_m, 1), mode="nearest")
    peaks, found = find_peaks(np.pad(smooth, 1), height=EDGE_SHARE * smooth.max(), prominence=0)
    peaks = peaks[found["prominences"] > (1 - VALLEY_SHARE) * found["peak_heights"]] - 1
    valleys = [left + int(smooth[left:right].argmin()) for left, right in pairwise(peaks)]
    plumes = []
    for peak, (first, last) in zip(peaks, pairwise([0, *valleys, STEPS]), strict=False):
        faint = np.flatnonzero(smooth < EDGE_SHARE * smooth[peak])
        first, last = np.max(faint[faint < peak], initial=first), np.min(faint[faint > peak], initial=last)
        steps = (np.arange(STEPS) >= first) & (np.arange(STEPS) < last)
        rate_kg_h = float(profile.flux_kg_h[steps].sum())
        weights = sign * _sample_weights(estimate, profile.edges_m, [(one, steps) for one in curtains])
        # Where few legs reach, an interpolator can fill in gas that no reading shows. That is no plume.
        shown_kg_h = min(rate_kg_h, float(weights @ estimate.survey.samples.table["enhancement"].to_numpy()))
        matters = shown_kg_h > MIN_SHARE_OF_OUTFLOW * estimate.outflow_kg_h
        if matters and holds_plume(estimate.survey, weights, shown_kg_h):
            strength = profile.flux_kg_h.clip(0) * steps
            right, left = np.quantile(
                np.arange(STEPS), CORE_QUANTILES, weights=strength, method="inverted_cdf"
            )
            places = profile.depth_m + 1j * profile.across_m
            # What stands at a bound, over a third of the way to the peak, could be the neighbour's tail or its own.
            cuts = [abs(smooth[min(bound, STEPS - 1)] * (bound - peak)) / 3 for bound in (first, last)]
            plumes.append(Plume(steps, rate_kg_h, (places[right], places[left]), (cuts[0], cuts[1])))
    return plumes


def _resolution_m(result: CurtainResult) -> float:
    """An upright leg is one glimpse of a patchy plume, so a dip on one of them is no valley between two plumes."""
    if result.field.upright:
        return 2 * float(np.ptp(result.flow.legs.place_m)) / (len(result.flow.legs.place_m) - 1)
    return float(result.field.edges_m[1])


def part_of_balance(
    estimate: Estimate,
    options: SurveyOptions,
    profiles: tuple[Profile, Profile],
    steps: tuple[Array, Array],
    split_sd_kg_h: float = 0.0,
) -> Part:
    """Some `steps` of the outflow less some of the inflow. Its errors come from its own readings alone."""
    survey, edges_m = estimate.survey, profiles[0].edges_m
    samples = survey.samples
    chosen = [(one, steps[one.weight < 0]) for one in estimate.curtains if one.weight]
    passages, errors_kg_h = [], [split_sd_kg_h]
    for one, marked in chosen:
        inside = one.samples.assign(
            enhancement=one.samples["enhancement"] * _inside(estimate, one, edges_m, marked)
        )
        field = fill_curtain(inside, one.curtain.length_m, one.curtain.upright)
        flow = curtain_flow(one.curtain, field, inside, one.wind, survey.air.gas_kg_m3)
        # The rate itself is cut from the whole curtain's, so that the parts add up.
        shares = _step_shares(_places(estimate, one, one.field.edges_m).imag, edges_m)
        rate_kg_h = float(one.flow.along_kg_h @ shares @ marked)
        passages.append(replace(curtain_passage(flow, one.weight), rate_kg_h=rate_kg_h))
        # Gas that the interpolation put here, and these readings do not show, is no measurement.
        errors_kg_h.append(one.weight * (rate_kg_h - flow.rate_kg_h))
    rate_kg_h = sum(one.weight * one.rate_kg_h for one in passages)
    weights = _sample_weights(estimate, edges_m, chosen)
    common = replace(
        estimate.errors,
        detector_kg_h=samples.background.noise_error(weights),
        background_kg_h=float(np.linalg.norm([samples.background.level_error(weights), *errors_kg_h])),
        lag_kg_h=lag_changes_kg_h(samples, weights),
        hidden_kg_h=estimate.errors.hidden_kg_h * min(abs(rate_kg_h) / max(estimate.outflow_kg_h, 1e-30), 1),
    )
    return Part(rate_kg_h, combine(passages, common).interval95_kg_h)


def _places(estimate: Estimate, result: CurtainResult, along_m: Array) -> Array:
    return result.curtain.point_at(along_m) / estimate.survey.wind.profile.towards


def _step_shares(corners_m: Array, edges_m: Array) -> Array:
    """[bin, step]: the share of each of a curtain's bins that lies in each step across the wind."""
    right_m, left_m = np.sort([corners_m[:-1], corners_m[1:]], axis=0)[..., None]
    reached = np.clip((edges_m - right_m) / np.maximum(left_m - right_m, 1e-9), 0, 1)
    return np.diff(reached, axis=1)


def _inside(estimate: Estimate, result: CurtainResult, edges_m: Array, steps: Array) -> Array:
    across_m = _places(estimate, result, result.samples["along_m"].to_numpy()).imag
    return steps[(np.searchsorted(edges_m, across_m) - 1).clip(0, STEPS - 1)]


def _sample_weights(
    estimate: Estimate, edges_m: Array, chosen: Sequence[tuple[CurtainResult, Array]]
) -> Array:
    weights = np.zeros(len(estimate.survey.samples.table))
    for one, steps in chosen:
        weights[one.samples.index] += (
            one.weight * one.flow.sample_weights * _inside(estimate, one, edges_m, steps)
        )
    return weights
