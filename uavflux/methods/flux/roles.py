"""What each curtain is to the balance: upwind or downwind, a repeat of another or a part of the same wall."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import permutations

import numpy as np

from uavflux.core.arrays import Array
from uavflux.core.messages import InputError
from uavflux.core.survey_options import Role
from uavflux.methods.survey.geometry.curtain import Curtain
from uavflux.methods.survey.geometry.lines import project
from uavflux.methods.wind.estimate import Wind
from uavflux.methods.wind.profile import WindProfile

# A smaller turn changes the flow through a square curtain by under 1 %, and is lost in the wind's wander.
MIN_TURN_DEG = 7.0
# The rest are judgements. Curtains that share this much of their width across the wind see the same air.
SAME_AIR_SHARE = 0.3
# A curtain that holds a plume is seldom further from the source than this many times its own width.
SOURCE_WITHIN_WIDTHS = 2.5
# A plume reaches about this far to either side of the mean wind.
PLUME_SLOPE = np.tan(np.radians(20))
# After this many lengths of a curtain, a plume is far too wide for it.
RANGE_LENGTHS = 10.0
# Ends this close, as a share of the shorter curtain, meet.
MEETING_SHARE = 0.15
# Curtains this close along the wind, as a share of their width, have no room for a site between them.
SAME_WALL_SHARE = 0.05
SIGNS = {"downwind": 1.0, "upwind": -1.0, "ignore": 0.0}


@dataclass(frozen=True)
class Part:
    """A curtain in the wind that blew while it was flown. `off_site` is one that no air from the site reaches."""

    curtain: Curtain
    wind: WindProfile
    role: Role = "downwind"
    off_site: bool = False

    def span_m(self, towards: complex | None = None) -> Array:
        """Its right and left limit across the wind."""
        across_m = (self.curtain.path / (towards or self.wind.towards)).imag
        return np.array([across_m.min(), across_m.max()])


def in_own_winds(curtains: Sequence[Curtain], wind: Wind) -> list[Part]:
    """The wind may shift between curtains, and a pilot then turns the next one to face it."""
    readings = wind.readings[wind.source]
    parts = []
    for curtain in curtains:
        during = readings["wind_m_s"][readings["time_s"].between(curtain.start_s, curtain.end_s)].to_numpy()
        turn = np.angle(during.sum() / readings["wind_m_s"].sum()) if len(during) and len(curtains) > 1 else 0
        turned = wind.profile.velocity_10m_m_s * np.exp(1j * turn * (abs(np.degrees(turn)) > MIN_TURN_DEG))
        parts.append(Part(curtain, replace(wind.profile, velocity_10m_m_s=complex(turned))))
    return parts


def with_roles(parts: Sequence[Part], site: Array | None, given: Sequence[Role] | None) -> list[Part]:
    """Upwind is before the site. Without one, it is first in line of curtains that the same air crosses."""
    if given is not None:
        if len(given) != len(parts):
            cause = f"--curtain-roles names {len(given)} curtains, but {len(parts)} were found"
            raise InputError(cause, "Give a role for each, in the order flown.")
        return [replace(part, role=role) for part, role in zip(parts, given, strict=True)]
    if site is None:
        behind = np.array([[_stands_behind(later, first) for later in parts] for first in parts])
        upwind = np.asarray(behind.any(axis=1) & ~behind.any(axis=0))
        return [replace(part, role="upwind") if up else part for part, up in zip(parts, upwind, strict=True)]
    parts = [
        replace(part, role="upwind") if _lies_before(part, complex(site.mean())) else part for part in parts
    ]
    reached = np.array(
        [in_range(part, site) and reaches(site, part.curtain.path, part.wind.towards) for part in parts]
    )
    belongs = (same_air(parts) | meeting(parts).any(axis=2)) @ reached | (not reached.any())
    return [
        part if ours else replace(part, role="ignore", off_site=True)
        for part, ours in zip(parts, belongs, strict=True)
    ]


def roles_of_laps(halves: Sequence[Part], site: Array | None) -> list[Role]:
    """Laps are taken to ring the site, unless all of it lies before them, as before a racetrack."""
    if site is None:
        return ["downwind", "upwind"]
    last = complex(site[(site / halves[1].wind.towards).real.argmax()])
    return ["downwind", "upwind" if _lies_before(halves[1], last) else "downwind"]


def same_air(parts: Sequence[Part]) -> Array:
    """[i, j]: traced back up their own winds, the two look at the same ground."""
    return np.array([[one is other or _share_air(one, other) for other in parts] for one in parts])


def meeting(parts: Sequence[Part]) -> Array:
    """[i, j, end]: at that end of curtain i the wall goes on as curtain j, straight on or round a corner."""
    return np.asarray(np.isfinite(_gaps_m(parts)))


def room_m(parts: Sequence[Part]) -> Array:
    """[i, end]: how far the air beyond it is this curtain's to estimate. Infinite, unless another takes over."""
    used = [part.role != "ignore" for part in parts]
    return np.asarray(_gaps_m(parts)[:, used].min(axis=1) / 2)


