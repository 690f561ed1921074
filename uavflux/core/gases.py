"""The gases that uavflux knows."""

import re
import unicodedata
from dataclasses import dataclass, replace

from uavflux.core.messages import InputError
from uavflux.core.units import METHANE_G_MOL

# A gas with no name goes by its molar mass, so that two such gases never pass for one.
_BY_MASS = re.compile(r"([1-9]\d{0,2}(?:\.\d+)?)(?: ?g/mol)?(?: gas)?")


@dataclass(frozen=True)
class Gas:
    """`ambient_ppm` is given where clean air holds about the same everywhere.

    `lel_percent` is the lower explosive limit by volume, for a gas that burns. `gwp` is the warming potential over
    100 years in IPCC AR5 (Working Group I, Table 8.A.1); methane's is a setting.

    `wander_ppm` is a judgement: clean air and a good analyser change by less than this during a flight. Limits
    that the detector's noise cannot set are multiples of it. For a trace gas it is 1 ppb.
    """

    formula: str
    name: str
    molar_mass_g_mol: float
    ambient_ppm: float | None = None
    lel_percent: float | None = None
    gwp: float | None = None
    wander_ppm: float = 0.001

    @property
    def key(self) -> str:
        """As in the column `co2_ppm`."""
        return "gas" if _BY_MASS.fullmatch(self.formula) else re.sub(r"[\W_]", "", self.formula.lower())

    @property
    def title(self) -> str:
        return self.name[0].upper() + self.name[1:]

    def own_name(self, name: str) -> str:
        """A column or key under this gas's name. Within uavflux each keeps methane's, whatever the gas."""
        return name.replace("ch4", self.key)


METHANE = Gas("CH4", "methane", METHANE_G_MOL, 2.0, 5.0, wander_ppm=0.05)
# Explosive limits: the chart in ANSI/AARST SGM-SF-2017 (acetylene, ethylene, propylene, propane, butadiene, benzene,
# ammonia), Matheson's Gas Data Book (methane, hydrogen sulfide), the NIOSH Pocket Guide (formaldehyde), and Ntron's
# table after BS 5345 (ethane, carbon monoxide). Tables differ, and a detector may use a lower one.
GASES = (
    METHANE,
    Gas("C2H2", "acetylene", 26.038, lel_percent=2.5),
    Gas("C2H4", "ethylene", 28.054, lel_percent=2.7),
    Gas("C2H6", "ethane", 30.070, lel_percent=3.0),
    Gas("C3H6", "propylene", 42.081, lel_percent=2.0),
    Gas("C3H8", "propane", 44.097, lel_percent=2.1),
    Gas("C4H6", "butadiene", 54.092, lel_percent=2.0),
    Gas("C6H6", "benzene", 78.114, lel_percent=1.2),
    Gas("CH2O", "formaldehyde", 30.026, lel_percent=7.0),
    Gas("CO", "carbon monoxide", 28.010, lel_percent=12.5),
    Gas("CO2", "carbon dioxide", 44.009, ambient_ppm=425.0, gwp=1.0, wander_ppm=2.0),
    Gas("H2S", "hydrogen sulfide", 34.081, lel_percent=4.0),
    Gas("N2O", "nitrous oxide", 44.013, ambient_ppm=0.338, gwp=265.0, wander_ppm=0.0005),
    Gas("NH3", "ammonia", 17.031, lel_percent=15.0),
    Gas("SF6", "sulfur hexafluoride", 146.055, gwp=23_500.0, wander_ppm=1e-5),
    Gas("SO2", "sulfur dioxide", 64.064),
)


def gas_name(formula: str | None) -> str:
    """What to call the gas of a result. One with none is of methane."""
    return next((gas.name for gas in GASES if gas.formula == (formula or METHANE.formula)), str(formula))


def identify_gas(gas: str, molar_mass_g_mol: float | None = None) -> Gas:
    """A gas by its formula or name, in any case. Any other needs its molar mass, which may stand for its name."""
    written = " ".join(unicodedata.normalize("NFKC", gas).replace("_", " ").split())
    wanted = written.lower().replace("sulph", "sulf").replace("-", " ")
    for known in GASES:
        if wanted in (known.formula.lower(), known.name):
            if molar_mass_g_mol and abs(molar_mass_g_mol / known.molar_mass_g_mol - 1) > 0.01:
                cause = f"{known.formula} has a molar mass of {known.molar_mass_g_mol:g}, not {molar_mass_g_mol:g}"
                raise InputError(cause, "Name the gas with --gas.")
            return replace(known, molar_mass_g_mol=molar_mass_g_mol or known.molar_mass_g_mol)
    if (by_mass := _BY_MASS.fullmatch(written)) and molar_mass_g_mol in (None, float(by_mass[1])):
        name = f"{float(by_mass[1]):.10g} g/mol gas"
        return Gas(name, name, float(by_mass[1]))
    if by_mass:
        raise InputError("two molar masses are given", "Give --gas a name, or leave out --molar-mass-g-mol.")
    if molar_mass_g_mol is None or not re.search(r"[^\W_]", written):
        remedy = (
            f"Give a name with --molar-mass-g-mol, or one of {', '.join(known.formula for known in GASES)}."
        )
        raise InputError(f"the molar mass of {gas!r} is not known", remedy)
    return Gas(written, written, molar_mass_g_mol)
