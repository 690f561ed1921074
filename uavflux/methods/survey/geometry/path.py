"""The track at even steps, and the straight strokes and tall climbs in it.

No length in plan is set in metres. Each is a share of a leg, or some seconds' travel at the flight's own speed, so a
hand-flown curtain of 40 m and a crewed aircraft's of 20 km are found alike.
"""

from dataclasses import dataclass

import numpy as np

from uavflux.core.arrays import Array, interpolate_within, moving_mean, runs_of
from uavflux.methods.survey.geometry.curtain import split_at_reversals
from uavflux.methods.survey.track import AIRBORNE_M, Track

# All are judgements of how pilots fly. Places and speeds are means over some seconds, and a leg takes longer.
STEP_S = 0.5
PLACE_S = SPEED_S = 3.0
# Flight is steep above this slope, or if at the usual speed it would climb the whole height in this time.
MAX_SLOPE, STEEP_S = 0.6, 15.0
# A change of height under this is a wobble, however steep.
WOBBLE_M = 0.75
# A straight stroke strays from its chord by at most the first share of it, and a leg from its line by the second.
STROKE_SHARE, CORRIDOR_SHARE = 0.07, 0.1


@dataclass(frozen=True)
class Path:
    """`cruising` is travel that is neither on the ground nor a steep climb. `least_m` is the shortest leg."""

    time_s: Array
    place: Array
    height_m: Array
    speed_m_s: Array
    flying: Array
    cruising: Array
    least_m: float


def even_path(track: Track) -> Path:
    table = track.table
    logged_s = table["time_s"].to_numpy()
    # One step falls into each break between logs, and keeps their legs apart.
    breaks = np.flatnonzero(np.diff(logged_s) > track.max_gap_s)
    spans = zip(logged_s[np.r_[0, breaks + 1]], logged_s[np.r_[breaks, -1]], strict=True)
    time_s = np.concatenate([np.arange(start, end + 1.5 * STEP_S, STEP_S) for start, end in spans])
    place = np.interp(time_s, logged_s, table["east_m"] + 1j * table["north_m"])
    # A reading stands for the distance flown during it, which the wander of a fix must not stretch or shrink.
    place = moving_mean(time_s, place, PLACE_S)
    height_m = np.interp(time_s, logged_s, table["height_m"])
    logged = np.isfinite(interpolate_within(time_s, logged_s, logged_s, track.max_gap_s))
    flying = logged & (height_m > AIRBORNE_M)
    speed_m_s, climb_m_s = (
        np.abs(moving_mean(time_s, np.gradient(m, time_s), SPEED_S)) for m in (place, height_m)
    )
    # By distance covered, so that hovering does not count.
    usual_m_s = weighted_median(speed_m_s, speed_m_s * flying + 1e-9) + 1e-9
    slope = min(MAX_SLOPE, height_m.max() / (STEEP_S * usual_m_s))
    cruising = flying.copy()
    for steep in runs_of(flying & (climb_m_s > slope * speed_m_s + WOBBLE_M / (2 * SPEED_S))):
        cruising[steep] = np.ptp(height_m[steep]) < WOBBLE_M
    return Path(time_s, place, height_m, speed_m_s, flying, cruising, SPEED_S * usual_m_s)


def straight_strokes(path: Path) -> tuple[Array, Array]:
    """Their starts and ends, by Douglas-Peucker. The tolerance grows with the stroke, so ragged legs stay whole."""
    pending, strokes = runs_of(path.cruising), []
    while pending:
        part = pending.pop()
        offsets = path.place[part] - path.place[part.start]
        chord = offsets[-1]
        nearest = np.clip((offsets * chord.conjugate()).real / (abs(chord) ** 2 + 1e-9), 0, 1) * chord
        # Passes to and fro on one line never leave the chord, so a turning point counts by how far it goes back.
        progress_m = np.abs(nearest)
        away_m = np.maximum(
            np.abs(offsets - nearest), progress_m - np.minimum.accumulate(progress_m[::-1])[::-1]
        )
        if away_m.max() > np.clip(STROKE_SHARE * abs(chord), path.least_m / 4, 3 * path.least_m):
            corner = part.start + int(away_m.argmax())
            pending += [slice(part.start, corner + 1), slice(corner, part.stop)]
        elif abs(chord) >= path.least_m:
            strokes.append((part.start, part.stop - 1))
    starts, ends = np.array(strokes, int).reshape(-1, 2).T
    return path.place[starts], path.place[ends]


def tall_climbs(path: Path) -> list[slice]:
    """Climbs and descents through at least half of their own top height, but for take-off and landing.

    A climb may pause in a hover, but it ends where the aircraft flies on level.
    """
    flies_on = path.cruising & (SPEED_S * path.speed_m_s > path.least_m / 8)
    climbs = [
        slice(run.start + part.start, run.start + part.stop)
        for run in runs_of(path.flying & ~flies_on)
        for part in split_at_reversals(path.height_m[run], 4 * WOBBLE_M)
    ]
    aloft = moving_mean(path.time_s, path.flying, SPEED_S) == 1
    return [
        one for one in climbs if aloft[one].all() and 2 * path.height_m[one].min() <= path.height_m[one].max()
    ]


def weighted_median(values: Array, weights: Array) -> float:
    return float(np.quantile(values, 0.5, weights=weights, method="inverted_cdf"))
