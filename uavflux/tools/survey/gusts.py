"""The `gust_factor` of the samples layer. It describes the wind, and plays no part in the rate."""

import numpy as np

from uavflux.core.arrays import Array, interpolate_within, moving_mean
from uavflux.methods.wind.estimate import Wind
from uavflux.methods.wind.profile import shear_factor

GUST_WINDOW_S = 120.0


def gusts_at(time_s: Array, wind: Wind) -> Array:
    """The wind's speed over two minutes, over its mean at that height; 1 where it was not measured."""
    read_s, profile = wind.aloft["time_s"].to_numpy(), wind.profile
    along_m_s = (wind.aloft["wind_m_s"].to_numpy() / profile.towards).real
    along_m_s = along_m_s / shear_factor(wind.aloft["height_m"], profile.hellman_exponent)
    gusts = moving_mean(read_s, along_m_s - along_m_s.mean(), GUST_WINDOW_S) / max(profile.speed_10m_m_s, 1.0)
    return 1 + np.nan_to_num(interpolate_within(time_s, read_s, gusts, GUST_WINDOW_S))
