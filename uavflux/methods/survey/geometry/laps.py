"""Walls that the wind goes in and out of, and so cuts into curtains: closed laps, and walls that curl round."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from uavflux.core.arrays import Array, robust_sd
from uavflux.methods.survey.geometry.curtain import Curtain, Leg, corners_m, split_at_reversals
from uavflux.methods.survey.geometry.lines import cut
from uavflux.methods.survey.geometry.path import CORRIDOR_SHARE, Path
from uavflux.methods.survey.geometry.planes import MIN_LEGS, is_stack, legs_within

# All are judgements of how pilots and autopilots fly.
SECTORS, SAYS_PER_PASS = 180, 4
# A lap keeps within a share of the wall's distance from the centre: the first for an autopilot, at most the second.
OFF_WALL_SHARES = 0.15, 0.35
SHORT_ARC_SHARE = 0.05
MIN_SHARE_ON_WALL = 0.6
# A wall that comes back by less than this share of its width across the wind has only a hooked end.
FOLD_SHARE = 0.15


@dataclass(frozen=True)
class Wall:
    """`ring` has a point for each sector, anticlockwise about `centre`. `on_wall` marks steps of `path`."""

    centre: complex
    ring: Array
    path: Path
    on_wall: Array

    def halves(self, towards: complex) -> tuple[Curtain, Curtain]:
        """The downwind and the upwind half, which meet where the wall is widest across the wind."""
        across_m = (self.ring / towards).imag
        right, left = int(across_m.argmin()), int(across_m.argmax())
        return self._arc(right, (left - right) % SECTORS), self._arc(left, (right - left) % SECTORS)

    def _arc(self, first_sector: int, sectors: int) -> Curtain:
        points = np.roll(self.ring, -first_sector)[: sectors + 1]
        turn = (
            np.angle((self.path.place - self.centre) / (points[0] - self.centre)) / (2 * np.pi) % 1
        ) * SECTORS
        distances_m = corners_m(points)
        along_m = np.interp(turn, np.arange(sectors + 1), distances_m)
        # A lap may start anywhere, so part of a leg counts too.
        shortest_m = SHORT_ARC_SHARE * distances_m[-1]
        return Curtain(points, legs_within(self.path, self.on_wall & (turn <= sectors), along_m, shortest_m))


def find_wall(path: Path) -> Wall | None:
    """The closed wall that most of the flight follows at several heights, if there is one."""
    travelled_m = np.abs(np.gradient(path.place)) * path.cruising
    if not travelled_m.any():
        return None
    centre = complex(np.average(path.place, weights=travelled_m))
    # Even steps in angle, so that each pass through a sector has one say, and a stop or a radial transit has none.
    here = path.place - centre
    turned = (
        np.cumsum(np.abs(np.angle(here * np.roll(here, 1).conjugate())) * path.cruising)
        * SECTORS
        / (2 * np.pi)
    )
    offsets = np.interp(np.arange(0, turned[-1], 1 / SAYS_PER_PASS), turned, here)
    sector = np.round(np.angle(offsets) / (2 * np.pi) * SECTORS) % SECTORS
    radii_m = pd.Series(np.abs(offsets)).groupby(sector)
    # Two curtains joined by transits also enclose the centre, but their sides are passed once or twice.
    passes = radii_m.size() / SAYS_PER_PASS
    if len(passes) < SECTORS or passes.quantile(SHORT_ARC_SHARE) < max(MIN_LEGS - 0.5, passes.median() / 2):
        return None
    radius_m, angles = radii_m.median().to_numpy(), np.arange(SECTORS) * 2 * np.pi / SECTORS
    off_wall = np.abs(here) / np.interp(np.angle(here), angles, radius_m, period=2 * np.pi) - 1
    on_wall = path.cruising & (
        np.abs(off_wall) < np.clip(3 * robust_sd(off_wall[path.cruising]), *OFF_WALL_SHARES)
    )
    if (
        radius_m.min() < CORRIDOR_SHARE * radius_m.max()
        or travelled_m @ on_wall < MIN_SHARE_ON_WALL * travelled_m.sum()
    ):
        return None
    wall = Wall(centre, centre + radius_m * np.exp(1j * angles), path, on_wall)
    return wall if all(is_stack(half.legs) for half in wall.halves(1)) else None


def unfolded(curtain: Curtain, towards: complex) -> list[Curtain]:
    """Cut where it turns back across the wind. A leg that is cut keeps its number in each piece."""
    across_m = (curtain.path / towards).imag
    folds = [part.start for part in split_at_reversals(across_m, FOLD_SHARE * np.ptp(across_m))[1:]]
    pieces: list[Curtain] = []
    first_m, rest = 0.0, curtain
    for fold_m in corners_m(curtain.path)[folds]:
        before, after = _piece(curtain, first_m, fold_m), _piece(curtain, fold_m, curtain.length_m)
        # One or two upright legs round a corner are no curtain, and stay with their neighbours.
        if is_stack(before.legs) and is_stack(after.legs):
            pieces.append(before)
            first_m, rest = fold_m, after
    return [*pieces, rest]


def _piece(curtain: Curtain, first_m: float, last_m: float) -> Curtain:
    legs = []
    for leg in curtain.legs:
        along_m = np.full(len(leg.along_m), leg.stacked_m) if leg.upright else leg.along_m
        if (rows := (along_m >= first_m) & (along_m <= last_m)).sum() > 2:
            legs.append(
                Leg(
                    leg.time_s[rows], leg.along_m[rows] - first_m, leg.height_m[rows], leg.number, leg.upright
                )
            )
    return Curtain(cut(curtain.path, first_m, last_m), legs)
