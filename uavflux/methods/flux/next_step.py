"""What would narrow the interval, while the crew is still on site."""

import math
from dataclasses import dataclass

from uavflux.core.units import Z95
from uavflux.methods.flux.estimate import Estimate
from uavflux.methods.flux.uncertainty import MAX_TURBULENT_SHARE

WANTED_FACTOR = 1.5
# Judgements: about what a crew can fly in one more visit, and the least narrowing that is worth it.
FEW_MORE_FLIGHTS, WORTHWHILE_SHARE = 3, 0.9
# Each term in words, and what reduces it.
TERMS = {
    "sampling": ("the plume's patchiness", "Repeats reduce it, and so does a curtain further downwind."),
    "wind": ("the wind", "Add a mast, or calibrate the aircraft with `uavflux wind`."),
    "turbulent_transport": ("turbulence along the wind", "Fly further downwind, in a stronger wind."),
    "unflown_layer": ("the layer below the lowest leg", "Fly lower, or further downwind."),
    "above_top_leg": ("the plume above the top leg", "Fly higher."),
    "beside_legs": ("the plume beside the legs", "Fly longer legs."),
    "height": ("the height", "Use RTK or a rangefinder, or for a laser give --plume-height-m."),
    "background": ("the background", "Fly further into clean air at both ends."),
    "detector_noise": ("the detector's noise", "Fly nearer to the source, or use a finer detector."),
    "detector_lag": ("the detector's lag", "Time a puff of gas at the inlet, and give --lag-s."),
    "detector_gain": ("the detector's calibration", "Calibrate it, and give --detector-gain-error."),
    "air_density": ("the air's density", "Give --temperature-c and --pressure-hpa."),
}


@dataclass(frozen=True)
class NextStep:
    """`more_curtains` would bring the interval within a factor of 1.5 of the rate. It is None if no number would."""

    dominant_term: str
    more_curtains: int | None
    message: str


def next_step(estimate: Estimate) -> NextStep:
    dominant = max(estimate.budget, key=lambda term: term.sd_kg_h).name
    cause = f"The largest error is from {TERMS[dominant][0]}."
    if any(not flag.advisory for flag in estimate.flags):
        cause = f"Settle the warnings first: repeats do not cure them. {cause}"
    if not estimate.detected:
        return NextStep(dominant, None, f"{cause} {TERMS[dominant][1]}")
    flights = _flights_needed(estimate)
    within = f"within a factor of {WANTED_FACTOR:g} of the rate"
    if flights == 1:
        return NextStep(dominant, 0, f"{cause} The interval is already {within}.")
    if flights is None:
        limit = max((term for term in estimate.budget if term.shared), key=lambda term: term.sd_kg_h).name
        never = f"No number of repeats would bring the interval {within}, since the error from {TERMS[limit][0]} stays."
        return NextStep(dominant, None, f"{cause} {_what_a_few_bring(estimate)}{never} {TERMS[limit][1]}")
    more, repeats = _repeats(estimate, flights - 1)
    return NextStep(dominant, more, f"{cause} About {repeats} would bring the interval {within}.")


def _repeats(estimate: Estimate, flights: int) -> tuple[int, str]:
    more = flights * max(1, sum(bool(one.weight) for one in estimate.curtains))
    return more, f"{more} more such {'set' if estimate.column else 'curtain'}{'s' * (more > 1)}"


def _what_a_few_bring(estimate: Estimate) -> str:
    """The upper limit's factor, whose logarithm shrinks as the standard error does."""
    own, shared = _relative_variances(estimate)
    now = estimate.interval95_kg_h[1] / estimate.rate_kg_h
    then = now ** math.sqrt((own / (1 + FEW_MORE_FLIGHTS) + shared) / (own + shared))
    if then > WORTHWHILE_SHARE * now:
        return ""
    repeats = _repeats(estimate, FEW_MORE_FLIGHTS)[1]
    return f"About {repeats} would bring the upper limit from {now:.1f} to {then:.1f} times the rate. "


def _relative_variances(estimate: Estimate) -> list[float]:
    """Of the survey's own errors, and of those that repeats share."""
    return [
        sum((term.sd_kg_h / estimate.rate_kg_h) ** 2 for term in estimate.budget if term.shared == is_shared)
        for is_shared in (False, True)
    ]


def _flights_needed(estimate: Estimate) -> int | None:
    """How many times the whole survey must be flown, this one included. Only the errors of its own average away."""
    rate_kg_h, (low_kg_h, high_kg_h) = estimate.rate_kg_h, estimate.interval95_kg_h
    if rate_kg_h / WANTED_FACTOR <= low_kg_h and high_kg_h <= WANTED_FACTOR * rate_kg_h:
        return 1
    own, shared = _relative_variances(estimate)
    # The lower limit decides, since turbulent transport shifts the interval down. That shift is part of `shared`.
    shift = MAX_TURBULENT_SHARE / 2
    allowed = (math.log(WANTED_FACTOR * (1 - shift)) / Z95) ** 2 + shift**2
    return max(2, math.ceil(own / (allowed - shared))) if shared < allowed else None
