"""Checks of how the curtains were put together into one balance."""

from collections.abc import Iterator
from itertools import compress, permutations

import numpy as np

from uavflux.core.arrays import Array, within
from uavflux.core.messages import Flag
from uavflux.core.survey_options import SurveyOptions
from uavflux.core.wording import percent, rounded
from uavflux.methods.flux.checks import TRACE_SHARE
from uavflux.methods.flux.curtain_rate import DETECTION_SD
from uavflux.methods.flux.estimate import CurtainResult, Estimate
from uavflux.methods.flux.roles import meeting, reaches, same_air
from uavflux.methods.flux.uncertainty import sampling_error
from uavflux.methods.flux.weights import shares_seen

# Judgements: curtains within this angle of one another run straight on, and a plume crosses their join if
# the twentieth of each that is next to it holds this share of the flux.
STRAIGHT_ON_DEG, CROSSING_SHARE = 20.0, 0.01
MIN_SITE_SHARE = 0.95
# Single flights scatter by about half, so one under a third of another is no ordinary repeat.
UNEQUAL_SHARE = 1 / 3


def role_flags(estimate: Estimate, options: SurveyOptions) -> list[Flag]:
    flags = [*_guessed_roles(estimate), *_not_counted(estimate), *_site_coverage(estimate)]
    flags += _unequal_repeats(estimate)
    if not options.curtain_roles and estimate.survey.pattern.kind != "laps":
        flags += _separate_sites(estimate)
    return flags


def _guessed_roles(estimate: Estimate) -> Iterator[Flag]:
    """Were both curtains downwind, they would carry the same. So a clear gain between them bears the guess out."""
    if estimate.rate_if_all_downwind_kg_h is None:
        return
    upwind = ", ".join(f"curtain {one.number}" for one in estimate.curtains if one.weight < 0)
    yield Flag(
        "roles_guessed",
        f"A plume crosses {upwind}, which was only guessed to be upwind of the source. If that plume is a "
        f"neighbour's, the rate is {rounded(estimate.rate_kg_h)} kg/h. If all curtains are downwind, it is "
        f"{rounded(estimate.rate_if_all_downwind_kg_h)} kg/h"
        f"{', but they would then carry about the same' if estimate.detected else ''}. "
        "Give --latitude and --longitude of the source, --site or --curtain-roles.",
        advisory=estimate.detected,
    )


def _not_counted(estimate: Estimate) -> Iterator[Flag]:
    for one in estimate.curtains:
        if one.off_site:
            yield Flag(
                "curtain_off_site",
                f"No air from the site reaches curtain {one.number}, so its {rounded(one.flow.rate_kg_h)} kg/h were "
                "left out. If it is another site's, give it a folder of its own. If not, give --curtain-roles.",
                advisory=True,
            )


def _unequal_repeats(estimate: Estimate) -> Iterator[Flag]:
    """The interval takes repeats for glimpses of one rate, and does not hold if they cannot be."""
    outflows = [(index, one) for index, one in enumerate(estimate.curtains) if one.weight > 0]
    seen = shares_seen(estimate.curtains)
    for (i, strong), (j, weak) in permutations(outflows, 2):
        high_kg_h, low_kg_h = strong.flow.rate_kg_h, weak.flow.rate_kg_h
        due_kg_h = seen[i, j] * high_kg_h * strong.has_plume
        if due_kg_h <= max(TRACE_SHARE * estimate.outflow_kg_h, low_kg_h / UNEQUAL_SHARE):
            continue
        errors_kg_h = [
            seen[i, j] * sampling_error(strong.flow)[0],
            sampling_error(weak.flow)[0],
            weak.floor_kg_h,
        ]
        if due_kg_h - low_kg_h > DETECTION_SD * np.linalg.norm(errors_kg_h):
            yield Flag(
                "repeats_disagree",
                f"Curtains {strong.number} and {weak.number} were averaged as repeats, but give {rounded(high_kg_h)} "
                f"and {rounded(low_kg_h)} kg/h. The source may have changed, or curtain {weak.number} may lie upwind "
                "of it or have missed the plume. Give --curtain-roles, or --start and --end.",
            )
            return


def _site_coverage(estimate: Estimate) -> Iterator[Flag]:
    site = estimate.survey.site_outline
    if site is None:
        return
    # Across the wind, from the site's middle.
    across_m = ((site - site.mean()) / estimate.survey.wind.profile.towards).imag
    spans_m = [
        one.span_m() - (site.mean() / one.wind.towards).imag for one in estimate.curtains if one.weight > 0
    ]
    seen = within(np.linspace(across_m.min(), across_m.max(), 100), np.array(spans_m))
    if seen.mean() < MIN_SITE_SHARE:
        yield Flag(
            "site_not_covered",
            f"Air from only {percent(seen.mean())} of the site's width reaches a downwind curtain, so the rate leaves "
            "out the rest. Move or lengthen the curtain.",
        )


def _separate_sites(estimate: Estimate) -> Iterator[Flag]:
    """Curtains side by side are added. That is right for one wall, and wrong for two sites in one folder."""
    curtains = estimate.curtains
    counts = np.array(
        [
            one.has_plume and one.weight > 0 and one.flow.rate_kg_h > TRACE_SHARE * estimate.outflow_kg_h
            for one in curtains
        ]
    )
    with_plumes = list(compress(curtains, counts))
    site = estimate.survey.site_outline
    if site is not None and all(reaches(site, _plume_centre(one), one.wind.towards) for one in with_plumes):
        return
    roles = np.array([part.role for part in curtains])
    linked, meets = same_air(curtains) & (roles == roles[:, None]), meeting(curtains)
    for i, j, end in np.argwhere(meets):
        if _one_wall(curtains[i], curtains[j], end):
            linked[i, j] = linked[j, i] = True
    if not np.linalg.matrix_power(linked, len(curtains))[np.ix_(counts, counts)].all():
        rates = " and ".join(
            f"{rounded(one.flow.rate_kg_h)} kg/h (curtain {one.number})" for one in with_plumes
        )
        yield Flag(
            "separate_sites",
            f"Curtains that stand apart hold plumes of their own, of {rates}, and were added. If they are two sites, "
            "give each a folder, or use --start and --end. If they are one, give --site or --curtain-roles.",
        )


def _plume_centre(result: CurtainResult) -> Array:
    along_m = np.average(result.field.centres_m, weights=result.flow.along_kg_h)
    return result.curtain.point_at(np.array([along_m]))


def _one_wall(one: CurtainResult, other: CurtainResult, end: int) -> bool:
    """Two curtains that meet at this `end` of the first: round a corner, or with the plume across their join."""
    turn = np.diff(one.curtain.path[[0, -1]]) / np.diff(other.curtain.path[[0, -1]])
    towards_join = one.flow.along_kg_h[:: 1 if end else -1]
    at_join_kg_h = towards_join[-max(1, len(towards_join) // 20) :].sum()
    is_corner = abs(np.sin(np.angle(turn[0]))) > np.sin(np.radians(STRAIGHT_ON_DEG))
    return bool(is_corner or at_join_kg_h > CROSSING_SHARE * one.flow.rate_kg_h)
