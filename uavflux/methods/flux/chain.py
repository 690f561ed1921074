"""The whole chain, from recordings to a rate."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from uavflux.core.arrays import epoch_s, within
from uavflux.core.messages import Flag, InputError, report_progress
from uavflux.core.recording import Recording
from uavflux.core.survey_options import SurveyOptions
from uavflux.methods.flux.air import settle_air
from uavflux.methods.flux.checks import worst_first
from uavflux.methods.flux.estimate import Estimate, Site, Survey
from uavflux.methods.flux.net_rate import balance_survey, joined_for_balance
from uavflux.methods.flux.second_opinions import with_cross_check
from uavflux.methods.survey.flight import Flight, settle_flight, wind_files
from uavflux.methods.survey.gas_files import Detector, detectors, gas_column
from uavflux.methods.survey.geometry.pattern import Pattern, find_pattern
from uavflux.methods.survey.track import Ground
from uavflux.methods.wind.estimate import estimate_winds
from uavflux.methods.wind.sources import wind_sources
from uavflux.methods.wind.triangle import Aircraft

# A judgement: the longest break within one survey.
BATTERY_SWAP_S = 1800.0


def estimate_emission(
    recordings: Sequence[Recording],
    options: SurveyOptions,
    *,
    aircraft: Aircraft | None = None,
    site: Site | None = None,
    ground: Ground | None = None,
) -> Estimate:
    """`aircraft`, `site` and `ground` are what the files named by the options hold."""
    survey, found = prepare_survey(recordings, options, aircraft=aircraft, site=site, ground=ground)
    whole = None
    if options.exclude or options.exclude_legs:
        nothing_left_out = replace(options, exclude=None, exclude_legs=None)
        whole = replace(
            survey, samples=joined_for_balance(survey.track, found[0], survey.flown, nothing_left_out)
        )
    estimate = balance_survey(survey, options, whole)
    if len(found) > 1:
        estimate = with_cross_check(estimate, found, options)
    return replace(estimate, flags=worst_first(estimate.flags))


def prepare_survey(
    recordings: Sequence[Recording],
    options: SurveyOptions,
    *,
    aircraft: Aircraft | None = None,
    site: Site | None = None,
    ground: Ground | None = None,
) -> tuple[Survey, list[Detector]]:
    """Everything up to the mass balance, and the detectors. The samples are the first one's."""
    report_progress(0.2, "Finding legs and curtains")
    flight = settle_flight(recordings, options, ground)
    track, is_laser = flight.track, gas_column(recordings) == "ch4_ppm_m"
    pattern = find_pattern(track, level_only=is_laser, windowed=bool(options.start and options.end))
    if not pattern.curtains or (pattern.kind == "transects" and not is_laser):
        cause = "no curtain was flown: there are no three legs above one another, and no closed laps"
        remedy = "Fly to and fro across the wind at three or more heights, or mark the curtain with --start and --end."
        if is_laser:
            cause, remedy = (
                "no straight transect was flown",
                "Fly level lines across the wind, above the plume.",
            )
        raise InputError(cause, remedy, track.names)
    found = detectors(flight, pattern.curtains, options)
    if idle := _logs_without_gas(flight, pattern, found[0]):
        rest = [one for one in recordings if one.path not in idle]
        survey, found = prepare_survey(rest, options, aircraft=aircraft, site=site, ground=ground)
        return replace(survey, flags=[*survey.flags, *idle.values()]), found
    report_progress(0.3, "Fitting the wind")
    weather = wind_files(flight, options.wind_time_zone, found[0].aligned.offset_h)
    try:
        sources = wind_sources(track, weather.recordings, options)
    except InputError as error:
        unused = "".join(f"; {flag.message.rstrip('.')}" for flag in weather.flags)
        raise InputError(error.cause + unused, error.remedy, error.source) from None
    wind = estimate_winds([sources], options, aircraft)[0]
    between_curtains_s = [
        float(time_s)
        for time_s in track.landings_s()
        if not any(one.start_s < time_s < one.end_s for one in pattern.curtains)
    ]
    wind = replace(wind, breaks_s=tuple(between_curtains_s))
    report_progress(0.4, "Joining the gas readings")
    samples = joined_for_balance(track, found[0], pattern.facing(wind.profile.towards), options)
    air = settle_air(
        options.temperature_c, options.pressure_hpa, [*weather.recordings, *samples.files], track.airborne_s()
    )
    outline = site.outline_m(track.frame) if site else None
    notes = [*flight.notes, *samples.notes, *weather.notes, *wind.notes]
    flags = [*flight.flags, *samples.flags, *weather.flags, *wind.flags, *air.flags]
    area_m2 = options.area_m2 or (site.area_m2 if site else None)
    return Survey(track, pattern, samples, wind, air, outline, area_m2, notes, flags), found


def _logs_without_gas(flight: Flight, pattern: Pattern, detector: Detector) -> dict[Path, Flag]:
    """A log with no readings is another flight's, or lacks its detector file. Its wind is not this survey's."""
    airborne_s = flight.track.airborne_s()
    read_s = airborne_s[detector.cover]
    legs_s = np.vstack([curtain.spans_s for curtain in pattern.curtains])
    idle = {}
    for log in flight.logs if len(read_s) else []:
        span_s = epoch_s(log.table["time"].iloc[[0, -1]])
        apart_s = np.abs(read_s - read_s.clip(*span_s)).min()
        if apart_s > 0 and within(airborne_s, span_s).any():
            is_missed = apart_s < BATTERY_SWAP_S and within(legs_s, span_s).any()
            message = (
                f"{log.path.name} has no {log.gas.name} readings and was left out. If it is part of this survey, "
                "add its detector file. If it is a calibration flight, give it to `uavflux wind`."
            )
            idle[log.path] = Flag("log_without_gas", message, advisory=not is_missed)
    return idle if len(idle) < len(flight.logs) else {}
