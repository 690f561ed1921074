"""Heights that are not all above one ground: a drifting barometer, and a take-off from another spot.

An aircraft at rest on a take-off spot is at that spot's height, which ties the barometer down.
The limits are judgements.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from uavflux.core.messages import Flag
from uavflux.core.recording import Recording

SAME_SPOT_M = 5.0
REST_S, REST_SD_M, ON_GROUND_M = 3.0, 0.05, 0.4
# Less than this may be a landing on a box or a tailgate. A steady drift is trusted to mend up to twice as much,
# and beyond four times as much the log rather ends in a hover.
LEAST_M = 2.0


def without_drift(table: pd.DataFrame, name: str) -> tuple[pd.DataFrame, list[Flag]]:
    """An aircraft that comes to rest where it started is back at the height at which it started."""
    drift_m = _landed_m(table, table) - table["height_m"].iloc[0]
    if not (abs(table["height_m"].iloc[0]) < ON_GROUND_M and LEAST_M < abs(drift_m) < 4 * LEAST_M):
        return table, []
    message = (
        f"{name} ends at rest on its take-off spot at a height of {drift_m:.1f} m, so its barometer drifted. A "
        "steady drift of that size was taken out. Use RTK or a rangefinder for low legs, or let the aircraft warm "
        "up first."
    )
    since_s = table["time_s"] - table["time_s"].iloc[0]
    mended = table.assign(height_m=table["height_m"] - drift_m * since_s / since_s.max())
    return mended, [Flag("height_drift", message, advisory=bool(abs(drift_m) <= 2 * LEAST_M))]


def on_one_datum(
    tables: Sequence[pd.DataFrame], logs: Sequence[Recording]
) -> tuple[list[pd.DataFrame], list[Flag]]:
    """Each log counts height from its own take-off. This puts all on the ground of the first.

    A landing on the first one's spot measures the step between them. Without one it is guessed from their GPS
    altitudes, which may be metres out, and flying below the supposed ground refutes the guess.
    """
    levelled, flags = [tables[0]], []
    for table, log in zip(tables[1:], logs[1:], strict=True):
        by_altitude_m, by_landing_m = (
            _spot_altitude_m(log) - _spot_altitude_m(logs[0]),
            -_landed_m(table, tables[0]),
        )
        step_m = by_altitude_m if np.isnan(by_landing_m) else by_landing_m
        moving = np.hypot(table["velocity_east_m_s"], table["velocity_north_m_s"]) > 2
        is_refuted = (table["height_m"] + step_m)[moving].quantile(0.1) < 0
        # On one spot a step is an error, and flights that never come near each other are over different ground.
        reach_m = np.hypot(*np.ptp(tables[0][["east_m", "north_m"]].to_numpy(), axis=0))
        is_near = (
            _apart_m(table.iloc[0], tables[0].iloc[0]) > SAME_SPOT_M
            and _apart_m(table.mean(), tables[0].mean()) < reach_m
        )
        if is_near and abs(step_m) > LEAST_M and not is_refuted:
            aloft = (table["height_m"].abs() > ON_GROUND_M).cummax()
            table = table.assign(height_m=table["height_m"] + step_m * aloft)
            message = (
                f"{log.path.name} seems to have taken off {abs(step_m):.1f} m {'higher' if step_m > 0 else 'lower'} "
                f"than {logs[0].path.name}, and its heights were moved by that much. "
            )
            is_sure = bool(abs(by_altitude_m - by_landing_m) < LEAST_M)
            proof = "Its altitude and its landing on the first spot agree on that."
            remedy = (
                "Only one of its altitude and its landing shows that, and either may be metres out. Give --dem, or "
                "if the ground is level and it landed elsewhere, --columns altitude_msl_m=none."
            )
            flags.append(
                Flag("takeoff_heights_differ", message + (proof if is_sure else remedy), advisory=is_sure)
            )
        levelled.append(table)
    return levelled, flags


def _landed_m(table: pd.DataFrame, home: pd.DataFrame) -> float:
    """The height at which the log ends at rest on the spot where `home` starts. NaN if it does not."""
    resting_m = table["height_m"][table["time_s"] > table["time_s"].iloc[-1] - REST_S]
    has_landed = resting_m.std() < REST_SD_M and table["height_m"].max() > resting_m.mean() + 1
    return resting_m.mean() if has_landed and _apart_m(table.iloc[-1], home.iloc[0]) < SAME_SPOT_M else np.nan


def _apart_m(row: pd.Series, other: pd.Series) -> float:
    return float(np.hypot(*(row - other)[["east_m", "north_m"]]))


def _spot_altitude_m(log: Recording) -> float:
    """The altitude of the log's zero of height. NaN if it logs none."""
    return (log.table.get("altitude_msl_m", np.nan) - log.table["height_m"]).median()
