"""The wind of one or more flights of an aircraft, with the warnings that belong to it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from uavflux.core.arrays import moving_mean
from uavflux.core.messages import Flag, InputError
from uavflux.core.survey_options import WindOptions
from uavflux.core.wording import percent
from uavflux.methods.wind.disagreement import disagreement
from uavflux.methods.wind.fit import Evidence, fit_wind
from uavflux.methods.wind.profile import WindProfile, shear_factor
from uavflux.methods.wind.sources import WindSources
from uavflux.methods.wind.triangle import Aircraft

# These are judgements.
MAX_DRAG_SD, MAX_TRIM_SD_DEG = 0.15, 0.7
FREE_SHEAR_M_S = 1.5
UNSTEADY_WINDOW_S = 30.0


@dataclass(frozen=True)
class Wind:
    profile: WindProfile
    # Each source's readings (time_s, height_m, wind_m_s), the most trusted first.
    readings: dict[str, pd.DataFrame]
    # None when tilt played no part.
    aircraft: Aircraft | None
    notes: list[str]
    flags: list[Flag]
    # Times between curtains that were flown each in its own wind.
    breaks_s: tuple[float, ...] = ()

    @property
    def source(self) -> str:
        return next(iter(self.readings))

    @property
    def aloft(self) -> pd.DataFrame:
        """The readings nearest to the aircraft."""
        return self.readings[
            next((name for name in ("onboard", "drone") if name in self.readings), self.source)
        ]

    @property
    def direction_spread_deg(self) -> float:
        """Scatter of half-minute mean directions: the swings that carry a plume off its curtain."""
        readings = self.readings[self.source]
        time_s = readings["time_s"].to_numpy()
        smooth = moving_mean(time_s, readings["wind_m_s"].to_numpy(), UNSTEADY_WINDOW_S)
        parts = np.split(smooth, np.searchsorted(time_s, self.breaks_s))
        swings = [
            np.angle(part * np.conj(part.sum() if self.breaks_s else self.profile.towards)) for part in parts
        ]
        return float(np.degrees(np.sqrt(np.mean(np.concatenate(swings) ** 2))))

    @property
    def gust_sd_m_s(self) -> float:
        """Scatter of the readings about the profile, per component and scaled to 10 m."""
        factor = shear_factor(self.aloft["height_m"].to_numpy(), self.profile.hellman_exponent)
        return float(np.std(self.aloft["wind_m_s"].to_numpy() / factor) / np.sqrt(2))


def estimate_winds(
    flights: Sequence[WindSources], options: WindOptions, known: Aircraft | None = None
) -> list[Wind]:
    """Fit the flights together. `known` is a saved profile of the aircraft."""
    if known and options.drag_law not in ("mixed", known.drag_law):
        cause = f"this profile was fitted with the {known.drag_law} drag law, not {options.drag_law}"
        raise InputError(cause, "Leave out --drag-law, or calibrate again with it.", options.aircraft)
    prior = known or Aircraft.uncalibrated(options.drag_law)
    fit = fit_wind([_guarded(flight.evidence, prior) for flight in flights], prior, options.hellman_exponent)
    winds = []
    for flight, profile, readings in zip(flights, fit.profiles, fit.winds, strict=True):
        flags, notes = list(flight.flags), list(flight.notes)
        if contradiction := _first_alone(
            [*flight.evidence, *flight.replaced], prior, options.hellman_exponent
        ):
            profile, readings, flag = contradiction
            flags.append(flag)
        aircraft = fit.aircraft if "drone" in readings else None
        if aircraft and len(readings) == 1:
            flags += _calibration_flags(aircraft)
        if options.hellman_exponent is None and not readings.keys() - {"mast", "typed"}:
            notes.append(
                f"The wind is known at one height, so a Hellman exponent of {profile.hellman_exponent:.2f} "
                f"± {profile.hellman_exponent_sd:.2f} was assumed."
            )
        winds.append(Wind(profile, readings, aircraft, notes, flags))
    return winds


def _guarded(evidence: Sequence[Evidence], prior: Aircraft) -> Sequence[Evidence]:
    """At one heading, trim looks like wind. The fit would then judge the wind by its shear alone, which one
    slow gust can hide, and be sure of a calm. So such a flight's shear is not allowed to decide.
    """
    first = evidence[0]
    if len(evidence) > 1 or not first.is_tilt or np.sqrt(prior.covariance[2, 2]) < MAX_TRIM_SD_DEG:
        return evidence
    one_heading = abs(first.blocks["nose"].mean()) ** 8
    return [replace(first, accuracy=replace(first.accuracy, shear_m_s=FREE_SHEAR_M_S * one_heading))]


def _calibration_flags(aircraft: Aircraft) -> list[Flag]:
    drag_sd, _, *trim_sd_deg = np.sqrt(np.diag(aircraft.covariance))
    if drag_sd <= MAX_DRAG_SD and max(trim_sd_deg) <= MAX_TRIM_SD_DEG:
        return []
    message = (
        f"The flight does not tell drag, trim and wind apart (drag is known to {percent(drag_sd)}, trim to "
        f"{max(trim_sd_deg):.1f}°), so the interval is wider. Fly out and back at two speeds, such as 4 and 10 m/s, "
        "and hover for 20 s facing each of two opposite ways; or give --aircraft a profile from `uavflux wind`; "
        "or add a mast."
    )
    return [Flag("wind_uncalibrated", message, advisory=True)]


def _first_alone(
    evidence: Sequence[Evidence], prior: Aircraft, exponent: float | None
) -> tuple[WindProfile, dict[str, pd.DataFrame], Flag] | None:
    """If the two most trusted sources disagree, a compromise would suit neither: the first stands, less surely."""
    if len(evidence) < 2:
        return None
    fits = [fit_wind([_guarded([one], prior)], prior, exponent) for one in evidence[:2]]
    first, second = (fit.profiles[0] for fit in fits)
    if not (flag := disagreement(evidence[0], first, evidence[1].source, second)):
        return None
    difference = first.velocity_10m_m_s - second.velocity_10m_m_s
    gap = np.array([difference.real, difference.imag, 0])
    return replace(first, covariance=first.covariance + np.outer(gap, gap) / 4), fits[0].winds[0], flag
