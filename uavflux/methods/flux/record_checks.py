"""Checks of the flight. Each gives its figure and says what to do about it."""

from collections.abc import Iterator

import numpy as np

from uavflux.core.messages import Flag
from uavflux.core.survey_options import SurveyOptions
from uavflux.methods.flux.downwash import critical_speed_m_s
from uavflux.methods.flux.estimate import Survey
from uavflux.methods.survey.track import AIRBORNE_M, Track

# These are judgements.
MAX_SURVEY_H = 4.0
# Faster than anyone carries a drone.
FLYING_M_S = 2.0
MAX_BELOW_GROUND_M = 20.0


def record_flags(survey: Survey, options: SurveyOptions) -> list[Flag]:
    flight = [*_long_survey(survey.track), *_below_ground(survey.track)]
    return [*flight, *_downwash(survey, options)]


def _long_survey(track: Track) -> Iterator[Flag]:
    if (hours := np.ptp(track.airborne_s()) / 3600) > MAX_SURVEY_H:
        yield Flag(
            "survey_too_long",
            f"The logs span {hours:.1f} hours but were taken as one survey in one wind. Choose one flight with "
            "--start and --end, or let `uavflux batch` take them one by one.",
        )


def _below_ground(track: Track) -> Iterator[Flag]:
    table = track.table
    speed_m_s = np.hypot(table["velocity_east_m_s"], table["velocity_north_m_s"])
    under = (table["height_m"] <= AIRBORNE_M) & (speed_m_s > FLYING_M_S)
    distance_m = float((speed_m_s * table["time_s"].diff().clip(upper=track.max_gap_s))[under].sum())
    if distance_m > MAX_BELOW_GROUND_M:
        yield Flag(
            "flown_below_ground",
            f"{distance_m:.0f} m were flown at or below what was taken for the ground, down to "
            f"{table['height_m'][under].min():.1f} m, and were left out. The take-off spot is higher than the ground "
            "under the legs, or the heights are off. Give --dem or --takeoff-height-m.",
        )


def _downwash(survey: Survey, options: SurveyOptions) -> Iterator[Flag]:
    described = (
        options.aircraft_mass_kg,
        options.rotor_diameter_m,
        options.inlet_behind_m,
        options.inlet_below_m,
    )
    mass_kg, diameter_m, behind_m, below_m = described
    if mass_kg is None or diameter_m is None or behind_m is None or below_m is None:
        if any(value is not None for value in described):
            message = (
                "The downwash check was skipped. It needs all of --aircraft-mass-kg, --rotor-diameter-m, "
                "--inlet-behind-m and --inlet-below-m."
            )
            yield Flag("downwash_unchecked", message, advisory=True)
        return
    air = survey.air
    needed_m_s = critical_speed_m_s(
        mass_kg, options.rotor_count, diameter_m, behind_m, below_m, air.temperature_c, air.pressure_hpa
    )
    legs = [leg for curtain in survey.pattern.curtains for leg in curtain.legs]
    speed_m_s = float(
        np.median(np.abs(np.hstack([np.gradient(leg.travelled_m, leg.time_s) for leg in legs])))
    )
    if speed_m_s < needed_m_s:
        yield Flag(
            "below_downwash_speed",
            f"The legs were flown at {speed_m_s:.1f} m/s, but this inlet needs {needed_m_s:.1f} m/s to outrun the "
            "rotors' downwash, which brings it air from higher up. Fly faster, or move the inlet forward.",
        )
