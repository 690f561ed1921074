"""The likelihood of each lag: how well the readings then fit a plume that keeps its place.

    gas = A(along) x B(height)

A is free, and B is a Gaussian reflected at the ground. With R2 the share of the gas that this explains, and n the
number of independent looks at the plume, the likelihood is (1 - R2) ** (-n / 2). A wrong lag explains less: it makes
opposite legs zigzag, and puts gas on the ground, far from the curtain, or at heights that fit no plume.
"""

from collections.abc import Sequence

import numpy as np

from uavflux.core.arrays import Array, within
from uavflux.methods.survey.background import PLUME_SD, Background, centred
from uavflux.methods.survey.geometry.curtain import Curtain, leg_time_s
from uavflux.methods.survey.geometry.lines import project
from uavflux.methods.survey.track import Track

# The track is taken at this many steps a leg, and A at as many places along a curtain.
STEPS = 24
# B's centres and widths, in sixteenths of the top's height. Most sources are near the ground, so those count more.
CENTRES = np.array([0, 0, 0, 0, 0, 3, 5, 7, 9, 11, 4, 8, 12]) / 16
WIDTHS = np.array([2, 4, 6, 10, 18, 2, 2, 2, 2, 2, 4, 4, 4]) / 16
ODDS_OF_SHAPES = np.where(CENTRES == 0, 10, 1)
# A leg through the plume is worth this many looks. No plume has just the model's shape, so only a share of R2 is
# believed. Both were chosen on simulated releases, so that right clocks stand and wrong ones are found.
LOOKS_PER_LEG, BELIEVED_SHARE = 9, 0.8
# The rest are judgements. On legs flown one way, as laps are, a lag mostly moves the whole plume along, and a look
# is worth only this share.
ONE_WAY_SHARE = 0.5
# A's prior weighs as much as this share of a leg. Its variance falls to the second share at the curtain's ends: pilots
# aim for the middle, and a lag of half a leg would pile every peak on the turns, where they agree too.
RIDGE_LEGS, END_SHARE = 0.2, 0.05
# A peak this many times a typical crossing is as likely a test with span gas, and counts by half.
SPAN_GAS_RATIO = 100


def log_likelihood(
    lags_s: Array,
    time_s: Array,
    background: Background,
    track: Track,
    curtains: Sequence[Curtain],
    excused_s: Array,
) -> Array:
    leg_s = leg_time_s(curtains)
    steps_s, place, height_m = _steps(track, leg_s, excused_s)
    gas, crossed = _gas_and_crossings(background, int(leg_s / np.median(np.diff(time_s))))
    # [lag, step]
    gas, crossed = (
        np.interp(steps_s + lags_s[:, None], time_s, one, left=0, right=0) for one in (gas, crossed)
    )

    # The way there, the turns and the way home may cross the plume too. Each step belongs to the nearest curtain.
    along, across = np.stack([np.divide(project(one.path, place), one.length_m) for one in curtains], axis=1)
    away, along = np.hypot(across, along - along.clip(0, 1)), along.clip(0, 1)
    explained = np.zeros((len(lags_s), len(CENTRES)))
    for index, curtain in enumerate(curtains):
        on = within(steps_s, curtain.spans_s) | (away[index] < 0.5)
        if (on := on & (away.argmin(axis=0) == index) & (height_m > track.ground_band_m)).any():
            # Upright legs resolve a plume no more finely than they stand.
            places = min(len(curtain.legs), STEPS) if curtain.upright else STEPS
            explained += _explained(gas[:, on], along[index, on], height_m[on] / height_m[on].max(), places)

    r_squared = BELIEVED_SHARE * explained / (np.sum(gas**2, axis=1, keepdims=True) + 1e-30)
    one_way = np.mean([np.mean([leg.direction for leg in one.legs]) ** 2 for one in curtains])
    looks = LOOKS_PER_LEG * (1 - (1 - ONE_WAY_SHARE) * one_way) * crossed.sum(axis=1, keepdims=True) / STEPS
    return np.logaddexp.reduce(np.log(ODDS_OF_SHAPES) - looks / 2 * np.log1p(-r_squared), axis=1)


def _steps(track: Track, leg_s: float, excused_s: Array) -> tuple[Array, Array, Array]:
    """Logged times at about even steps, with the aircraft's place and height."""
    time_s, east_m, north_m, height_m = track.table[["time_s", "east_m", "north_m", "height_m"]].to_numpy().T
    rows = np.unique((time_s - time_s[0]) // (leg_s / STEPS), return_index=True)[1]
    rows = rows[~within(time_s[rows], excused_s)]
    return time_s[rows], (east_m + 1j * north_m)[rows], height_m[rows]


def _gas_and_crossings(background: Background, per_leg: int) -> tuple[Array, Array]:
    """For each reading, its gas and the most within a leg of it. Both level off at 1, so no one puff can decide."""
    strength = np.maximum(background.signal_to_noise - PLUME_SD, 0)
    peak = centred(strength, per_leg).max().to_numpy()
    trust = trust_in_peaks(peak, centred(background.change / background.bin_sd, per_leg).max().to_numpy())
    usual = np.median(background.signal_to_noise[background.in_plume])
    return trust * strength / (usual + strength), trust * peak / (usual + peak)


def trust_in_peaks(peak: Array, level_error: Array) -> Array:
    """Span gas stands far over any crossing, or takes so long to wash out that the level under it is not known."""
    return 1 / (1 + ((peak / SPAN_GAS_RATIO + level_error) / np.median(peak[peak > 0])) ** 2)


def _explained(gas: Array, along: Array, up: Array, count: int) -> Array:
    """[lag, shape of B]: the sum of squares that a ridge regression for A explains. Places run from 0 to 1."""
    places = np.linspace(0, 1, count)
    across = np.maximum(1 - np.abs(along[:, None] - places) * (count - 1) / 2, 0) / 2
    upward = np.sum([np.exp(-(((up[:, None] + side * CENTRES) / WIDTHS) ** 2) / 2) for side in (-1, 1)], 0)
    upward /= upward.max(axis=0)
    products = gas @ (across[:, :, None] * upward[:, None]).reshape(len(up), -1)
    ridge = RIDGE_LEGS / np.minimum(2 * np.sin(np.pi * places[:, None]) ** 2 + END_SHARE, 1)
    return np.sum(products.reshape(len(gas), count, -1) ** 2 / (across.T @ upward**2 + ridge), axis=1)
