"""From what the detector read to what was in the air: calibration, noise and response time."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from uavflux.core.arrays import Array, moving_mean, robust_sd, runs_of
from uavflux.core.messages import InputError

# A Gaussian peak's width at half height, and its height over its steepest slope, in standard deviations.
HALF_HEIGHT_WIDTH_SD, HEIGHT_OVER_SLOPE_SD = 2.355, 1.649
# The rest are judgements.
MIN_PEAK_SD = 20.0
# A peak's fall is followed down to this many deviations of noise, or this share of the highest peak.
SLACK_SD, SLACK_SHARE, STRONG_SHARE = 4.0, 0.01, 0.2
# A plume's front grows by a factor of e within this time.
SLOWEST_RISE_S, MIN_PEAKS = 10.0, 3
# Smoothing is never exactly Gaussian, so even a noiseless record is sharpened only so far.
MIN_NOISE_SHARE = 0.05
# The correction may raise the noise to this many times the detector's own, or to that slack share of the peak.
NOISE_GROWTH = 1.5


def piecewise_calibrated(
    reading_ppm: Array, readings_ppm: Sequence[float], true_ppm: Sequence[float]
) -> Array:
    """Straight lines between calibration points (Kim 3.3.1.1), continued beyond the first and the last."""
    known, true = np.asarray(readings_ppm, float), np.asarray(true_ppm, float)
    if len(known) != len(true) or len(known) < 2 or (np.diff(known) <= 0).any() or (np.diff(true) <= 0).any():
        remedy = "Give --calibration-readings-ppm and --calibration-true-ppm two or more rising values each, as many."
        raise InputError("the calibration points do not make a rising curve", remedy)
    piece = np.searchsorted(known, reading_ppm).clip(1, len(known) - 1) - 1
    return true[piece] + (reading_ppm - known[piece]) * (np.diff(true) / np.diff(known))[piece]


def noise_sd(values: Array) -> float:
    """Reading-to-reading noise. Plumes do not inflate it, and a coarse display does not hide it."""
    steps = np.diff(values)
    changes = np.abs(steps[steps != 0])
    if not len(changes):
        return 0.0
    # A logger that is faster than its detector repeats every value.
    if len(changes) > 10 and np.quantile(np.diff(np.flatnonzero(steps)), 0.1) > 1:
        steps = steps[steps != 0]
    # Where most readings repeat, rounding hides the noise, unless the changes are whole plumes.
    rounding = changes.min() / np.sqrt(12) if len(changes) < len(steps) else 0.0
    return float(max(robust_sd(steps) / np.sqrt(2), rounding))


def longest_step_s(time_s: Array) -> float:
    """A longer time between readings is a dropout."""
    return max(3.0, 4 * float(np.median(np.diff(time_s))))


def unbroken_stretches(time_s: Array) -> list[slice]:
    """Parts of a record between dropouts."""
    starts = np.r_[0, np.flatnonzero(np.diff(time_s) > longest_step_s(time_s)) + 1, len(time_s)]
    return [slice(start, stop) for start, stop in pairwise(starts)]


def corrected_response(time_s: Array, reading: Array, response_time_s: float) -> Array:
    """Undo a first-order response: air = reading + tau x d(reading)/dt.

    A slope sums to nothing across a peak, so the area is kept. The slope is smoothed as far as the noise needs.
    """
    noise = noise_sd(reading)
    allowed = max(NOISE_GROWTH * noise, SLACK_SHARE * float(reading.max() - np.median(reading)))
    step_s = float(np.median(np.diff(time_s)))
    window_s = 0.0
    # Smoothing the slope over w seconds leaves about 2 tau sqrt(step) / w^1.5 of the noise.
    if response_time_s * noise / (np.sqrt(2) * step_s) > allowed:
        window_s = max(2 * step_s, (2 * response_time_s * noise * np.sqrt(step_s) / allowed) ** (2 / 3))
    corrected = reading.copy()
    for part in unbroken_stretches(time_s):
        if part.stop - part.start > 2:
            slope = _slope(time_s[part], reading[part])
            corrected[part] += response_time_s * moving_mean(
                time_s[part], moving_mean(time_s[part], slope, window_s), window_s
            )
    return corrected


def unsmoothed(time_s: Array, reading: Array, smoothing_s: float) -> Array:
    """Undo Gaussian smoothing with a Wiener filter. Its gain at zero frequency is 1, so the area is kept."""
    noise_share = max(noise_sd(np.diff(reading)) / (float(np.std(reading)) + 1e-30), MIN_NOISE_SHARE) ** 2
    sharpened = reading.copy()
    for part in unbroken_stretches(time_s):
        count = part.stop - part.start
        if count > 4:
            even_s, step_s = np.linspace(time_s[part][0], time_s[part][-1], count, retstep=True)
            even = np.interp(even_s, time_s[part], reading[part])
            passed = np.exp(-((2 * np.pi * np.fft.rfftfreq(2 * count, step_s) * smoothing_s) ** 2) / 2)
            gain = passed * (1 + noise_share) / (passed**2 + noise_share)
            restored = np.fft.irfft(np.fft.rfft(np.pad(even, (0, count), "symmetric")) * gain)[:count]
            sharpened[part] = np.interp(time_s[part], even_s, restored)
    return sharpened


def infer_response_time_s(time_s: Array, excess: Array) -> float:
    """From how much more slowly the readings fall than they rise. `excess` is above clean air.

    No first-order detector falls faster than exp(-t / tau). Air has fronts as steep as its backs, so the fastest
    rise shows what the air alone would give, and the two add in squares: tau^2 = fall^2 - rise^2.
    """
    if len(excess) < 8:
        return 0.0
    excess = excess - np.quantile(excess, 0.25)
    # Whichever reading is the lower of a pair is raised by what noise could have taken from it.
    slack = max(SLACK_SD * noise_sd(excess), SLACK_SHARE * excess.max(), 1e-30)
    high, low = np.log(np.maximum(excess, slack)), np.log(np.maximum(excess, 0) + slack)
    falls, rises = np.zeros((2, len(excess)))
    # Noise hides a slow change between neighbours, but not between readings further apart.
    for apart in _spacings(excess):
        apart_s = _changes(time_s, apart)
        falls[:-apart] = np.maximum(falls[:-apart], (high[:-apart] - low[apart:]) / apart_s)
        rises[apart:] = np.maximum(rises[apart:], (high[apart:] - low[:-apart]) / apart_s)
    # The baseline wanders under faint peaks, so only the strong ones show the detector's fall.
    fall = falls[excess >= STRONG_SHARE * excess.max()].max()
    # It may wander or step unevenly too, but only a plume rises sharply again and again.
    if len(runs_of(rises > 1 / SLOWEST_RISE_S)) < MIN_PEAKS or not 0 < fall < rises.max():
        return 0.0
    return float(np.sqrt(fall**-2 - rises.max() ** -2))


def smear_s(time_s: Array, values: Array) -> float:
    """The width at half height of a peak as high as the highest and as steep as the steepest. 0 with no peak."""
    if len(values) < 8:
        return 0.0
    noise = noise_sd(np.diff(values)) / np.sqrt(2)
    height = float(values.max() - np.median(values))
    slopes = [
        np.max((np.abs(_changes(values, apart)) - 5 * noise) / _changes(time_s, apart))
        for apart in _spacings(values)
    ]
    if height <= MIN_PEAK_SD * noise or max(slopes) <= 0:
        return 0.0
    return height / float(max(slopes)) * HALF_HEIGHT_WIDTH_SD / HEIGHT_OVER_SLOPE_SD


def _spacings(values: Array) -> Array:
    return 2 ** np.arange(int(np.log2(len(values) / 4)))


def _changes(values: Array, apart: int) -> Array:
    return values[apart:] - values[:-apart]


def _slope(time_s: Array, values: Array) -> Array:
    """Central differences whose trapezoid sum telescopes exactly, however uneven the steps."""
    return np.gradient(values) / np.gradient(time_s)
