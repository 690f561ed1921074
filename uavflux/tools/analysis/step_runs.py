"""Joining and balancing, as the commands and the Python API both do them."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from threadpoolctl import threadpool_limits

from uavflux.core.arrays import iso_time
from uavflux.core.messages import InputError, report_progress
from uavflux.core.sample_points import SamplePoints
from uavflux.core.survey_options import SurveyOptions
from uavflux.framework.tool import Result
from uavflux.methods.analysis.from_points import Origin, balance_points
from uavflux.methods.flux.air import settle_air
from uavflux.methods.flux.chain import prepare_survey
from uavflux.methods.flux.estimate import Estimate
from uavflux.methods.flux.record_checks import record_flags
from uavflux.methods.survey.flight import settle_flight, wind_files
from uavflux.methods.survey.from_points import survey_of_points
from uavflux.methods.survey.joined import Joined, join_flight, joined_with
from uavflux.methods.wind.stored import StoredWind
from uavflux.tools.analysis.earlier_runs import Run, curtain_lengths_m, origin_of, stored_wind
from uavflux.tools.analysis.step_results import balance_result, curtain_outline
from uavflux.tools.survey.flux_result import gas_result
from uavflux.tools.survey.instrument_results import detector_result, wind_result
from uavflux.tools.survey.loading import load_aircraft, load_ground, load_site, load_survey

# A stored exponent is shown to two decimals.
SAME_EXPONENT = 0.005


def join_survey(sources: Sequence[Any], options: SurveyOptions) -> tuple[Result, Joined]:
    """The result holds the air, and the wind if there is one, just as flux would find them."""
    loaded = load_survey(sources, options)
    aircraft, ground = load_aircraft(options), load_ground(options)
    report_progress(0.1, "Joining the gas readings")
    with threadpool_limits(1):
        try:
            survey, found = prepare_survey(loaded.recordings, options, aircraft=aircraft, ground=ground)
            flags = [*survey.flags, *record_flags(survey, options)]
            joined = joined_with(survey.track, survey.pattern, survey.samples, found, survey.notes, flags)
            wind, air = wind_result(survey.wind), survey.air
        except InputError as error:
            flight = settle_flight(loaded.recordings, options, ground)
            joined = join_flight(flight, options, keep_spikes=options.keep_spikes)
            weather = wind_files(flight, options.wind_time_zone, joined.samples.offset_h).recordings
            files, wind = [*weather, *joined.samples.files], None
            air = settle_air(options.temperature_c, options.pressure_hpa, files, flight.track.airborne_s())
            joined.flags.extend(air.flags)
            joined.notes.append(f"No wind was kept for a mass balance ({error.cause}).")
    track, samples = joined.track, joined.samples
    curtains = [joined.pattern.curtains[number - 1] for number in joined.placed]
    result = {
        "survey": loaded.name,
        **gas_result(options.measured_gas),
        "samples": samples.table["height_m"].notna().sum(),
        "start": iso_time(track.airborne_s()[0]),
        "end": iso_time(track.airborne_s()[-1]),
        "pattern": joined.pattern.kind if joined.pattern.curtains else None,
        "detector": detector_result(samples),
        "wind": wind,
        "air": {name: value for name, value in asdict(air).items() if name not in ("flags", "gas")},
        "curtains": [curtain_outline(number, one, track.frame) for number, one in enumerate(curtains, 1)],
        "flags": list(dict.fromkeys([*joined.flags, *loaded.flags])),
        "notes": list(dict.fromkeys([*joined.notes, *loaded.notes])),
        "skipped": loaded.skipped,
        "inputs": loaded.paths,
    }
    return result, joined


def balance_layer(
    layer: SamplePoints, maker: Run | None, windy: Run | None, options: SurveyOptions
) -> tuple[Result, Estimate]:
    """`maker` is the run that made the points. The wind is typed, or else `windy`'s, or else the maker's."""
    is_typed = options.wind_speed_m_s is not None or options.wind_from_deg is not None
    windy = windy or (maker if maker and maker.keys.get("wind") and not is_typed else None)
    if not windy and not is_typed:
        remedy = "Give --wind-result, or --wind-speed-m-s, --wind-from-deg and --wind-height-m."
        raise InputError("there is no wind", remedy)
    drawn = maker or (windy if windy and windy.made_samples else None)
    points = survey_of_points(layer, options.background_ppm, curtain_lengths_m(drawn) if drawn else {})
    stored = stored_wind(windy, points.leg_times_s) if windy else None
    if windy and stored and windy.made_samples and not _is_of_other_flight(stored):
        maker = maker or windy
    if is_typed:
        stored = None
    elif stored:
        _check_exponent(stored, options)
    origin = Origin()
    if maker:
        if maker.gas.key != layer.gas.key and any(flag.code == "gas_assumed" for flag in layer.flags):
            cause = f"its values name no gas, and {maker.path.name} is of {maker.gas.name}"
            raise InputError(cause, "Give --gas.", layer.path)
        origin = origin_of(
            maker, with_wind=bool(stored and windy and windy.keys.get("wind") == maker.keys.get("wind"))
        )
        points.notes.append(
            f"The air and the warnings of {maker.keys['tool']} were taken from {maker.path.name}."
        )
    with threadpool_limits(1):
        estimate = balance_points(
            points, stored.wind if stored else None, origin, options, load_site(options)
        )
    result = balance_result(estimate, options.gwp, points.timed)
    if stored and stored.described:
        result["wind"] = stored.described
    return result, estimate


def _is_of_other_flight(stored: StoredWind) -> bool:
    return any(flag.code == "wind_of_other_flight" for flag in stored.wind.flags)


def _check_exponent(stored: StoredWind, options: SurveyOptions) -> None:
    fitted = stored.wind.profile.hellman_exponent
    if options.hellman_exponent is not None and abs(options.hellman_exponent - fitted) > SAME_EXPONENT:
        cause = f"the stored wind was fitted with a Hellman exponent of {fitted:.2f}"
        raise InputError(cause, "Give --hellman-exponent to the tool that fits the wind, or type the wind.")
