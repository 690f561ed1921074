"""Where on a curtain each reading was taken."""

import numpy as np
import pandas as pd

from uavflux.core.arrays import Array
from uavflux.methods.survey.geometry.curtain import Curtain


def place_on(curtain: Curtain, time_s: Array) -> tuple[Array, Array]:
    """For each of the sorted times, its leg's number (0 for none) and its distance along (NaN off the curtain)."""
    leg_number, along_m = np.zeros(len(time_s), int), np.full(len(time_s), np.nan)
    for leg in curtain.legs:
        rows = slice(*np.searchsorted(time_s, [leg.time_s[0], leg.time_s[-1] + 1e-3]))
        leg_number[rows], along_m[rows] = leg.number, np.interp(time_s[rows], leg.time_s, leg.along_m)
    return leg_number, along_m


def on_curtain(table: pd.DataFrame, curtain: Curtain) -> pd.DataFrame:
    """The rows of a samples table that lie on the curtain's legs, with leg and along_m."""
    leg, along_m = place_on(curtain, table["time_s"].to_numpy())
    return table.assign(leg=leg, along_m=along_m).dropna(subset=["along_m", "height_m"])
