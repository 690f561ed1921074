"""A DataFrame of samples as the point layer that a mass balance reads."""

from pathlib import Path

import numpy as np
import pandas as pd

from uavflux.api.columns import has_times, listed, numbers_of, times_of, with_degrees
from uavflux.core.gases import METHANE, Gas
from uavflux.core.messages import InputError
from uavflux.core.recording import FLIGHT_COLUMNS
from uavflux.core.sample_points import SamplePoints
from uavflux.readers.gis.features import table_features
from uavflux.tools.analysis.read_sample_points import sample_points

_OPTIONAL = ("background_ppm", "along_m")


def points_of(samples: pd.DataFrame, gas: Gas | None) -> SamplePoints:
    frame = with_degrees(samples)
    missing = [name for name in FLIGHT_COLUMNS if name not in frame]
    values = [name for name in frame if str(name).endswith(("_ppm", "_ppm_m")) and name not in _OPTIONAL]
    if missing or not values:
        own = f"{(gas or METHANE).key}_ppm"
        cause = f"it has no column {' or '.join(missing or ['enhancement_ppm', own])}; {listed(frame)}"
        remedy = f"Give latitude and longitude, height_m above the ground, and enhancement_ppm or {own}."
        raise InputError(cause, remedy)
    columns = {
        name: numbers_of(frame, name) for name in (*FLIGHT_COLUMNS, *values, *_OPTIONAL) if name in frame
    }
    columns |= {
        name: frame[name].to_numpy(object, na_value=np.nan) for name in ("curtain", "leg") if name in frame
    }
    table, notes = pd.DataFrame(columns, index=frame.index.to_flat_index()), []
    if has_times(frame):
        time_s, zone_known = times_of(frame)
        table["time"] = pd.to_datetime(np.round(time_s * 1e6), unit="us", utc=True)
        if not zone_known:
            notes.append("Its times state no zone, and were taken as UTC.")
    table.attrs = {"path": Path("samples"), "notes": notes}
    return sample_points(table_features(table), gas)
