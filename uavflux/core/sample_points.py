"""Loose samples of gas, each with a place and a height."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from uavflux.core.gases import Gas
from uavflux.core.messages import Flag


@dataclass(frozen=True)
class SamplePoints:
    """`table` has latitude, longitude, height_m and value_ppm; and background_ppm, time_s, curtain, leg
    and along_m, which are NaN where the layer lacks them.
    """

    path: Path
    table: pd.DataFrame
    gas: Gas
    above_background: bool
    notes: list[str]
    flags: list[Flag]
