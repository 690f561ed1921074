"""A prepared survey's outflow less its inflow, with the interval and the checks."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from uavflux.core.arrays import Array
from uavflux.core.messages import Flag, InputError, report_progress
from uavflux.core.survey_options import Role, SurveyOptions
from uavflux.core.wording import percent, rounded
from uavflux.methods.flux import checks
from uavflux.methods.flux.column import column_flow
from uavflux.methods.flux.curtain_rate import DETECTION_SD, curtain_result, holds_plume, lag_changes_kg_h
from uavflux.methods.flux.estimate import CurtainResult, Estimate, Survey
from uavflux.methods.flux.role_checks import role_flags
from uavflux.methods.flux.roles import Part, in_own_winds, roles_of_laps, room_m, with_roles
from uavflux.methods.flux.uncertainty import CommonErrors, Passage, combine, curtain_passage
from uavflux.methods.flux.weights import balance_weights
from uavflux.methods.interpolation.interpolators import error_meaning
from uavflux.methods.survey.gas_files import Detector
from uavflux.methods.survey.geometry.curtain import Curtain
from uavflux.methods.survey.geometry.exclusions import (
    Exclusion,
    is_excluded,
    settle_exclusions,
    swallowed_legs,
    without,
)
from uavflux.methods.survey.geometry.placing import on_curtain
from uavflux.methods.survey.geometry.planes import is_stack
from uavflux.methods.survey.samples import Samples, join_gas
from uavflux.methods.survey.track import AIRBORNE_M, Track

# The usual level of significance.
MAX_CHANCE_OF_NOTHING = 0.05
# A judgement: a source further off than this many curtain lengths is a slip of the pen.
MAX_SOURCE_LENGTHS = 100
# A judgement: less than this of an upwind plume being taken off is worth a note.
MOST_INFLOW_SHARE = 0.9
# A judgement: no neighbour fills in for a transect, so one that loses this share of its length is no flux.
SPOILT_TRANSECT_SHARE = 0.05


def joined_for_balance(
    track: Track, detector: Detector, flown: Sequence[Curtain], options: SurveyOptions
) -> Samples:
    """What the operator leaves out neither steers the lag nor raises a flag."""
    exclusions = settle_exclusions(flown, options.exclude_legs or [], options.exclude or [], "")
    excused_s = np.array([(one.start_s, one.end_s) for one in exclusions])
    return join_gas(track, detector, flown, options, excused_s=excused_s, keep_spikes=options.keep_spikes)


def balance_survey(survey: Survey, options: SurveyOptions, whole: Survey | None = None) -> Estimate:
    """The estimate without what the operator leaves out, and the rate that each such choice changed.

    `whole` is the survey as prepared with nothing left out, where that differs.
    """
    report_progress(0.5, "Kriging and mass balance")
    survey = _with_source(survey, options)
    flown, reason = survey.flown, options.exclude_reason or ""
    exclusions = settle_exclusions(flown, options.exclude_legs or [], options.exclude or [], reason)
    estimate = _balance(survey, options, exclusions)
    if not exclusions:
        return estimate

    whole_kg_h = _balance(_with_source(whole, options) if whole else survey, options, []).rate_kg_h

    def rate_if_kept_kg_h(kept: Exclusion) -> float | None:
        rest = [one for one in exclusions if one is not kept]
        try:
            return _balance(survey, options, rest).rate_kg_h if rest else whole_kg_h
        except InputError:
            # One leg alone, of a curtain that was left out whole, has no rate.
            return None

    excluded = [replace(one, rate_if_kept_kg_h=rate_if_kept_kg_h(one)) for one in exclusions]
    why = f" ({reason})" if reason else ""
    flag = Flag(
        "data_excluded",
        f"Left out by choice{why}: {', '.join(one.name for one in exclusions)}. With nothing left out the rate is "
        f"{rounded(whole_kg_h)} kg/h. The interval does not allow for that choice.",
        advisory=True,
    )
    excluded += swallowed_legs(flown, exclusions, SPOILT_TRANSECT_SHARE if estimate.column else 1.0)
    return replace(
        estimate, excluded=excluded, rate_without_exclusions_kg_h=whole_kg_h, flags=[*estimate.flags, flag]
    )


def _balance(survey: Survey, options: SurveyOptions, exclusions: Sequence[Exclusion]) -> Estimate:
    if survey.pattern.kind == "transects":
        return _balance_transects(survey, options, exclusions)
    parts = _parts(survey, options, exclusions)
    rooms_m = np.zeros((2, 2)) if survey.pattern.kind == "laps" else room_m(parts)
    curtains = []
    for number, (part, beyond_m) in enumerate(zip(parts, rooms_m, strict=True), 1):
        if part.curtain.legs:
            rows = _kept_rows(survey, part.curtain, exclusions)
            curtains.append(curtain_result(survey, number, part, rows, beyond_m, options))
    factors = balance_weights(curtains)
    curtains = [replace(one, weight=float(factor)) for one, factor in zip(curtains, factors, strict=True)]

    counted = [one for one in curtains if one.weight]
    weights = np.sum(
        [survey.samples.spread(one.samples, one.weight * one.flow.sample_weights) for one in counted], 0
    )
    passages = [curtain_passage(one.flow, one.weight) for one in counted]
    plume_seen = any(one.has_plume for one in counted if one.weight > 0)
    notes = [_legs_note(survey, curtains), *_role_notes(curtains, survey, options)]
    if options.interpolator != "kriging":
        notes.append(error_meaning(options.interpolator))
    estimate = replace(
        _net(survey, passages, weights, plume_seen, notes, options),
        curtains=curtains,
        rate_if_all_downwind_kg_h=_rate_if_all_downwind_kg_h(survey, curtains, options),
    )
    return _checked(estimate, role_flags(estimate, options), options)


def _balance_transects(survey: Survey, options: SurveyOptions, exclusions: Sequence[Exclusion]) -> Estimate:
    whole = without(survey.pattern.curtains[0], exclusions, SPOILT_TRANSECT_SHARE)
    if not whole.legs:
        raise InputError("the exclusions leave no whole transect", "Leave out less.", survey.track.names)
    rows = _kept_rows(survey, whole, exclusions)
    settings = options.plume_height_m, survey.site_outline, _transect_roles(survey, options)
    column = column_flow(rows, survey.wind.profile, survey.air.gas_kg_m3, *settings)
    weights = survey.samples.spread(rows, column.sample_weights)
    plume_seen = holds_plume(survey, weights.clip(0), column.passages[0].rate_kg_h)
    assumed = f"The plume was assumed to travel with the wind at {column.plume_height_m:.1f} m."
    notes = [] if options.plume_height_m else [assumed]
    estimate = replace(_net(survey, column.passages, weights, plume_seen, notes, options), column=column)
    return _checked(estimate, [], options)


def _transect_roles(survey: Survey, options: SurveyOptions) -> dict[int, Role]:
    """By their numbers. Roles are given for all that were flown, whatever is then left out."""
    numbers = [leg.number for leg in survey.pattern.curtains[0].legs]
    if options.curtain_roles and len(options.curtain_roles) != len(numbers):
        cause = f"--curtain-roles names {len(options.curtain_roles)} transects of {len(numbers)}"
        raise InputError(cause, "Give a role for each that was flown, those left out too.")
    return dict(zip(numbers, options.curtain_roles or [], strict=False))


def _net(
    survey: Survey,
    passages: Sequence[Passage],
    weights: Array,
    plume_seen: bool,
    notes: list[str],
    options: SurveyOptions,
) -> Estimate:
    """`weights` is what 1 ppm more in each of the survey's readings would add to the rate."""
    background = survey.samples.background
    common = CommonErrors(
        wind_covariance=survey.wind.profile.covariance,
        gain=options.detector_gain_error,
        density=survey.air.density_error,
        detector_kg_h=background.noise_error(weights),
        background_kg_h=background.level_error(weights),
        lag_kg_h=lag_changes_kg_h(survey.samples, weights),
        hidden_kg_h=max(float(weights @ background.may_be_plume), 0) * (options.background_ppm is None),
    )
    uncertainty = combine(passages, common)
    return Estimate(
        survey=survey,
        outflow_kg_h=sum(one.weight * one.rate_kg_h for one in passages if one.weight > 0),
        inflow_kg_h=sum((-one.weight * one.rate_kg_h for one in passages if one.weight < 0), 0.0),
        interval95_kg_h=uncertainty.interval95_kg_h,
        detected=plume_seen and uncertainty.chance_of_nothing < MAX_CHANCE_OF_NOTHING,
        plume_seen=plume_seen,
        detection_limit_kg_h=DETECTION_SD * background.error(weights),
        budget=uncertainty.budget,
        notes=[*survey.notes, *notes],
        errors=common,
    )


