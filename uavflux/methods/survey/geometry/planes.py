"""Curtains in a track, flown by hand or by an autopilot: any wall of passes over a line in plan.

Straight strokes that lie together, or a row of climbs, give a line. The passes over that line are its legs, whether
level, slanting or upright. Take-off, transit and landing are what is left over.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from uavflux.core.arrays import Array, moving_mean, robust_sd, runs_of, within
from uavflux.methods.survey.geometry import lines
from uavflux.methods.survey.geometry.curtain import Curtain, Leg, corners_m, one_way_leg, split_at_reversals
from uavflux.methods.survey.geometry.path import (
    CORRIDOR_SHARE,
    SPEED_S,
    Path,
    straight_strokes,
    tall_climbs,
    weighted_median,
)

# All are judgements of how pilots and autopilots fly.
MIN_LEGS = 3
# How short a leg may be, as a share of its curtain.
SHORT_LEG_SHARE = 0.2
MAX_SKEW_DEG = 20.0
# A leg's sideways scatter over its length: about what a slant of 7 and of 25 degrees give.
MIN_STRAY, MAX_STRAY = 0.035, 0.13
# Flights are kept together unless they fit this much better apart.
CLEARLY_BETTER = 1.15


def find_curtains(path: Path) -> list[Curtain]:
    """Every stack of three or more legs, in the order flown.

    One curtain may take several batteries. But a curtain that is laid out anew can run along part of an earlier one,
    so flights are taken one by one where that accounts for them better: more legs' length, in fewer pieces.
    """
    together, flights = _curtains_of(path), runs_of(path.flying)
    apart = []
    for flight in flights if len(flights) > 1 else []:
        steps = {name: value[flight] for name, value in vars(path).items() if np.ndim(value)}
        apart += _curtains_of(replace(path, **steps)) if len(steps["time_s"]) > 1 else []
    return apart if _wholeness_m2(apart) > CLEARLY_BETTER * _wholeness_m2(together) else together


def _wholeness_m2(curtains: Sequence[Curtain]) -> float:
    return sum(leg.length_m**2 for curtain in curtains for leg in curtain.legs)


def _curtains_of(path: Path) -> list[Curtain]:
    free = path.flying.copy()
    curtains: list[Curtain] = []
    for curtain in _curtains_in(path, free):
        if any(_is_turn_of(curtain, other) for other in curtains):
            continue
        curtains.append(curtain)
        # The steps between upright legs are level, and must not make a curtain of their own.
        free &= ~within(
            path.time_s, np.array([curtain.start_s, curtain.end_s]) if curtain.upright else curtain.spans_s
        )
    return sorted(curtains, key=lambda curtain: curtain.start_s)


def _is_turn_of(stack: Curtain, curtain: Curtain) -> bool:
    """A wide turn is flown beyond an end after every other leg, and so makes a stack of its own."""
    between = sum(curtain.start_s < leg.time_s[0] < curtain.end_s for leg in stack.legs)
    along_m = lines.project(curtain.path, stack.point_at(np.array([stack.length_m / 2])))[0][0]
    is_beyond = not 0 < along_m < curtain.length_m
    return is_beyond and len(stack.legs) - 2 <= between <= (len(curtain.legs) + 1) / 2


def _curtains_in(path: Path, free: Array) -> Iterator[Curtain]:
    """The caller takes each curtain's steps out of `free` before it asks for the next."""
    climbs = tall_climbs(path)
    for line in lines.lines_of_climbs(path, climbs) if len(climbs) > MIN_LEGS else []:
        if curtain := _upright_curtain(path, free, climbs, line):
            yield curtain
    for line in _stroke_lines(path):
        curtain = _level_curtain(path, free, line)
        if curtain and (bent := lines.followed_round_bends(path, free, line, curtain.legs)) is not None:
            curtain = _level_curtain(path, free, bent) or curtain
        if curtain:
            yield curtain


