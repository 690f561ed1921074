"""The array type and the few array helpers that every package needs."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Array = NDArray[Any]
NO_SPANS = np.empty((0, 2))


def epoch_s(time: pd.Series) -> Array:
    """Seconds since 1970 of a UTC time column."""
    return (time - pd.Timestamp(0, tz="UTC")).dt.total_seconds().to_numpy()


def iso_time(time_s: float) -> str:
    """Seconds since 1970 as ISO 8601, to the second."""
    return pd.Timestamp(round(time_s), unit="s").strftime("%Y-%m-%dT%H:%M:%SZ")


def runs_of(mask: Array) -> list[slice]:
    """The stretches in which `mask` is true."""
    edges = np.flatnonzero(np.diff(np.r_[0, mask.astype(np.int8), 0]))
    return [slice(start, stop) for start, stop in edges.reshape(-1, 2)]


def within(time_s: Array, spans_s: Array) -> Array:
    """Which times lie in any of the spans, a (start, end) a row."""
    starts_s, ends_s = np.sort(spans_s.reshape(-1, 2), axis=0).T
    return np.asarray(np.searchsorted(starts_s, time_s, "right") > np.searchsorted(ends_s, time_s, "left"))


def robust_sd(values: Array) -> float:
    """Standard deviation from the median absolute deviation, so outliers do not inflate it."""
    return float(1.4826 * np.median(np.abs(values - np.median(values))))


def moving_mean(time_s: Array, values: Array, window_s: float) -> Array:
    """Mean over a centred window of time. Spacing may be uneven; gaps are not bridged."""
    first = np.searchsorted(time_s, time_s - window_s / 2 - 1e-4, "left")
    last = np.searchsorted(time_s, time_s + window_s / 2 + 1e-4, "right")
    totals = np.r_[0, np.cumsum(values)]
    return (totals[last] - totals[first]) / (last - first)


def interpolate_within(time_s: Array, known_s: Array, values: Array, max_gap_s: float) -> Array:
    """Linear interpolation that gives NaN outside the record and across gaps over `max_gap_s`."""
    present = np.isfinite(values)
    known_s, values = known_s[present], values[present]
    if len(known_s) < 2:
        return np.full(len(time_s), np.nan)
    result = np.interp(time_s, known_s, values, left=np.nan, right=np.nan)
    after = np.searchsorted(known_s, time_s).clip(1, len(known_s) - 1)
    in_gap = (known_s[after] - known_s[after - 1] > max_gap_s) & (time_s > known_s[after - 1])
    result[in_gap & (time_s < known_s[after])] = np.nan
    return result
