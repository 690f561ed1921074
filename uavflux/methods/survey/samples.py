"""Gas readings joined to the track: screened, corrected, parted from their background, timed and placed."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from uavflux.core.arrays import NO_SPANS, Array, interpolate_within, moving_mean, within
from uavflux.core.messages import Flag, InputError
from uavflux.core.recording import Recording
from uavflux.core.survey_options import DetectorOptions
from uavflux.methods.survey import detector as response
from uavflux.methods.survey.background import Background, fit_background, hump
from uavflux.methods.survey.gas_files import MIN_READINGS, Detector, readings_near
from uavflux.methods.survey.geometry.curtain import Curtain, leg_time_s
from uavflux.methods.survey.screening import record_flags
from uavflux.methods.survey.screening.readings import screen_readings, unscreened
from uavflux.methods.survey.screening.record_flags import Record
from uavflux.methods.survey.timing import NEAR_S, Lag, find_lag
from uavflux.methods.survey.track import Track

# A judgement: a site's background is at most this many times clean air's.
MAX_OVER_CLEAN_AIR = 2.0
# Upright legs find clean air only at their tops: down, across and up again.
UPRIGHT_LEGS_PER_CYCLE = 2.5
# A detector's tails die out within a leg if its response takes the first share of one, and never at the second.
SLOW_SHARES = (0.1, 0.2)


@dataclass(frozen=True)
class CrossCheck:
    """What a second detector on the same flight gives."""

    files: list[Recording]
    rate_kg_h: float
    interval95_kg_h: tuple[float, float]
    agrees: bool


@dataclass(frozen=True)
class Samples:
    """`table` has a row a reading: time_s (when the air was taken in), east_m, north_m and height_m (NaN off
    the log), reading (as logged), ch4 (corrected), background and enhancement. All four are in `unit`.

    `smear_s` is the width at half height of the sharpest peak that the record shows, or that the detector is known to
    allow. A broad, smooth plume also makes it large.
    """

    table: pd.DataFrame
    unit: str
    files: list[Recording]
    offset_h: float | None
    lag: Lag
    response_time_s: float
    smear_s: float
    noise: float
    background: Background
    notes: list[str]
    flags: list[Flag]
    cross_check: CrossCheck | None = None

    @property
    def names(self) -> str:
        return ", ".join(str(file.path) for file in self.files)

    def spread(self, rows: pd.DataFrame, values: Array) -> Array:
        """Values for some of the table's rows, with 0 for the others."""
        return np.bincount(rows.index, values, len(self.table))


def join_gas(
    track: Track,
    detector: Detector,
    curtains: Sequence[Curtain],
    options: DetectorOptions,
    *,
    excused_s: Array = NO_SPANS,
    keep_spikes: bool = False,
    is_surface: bool = False,
    as_given: bool = False,
) -> Samples:
    """`curtains` give the legs from which lag and background are found; there may be none.

    The spans `excused_s` neither steer the lag nor raise a flag. Over a surface one reading at a leak is real, and
    the legs need not be whole. With `as_given` nothing is screened, and a row comes out for each that goes in.
    """
    aligned, is_laser = detector.aligned, detector.column == "ch4_ppm_m"
    on_curtains = bool(curtains) and not (as_given or is_surface)
    readings = _enough(readings_near(aligned.recordings, detector.column, track), detector)
    screened = (
        unscreened(readings)
        if as_given
        else screen_readings(readings, track, curtains if on_curtains and not keep_spikes else [], excused_s)
    )
    table = _enough(_level_flight(screened.table, track) if is_laser else screened.table, detector)
    logged_s, reading, valid = table.to_numpy().T
    time_s = logged_s
    ch4 = calibrated(valid, options)

    # Clean air gives a laser a column that grows with height.
    path_m = np.interp(time_s, track.table["time_s"], track.table["height_m"]) if is_laser else 1.0
    most_ppm = MAX_OVER_CLEAN_AIR * (aligned.recordings[0].gas.ambient_ppm or 0) * is_laser
    ambient = path_m * np.clip(np.quantile(ch4 / path_m, 0.3), 0, most_ppm)

    tau_s = options.response_time_s
    if tau_s is None:
        tau_s = _response_time_s(time_s, ch4 - ambient, track)
    corrected = response.corrected_response(time_s, ch4, tau_s)
    # The correction only adds noise to the background's fit, unless slow tails leave no clean air without it.
    cycle_s = leg_time_s(curtains) * (UPRIGHT_LEGS_PER_CYCLE if any(one.upright for one in curtains) else 1)
    undone = np.interp(tau_s / cycle_s, SLOW_SHARES, [0, 1])
    values = ch4 + undone * (corrected - ch4) - ambient
    background = fit_background(time_s, values, cycle_s)
    level = background.level + ambient if options.background_ppm is None else options.background_ppm * path_m
    if options.smoothing_s:
        corrected = response.unsmoothed(time_s, corrected, options.smoothing_s)

    lag, frozen_s = Lag(options.lag_s or 0.0, "given"), screened.frozen_s
    if options.lag_s is None:
        own_clock = not (
            is_laser or any(file.path == log.path for file in aligned.recordings for log in track.logs)
        )
        # A response that is not undone delays the gas by its time constant, which is no part of the lag.
        lag = find_lag(time_s - (1 - undone) * tau_s, background, track, curtains, own_clock, excused_s)
        time_s, frozen_s = time_s - lag.seconds, frozen_s - lag.seconds
    table = track.places_at(time_s).assign(
        time_s=time_s, reading=reading, ch4=corrected, background=level, enhancement=corrected - level
    )

    used = (table["height_m"] > track.ground_band_m).to_numpy() & ~within(time_s, excused_s)
    record = Record(time_s, valid, values, background, used, "ppm·m" if is_laser else "ppm")
    flags = [*aligned.flags, *screened.flags, *_clock_flags(lag), *record_flags.stuck(record)]
    if not as_given:
        flags += record_flags.saturation(record, options.saturation_ppm)
    if on_curtains:
        typed_ppm = None if is_laser else options.background_ppm
        flags += record_flags.faults_on_legs(record, curtains, frozen_s, excused_s, typed_ppm)
        flags += record_flags.log_cut(record, logged_s, curtains, track, options)
    notes = [*aligned.notes, *_response_notes(tau_s, options), *([lag.note] if options.lag_s is None else [])]
    given_smear_s = response.HALF_HEIGHT_WIDTH_SD * (options.smoothing_s or 0)
    return Samples(
        table=table,
        unit=record.unit,
        files=aligned.recordings,
        offset_h=aligned.offset_h,
        lag=lag,
        response_time_s=tau_s,
        smear_s=max(response.smear_s(time_s[used], (values - background.level)[used]), tau_s, given_smear_s),
        noise=response.noise_sd(ch4),
        background=background,
        notes=notes,
        flags=flags,
    )