def _stroke_lines(path: Path) -> Iterator[Array]:
    """Lines that three or more strokes lie along, the best supported first."""
    starts, ends = straight_strokes(path)
    while len(starts) >= MIN_LEGS:
        # [i, j]: how like stroke i in heading and length stroke j is, if it runs beside it.
        chords, middles = ends - starts, (starts + ends) / 2
        offsets = (middles - middles[:, None]) / chords[:, None]
        likeness = _parallel(chords) * np.maximum(1 - np.abs(np.log2(np.abs(chords / chords[:, None]))), 0)
        likeness *= (np.abs(offsets.imag) < CORRIDOR_SHARE) & (np.abs(offsets.real) < 1 - CORRIDOR_SHARE)
        support_m = likeness @ np.abs(chords) * (np.count_nonzero(likeness, axis=1) >= MIN_LEGS)
        if not support_m.any():
            break
        members = likeness[support_m.argmax()] > 0
        yield lines.line_of_strokes(starts[members], ends[members])
        starts, ends = starts[~members], ends[~members]


def _parallel(chords: Array) -> Array:
    """[i, j]: 1 if they run the same way or opposite ways, falling to 0 with their skew."""
    return np.maximum(1 - np.abs(np.angle((chords / chords[:, None]) ** 2, deg=True)) / (2 * MAX_SKEW_DEG), 0)


def _level_curtain(path: Path, free: Array, line: Array) -> Curtain | None:
    along_m, across_m = lines.project(line, path.place)
    length_m = corners_m(line)[-1]
    inside = free & path.cruising & (np.abs(across_m) < 2 * CORRIDOR_SHARE * length_m)
    inside &= np.abs(along_m - length_m / 2) < (length_m + path.least_m / 4) / 2
    # A transit that joins or leaves the line crosses the corridor on its way, and that part is no leg.
    progress_m, drift_m = (
        np.abs(moving_mean(path.time_s, np.gradient(m), SPEED_S)) for m in (along_m, across_m)
    )
    for run in runs_of(inside):
        runs_along = progress_m[run] >= drift_m[run]
        inside[run] = (np.cumsum(runs_along) > 0) & (np.cumsum(runs_along[::-1])[::-1] > 0)
    legs = legs_within(path, inside, along_m, max(SHORT_LEG_SHARE * length_m, path.least_m))
    if len(legs) < MIN_LEGS:
        return None
    lefts_m = [np.interp(leg.time_s, path.time_s, across_m) for leg in legs]
    aside_m, strays = np.array(
        [(one.mean(), one.std() / leg.length_m) for one, leg in zip(lefts_m, legs, strict=True)]
    ).T
    steps_m = np.diff(aside_m)
    # Legs that scatter sideways do so from one to the next, while those of another curtain stand off together.
    near = np.abs(aside_m) < max(CORRIDOR_SHARE * length_m, 4 * np.median(np.abs(steps_m)))
    # A transit that sets off along the curtain drifts away from it much faster than this pilot's legs do.
    near &= strays <= np.clip(3 * np.median(strays), MIN_STRAY, MAX_STRAY)
    # Lines that follow a hillside differ in height too, but march sideways in even steps, further than up.
    rise_m = np.median(np.abs(np.diff([leg.mean_height_m for leg in legs])))
    is_grid = abs(np.median(steps_m)) > max(3 * robust_sd(steps_m), rise_m, path.least_m / 4)
    legs = list(compress(legs, near))
    return Curtain(line, legs) if is_stack(legs) and not is_grid else None


def _follow_directly(path: Path, legs: Sequence[Leg]) -> bool:
    """Climbs with whole level curtains between them only lead from one of those to the next."""
    flown_m = np.cumsum(np.abs(np.gradient(path.place)) * path.cruising)
    starts_m, ends_m = (np.interp([leg.time_s[end] for leg in legs], path.time_s, flown_m) for end in (0, -1))
    apart_m = np.ptp([leg.stacked_m for leg in legs])
    return bool(np.median(starts_m[1:] - ends_m[:-1]) < apart_m)


