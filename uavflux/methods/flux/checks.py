"""Checks of the plume, the wind and the balance. Each gives its figure and says what to do about it."""

from collections.abc import Iterable, Iterator

import numpy as np

from uavflux.core.messages import Flag
from uavflux.core.survey_options import SurveyOptions
from uavflux.core.wording import percent, rounded
from uavflux.methods.flux.curtain_rate import PEAK_SD
from uavflux.methods.flux.estimate import Estimate
from uavflux.methods.flux.plume_checks import OPEN_SHARE, gap_flags, plume_flags
from uavflux.methods.flux.record_checks import record_flags
from uavflux.methods.interpolation.line_integrals import interpolator_flags
from uavflux.methods.survey.timing import DOUBTFUL_CHANCE
from uavflux.methods.wind.estimate import Wind

# Below this, turbulence carries gas along the wind about as fast as the wind does (docs/planning.md).
MIN_WIND_M_S = 2.0
# The first is a judgement. At the second, two deviations of the direction run along the curtain, so the air
# goes back through it at times.
MAX_DIRECTION_SPREAD_DEG, DOUBTFUL_SPREAD_DEG = 20.0, 45.0
# The first is a judgement. The interval holds up to the second, unless the wind's wander takes it past 90.
MAX_OBLIQUE_DEG, DOUBTFUL_OBLIQUE_DEG = 45.0, 80.0
# A judgement: a trace on one curtain beside a strong plume on another changes nothing.
TRACE_SHARE = 0.1
# A judgement: an error matters when it would move the rate by this share.
MOVE_SHARE = 0.3
# Flags that void the method, or may change the answer altogether, lead the others.
WORST = ("low_wind", "roles_guessed", "separate_sites", "inflow_dominates", "wind_sources_disagree")


def quality_flags(estimate: Estimate, options: SurveyOptions) -> list[Flag]:
    flags = [*wind_flags(estimate.survey.wind), *_detection(estimate)]
    for result in estimate.curtains:
        if result.weight and result.has_plume and result.flow.rate_kg_h > TRACE_SHARE * estimate.outflow_kg_h:
            flags += plume_flags(result)
            flags += interpolator_flags(result.field, options.interpolator, result.name)
        elif result.weight > 0 and not estimate.plume_seen:
            flags += gap_flags(result)
    flags += [
        *_open_transects(estimate),
        *_oblique(estimate),
        *_plume_in_background(estimate),
        *_lag(estimate),
    ]
    return [*flags, *record_flags(estimate.survey, options), *_upwind(estimate)]


def worst_first(flags: Iterable[Flag]) -> list[Flag]:
    return sorted(flags, key=lambda flag: (flag.advisory, (*WORST, flag.code).index(flag.code)))


def wind_flags(wind: Wind) -> Iterator[Flag]:
    if (speed_m_s := wind.profile.speed_10m_m_s) < MIN_WIND_M_S:
        yield Flag(
            "low_wind",
            f"The wind was {speed_m_s:.1f} m/s at 10 m. Below {MIN_WIND_M_S:g} m/s gas spreads about as fast as it "
            "is carried, and a mass balance is not valid. Fly again in a steadier, stronger wind.",
        )
    if (spread_deg := wind.direction_spread_deg) > MAX_DIRECTION_SPREAD_DEG:
        yield Flag(
            "wind_direction_unsteady",
            f"The wind's direction wandered by {spread_deg:.0f}° (standard deviation of half-minute means), so the "
            "plume may have left the curtain. Fly longer legs, repeat the curtain, or wait for a steadier wind.",
            advisory=spread_deg < DOUBTFUL_SPREAD_DEG,
        )


def _detection(estimate: Estimate) -> Iterator[Flag]:
    samples = estimate.survey.samples
    aloft = samples.table["height_m"] > estimate.survey.track.ground_band_m
    if estimate.plume_seen and not estimate.detected:
        yield Flag(
            "inflow_dominates",
            f"A plume was seen, but the outflow of {rounded(estimate.outflow_kg_h)} kg/h cannot be told from the "
            f"inflow of {rounded(estimate.inflow_kg_h)} kg/h. Repeat the flight, or fly in a wind that avoids the "
            "neighbour. If no curtain was upwind of the site, give --site or --curtain-roles.",
        )
    elif not estimate.plume_seen and any(one.has_plume for one in estimate.curtains if one.weight < 0):
        yield Flag(
            "inflow_dominates",
            f"Only the upwind side holds a plume ({rounded(estimate.inflow_kg_h)} kg/h). Check that the wind's "
            "direction is where it comes from, and check --curtain-roles.",
        )
    elif not estimate.plume_seen and samples.background.signal_to_noise[aloft].max(initial=0) > 2 * PEAK_SD:
        yield Flag(
            "plume_unresolved",
            "Gas stood clear of the background in flight, but the legs hold too little of it for a rate. They may "
            "have missed the plume, or the detector's baseline is unsteady. Look at the samples, and fly again.",
        )


