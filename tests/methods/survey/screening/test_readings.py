from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from analytic import START, codes, estimate, gaussian, split, survey_table

from uavflux import InputError
from uavflux.core.survey_options import DetectorOptions
from uavflux.methods.survey.detector import smear_s
from uavflux.methods.survey.flight import settle_flight
from uavflux.methods.survey.joined import join_flight
from uavflux.methods.survey.screening.failed_readings import error_codes, frozen_readings
from uavflux.methods.survey.screening.spikes import lone_heights
from uavflux.tools.survey.instrument_results import detector_result

PLUME, BLANK = survey_table(noise_ppm=0.01), survey_table(plume=gaussian(0), noise_ppm=0.01)
TIME_S = 0.5 * np.arange(len(PLUME))
RANDOM = np.random.default_rng(7).random(len(PLUME))


def doubts(result):
    return {flag.code for flag in result.flags if not flag.advisory}


def changed(table, change):
    return table.assign(ch4_ppm=change(table["ch4_ppm"]))


def slow(ppm, response_time_s):
    return ppm.ewm(alpha=1 - np.exp(-0.5 / response_time_s), adjust=False).mean()


MENDABLE = {
    "spikes": (lambda ppm: ppm + 3000 * RANDOM * (RANDOM < 0.02), "readings_screened"),
    "a low code": (lambda ppm: ppm.mask(RANDOM < 0.02, -1.0), "readings_screened"),
    "a code in one reading of five": (lambda ppm: ppm.mask(RANDOM < 0.2, -999.0), "readings_screened"),
    "a high code that lasts": (lambda ppm: ppm.mask(TIME_S % 47 < 2, 999.9), "readings_screened"),
    "dips": (lambda ppm: ppm - (1 + 50 * RANDOM) * (RANDOM < 0.02), "readings_screened"),
    "a step": (lambda ppm: ppm + 4 * (TIME_S > 171), None),
    "a pool of gas": (lambda ppm: ppm + 0.5 * np.exp(-PLUME["height_m"] / 9), None),
    "warming up": (lambda ppm: ppm + 3 * np.exp(-TIME_S / 150), None),
}


@pytest.mark.parametrize("fault", MENDABLE)
def test_a_mendable_fault_leaves_the_rate_and_is_reported(fault):
    change, code = MENDABLE[fault]
    result = estimate(changed(PLUME, change))
    assert result.rate_kg_h == pytest.approx(36, rel=0.06 if code is None else 0.03)
    assert code is None or code in codes(result)


@pytest.mark.parametrize("fault", MENDABLE)
def test_a_mendable_fault_is_no_emission(fault):
    result = estimate(changed(BLANK, MENDABLE[fault][0]))
    assert not result.detected
    assert result.interval95_kg_h[0] < 0 < result.interval95_kg_h[1]


@pytest.mark.parametrize(
    ("code", "change"),
    [
        ("detector_frozen", lambda ppm: ppm.mask((TIME_S > 110) & (TIME_S < 150)).ffill()),
        ("readings_lost_in_plume", lambda ppm: ppm.mask(ppm > 11)),
        ("detector_floor", lambda ppm: (ppm - 4).clip(lower=0)),
        ("detector_floor", lambda ppm: ppm * (ppm > 6)),
        ("detector_floor", lambda ppm: 2 + 8 * ((ppm - 2) / 8).round()),
    ],
)
def test_a_fault_that_hides_gas_is_named(code, change):
    assert code in doubts(estimate(changed(PLUME, change)))


