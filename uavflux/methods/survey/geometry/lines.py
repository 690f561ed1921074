"""The line in plan that a stack of legs follows: straight, bent or curved. A line is its complex corners."""

from collections.abc import Iterator, Sequence

import numpy as np

from uavflux.core.arrays import Array, runs_of
from uavflux.methods.survey.geometry.curtain import Leg, corners_m
from uavflux.methods.survey.geometry.path import CORRIDOR_SHARE, Path, weighted_median

# All are judgements. A line goes on as far as this share of its legs go on together, and never turns back.
TOGETHER_SHARE, MAX_TURN_DEG = 0.6, 125.0
# Climbs make a curtain if they stand at this many evenly spread places. Level legs climb at only two.
MIN_COLUMNS = 3.5
# A step this many times the usual one between climbs leads to another curtain.
LONG_STEP = 3.0


def project(line: Array, places: Array) -> tuple[Array, Array]:
    """Each place's distance along the line, which runs on straight beyond its ends, and to the left of it."""
    lengths_m = np.abs(np.diff(line))
    local = (places[:, None] - line[:-1]) * np.exp(-1j * np.angle(np.diff(line)))
    on_piece_m = np.clip(local.real, np.r_[-np.inf, 0 * lengths_m[1:]], np.r_[lengths_m[:-1], np.inf])
    nearest = np.arange(len(places)), np.abs(local - on_piece_m).argmin(axis=1)
    along_m = (corners_m(line)[:-1] + on_piece_m)[nearest]
    return along_m, np.copysign(np.abs(local - on_piece_m)[nearest], local.imag[nearest])


def cut(line: Array, first_m: float, last_m: float) -> Array:
    """The part between two distances along it."""
    along_m = corners_m(line)
    return np.interp(np.unique(along_m.clip(first_m, last_m)), along_m, line)


def axis_of(chords: Array) -> complex:
    """Doubling the angles makes opposite legs agree. The median keeps a nearly parallel transit from turning it."""
    mean = np.sum(chords**2)
    turn = weighted_median(np.angle(chords**2 / mean), np.abs(chords))
    return complex(np.exp(0.5j * (np.angle(mean) + turn)))


def line_of_strokes(starts: Array, ends: Array) -> Array:
    """The straight line that parallel strokes lie along."""
    axis, lengths_m = axis_of(ends - starts), np.abs(ends - starts)
    across_m = weighted_median(((starts + ends) / 2 / axis).imag, lengths_m)
    # It reaches as far as the second-furthest stroke, since one may overshoot.
    lows_m, highs_m = np.sort(np.sort([(starts / axis).real, (ends / axis).real], axis=0))
    return (np.array([lows_m[1], highs_m[-2]]) + 1j * across_m) * axis


def followed_round_bends(path: Path, free: Array, line: Array, legs: Sequence[Leg]) -> Array | None:
    """The line that the legs of a straight one really follow, out from its middle. None if it is no other."""
    length_m = abs(line[1] - line[0])
    corridor_m, runs = 1.5 * CORRIDOR_SHARE * length_m, runs_of(path.cruising & free)
    onward: dict[int, list[Array]] = {-1: [], 1: []}
    for leg in legs:
        if len(passed_s := leg.time_s[1:][np.diff(leg.along_m > length_m / 2)]):
            step = int(np.searchsorted(path.time_s, passed_s[0]))
            run = next(run for run in runs if run.stop > step)
            onward[leg.direction].append(np.arange(step, run.stop))
            onward[-leg.direction].append(np.arange(step, run.start - 1, -1))
    way = np.r_[_median_way(path, onward[-1], corridor_m)[:0:-1], _median_way(path, onward[1], corridor_m)]
    if len(way) < 3 or np.abs(project(line, way)[1]).max() < corridor_m:
        return None
    # On a circuit, both halves go all the way round.
    return way[: _until_it_turns_back(way, corridor_m)[1][-1] + 2]


def _median_way(path: Path, legs_steps: Sequence[Array], corridor_m: float) -> Array:
    """As far as the legs go on together, and still above one another."""
    ways = [_until_it_turns_back(path.place[steps], corridor_m) for steps in legs_steps]
    if not ways:
        return np.empty(0, complex)
    places = np.full((len(ways), max(len(way) for way, _ in ways)), complex(np.nan, np.nan))
    heights_m = np.full(places.shape, np.nan)
    for leg, (way, rows) in enumerate(ways):
        places[leg, : len(way)], heights_m[leg, : len(way)] = way, path.height_m[legs_steps[leg][rows]]
    median = np.nanmedian(places.real, axis=0) + 1j * np.nanmedian(places.imag, axis=0)
    together = (np.abs(places - median) < corridor_m).sum(axis=0) >= max(3, TOGETHER_SHARE * len(ways))
    spread_m = np.nanstd(heights_m, axis=0)
    return median[np.cumprod(together & (spread_m >= spread_m[0] / 2)) > 0]


def _until_it_turns_back(places: Array, corridor_m: float) -> tuple[Array, list[int]]:
    """Even steps, measured as the crow flies so that hovering adds no distance, and the rows that they reach.

    They end at a turn sharper than a wall's corner, or on coming round to where they were.
    """
    way, rows, step_m = [complex(places[0])], [0], corridor_m / 2
    for row, place in enumerate(map(complex, places)):
        while abs(place - way[-1]) >= step_m:
            step = step_m * (place - way[-1]) / abs(place - way[-1])
            heading = way[-1] - way[-3:][0]
            is_sharp = len(way) > 1 and abs(np.angle(step * heading.conjugate(), deg=True)) > MAX_TURN_DEG
            if is_sharp or np.abs(np.array(way[:-6]) - way[-1]).min(initial=np.inf) < corridor_m:
                return np.array(way), rows
            way.append(way[-1] + step)
            rows.append(row)
    return np.array(way), rows


def lines_of_climbs(path: Path, climbs: Sequence[slice]) -> Iterator[Array]:
    """The lines along which climbs follow one another at even steps."""
    places = np.array([path.place[climb].mean() for climb in climbs])
    gaps_m = np.abs(np.diff(places))
    # Up and down at one place is no step.
    places = places[np.r_[True, gaps_m > np.quantile(gaps_m, 0.75) / LONG_STEP]]
    steps = np.diff(places)
    if len(steps) < 3:
        return
    usual = np.abs(steps) < LONG_STEP * np.median(np.abs(steps))
    goes_on = usual[1:] & usual[:-1] & (np.abs(np.angle(steps[1:] / steps[:-1], deg=True)) < MAX_TURN_DEG)
    for run in runs_of(goes_on):
        row = _from_end_to_end(places[run.start : run.stop + 2])
        gaps_m = np.abs(np.diff(row))
        if len(row) > 2 and gaps_m.sum() ** 2 / (gaps_m @ gaps_m) >= MIN_COLUMNS:
            yield row


def _from_end_to_end(row: Array) -> Array:
    """A ring of climbs starts at its sharpest corner, so that no side is in two pieces."""
    steps = np.diff(row, append=row[0])
    turns_deg = np.abs(np.angle(steps * np.roll(steps, 1).conjugate(), deg=True))
    if len(row) > 2 * MIN_COLUMNS and abs(steps[-1]) < 2 * np.median(np.abs(steps)):
        return np.roll(row, -int(turns_deg.argmax()))
    # A first or last step that turns a corner is the way in or out.
    first, last = turns_deg[[1, -2]] > MAX_TURN_DEG / 4
    return row[int(first) : len(row) - int(last)]
