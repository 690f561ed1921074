"""Faults of a detector's record that cannot be mended. The limits are judgements."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from uavflux.core.arrays import Array, interpolate_within, iso_time, runs_of, within
from uavflux.core.messages import Flag
from uavflux.core.survey_options import FlightOptions
from uavflux.core.wording import counted, percent, rounded
from uavflux.methods.survey.background import Background
from uavflux.methods.survey.detector import longest_step_s
from uavflux.methods.survey.geometry.curtain import Curtain, leg_time_s
from uavflux.methods.survey.screening.spikes import runs_of_one_value
from uavflux.methods.survey.track import Track

MAX_DROPOUT_SHARE, MAX_LEG_DROPOUT_SHARE = 0.05, 0.2
CHANCE = 0.001
# A fault matters when it may move the gas on the legs by this share.
MATTERS = 0.15
# Noise returns to its lowest value now and then, but does not stay there for this share of a flight.
FLOOR_SHARE = 0.3


@dataclass(frozen=True)
class Record:
    """`reading` is as logged, less spikes, and `ch4` is calibrated. `used` marks the readings that count."""

    time_s: Array
    reading: Array
    ch4: Array
    background: Background
    used: Array
    unit: str

    @property
    def gas(self) -> Array:
        """The enhancement in the plume, and 0 in clean air."""
        return np.asarray((self.ch4 - self.background.level) * self.background.in_plume)


def stuck(record: Record) -> Iterator[Flag]:
    if len(values := np.unique(record.reading[record.used])) == 1:
        yield Flag(
            "detector_stuck",
            f"The detector read {values[0]:g} {record.unit} throughout. Its noise and resolution are then "
            "unknown, and the upper bound means nothing. Test it with gas, and check the column that was read.",
        )


def saturation(record: Record, saturation_ppm: float | None) -> Iterator[Flag]:
    reading = record.reading[record.used & (record.background.in_plume | bool(saturation_ppm))]
    limit = saturation_ppm or reading.max(initial=-np.inf)
    # Loggers that repeat their last value, and coarse displays, give short flat tops of their own.
    ordinary = (
        0
        if saturation_ppm
        else 2 * np.quantile(np.r_[1, runs_of_one_value(reading[reading < limit])[1]], 0.9)
    )
    if (count := int(np.sum(reading >= limit))) > ordinary:
        yield Flag(
            "detector_saturated",
            f"{counted(count, 'reading')} stopped at {rounded(limit, 4)} {record.unit}, the top of the detector's "
            "range, so peaks and rates are too low. Measure further downwind.",
        )


def faults_on_legs(
    record: Record, curtains: Sequence[Curtain], frozen_s: Array, excused_s: Array, typed_ppm: float | None
) -> Iterator[Flag]:
    """`frozen_s` are the times of the frozen readings, which are gone. `excused_s` are spans, a row each."""
    legs_s = np.vstack([curtain.spans_s for curtain in curtains])
    yield from _dropouts(record, legs_s, frozen_s, excused_s)
    on_legs = record.used & within(record.time_s, legs_s)
    if on_legs.any():
        yield from _lost_in_plume(record)
        yield from _floor(record)
        yield from _typed_background(record, on_legs, typed_ppm) if typed_ppm is not None else []


def log_cut(
    record: Record, logged_s: Array, curtains: Sequence[Curtain], track: Track, options: FlightOptions
) -> Iterator[Flag]:
    """A log that starts or ends among the legs, while the detector goes on meeting the plume.

    The clock is taken at its word here, since a lag can always be found that moves the stray gas into the log.
    """
    legs_s, gas = np.array([(one.start_s, one.end_s) for one in curtains]), record.gas
    for verb, row, way, chosen in ("starts", 0, -1, options.start), ("ends", -1, 1, options.end):
        end_s, height_m = track.table[["time_s", "height_m"]].iloc[row]
        among_legs = height_m > 1 and np.abs(legs_s - end_s).min() < leg_time_s(curtains)
        beyond = gas * (way * (logged_s - end_s) > 0)
        if (
            among_legs
            and not chosen
            and len(runs_of(beyond > 0)) > 1
            and beyond.sum() > MATTERS * gas[record.used].sum()
        ):
            yield Flag(
                "log_incomplete",
                f"The flight log {verb} in mid-air at {iso_time(end_s)}, and the detector met the plume again and "
                "again outside it. Legs are missing: add the other battery's log, or the whole one.",
            )


def _dropouts(record: Record, legs_s: Array, frozen_s: Array, excused_s: Array) -> Iterator[Flag]:
    time_s = record.time_s
    probes_s = np.linspace(legs_s[:, 0], legs_s[:, 1], 100).T.ravel()
    lacks = np.isnan(interpolate_within(probes_s, time_s, time_s, longest_step_s(time_s))) & ~within(
        probes_s, excused_s
    )
    missing = lacks.reshape(len(legs_s), -1).mean(axis=1)
    if missing.mean() <= MAX_DROPOUT_SHARE and missing.max() <= MAX_LEG_DROPOUT_SHARE:
        return
    extent = (
        f"{percent(missing.mean())} of the time on legs, and for {percent(missing.max())} of the worst leg. The "
        "gaps were filled from other legs."
    )
    if within(frozen_s, np.sort(probes_s[lacks])[[0, -1]]).any():
        yield Flag(
            "detector_frozen",
            f"The logger repeated one value from {iso_time(frozen_s[0])}, so there are no readings for {extent} "
            "Check the link between the detector and its logger, and fly those legs again.",
        )
    else:
        yield Flag(
            "detector_dropout",
            f"The detector has no readings for {extent} Check its power and its logging, that its clock was not "
            "reset in flight, and that all its files are here.",
        )


def _lost_in_plume(record: Record) -> Iterator[Flag]:
    """Gaps that fall at random are bridged without bias. Gaps that seek out the peaks are not."""
    steps, gas = np.diff(record.time_s) / np.median(np.diff(record.time_s)), record.gas * record.used
    counts = record.used[1:] & record.used[:-1]
    beside, gaps = np.maximum(gas[1:], gas[:-1])[counts], steps[counts] > 1.7
    lost = gaps & (beside > 0)
    # A lost peak was at least as high as the highest that was kept.
    if gas.max() * np.sum(steps[counts][lost] - 1) <= MATTERS * gas.sum():
        return
    from scipy.special import chdtrc

    # Fisher's method: for each gap, the chance that a step taken at random lies beside as much gas.
    chances = 1 - np.searchsorted(np.sort(beside), beside[gaps]) / len(beside)
    if chdtrc(2 * gaps.sum(), -2 * np.log(chances).sum()) < CHANCE:
        yield Flag(
            "readings_lost_in_plume",
            f"{lost.sum()} of the record's {counted(int(gaps.sum()), 'gap')} in flight lie in the plume. The detector "
            "seems to log nothing when it is over its range or loses lock, so the rate is too low. Fly further "
            "downwind, or use a wider range.",
        )


def _floor(record: Record) -> Iterator[Flag]:
    """A detector whose clean air is one fixed value is blind to the plume's faint parts."""
    reading = record.reading[record.used]
    lowest = reading.min()
    at_floor = reading == lowest
    if not FLOOR_SHARE < at_floor.mean() < 1:
        return
    edge = np.median(np.abs(np.diff(reading))[np.diff(at_floor)])
    # Rounding hides at most half a digit. A clipped zero hides an unknown depth, unless the plume fades into it.
    is_rounded = lowest != 0 and edge < 4 * np.diff(np.unique(reading)).min()
    if edge > (2 * MATTERS if is_rounded else 0.002) * np.mean(reading[~at_floor] - lowest):
        yield Flag(
            "detector_floor",
            f"The detector read exactly {lowest:g} {record.unit} for {percent(at_floor.mean())} of the flight. A "
            "clipped zero, a dead band or coarse steps hide the plume's faint parts, so the rate may be far too "
            "low. Log its raw value, with all its digits and any negatives.",
        )


def _typed_background(record: Record, on_legs: Array, typed_ppm: float) -> Iterator[Flag]:
    """A plume may lift the fitted background over the typed one, but not where the air was cleanest."""
    level = record.background.level
    nearest_ppm = float(np.clip(typed_ppm, level.min(), level[on_legs].mean()))
    if abs(typed_ppm - nearest_ppm) > max(
        record.background.bin_sd, MATTERS * (record.ch4[on_legs].mean() - nearest_ppm)
    ):
        yield Flag(
            "background_contradicted",
            f"The background was given as {typed_ppm:g} ppm, but this detector read {rounded(nearest_ppm, 4)} ppm "
            f"in clean air. The difference makes the rate too {'high' if typed_ppm < nearest_ppm else 'low'}. "
            "Leave out --background-ppm.",
        )
