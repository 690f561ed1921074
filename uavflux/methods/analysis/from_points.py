"""The chain's mass balance, run on loose sample points and a wind from elsewhere."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.special import ndtri

from uavflux.core.messages import Flag
from uavflux.core.survey_options import Role, SurveyOptions
from uavflux.core.wording import percent
from uavflux.methods.flux.air import Air, settle_air
from uavflux.methods.flux.checks import worst_first
from uavflux.methods.flux.estimate import Estimate, Site, Survey
from uavflux.methods.flux.net_rate import balance_survey
from uavflux.methods.flux.record_checks import record_flags
from uavflux.methods.interpolation.nodes import DROPOUT_STEPS
from uavflux.methods.survey.from_points import PointSurvey
from uavflux.methods.survey.timing import QUANTILES
from uavflux.methods.wind.estimate import Wind, estimate_winds
from uavflux.methods.wind.sources import wind_sources

MAX_UNSAMPLED_SHARE = 0.2


@dataclass(frozen=True)
class Origin:
    """What the run that made a layer knew, and its points cannot tell. `air` has the fields of an `Air`."""

    lag_sd_s: float = 0.0
    smear_s: float = 0.0
    air: dict[str, Any] = field(default_factory=dict)
    roles: dict[int, Role] = field(default_factory=dict)
    roles_were_guessed: bool = False
    role_flags: list[Flag] = field(default_factory=list)
    area_m2: float | None = None
    flags: list[Flag] = field(default_factory=list)


def balance_points(
    points: PointSurvey, wind: Wind | None, origin: Origin, options: SurveyOptions, site: Site | None = None
) -> Estimate:
    """With no `wind`, the options hold a typed one."""
    samples, track, notes = points.samples, points.track, list(points.notes)
    if wind is None:
        wind = estimate_winds([wind_sources(track, [], options)], options)[0]
    lag_sd_s = origin.lag_sd_s * points.timed
    lag = replace(
        samples.lag, sd_s=lag_sd_s, errors_s=lag_sd_s * ndtri((np.arange(QUANTILES) + 0.5) / QUANTILES)
    )
    samples = replace(samples, lag=lag, smear_s=(origin.smear_s or samples.smear_s) * points.timed)
    flags = list(points.flags)
    if _keeps_roles(points, origin) and not (options.curtain_roles or site or options.latitude is not None):
        options = replace(options, curtain_roles=[origin.roles[number] for number in points.numbers])
        notes.append("Each curtain keeps the role that it has in the flux result.")
        flags += origin.role_flags
    if points.numbers != list(range(1, len(points.numbers) + 1)):
        notes.append(f"Curtains are numbered from 1 here; in the layer they are {points.numbers}.")
    air = replace(_air(origin, options), gas=samples.files[0].gas)
    outline = site.outline_m(track.frame) if site else None
    area_m2 = options.area_m2 or (site.area_m2 if site else origin.area_m2)
    flags += air.flags
    survey = Survey(track, points.pattern, samples, wind, air, outline, area_m2, notes + wind.notes, flags)
    estimate = balance_survey(replace(survey, is_selection=_is_selection(points)), options)
    # A layer is no flight record: what looks like a fault in one is the analyst's selection.
    of_record = record_flags(survey, options)
    flags = [*(flag for flag in estimate.flags if flag not in of_record), *_unsampled(estimate)]
    raised = {"air_assumed", *(flag.code for flag in flags)}
    flags += [flag for flag in dict.fromkeys([*wind.flags, *origin.flags]) if flag.code not in raised]
    return replace(estimate, flags=worst_first(flags))


def _keeps_roles(points: PointSurvey, origin: Origin) -> bool:
    """A guess is made again, with its warnings, unless some of the curtains that it rested on are gone."""
    is_guessed_again = origin.roles_were_guessed and set(points.numbers) == origin.roles.keys()
    return bool(points.numbers) and set(points.numbers) <= origin.roles.keys() and not is_guessed_again


def _is_selection(points: PointSurvey) -> bool:
    """A whole flight's points run on from one leg into the next. A chosen part of it has breaks there."""
    time_s = points.samples.table["time_s"].to_numpy()
    ends_s = [leg.time_s[-1] for curtain in points.pattern.curtains for leg in curtain.legs]
    steps_s = np.diff(time_s)
    breaks_s = time_s[:-1][steps_s > DROPOUT_STEPS * np.median(steps_s)]
    broken = (np.abs(np.subtract.outer(ends_s, breaks_s)) <= 2 * np.median(steps_s)).any(axis=1)
    return not points.timed or broken.mean() > 1 / 3


def _air(origin: Origin, options: SurveyOptions) -> Air:
    """What the earlier run assumed stays an assumption."""
    values, sources = {}, {}
    for name, source in (("temperature_c", "temperature_source"), ("pressure_hpa", "pressure_source")):
        values[name] = getattr(options, name)
        if values[name] is None and origin.air:
            values[name], sources[source] = origin.air[name], origin.air[source]
    air = settle_air(values["temperature_c"], values["pressure_hpa"], [], np.zeros(1))
    if "assumed" not in sources.values():
        return replace(air, **sources)
    flags = [flag for flag in origin.flags if flag.code == "air_assumed"]
    return replace(air, density_error=origin.air["density_error"], flags=flags, **sources)


def _unsampled(estimate: Estimate) -> Iterator[Flag]:
    for result in estimate.curtains:
        legs, plume = result.field.legs, np.abs(result.field.whole_legs_ppm.sum(axis=0)) + 1e-30
        flown = np.isfinite(legs.value)
        # Only holes count: hand-flown legs, and the first and last lap, start and stop anywhere.
        absent = ~flown & (flown.cumsum(axis=1) > 0) & (flown[:, ::-1].cumsum(axis=1)[:, ::-1] > 0)
        missing = absent @ plume / plume.sum()
        if result.weight and result.has_plume and missing.max() > MAX_UNSAMPLED_SHARE:
            yield Flag(
                "samples_missing",
                f"Leg {legs.numbers[missing.argmax()]} on {result.name} has no points across "
                f"{percent(missing.max())} of the plume, and was filled in from the other legs. Deleting a plume's "
                "points does not remove its gas: set their values to 0, or select the part to be counted.",
            )
