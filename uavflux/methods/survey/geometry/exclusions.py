"""Legs and times that the operator leaves out. The other legs keep their numbers."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from uavflux.core.arrays import Array, iso_time, within
from uavflux.core.messages import InputError
from uavflux.methods.survey.geometry.curtain import Curtain, Leg
from uavflux.methods.survey.track import moment_s

# Results give a leg's times to the second.
ROUNDING_S = 0.5


@dataclass(frozen=True)
class Exclusion:
    """A whole `leg`, or with none a span of time. `rate_if_kept_kg_h` is the rate with only this one undone."""

    start_s: float
    end_s: float
    leg: Leg | None
    reason: str
    rate_if_kept_kg_h: float | None = None

    @property
    def name(self) -> str:
        span = f"{iso_time(self.start_s)} to {iso_time(self.end_s)}"
        return f"leg {self.leg.number}" if self.leg else span


def settle_exclusions(
    curtains: Sequence[Curtain], numbers: Sequence[int], spans: Sequence[str], reason: str
) -> list[Exclusion]:
    """`spans` are START/END. One that is exactly a leg's own is that leg."""
    legs = {leg.number: leg for curtain in curtains for leg in curtain.legs}
    if unknown := sorted(set(numbers) - legs.keys()):
        remedy = f"Give --exclude-legs numbers from {min(legs)} to {max(legs)}, as in the report."
        raise InputError(f"there is no leg {unknown[0]}", remedy)
    chosen, exclusions = set(numbers), []
    legs_s = np.vstack([curtain.spans_s for curtain in curtains])
    for span in dict.fromkeys(spans):
        start_s, end_s = _span_s(span, legs_s)
        if (same := np.abs(legs_s - (start_s, end_s)).max(axis=1) <= ROUNDING_S).any():
            chosen.add(list(legs)[int(same.argmax())])
        else:
            exclusions.append(Exclusion(start_s, end_s, None, reason))
    exclusions += [Exclusion(legs[n].time_s[0], legs[n].time_s[-1], legs[n], reason) for n in chosen]
    return sorted(exclusions, key=lambda one: one.start_s)


def _span_s(span: str, legs_s: Array) -> tuple[float, float]:
    if span.count("/") != 1:
        remedy = "Write it as START/END, such as 2026-03-12T14:05:00Z/2026-03-12T14:06:30Z."
        raise InputError(f"--exclude cannot be {span!r}", remedy)
    start_s, end_s = (moment_s(text, "--exclude", legs_s.mean()) for text in span.split("/"))
    if end_s <= start_s:
        raise InputError(f"--exclude {span} does not end after it starts", "Write it as START/END.")
    if not ((legs_s[:, 0] < end_s) & (legs_s[:, 1] > start_s)).any():
        remedy = f"Give times in UTC. The legs run from {iso_time(legs_s.min())} to {iso_time(legs_s.max())}."
        raise InputError(f"no leg was flown during --exclude {span}", remedy)
    return start_s, end_s


def is_excluded(time_s: Array, exclusions: Sequence[Exclusion]) -> Array:
    """For each time, whether a span holds it."""
    return within(time_s, np.array([(one.start_s, one.end_s) for one in exclusions if not one.leg]))


def swallowed_legs(
    curtains: Sequence[Curtain], exclusions: Sequence[Exclusion], share: float = 1.0
) -> list[Exclusion]:
    """The legs that are not named, but have this share of their time within the spans."""
    named = {one.leg.number for one in exclusions if one.leg}
    return [
        Exclusion(leg.time_s[0], leg.time_s[-1], leg, exclusions[0].reason)
        for curtain in curtains
        for leg in curtain.legs
        if leg.number not in named and is_excluded(leg.time_s, exclusions).mean() >= share
    ]


def without(curtain: Curtain, exclusions: Sequence[Exclusion], share: float = 1.0) -> Curtain:
    gone = {one.leg.number for one in (*exclusions, *swallowed_legs([curtain], exclusions, share)) if one.leg}
    return replace(curtain, legs=[leg for leg in curtain.legs if leg.number not in gone])
