"""The speed at which an inlet outruns the rotors' downwash."""

import math

from uavflux.core.units import DRY_AIR_G_MOL, GRAVITY_M_S2, gas_density_kg_m3
from uavflux.methods.flux.air import STANDARD_PRESSURE_HPA, STANDARD_TEMPERATURE_C


def critical_speed_m_s(
    mass_kg: float,
    rotor_count: int,
    rotor_diameter_m: float,
    inlet_behind_m: float,
    inlet_below_m: float,
    temperature_c: float = STANDARD_TEMPERATURE_C,
    pressure_hpa: float = STANDARD_PRESSURE_HPA,
) -> float:
    """Kim's eq. 3.14: (L / H) sqrt(m g / (N rho A)), with L behind the rotor's tip and H below the rotors."""
    air_kg_m3 = gas_density_kg_m3(temperature_c, pressure_hpa, DRY_AIR_G_MOL)
    swept_m2 = rotor_count * math.pi * rotor_diameter_m**2 / 4
    downwash_m_s = math.sqrt(mass_kg * GRAVITY_M_S2 / (air_kg_m3 * swept_m2))
    return downwash_m_s * max(inlet_behind_m, 0.0) / inlet_below_m
