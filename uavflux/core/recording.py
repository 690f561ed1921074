"""What every reader returns."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from uavflux.core.gases import METHANE, Gas
from uavflux.core.messages import Flag, InputError

FLIGHT_COLUMNS = ("latitude", "longitude", "height_m")
VELOCITY_COLUMNS = ("velocity_east_m_s", "velocity_north_m_s", "velocity_up_m_s")
ATTITUDE_COLUMNS = ("roll_deg", "pitch_deg", "yaw_deg")
WIND_COLUMNS = ("wind_speed_m_s", "wind_from_deg")

Kind = Literal["flight", "gas", "wind"]
# `merged` is true wind in a flight table, which may have been measured on board or on a mast.
WindSource = Literal["mast", "onboard", "merged", "autopilot"]


class UnrecognisedFile(InputError):
    """Not survey data at all. In a folder it is skipped and listed."""


class UnusableFile(InputError):
    """Survey data that cannot be used. `kind` is what the file should have held, where that is known."""

    kind: Kind | None = None


@dataclass(frozen=True)
class Recording:
    """One file as a table of standard columns, sorted by time with no time repeated.

    `time` is always there, as datetime64[ns, UTC]. The rest are float, present only where the file has them,
    and NaN where a row lacks them:

    - flight: FLIGHT_COLUMNS (height above take-off), VELOCITY_COLUMNS, ATTITUDE_COLUMNS, `altitude_msl_m`
    - gas: `ch4_ppm` (wet where that is known), `ch4_dry_ppm`, `h2o_ppm`;
      `ch4_ppm_m` from a path-integrating laser
    - wind: WIND_COLUMNS, over the ground and from true north, with the aircraft's own motion taken out
    - air, never an analyser's cell: `temperature_c`, `pressure_hpa`
    """

    path: Path
    format: str
    table: pd.DataFrame
    # False when the file states no zone and none was given: `time` is then its wall clock, labelled UTC.
    zone_known: bool = True
    # Each row's time in the other order of day, month and year, when the file allows two and none was given.
    swapped_time: pd.Series | None = None
    ch4_basis: Literal["wet", "dry", "unstated"] = "unstated"
    wind_source: WindSource = "mast"
    # Standard column -> the file's own column and unit.
    columns: dict[str, str] = field(default_factory=dict)
    # Reason -> rows dropped for it.
    dropped: dict[str, int] = field(default_factory=dict)
    # Flags name the file; notes leave that to the caller.
    notes: tuple[str, ...] = ()
    flags: tuple[Flag, ...] = ()
    # True when the file has only the dry fraction, and `ch4_ppm` was computed from it.
    wet_is_derived: bool = False
    # What the `ch4` columns hold.
    gas: Gas = METHANE

    def shifted(self, by: Any) -> "Recording":
        """With this time added to its clock: one for all rows, or one for each."""
        swapped = None if self.swapped_time is None else self.swapped_time + by
        return replace(self, table=self.table.assign(time=self.table["time"] + by), swapped_time=swapped)

    @property
    def has_flight(self) -> bool:
        return all(name in self.table for name in FLIGHT_COLUMNS)

    @property
    def has_gas(self) -> bool:
        return "ch4_ppm" in self.table or "ch4_ppm_m" in self.table

    @property
    def has_wind(self) -> bool:
        return all(name in self.table for name in WIND_COLUMNS)
