"""A detector's clock that summer time moved by an hour in mid-record."""

import numpy as np
import pandas as pd

from uavflux.core.arrays import epoch_s
from uavflux.core.messages import Flag
from uavflux.core.recording import Recording

HOUR_S = 3600.0


def without_hour_step(file: Recording) -> tuple[Recording, list[Flag]]:
    """The file made continuous, on the clock with which it began.

    Set forward, the clock leaves a gap of an hour to the reading. Set back, it puts the later readings first,
    so that the file has a gap and ends an hour after it starts.
    """
    time_s = epoch_s(file.table["time"])
    steps_s = np.diff(time_s, prepend=time_s[0])
    step_s, gap = np.median(steps_s), steps_s.argmax()
    forward, back = np.abs([steps_s[gap] - step_s - HOUR_S, np.ptp(time_s) + step_s - HOUR_S]) < step_s + 1
    if not (forward or back) or steps_s[gap] < 10 * step_s:
        return file, []
    shift = pd.to_timedelta(1 * back - (np.arange(len(time_s)) >= gap), unit="h").to_numpy()
    message = (
        f"The clock of {file.path.name} steps by an hour, as at a change to or from summer time. The step was taken "
        "out. Set the detector to UTC."
    )
    return file.shifted(shift), [Flag("clock_corrected", message, advisory=True)]