def _gaps_m(parts: Sequence[Part]) -> Array:
    gaps_m = np.full((len(parts), len(parts), 2), np.inf)
    for (i, one), (j, other) in permutations(enumerate(part.curtain for part in parts), 2):
        near_m = MEETING_SHARE * min(one.length_m, other.length_m)
        along_m, across_m = project(other.path, one.path[[0, -1]])
        if (touches := np.hypot(along_m - along_m.clip(0, other.length_m), across_m) < near_m).any():
            along_m, across_m = project(one.path, other.path[[0, -1]])
            beyond_m = np.array([-along_m, along_m - one.length_m])
            # A repeat touches it too, but leads nowhere new.
            turns_off = np.abs(across_m).max() > 2 * near_m and not _share_air(parts[i], parts[j])
            meets = touches & ((beyond_m.max(axis=1) > near_m) | turns_off)
            gaps_m[i, j, meets] = beyond_m.min(axis=1).clip(0)[meets]
    return gaps_m


def traced_back_m(part: Part, places: Array, towards: complex) -> Array:
    """[near or far, place]: how far across a wind blowing `towards` the air was, on its way to places on `part`."""
    way_m = np.array([[0], [SOURCE_WITHIN_WIDTHS * np.ptp(part.span_m())]])
    return np.asarray(((places - way_m * part.wind.towards) / towards).imag)


def _share_air(one: Part, other: Part) -> bool:
    near = in_range(one, other.curtain.path) or in_range(other, one.curtain.path)
    return near and max(_shared_width(one, other), _shared_width(other, one)) >= SAME_AIR_SHARE


def in_range(part: Part, places: Array) -> bool:
    return bool(np.abs(places - part.curtain.path.mean()).min() < RANGE_LENGTHS * part.curtain.length_m)


def _shared_width(one: Part, other: Part) -> float:
    """The largest share of the narrower one's width that the air of `other` had within `one`'s, on its way there."""
    first_m, last_m = one.span_m()
    near_m, far_m = traced_back_m(other, other.curtain.path, one.wind.towards)
    across_m = np.linspace(near_m, far_m, 12)
    shared_m = np.minimum(across_m.max(axis=1), last_m) - np.maximum(across_m.min(axis=1), first_m)
    return float(shared_m.max() / max(min(last_m - first_m, np.ptp(across_m[0])), 1e-9))


def _stands_behind(later: Part, first: Part) -> bool:
    """`later` is downwind of `first` wherever they overlap. Curtains that cross, as after a shift, are not."""
    towards = later.wind.towards
    spans_m = np.array([first.span_m(towards), later.span_m()])
    shared_m = np.linspace(spans_m[:, 0].max(), spans_m[:, 1].min(), 9)
    if shared_m[-1] - shared_m[0] < SAME_AIR_SHARE * np.ptp(spans_m, axis=1).min() or not _share_air(
        later, first
    ):
        return False
    if _turned_about_a_source(first, later):
        return False
    behind_m = _depth_m(later, shared_m, towards) - _depth_m(first, shared_m, towards)
    slack_m = SAME_WALL_SHARE * np.ptp(shared_m)
    return bool(behind_m.min() > -slack_m and np.median(behind_m) > slack_m)


def _turned_about_a_source(one: Part, other: Part) -> bool:
    """The curtain was turned with the wind, and the air of both came from one place about equally far before them."""
    wind_turn = other.wind.towards / one.wind.towards
    chords = [part.curtain.path[-1] - part.curtain.path[0] for part in (one, other)]
    curtain_turn_deg, wind_turn_deg = np.angle([(chords[1] / chords[0]) ** 2, wind_turn**2], deg=True) / 2
    if abs(wind_turn_deg) < 2 * MIN_TURN_DEG or curtain_turn_deg / wind_turn_deg < 0.5:
        return False
    apart = one.curtain.path.mean() - other.curtain.path.mean()
    before_m = (
        -np.array([(apart / other.wind.towards).imag, (apart / one.wind.towards).imag]) / wind_turn.imag
    )
    return bool(before_m.min() > before_m.max() / 2 > 0)


def _depth_m(part: Part, across_m: Array, towards: complex) -> Array:
    """How far down the wind the curtain stands, at places across it."""
    places = part.curtain.path / towards
    order = np.argsort(places.imag)
    return np.asarray(np.interp(across_m, places.imag[order], places.real[order]))


def _lies_before(part: Part, centre: complex) -> bool:
    towards, path = part.wind.towards, part.curtain.path
    first_m, last_m = part.span_m()
    if first_m < (centre / towards).imag < last_m:
        return bool(_depth_m(part, np.array((centre / towards).imag), towards) < (centre / towards).real)
    # Beside the site, it is the side of its own line that the site is on.
    return bool(((centre - path[0]) / (path[-1] - path[0])).imag * (towards / (path[-1] - path[0])).imag > 0)


def reaches(site: Array, places: Array, towards: complex) -> bool:
    """Whether any of the site's air, spreading as a plume does, passes between these places."""
    site, places = site / towards, places / towards
    spread_m = PLUME_SLOPE * np.abs(site.real - places.real.mean())
    return bool(
        (site.imag + spread_m).max() > places.imag.min() and (site.imag - spread_m).min() < places.imag.max()
    )
