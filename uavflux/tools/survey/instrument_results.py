"""The wind and the detector as keys of `result.json`."""

from typing import Any

import numpy as np

from uavflux.methods.survey.clock import zone_name
from uavflux.methods.survey.samples import Samples
from uavflux.methods.wind.estimate import Wind
from uavflux.methods.wind.statistics import by_height
from uavflux.methods.wind.stored import readings_csv


def wind_result(wind: Wind) -> dict[str, Any]:
    profile, aircraft = wind.profile, wind.aircraft
    result = {
        "speed_10m_m_s": profile.speed_10m_m_s,
        "speed_10m_sd_m_s": profile.speed_sd_m_s,
        "from_deg": profile.from_deg,
        "from_sd_deg": profile.direction_sd_deg,
        "hellman_exponent": profile.hellman_exponent,
        "hellman_exponent_sd": profile.hellman_exponent_sd,
        "covariance": profile.covariance,
        "source": wind.source,
        "sources": list(wind.readings),
        "direction_spread_deg": wind.direction_spread_deg,
        "by_height": by_height(wind.aloft),
        "readings_csv": readings_csv(wind),
        "aircraft": None,
    }
    if aircraft:
        drag_sd, _, pitch_sd_deg, roll_sd_deg = np.sqrt(np.diag(aircraft.covariance))
        result["aircraft"] = {
            "drag_law": aircraft.drag_law,
            "airspeed_m_s_per_deg": aircraft.airspeed_m_s_per_deg,
            "airspeed_sd_m_s_per_deg": aircraft.airspeed_m_s_per_deg * drag_sd,
            "quadratic_share": aircraft.quadratic_share,
            "pitch_trim_deg": aircraft.pitch_trim_deg,
            "pitch_trim_sd_deg": pitch_sd_deg,
            "roll_trim_deg": aircraft.roll_trim_deg,
            "roll_trim_sd_deg": roll_sd_deg,
        }
    return result


def detector_result(samples: Samples) -> dict[str, Any]:
    table, check = samples.table.dropna(subset="height_m"), samples.cross_check
    return {
        "format": samples.files[0].format,
        "unit": samples.unit,
        "time_zone": None if samples.offset_h is None else zone_name(samples.offset_h),
        "lag_s": samples.lag.seconds,
        "lag_sd_s": samples.lag.sd_s,
        "lag_inferred": samples.lag.source == "inferred",
        "lag_source": samples.lag.source,
        "response_time_s": samples.response_time_s,
        "smear_s": samples.smear_s,
        "noise": samples.noise,
        "background": table["background"].median(),
        "peak_enhancement": table["enhancement"].max(),
        "files": [file.path.name for file in samples.files],
        "cross_check": check
        and {
            "files": [file.path.name for file in check.files],
            "emission_rate_kg_h": check.rate_kg_h,
            "interval95_kg_h": check.interval95_kg_h,
            "agrees": check.agrees,
        },
    }
