"""Each curtain's factor in outflow minus inflow. All air counts once, however many curtains it crossed."""

from collections.abc import Sequence

import numpy as np

from uavflux.core.arrays import Array
from uavflux.methods.flux.estimate import CurtainResult
from uavflux.methods.flux.roles import (
    MEETING_SHARE,
    PLUME_SLOPE,
    SIGNS,
    in_range,
    room_m,
    same_air,
    traced_back_m,
)


def balance_weights(results: Sequence[CurtainResult]) -> Array:
    """Place by place across the wind, curtains share the air that they all saw, and keep what only one did.

    So repeats average, parts of a wall add, and an overlap is not counted twice. Inflow that reaches no downwind
    curtain is not taken off. A repeat's share depends on how it was flown, and never on what it read.
    """
    signs = np.array([SIGNS[part.role] for part in results])
    says = np.array([effective_legs(one) for one in results])
    weights = [
        np.average(
            rows[signs > 0].any(axis=0) * say / ((says * (signs == sign)) @ rows), weights=_flux_shares(one)
        )
        for rows, one, say, sign in zip(_seen_by(results), results, says, signs, strict=True)
    ]
    return np.asarray(signs * np.clip(weights, 0, 1))


def effective_legs(result: CurtainResult) -> float:
    """Kish's effective number, (sum t)^2 / sum t^2, for legs that stand for the thicknesses t.

    It is the inverse of the rate's variance if all legs scatter alike. A high lowest leg lowers it.
    """
    legs = result.field.legs
    return float(legs.thickness_m.sum() ** 2 / np.sum(legs.thickness_m**2))


def shares_seen(results: Sequence[CurtainResult]) -> Array:
    """[i, j]: the share of curtain i's flux that was in air which curtain j saw too."""
    return np.array([rows @ _flux_shares(one) for rows, one in zip(_seen_by(results), results, strict=True)])


def _flux_shares(result: CurtainResult) -> Array:
    """Bin by bin. Without a plume the flux is noise, and all places count alike."""
    along_kg_h = result.flow.along_kg_h if result.has_plume else np.ones_like(result.flow.along_kg_h)
    return np.asarray(along_kg_h / along_kg_h.sum())


def _seen_by(results: Sequence[CurtainResult]) -> list[Array]:
    """For each curtain, [other, bin]: the other's rate holds the air that crosses this bin."""
    is_open, alike = np.isinf(room_m(results)), same_air(results)
    seen = [np.zeros((len(results), len(one.field.centres_m)), bool) for one in results]
    for i, one in enumerate(results):
        places = one.curtain.point_at(one.field.centres_m)
        for j, other in enumerate(results):
            if not (alike[i, j] or in_range(other, places)):
                continue
            towards, (right_m, left_m) = other.wind.towards, other.span_m()
            # A plume widens and veers between two curtains, and a rate includes the tails beyond free ends.
            apart_m = abs(((places.mean() - other.curtain.path.mean()) / towards).real)
            reach_m = MEETING_SHARE * (left_m - right_m) + PLUME_SLOPE * apart_m * other.has_plume
            free = is_open[j, :: 1 if other.curtain.crosswind_m(towards) < 0 else -1] & alike[i, j]
            across_m = traced_back_m(one, places, towards)
            seen[i][j] = (across_m.max(axis=0) >= right_m - reach_m * free[0]) & (
                across_m.min(axis=0) <= left_m + reach_m * free[1]
            )
        seen[i][i] = True
    return seen
