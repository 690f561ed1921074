"""The mean wind against height."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from uavflux.core.arrays import Array
from uavflux.core.geodesy import wind_from_deg

# The standard height of a surface wind (WMO).
REFERENCE_HEIGHT_M = 10.0


def log_height(height_m: ArrayLike) -> Array:
    """ln(height / 10 m). The ground itself counts as a centimetre."""
    return np.log(np.maximum(height_m, 0.01) / REFERENCE_HEIGHT_M)


def shear_factor(height_m: ArrayLike, exponent: float) -> Array:
    """Hellman's law: the wind at a height over the wind at 10 m."""
    return np.exp(exponent * log_height(height_m))


@dataclass(frozen=True)
class WindProfile:
    """`velocity_10m_m_s` is east + i north. `covariance` is of (east, north, exponent)."""

    velocity_10m_m_s: complex
    hellman_exponent: float
    covariance: Array

    @property
    def speed_10m_m_s(self) -> float:
        return abs(self.velocity_10m_m_s)

    @property
    def from_deg(self) -> float:
        return float(wind_from_deg(self.velocity_10m_m_s.real, self.velocity_10m_m_s.imag))

    @property
    def towards(self) -> complex:
        """The unit vector along which the air moves."""
        return complex(np.exp(1j * np.angle(self.velocity_10m_m_s)))

    @property
    def speed_sd_m_s(self) -> float:
        return self._sd_along(self.towards)

    @property
    def direction_sd_deg(self) -> float:
        return float(np.degrees(np.arctan2(self._sd_along(1j * self.towards), self.speed_10m_m_s)))

    @property
    def hellman_exponent_sd(self) -> float:
        return float(np.sqrt(self.covariance[2, 2]))

    def velocity_m_s(self, height_m: ArrayLike) -> Array:
        return self.velocity_10m_m_s * shear_factor(height_m, self.hellman_exponent)

    def speed_sd_at(self, height_m: Array) -> Array:
        """Standard error of the speed at each height."""
        slopes = np.stack(
            np.broadcast_arrays(
                self.towards.real, self.towards.imag, self.speed_10m_m_s * log_height(height_m)
            )
        )
        variance = np.einsum("ih,ij,jh->h", slopes, self.covariance, slopes)
        return np.sqrt(variance) * shear_factor(height_m, self.hellman_exponent)

    def _sd_along(self, direction: complex) -> float:
        axis = np.array([direction.real, direction.imag])
        return float(np.sqrt(axis @ self.covariance[:2, :2] @ axis))
