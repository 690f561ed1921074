"""A curtain: a path on the ground, and the legs flown above it. Points are complex, east + i north metres."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from uavflux.core.arrays import Array

# A judgement: where no legs were flown, a plume is crossed within this time.
NO_LEGS_S = 120.0
# A judgement: within this share of a leg from its end, the aircraft is at rest.
REST_SHARE = 0.004


@dataclass(frozen=True)
class Leg:
    """One pass over a curtain: along it, level or slanting, or if `upright` up or down it.

    It travels one way only. Numbers run through the survey, from 1.
    """

    time_s: Array
    along_m: Array
    height_m: Array
    number: int = 0
    upright: bool = False

    @property
    def travelled_m(self) -> Array:
        return self.height_m if self.upright else self.along_m

    @property
    def direction(self) -> int:
        return 1 if self.travelled_m[-1] > self.travelled_m[0] else -1

    @property
    def length_m(self) -> float:
        return float(abs(self.travelled_m[-1] - self.travelled_m[0]))

    @property
    def mean_height_m(self) -> float:
        return self._mean(self.height_m)

    @property
    def stacked_m(self) -> float:
        """Its place among its neighbours: its mean height, or if upright its mean distance along."""
        return self._mean(self.along_m if self.upright else self.height_m)

    def _mean(self, values: Array) -> float:
        return float(np.trapezoid(values, self.travelled_m) / (self.direction * self.length_m))


@dataclass(frozen=True)
class Curtain:
    """`path` has two points for a plane, and more for a bent curtain or half of a box or circle."""

    path: Array
    legs: list[Leg]

    @property
    def length_m(self) -> float:
        return float(corners_m(self.path)[-1])

    @property
    def spans_s(self) -> Array:
        """Each leg's start and end, a row each."""
        return np.array([leg.time_s[[0, -1]] for leg in self.legs])

    @property
    def start_s(self) -> float:
        return float(self.legs[0].time_s[0])

    @property
    def end_s(self) -> float:
        return float(self.legs[-1].time_s[-1])

    @property
    def upright(self) -> bool:
        return any(leg.upright for leg in self.legs)

    def point_at(self, along_m: Array | float) -> Array:
        return np.asarray(np.interp(along_m, corners_m(self.path), self.path))

    def crosswind_m(self, towards: complex) -> float:
        """The width that it shows a wind blowing `towards`; negative if the wind crosses from left to right."""
        return float(((self.path[-1] - self.path[0]).conjugate() * towards).imag)


def corners_m(line: Array) -> Array:
    """The distance along a line to each of its points."""
    return np.r_[0, np.cumsum(np.abs(np.diff(line)))]


def leg_time_s(curtains: Sequence[Curtain]) -> float:
    """How long a whole leg takes: the upper quartile, since some legs stop short."""
    times_s = [np.ptp(leg.time_s) for curtain in curtains for leg in curtain.legs]
    return float(np.quantile(times_s, 0.75)) if times_s else NO_LEGS_S


def numbered(curtains: Sequence[Curtain]) -> list[Curtain]:
    """The same curtains, with their legs numbered in the order flown."""
    starts_s = sorted(leg.time_s[0] for curtain in curtains for leg in curtain.legs)
    numbers = {start_s: number for number, start_s in enumerate(starts_s, 1)}
    return [
        replace(curtain, legs=[replace(leg, number=numbers[leg.time_s[0]]) for leg in curtain.legs])
        for curtain in curtains
    ]


def split_at_reversals(along_m: Array, tolerance_m: float) -> list[slice]:
    """Stretches of travel one way. A step back of less than `tolerance_m` is wander, not a turn."""
    turns, extreme, direction = [0], 0, 0
    for index, place_m in enumerate(along_m):
        if direction == 0:
            if abs(place_m - along_m[0]) > tolerance_m:
                direction, extreme = int(np.sign(place_m - along_m[0])), index
        elif direction * (place_m - along_m[extreme]) > 0:
            extreme = index
        elif direction * (along_m[extreme] - place_m) > tolerance_m:
            turns.append(extreme)
            direction, extreme = -direction, index
    turns.append(extreme)
    return [slice(start, stop + 1) for start, stop in pairwise(turns) if stop > start]


def one_way_leg(time_s: Array, along_m: Array, height_m: Array, upright: bool = False) -> Leg | None:
    """The leg in a stretch of travel one way, without hovering at its ends or steps back."""
    travelled_m = height_m if upright else along_m
    progress_m = travelled_m * np.sign(travelled_m[-1] - travelled_m[0])
    rest_m = REST_SHARE * np.ptp(travelled_m)
    first = np.flatnonzero(progress_m <= progress_m.min() + rest_m)[-1]
    last = np.flatnonzero(progress_m >= progress_m.max() - rest_m)[0]
    if last <= first:
        return None
    ahead = np.r_[True, np.diff(np.maximum.accumulate(progress_m[first : last + 1])) > 0]
    rows = first + np.flatnonzero(ahead)
    return Leg(time_s[rows], along_m[rows], height_m[rows], upright=upright)