def _checked(estimate: Estimate, flags: Iterable[Flag], options: SurveyOptions) -> Estimate:
    flags = [*checks.quality_flags(estimate, options), *flags, *estimate.survey.flags]
    return replace(estimate, flags=checks.worst_first(flags))


def _parts(survey: Survey, options: SurveyOptions, exclusions: Sequence[Exclusion]) -> list[Part]:
    """Roles are settled before anything is left out, so that the curtains keep them."""
    profile, roles = survey.wind.profile, options.curtain_roles
    curtains = survey.flown
    if survey.pattern.kind == "laps":
        parts = [Part(half, profile) for half in curtains]
        parts = with_roles(parts, None, roles or roles_of_laps(parts, survey.site_outline))
    else:
        parts = with_roles(in_own_winds(curtains, survey.wind), survey.site_outline, roles)
    if not any(part.role == "downwind" for part in parts):
        cause = f"no curtain lies downwind of the site in a wind from {profile.from_deg:.0f}°"
        remedy = "Check --site or --latitude and --longitude, --curtain-roles, and the wind's direction."
        raise InputError(cause, remedy, survey.track.names)
    kept = [without(part.curtain, exclusions) for part in parts]
    has_outflow = any(
        curtain.legs and part.role == "downwind" for curtain, part in zip(kept, parts, strict=True)
    )
    for number, curtain in enumerate(kept, start=1):
        if exclusions and not is_stack(curtain.legs) and (curtain.legs or not has_outflow):
            cause = f"the exclusions leave curtain {number} with fewer than three legs at different heights"
            raise InputError(cause, "Leave out less.", survey.track.names)
    return [
        replace(part, curtain=curtain, role=part.role if curtain.legs else "ignore")
        for part, curtain in zip(parts, kept, strict=True)
    ]


