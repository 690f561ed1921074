"""The air's temperature and pressure, which turn a mixing ratio into a mass."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from uavflux.core.arrays import Array, epoch_s, within
from uavflux.core.gases import METHANE, Gas
from uavflux.core.messages import Flag
from uavflux.core.recording import Recording
from uavflux.core.units import gas_density_kg_m3
from uavflux.core.wording import percent

# The International Standard Atmosphere (ISO 2533).
STANDARD_TEMPERATURE_C, STANDARD_PRESSURE_HPA = 15.0, 1013.25
# The rest are judgements.
PLAUSIBLE = {"temperature_c": (-60.0, 60.0), "pressure_hpa": (500.0, 1100.0)}
NEAR_FLIGHT_S = 1800.0
# A strong anticyclone adds 4 % to the standard pressure, and a log's altitude may be 150 m out.
MAX_OVER_STANDARD = 1.06


@dataclass(frozen=True)
class Air:
    """A source is `given`, `assumed` or a file's name. `density_error` is a fraction."""

    temperature_c: float
    pressure_hpa: float
    temperature_source: str
    pressure_source: str
    density_error: float
    flags: list[Flag]
    gas: Gas = METHANE

    @property
    def gas_kg_m3(self) -> float:
        return gas_density_kg_m3(self.temperature_c, self.pressure_hpa, self.gas.molar_mass_g_mol)


def settle_air(
    temperature_c: float | None,
    pressure_hpa: float | None,
    recordings: Sequence[Recording],
    airborne_s: Array,
) -> Air:
    """Given values, else logged ones, else the standard atmosphere."""
    temperature_source = pressure_source = "given"
    errors, assumed = [0.01], []
    if temperature_c is None:
        temperature_c, temperature_source = _logged("temperature_c", recordings, airborne_s)
    if temperature_c is None:
        temperature_c = STANDARD_TEMPERATURE_C
        errors.append(0.04)
        assumed.append(f"{temperature_c:g} °C (10 °C off moves the rate by 3.5 %; give --temperature-c)")
    if pressure_hpa is None:
        pressure_hpa, pressure_source = _logged("pressure_hpa", recordings, airborne_s)
    ground_m, height_m = _ground_and_height_m(recordings)
    flags = []
    if pressure_hpa is None:
        pressure_hpa = round(standard_pressure_hpa((ground_m or 0) + height_m), 1)
        errors.append(0.06 if ground_m is None else 0.025)
        where = (
            "ground at sea level"
            if ground_m is None
            else f"the log's altitude of {ground_m + height_m:.0f} m"
        )
        assumed.append(
            f"{pressure_hpa:.0f} hPa for {where} (500 m off moves the rate by 6 %; give --pressure-hpa)"
        )
    elif ground_m is not None and pressure_hpa > MAX_OVER_STANDARD * standard_pressure_hpa(ground_m):
        pressure_hpa, flag = _at_the_site(pressure_hpa, pressure_source, ground_m)
        errors.append(0.02)
        flags.append(flag)
    if assumed:
        message = f"The air was not measured. ASSUMED: {' and '.join(assumed)}."
        flags.append(Flag("air_assumed", message, advisory=True))
    return Air(
        temperature_c,
        pressure_hpa,
        temperature_source,
        pressure_source,
        float(np.linalg.norm(errors)),
        flags,
        recordings[0].gas if recordings else METHANE,
    )


def standard_pressure_hpa(altitude_m: float) -> float:
    """The troposphere of ISO 2533."""
    return float(STANDARD_PRESSURE_HPA * (1 - 2.25577e-5 * altitude_m) ** 5.25588)


def _ground_and_height_m(recordings: Sequence[Recording]) -> tuple[float | None, float]:
    """The ground's altitude, where a file gives it, and the flight's usual height above it."""
    heights_m = [float(one.table["height_m"].median()) for one in recordings if one.has_flight]
    grounds_m = [
        float((one.table["altitude_msl_m"] - one.table.get("height_m", 0)).median())
        for one in recordings
        if "altitude_msl_m" in one.table
    ]
    return next((metres for metres in grounds_m if -450 < metres < 5500), None), max([0, *heights_m[:1]])


def _at_the_site(pressure_hpa: float, source: str, ground_m: float) -> tuple[float, Flag]:
    """A logged pressure is brought to the site's altitude. A typed one stands, since the log may be wrong."""
    site_hpa = round(pressure_hpa * standard_pressure_hpa(ground_m) / STANDARD_PRESSURE_HPA, 1)
    cause = f"cannot be the pressure at the log's altitude of {ground_m:.0f} m, and looks like the one at sea level"
    if source == "given":
        message = (
            f"The given {pressure_hpa:g} hPa {cause}. The rate is then {percent(pressure_hpa / site_hpa - 1)} too "
            f"high. If the altitude is right, give --pressure-hpa {site_hpa:.0f}."
        )
        return pressure_hpa, Flag("pressure_for_sea_level", message)
    message = f"{pressure_hpa:.0f} hPa in {source} {cause}. {site_hpa:.0f} hPa was used; --pressure-hpa overrides it."
    return site_hpa, Flag("pressure_for_sea_level", message, advisory=True)


def _logged(column: str, recordings: Sequence[Recording], airborne_s: Array) -> tuple[float | None, str]:
    """The median during the flight, or failing that near it. A mast comes before a sensor warmed by the drone."""
    low, high = PLAUSIBLE[column]
    for margin_s in (0.0, NEAR_FLIGHT_S):
        for one in sorted(recordings, key=lambda one: one.has_flight):
            if column in one.table:
                near = within(epoch_s(one.table["time"]), airborne_s[[0, -1]] + [-margin_s, margin_s])
                value = float(one.table[column][near].dropna().median())
                if low <= value <= high:
                    return value, one.path.name
    return None, "assumed"
