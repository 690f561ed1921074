"""What a second detector on the same flight gives."""

from collections.abc import Sequence
from dataclasses import fields, replace

from uavflux.core.messages import Flag, InputError, listening
from uavflux.core.survey_options import DetectorOptions, FlightOptions, SurveyOptions
from uavflux.core.wording import rounded
from uavflux.methods.flux.estimate import Estimate
from uavflux.methods.flux.net_rate import balance_survey, joined_for_balance
from uavflux.methods.survey.gas_files import Detector
from uavflux.methods.survey.samples import CrossCheck

# A judgement. Two detectors on one aircraft meet the same air, but a slow one spreads it over other heights.
MAX_DETECTOR_RATIO = 1.5


def with_cross_check(estimate: Estimate, detectors: Sequence[Detector], options: SurveyOptions) -> Estimate:
    """Add the rate by the next best detector. If it disagrees and may have flown, the result is in doubt."""
    survey, (used, spare, *_) = estimate.survey, detectors
    try:
        with listening(None):
            plain = _for_another_detector(options)
            samples = joined_for_balance(survey.track, spare, survey.flown, plain)
            second = balance_survey(replace(survey, samples=samples), plain)
    except InputError as error:
        return replace(
            estimate, notes=[*estimate.notes, f"{spare.names} gives no cross-check: {error.cause}."]
        )
    low_kg_h, high_kg_h = sorted([estimate.rate_kg_h, second.rate_kg_h])
    noise_kg_h = estimate.detection_limit_kg_h + second.detection_limit_kg_h
    agrees = bool(high_kg_h - noise_kg_h <= MAX_DETECTOR_RATIO * max(low_kg_h, 0))
    message = (
        f"{used.names} was used. A second detector, {spare.names}, gives {rounded(second.rate_kg_h)} kg/h (95 % "
        f"interval: {' to '.join(map(rounded, second.interval95_kg_h))}) against {rounded(estimate.rate_kg_h)} kg/h."
    )
    if agrees:
        flag = Flag("detector_file_unused", f"{message} It served only as a cross-check.", advisory=True)
    elif used.flew and not second.plume_seen:
        stood = (
            "It saw no plume where the first followed one from leg to leg, and was taken not to have flown."
        )
        flag = Flag("detector_file_unused", f"{message} {stood}", advisory=True)
    else:
        remedy = "Name the one that flew with --detector-file. If both did, test them with the same gas."
        flag = Flag("detectors_disagree", f"{message} {remedy}")
    check = CrossCheck(spare.aligned.recordings, second.rate_kg_h, second.interval95_kg_h, agrees)
    survey = replace(survey, samples=replace(survey.samples, cross_check=check))
    return replace(estimate, survey=survey, flags=[*estimate.flags, flag])


def _for_another_detector(options: SurveyOptions) -> SurveyOptions:
    """The settings that describe the first detector say nothing of the second."""
    own = set(fields(DetectorOptions)) - set(fields(FlightOptions))
    return replace(options, **{option.name: getattr(SurveyOptions, option.name) for option in own})