def _upright_curtain(path: Path, free: Array, climbs: Sequence[slice], line: Array) -> Curtain | None:
    along_m, across_m = lines.project(line, path.place)
    length_m = corners_m(line)[-1]
    corridor_m = 2 * CORRIDOR_SHARE * length_m
    found = [
        one_way_leg(path.time_s[climb], along_m[climb], path.height_m[climb], upright=True)
        for climb in climbs
        if free[climb].all()
        and abs(across_m[climb].mean()) < corridor_m
        and -corridor_m < along_m[climb].mean() < length_m + corridor_m
    ]
    legs = [leg for leg in found if leg]
    if len(legs) < lines.MIN_COLUMNS:
        return None
    first_m, last_m = min(leg.stacked_m for leg in legs), max(leg.stacked_m for leg in legs)
    legs = [replace(leg, along_m=leg.along_m - first_m) for leg in legs]
    return (
        Curtain(lines.cut(line, first_m, last_m), legs)
        if is_stack(legs) and _follow_directly(path, legs)
        else None
    )


def whole_plane(path: Path) -> Curtain | None:
    """All the travel as one curtain along its main axis, however far it strays. For a window that was given."""
    if path.cruising.sum() < 2:
        return None
    places = path.place[path.cruising]
    axis = np.exp(0.5j * np.angle(np.sum((places - places.mean()) ** 2)))
    curtain = _along(path, path.cruising, axis, SHORT_LEG_SHARE * np.ptp((places / axis).real))
    return curtain if curtain and is_stack(curtain.legs) else None


def find_transects(path: Path) -> Curtain | None:
    """The long parallel lines of a level flight, as the legs of one curtain whatever their offset."""
    chords = np.subtract(*straight_strokes(path))
    if not len(chords):
        return None
    parallel = _parallel(chords)
    chords = chords[parallel[(parallel @ np.abs(chords)).argmax()] > 0]
    axis = lines.axis_of(chords)
    heading = moving_mean(path.time_s, np.gradient(path.place), SPEED_S) / axis
    on_line = path.cruising & (np.abs(np.angle(heading**2, deg=True)) < 2 * MAX_SKEW_DEG)
    return _along(path, on_line, axis, weighted_median(np.abs(chords), np.abs(chords)) / 2)


def _along(path: Path, inside: Array, axis: complex, shortest_m: float) -> Curtain | None:
    local = path.place / axis
    legs = legs_within(path, inside, local.real, shortest_m)
    if not legs:
        return None
    flown = np.interp(np.concatenate([leg.time_s for leg in legs]), path.time_s, local)
    ends = np.array([flown.real.min(), flown.real.max()]) + 1j * flown.imag.mean()
    return Curtain(ends * axis, [replace(leg, along_m=leg.along_m - ends[0].real) for leg in legs])


def legs_within(path: Path, inside: Array, along_m: Array, shortest_m: float) -> list[Leg]:
    """The passes to and fro among the steps marked `inside`."""
    passes = [
        one_way_leg(path.time_s[stretch][part], along_m[stretch][part], path.height_m[stretch][part])
        for stretch in runs_of(inside)
        for part in split_at_reversals(along_m[stretch], shortest_m / 5)
    ]
    return [leg for leg in passes if leg and leg.length_m >= shortest_m]


def is_stack(legs: list[Leg]) -> bool:
    """Enough legs, at enough different heights (or if upright, places), to integrate over."""
    stacked_m = np.sort([leg.stacked_m for leg in legs])
    if len(legs) < MIN_LEGS or np.ptp(stacked_m) < max(1.5, 0.2 * stacked_m[-1]):
        return False
    between = (stacked_m - stacked_m[0]) / np.ptp(stacked_m)
    return bool(((between > 0.05) & (between < 0.95)).any())
