"""Flux from a downward-looking laser: each crosswind transect of the column (ppm·m) is a whole curtain."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from uavflux.core.arrays import Array
from uavflux.core.messages import InputError
from uavflux.core.survey_options import Role
from uavflux.methods.flux.balance import PPM_SECONDS_TO_HOURS
from uavflux.methods.flux.uncertainty import PRIOR_FREEDOM, Passage, pooled_scatter
from uavflux.methods.wind.profile import WindProfile, log_height, shear_factor

# The laser cannot see at what height the plume is, and so which wind carries it. Both are judgements.
ASSUMED_SHARE_OF_FLIGHT_HEIGHT = 0.2
LOG_HEIGHT_SD = {"given": 0.4, "assumed": 0.9}


@dataclass(frozen=True)
class Transect:
    number: int
    start: complex
    end: complex
    start_s: float
    height_m: float
    role: Role
    rate_kg_h: float
    # The share of the peak column left at the worse end.
    end_share: float


@dataclass(frozen=True)
class ColumnFlow:
    transects: list[Transect]
    passages: list[Passage]
    plume_height_m: float
    sample_weights: Array


def column_flow(
    samples: pd.DataFrame,
    profile: WindProfile,
    density_kg_m3: float,
    plume_height_m: float | None,
    site_outline: Array | None,
    roles: Mapping[int, Role],
) -> ColumnFlow:
    """`samples` has leg, time_s, east_m, north_m, height_m and enhancement (ppm·m).

    `roles` are by leg. Without them, transects upwind of any site outline are inflow and those over it are left out.
    """
    height_m = plume_height_m or ASSUMED_SHARE_OF_FLIGHT_HEIGHT * float(samples["height_m"].median())
    to_kg_h = density_kg_m3 * PPM_SECONDS_TO_HOURS * float(shear_factor(height_m, profile.hellman_exponent))
    time_s, east_m, north_m, flown_m, column = (
        samples[["time_s", "east_m", "north_m", "height_m", "enhancement"]].to_numpy().T
    )
    places = east_m + 1j * north_m
    legs = {leg: rows for leg, rows in samples.groupby("leg").indices.items() if len(rows) > 4}
    transects, vectors, weights = [], {}, np.zeros(len(samples))
    for leg, rows in legs.items():
        start, end = places[rows[[0, -1]]]
        # Normals point downwind, whichever way the transect was flown.
        normal = 1j * np.sign((profile.towards / (end - start)).imag)
        openings_m = to_kg_h * normal * np.gradient(places[rows])
        weights[rows] = (profile.velocity_10m_m_s * openings_m.conjugate()).real
        ppm_m, edge = column[rows], max(2, len(rows) // 20)
        vectors[leg] = ppm_m @ openings_m
        end_share = max(ppm_m[:edge].mean(), ppm_m[-edge:].mean()) / max(ppm_m.max(), 1e-30)
        role = roles.get(leg) or _role(start, normal * (end - start), site_outline)
        rate_kg_h = weights[rows] @ ppm_m
        transects.append(
            Transect(int(leg), start, end, time_s[rows[0]], flown_m[rows].mean(), role, rate_kg_h, end_share)
        )
    if not any(transect.role == "downwind" for transect in transects):
        raise InputError(
            "no transect with readings lies downwind of the site", "Fly across the wind, beyond the site."
        )

    passages, factors = [], np.zeros(len(samples))
    log_height_sd = LOG_HEIGHT_SD["given" if plume_height_m else "assumed"]
    for side, sign in (("downwind", 1.0), ("upwind", -1.0)):
        if chosen := [one for one in transects if one.role == side]:
            rates_kg_h = np.array([one.rate_kg_h for one in chosen])
            mean_kg_h, vector = float(rates_kg_h.mean()), np.mean([vectors[one.number] for one in chosen])
            freedom = len(chosen) - 1
            scatter = float(rates_kg_h.std(ddof=1)) / (abs(mean_kg_h) + 1e-30) if freedom else 0.0
            passages.append(
                Passage(
                    weight=sign,
                    rate_kg_h=mean_kg_h,
                    sampling_sd_kg_h=pooled_scatter(scatter, freedom) * abs(mean_kg_h) / np.sqrt(len(chosen)),
                    sampling_freedom=freedom + PRIOR_FREEDOM,
                    wind_slopes=np.array([vector.real, vector.imag, mean_kg_h * log_height(height_m)]),
                    height_sd_kg_h=mean_kg_h * abs(profile.hellman_exponent) * log_height_sd,
                )
            )
            factors[np.concatenate([legs[one.number] for one in chosen])] = sign / len(chosen)
    return ColumnFlow(transects, passages, height_m, weights * factors)


def _role(start: complex, downwind: complex, site_outline: Array | None) -> Role:
    if site_outline is None:
        return "downwind"
    ahead = ((site_outline - start) * downwind.conjugate()).real
    return "upwind" if ahead.min() >= 0 else "downwind" if ahead.max() <= 0 else "ignore"
