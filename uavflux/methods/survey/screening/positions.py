"""GPS positions that leap as no aircraft can. The limits are judgements."""

import numpy as np

from uavflux.core.arrays import Array
from uavflux.core.messages import Flag
from uavflux.core.wording import counted
from uavflux.methods.survey.background import centred

MIN_LEAP_M = 3.0
# Harder than a survey aircraft manoeuvres.
MAX_ACCELERATION_M_S2 = 5.0


def without_jumps(time_s: Array, place: Array, name: str) -> tuple[Array, list[Flag]]:
    """Hampel's filter on the velocity. `place` is east + i north, and most of it stays where it was."""
    # Some logs repeat a fix until the next comes.
    fresh = np.flatnonzero(np.diff(place, prepend=np.nan))
    steps_s, steps_m = np.diff(time_s[fresh]), np.diff(place[fresh])
    east_m_s, north_m_s = (
        centred(part(steps_m) / steps_s, 5).median().to_numpy() for part in (np.real, np.imag)
    )
    usual_m = (east_m_s + 1j * north_m_s) * steps_s
    # An unsteady clock stretches a step along the track, by up to its own length.
    is_leap = np.abs(steps_m - usual_m) > MIN_LEAP_M + np.abs(usual_m) + MAX_ACCELERATION_M_S2 * steps_s**2
    if not is_leap.any():
        return place, []
    leaps_m = np.zeros(len(place), complex)
    leaps_m[fresh[1:]] = (steps_m - usual_m) * is_leap
    off_m = np.cumsum(leaps_m)
    off_m -= np.median(off_m.real) + 1j * np.median(off_m.imag)
    message = (
        f"The position in {name} makes {counted(int(is_leap.sum()), 'leap')}, to as far as {np.abs(off_m).max():.0f} m "
        "off the track. The leaps were taken out. Keep clear of structures that reflect GPS."
    )
    return place - off_m, [Flag("position_jumps", message, advisory=True)]