def calibrated(reading: Array, options: DetectorOptions) -> Array:
    if options.calibration_readings_ppm is None and options.calibration_true_ppm is None:
        return options.calibration_gain * reading + options.calibration_offset_ppm
    if options.calibration_gain != 1 or options.calibration_offset_ppm != 0:
        raise InputError("two calibrations were given", "Give the gain and offset, or the points, not both.")
    points = options.calibration_readings_ppm or [], options.calibration_true_ppm or []
    return response.piecewise_calibrated(reading, *points)


def _enough(readings: pd.DataFrame, detector: Detector) -> pd.DataFrame:
    if len(readings) < MIN_READINGS:
        file = detector.aligned.recordings[0]
        flight = "level flight" if detector.column == "ch4_ppm_m" else "flight"
        cause = f"only {len(readings)} {file.gas.name} readings fall within the {flight}"
        raise InputError(cause, "Check that the detector was logging.", file.path)
    return readings


def _level_flight(readings: pd.DataFrame, track: Track) -> pd.DataFrame:
    """The readings taken at survey height. A laser's climbs would pass for plumes."""
    logged_s, height_m = track.table["time_s"].to_numpy(), track.table["height_m"].to_numpy()
    aloft = height_m > 0.7 * np.median(height_m[height_m > 0.3 * height_m.max()])
    level = moving_mean(logged_s, aloft, 4.0)
    return readings[interpolate_within(readings["time_s"].to_numpy(), logged_s, level, track.max_gap_s) == 1]


def _response_time_s(time_s: Array, values: Array, track: Track) -> float:
    """A test with span gas on the ground washes out of the tubing at its own rate, so only the flight counts."""
    rows = within(time_s, track.airborne_s()[[0, -1]])
    return round(response.infer_response_time_s(time_s[rows], hump(values)[rows]), 2)


def _response_notes(response_time_s: float, options: DetectorOptions) -> list[str]:
    if options.response_time_s is not None:
        return []
    if response_time_s:
        return [f"A response time of {response_time_s:.1f} s was inferred from the tails of the peaks."]
    return ["The peaks show no response time, so none was corrected; this does not change the rate."]


def _clock_flags(lag: Lag) -> list[Flag]:
    if lag.source == "given" or abs(lag.seconds) <= NEAR_S:
        return []
    message = (
        f"The detector's clock was taken to be {abs(lag.seconds):.0f} s {'ahead' if lag.seconds > 0 else 'behind'}, "
        "since that puts the plume's crossings on the legs and in line. Set it to UTC before flying."
    )
    return [Flag("clock_corrected", message, advisory=True)]