@pytest.mark.parametrize(
    "change",
    [
        lambda ppm: ppm,
        lambda ppm: ppm.round(1),
        lambda ppm: ppm.mask(RANDOM < 0.1),
        lambda ppm: ppm.groupby(TIME_S // 2).transform("first"),
    ],
    ids=["clean", "rounded", "random gaps", "held"],
)
def test_an_ordinary_record_raises_nothing(change):
    assert codes(estimate(changed(PLUME, change))) == {"no_upwind_curtain"}


def test_a_frozen_stretch_that_is_left_out_is_no_doubt():
    table = changed(PLUME, lambda ppm: ppm.mask((TIME_S > 105) & (TIME_S < 125)).ffill())
    assert doubts(estimate(table)) == {"detector_frozen"}
    assert not doubts(estimate(table, exclude=["10:01:40/10:02:10"]))


@pytest.mark.parametrize(("typed_ppm", "contradicted"), [(2.0, False), (1.3, True), (2.7, True)])
def test_a_typed_background_is_checked_against_clean_air(typed_ppm, contradicted):
    assert ("background_contradicted" in doubts(estimate(PLUME, background_ppm=typed_ppm))) == contradicted


def test_a_slow_detectors_response_is_found_from_its_decay():
    result = estimate(changed(PLUME, lambda ppm: slow(ppm, 25)))
    assert result.survey.samples.response_time_s == pytest.approx(25, rel=0.1)
    assert result.rate_kg_h == pytest.approx(36, rel=0.06)


def test_a_puff_with_a_tail_is_no_spike():
    reading = BLANK["ch4_ppm"].to_numpy().copy()
    reading[100:103] += [20, 2, 0.2]
    reading[300] += 20
    assert np.flatnonzero(lone_heights(reading)).tolist() == [300]


@pytest.mark.parametrize("seed", range(4))
def test_a_plume_one_reading_wide_that_wanders_is_kept(seed):
    wander_m = 2 * np.round(np.random.default_rng(seed).normal(0, 5, 31))
    table = survey_table(
        plume=lambda east, north, up: gaussian(sigma_y_m=0.5)(east, north - wander_m[up.astype(int)], up),
        noise_ppm=0.02,
    )
    assert np.count_nonzero(lone_heights(table["ch4_ppm"].to_numpy())) > 2
    result = estimate(table)
    assert not codes(result) & {"readings_screened", "spikes_suspected"}
    assert result.rate_kg_h == estimate(table, keep_spikes=True).rate_kg_h


def test_keep_spikes_keeps_them():
    table = changed(PLUME, lambda ppm: ppm + 30 * (RANDOM < 0.02))
    assert estimate(table).rate_kg_h == pytest.approx(36, rel=0.03)
    kept = estimate(table, keep_spikes=True)
    assert kept.rate_kg_h > 50 and "readings_screened" not in codes(kept)


def test_one_stray_reading_that_matters_is_kept_and_doubted():
    table = changed(PLUME, lambda ppm: ppm + 400 * (TIME_S == 410))
    assert "spikes_suspected" in doubts(estimate(table))
    assert not doubts(estimate(table, exclude=["10:06:45/10:06:55"]))


def test_a_surface_survey_keeps_one_reading_over_a_leak_and_knows_its_range():
    table = changed(BLANK, lambda ppm: ppm + 400 * (TIME_S == 30)).assign(height_m=0.05)
    options = DetectorOptions(saturation_ppm=300, lag_s=0)
    joined = join_flight(settle_flight(split(table), options, surface=True), options, is_surface=True)
    assert joined.samples.table["enhancement"].max() == pytest.approx(400, abs=1)
    assert [flag.code for flag in joined.flags] == ["detector_saturated"]


def test_neither_a_dead_band_nor_a_coarse_display_is_a_code_or_a_freeze():
    ppm = PLUME["ch4_ppm"].to_numpy()
    assert not error_codes(ppm * (ppm > 6)).any()
    assert not frozen_readings(TIME_S, np.round(ppm + TIME_S / 1000, 1)).any()


def test_smear_is_a_gaussian_peaks_width_at_half_height():
    assert smear_s(TIME_S, np.exp(-(((TIME_S - 200) / 8) ** 2) / 2)) == pytest.approx(2.355 * 8, rel=0.02)


@pytest.mark.parametrize(("gain", "agrees"), [(1, True), (2, False)])
def test_the_sharper_detector_is_used_and_the_other_checks_it(gain, agrees):
    smeared = changed(PLUME, lambda ppm: gain * ppm.rolling(30, 1, center=True).mean())
    spare = replace(split(smeared)[1], path=Path("sampler.csv"), format="sampler")
    result = estimate([spare, *split(PLUME)])
    detector = detector_result(result.survey.samples)
    assert (detector["files"], detector["cross_check"]["files"]) == (["gas.csv"], ["sampler.csv"])
    assert detector["cross_check"]["emission_rate_kg_h"] == pytest.approx(36 * gain, rel=0.05)
    assert doubts(result) == (set() if agrees else {"detectors_disagree"})


def on_the_ground(ppm, name="a_ground.csv"):
    """A second analyser of the same make, switched on five minutes earlier."""
    time = pd.date_range(START - pd.Timedelta(minutes=5), periods=2000, freq="500ms").as_unit("ns")
    noise = np.random.default_rng(3).normal(0, 0.003, len(time))
    table = pd.DataFrame({"time": time, "ch4_ppm": ppm(np.arange(len(time)) / 2) + noise})
    return replace(split(PLUME)[1], path=Path(name), table=table)


@pytest.mark.parametrize("name", ["a_ground.csv", "z_ground.csv"])
def test_an_analyser_that_stood_in_clean_air_does_not_replace_the_drones(name):
    result = estimate([on_the_ground(lambda time_s: 2, name), *split(PLUME)])
    assert (result.rate_kg_h, doubts(result)) == (pytest.approx(36, rel=0.02), set())
    assert "detector_file_unused" in codes(result)


@pytest.mark.parametrize(("table", "rate_kg_h"), [(PLUME, 36), (BLANK, 0)])
def test_where_both_may_have_flown_the_result_is_in_doubt_until_one_is_named(table, rate_kg_h):
    whiffs_s = np.random.default_rng(0).uniform(0, 1000, 25)
    near_a_leak = on_the_ground(
        lambda time_s: 2 + 60 * np.exp(-((time_s[:, None] - whiffs_s) ** 2) / 8).sum(axis=1)
    )
    recordings = [near_a_leak, *split(table)]
    assert "detectors_disagree" in doubts(estimate(recordings))
    named = estimate(recordings, detector_file="gas.csv")
    assert (named.rate_kg_h, doubts(named)) == (pytest.approx(rate_kg_h, abs=0.7), set())
    with pytest.raises(InputError, match=r"no detector file named 'other.csv'.*a_ground.csv"):
        estimate(recordings, detector_file="other.csv")


def test_one_instruments_files_may_repeat_some_of_its_readings():
    flight, gas = split(PLUME)
    parts = [
        replace(gas, path=Path(f"{n}.csv"), table=gas.table[rows])
        for n, rows in enumerate([slice(600), slice(300, None)])
    ]
    assert codes(estimate([flight, *parts])) == {"no_upwind_curtain"}


def test_an_analysers_other_channel_is_not_taken_for_the_flight_log():
    flight, _ = split(PLUME)
    methane = replace(flight, path=Path("methane.csv"), table=PLUME)
    water = replace(
        flight, path=Path("water.csv"), table=flight.table.assign(height_m=PLUME["height_m"] - 2.5)
    )
    assert estimate([water, methane]).rate_kg_h == pytest.approx(36, rel=0.02)


@pytest.mark.parametrize("name", ["225_01", "309_02", "312_03", "313_01", "313_02", "313_04", "314_02"])
def test_no_real_plume_is_screened_out(shared, name):
    from uavflux.core.read_options import ReadOptions
    from uavflux.readers.logs.files import read_survey

    files = sorted((shared / "real/curtains" / f"empa_{name}").glob("*CH4*"))
    recordings = read_survey(files, ReadOptions()).recordings
    samples = join_flight(settle_flight(recordings, DetectorOptions()), DetectorOptions()).samples
    assert len(samples.table) == recordings[0].table["ch4_ppm"].count()
    assert not samples.flags