def _open_transects(estimate: Estimate) -> Iterator[Flag]:
    if not (estimate.column and estimate.plume_seen):
        return
    transects = [one for one in estimate.column.transects if one.role == "downwind"]
    if (share := float(np.median([one.end_share for one in transects]))) > OPEN_SHARE:
        yield Flag(
            "plume_side_open", f"The transects end in {percent(share)} of the peak column. Fly longer ones."
        )
    depths_m = [((one.start + one.end) / 2 / estimate.survey.wind.profile.towards).real for one in transects]
    length_m = abs(transects[0].end - transects[0].start)
    if estimate.survey.site_outline is None and np.ptp(depths_m) > 0.25 * length_m:
        yield Flag(
            "transects_spread",
            f"The transects are spread over {np.ptp(depths_m):.0f} m along the wind and all were counted as "
            "downwind. Any that lie over or upwind of the source lower the rate. Give --site.",
        )


def _oblique(estimate: Estimate) -> Iterator[Flag]:
    """The angle is where the plume crosses, which on a bent curtain is not that of the line between its ends."""
    wind = estimate.survey.wind
    normals = [
        complex(*one.flow.wind_slopes[:2]) / one.wind.towards
        for one in estimate.curtains
        if one.weight > 0 and one.has_plume
    ] or [
        1j * (one.path[-1] - one.path[0]) / wind.profile.towards for one in estimate.survey.pattern.curtains
    ]
    angle_deg = np.abs(np.angle(np.square(normals), deg=True)).min() / 2
    if estimate.survey.pattern.kind != "laps" and angle_deg > MAX_OBLIQUE_DEG:
        yield Flag(
            "wind_oblique",
            f"The wind was {angle_deg:.0f}° off the normal to the legs, so a small error in its direction moves "
            f"the rate a lot. Fly the legs square to a wind from {wind.profile.from_deg:.0f}°.",
            advisory=bool(angle_deg < min(DOUBTFUL_OBLIQUE_DEG, 90 - wind.direction_spread_deg)),
        )


def _plume_in_background(estimate: Estimate) -> Iterator[Flag]:
    hidden_kg_h = estimate.errors.hidden_kg_h
    share = hidden_kg_h / max(estimate.outflow_kg_h, estimate.detection_limit_kg_h, 1e-30)
    if share > MOVE_SHARE / 2:
        yield Flag(
            "background_raised",
            "The background rose and fell again while the legs showed little clean air. If that was a plume wider "
            f"than they are, the rate is {rounded(hidden_kg_h, 2)} kg/h too low. Fly longer legs or an upwind "
            "curtain, or give --background-ppm.",
            advisory=share < MOVE_SHARE,
        )


def _lag(estimate: Estimate) -> Iterator[Flag]:
    """The interval is taken over the lag's posterior. But a rate that may well be another is no figure to sign."""
    changes_kg_h, lag = estimate.errors.lag_kg_h, estimate.survey.samples.lag
    moves = np.abs(changes_kg_h) > max(MOVE_SHARE * abs(estimate.rate_kg_h), estimate.detection_limit_kg_h)
    if moves.mean() > DOUBTFUL_CHANCE / 4:
        rival = np.flatnonzero(moves)[moves.sum() // 2]
        yield Flag(
            "lag_doubtful",
            f"{lag.note} With a chance of {percent(moves.mean())} it is so far out that the rate moves by over "
            f"{percent(MOVE_SHARE)}: at {lag.seconds + lag.errors_s[rival]:.0f} s it would be about "
            f"{rounded(estimate.rate_kg_h + changes_kg_h[rival])} kg/h. Compare the detector's clock with the flight "
            "log's, or time a puff of gas at the inlet, and give --lag-s.",
            advisory=bool(np.mean(moves & lag.is_rival) < DOUBTFUL_CHANCE and moves.mean() < 0.5),
        )


def _upwind(estimate: Estimate) -> Iterator[Flag]:
    sides = estimate.column.transects if estimate.column else estimate.curtains
    if estimate.detected and not any(one.role == "upwind" for one in sides):
        yield Flag(
            "no_upwind_curtain",
            "No upwind curtain was flown, so the inflow was taken as 0 kg/h and any neighbour's plume is counted as "
            "the site's. Fly one upwind where there may be other sources.",
            advisory=True,
        )