def _kept_rows(survey: Survey, curtain: Curtain, exclusions: Sequence[Exclusion]) -> pd.DataFrame:
    rows = on_curtain(survey.samples.table, curtain)
    return rows[~is_excluded(rows["time_s"].to_numpy(), exclusions)]


def _with_source(survey: Survey, options: SurveyOptions) -> Survey:
    """A point source stands for the site, where no outline is given."""
    if (options.latitude is None) != (options.longitude is None):
        raise InputError("the source's place is only half given", "Give both --latitude and --longitude.")
    if options.latitude is None or options.longitude is None or survey.site_outline is not None:
        return survey
    east_m, north_m = survey.track.frame.to_metres([options.latitude], [options.longitude])
    reach_m = max(curtain.length_m for curtain in survey.pattern.curtains) * MAX_SOURCE_LENGTHS
    if (away_m := float(np.hypot(east_m, north_m)[0])) > reach_m:
        cause = f"--latitude and --longitude lie {away_m / 1000:,.1f} km from the flight"
        raise InputError(cause, "Give the source's place in degrees, with south and west negative.")
    return replace(survey, site_outline=east_m + 1j * north_m)


def _rate_if_all_downwind_kg_h(
    survey: Survey, curtains: Sequence[CurtainResult], options: SurveyOptions
) -> float | None:
    """The other reading, where a curtain with a plume was only guessed to be upwind."""
    is_guess = survey.site_outline is None and not options.curtain_roles and survey.pattern.kind != "laps"
    if not (is_guess and any(one.has_plume and one.weight < 0 for one in curtains)):
        return None
    weights = balance_weights([replace(one, role="downwind") for one in curtains])
    return float(weights @ [one.flow.rate_kg_h for one in curtains])


def _legs_note(survey: Survey, curtains: Sequence[CurtainResult]) -> str:
    flying = (survey.samples.table["height_m"] > AIRBORNE_M).sum()
    used = sum(len(one.samples) for one in curtains if one.weight)
    return (
        f"{used:,} of {flying:,} readings in flight lie on the legs that were used. "
        "The rest (take-off, transit, turns and landing) only inform the background."
    )


def _role_notes(curtains: Sequence[CurtainResult], survey: Survey, options: SurveyOptions) -> list[str]:
    if survey.pattern.kind == "laps":
        halves = "a downwind and an upwind half" if curtains[-1].role == "upwind" else "two halves"
        return [f"Closed laps were found. The wall was cut into {halves}."]
    if len(curtains) == 1:
        return []
    basis = "the site's place" if survey.site_outline is not None else "the site lying between them"
    names = ", ".join(one.name for one in curtains)
    notes = [
        f"Curtain {one.number} was given the wind that blew during it, from {one.wind.from_deg:.0f}°."
        for one in curtains
        if one.wind.velocity_10m_m_s != survey.wind.profile.velocity_10m_m_s
    ]
    inflows = [one for one in curtains if one.role == "upwind" and one.has_plume]
    if inflows and (share := -sum(one.weight for one in inflows)) < MOST_INFLOW_SHARE:
        notes.append(
            f"Only {percent(share)} of the upwind plume reaches a downwind curtain, and was taken off."
        )
    if options.curtain_roles:
        return notes
    return [
        *notes,
        f"Roles were inferred from the wind and {basis}: {names}. --curtain-roles overrides them.",
    ]
