from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from analytic import START, estimate, gaussian, ladder, split, survey_table

from uavflux import InputError
from uavflux.methods.survey.clock import zone_offset_h


@pytest.fixture(scope="module")
def table():
    return survey_table(noise_ppm=0.01)


def day_long(table, hours_ahead):
    """The survey's readings within a whole day of clean air, on a clock with no zone."""
    flight, gas = split(table, hours_ahead * 3600, zone_known=False)
    time = pd.date_range(gas.table["time"].iloc[0] - pd.Timedelta(hours=12), periods=86400, freq="s").as_unit(
        "ns"
    )
    clean = pd.DataFrame({"time": time, "ch4_ppm": np.random.default_rng(1).normal(2, 0.01, len(time))})
    clean = clean[~clean["time"].between(*gas.table["time"].iloc[[0, -1]])]
    return [flight, replace(gas, table=pd.concat([clean, gas.table]).sort_values("time"))]


@pytest.mark.parametrize("hours", [0, 1, -7, 5.5, 5.75, 13])
def test_zone_is_found_from_overlap(table, hours):
    result = estimate(split(table, hours * 3600, zone_known=False))
    assert result.survey.samples.offset_h == hours
    assert result.rate_kg_h == pytest.approx(36, rel=0.02)
    assert any("inferred from overlap" in note for note in result.notes)


def test_date_order_is_found_from_overlap(table):
    flight, gas = split(table, 3600, zone_known=False)
    misread = gas.table.assign(time=gas.table["time"] + pd.Timedelta(days=30))  # 3 April for 4 March
    result = estimate([flight, replace(gas, table=misread, swapped_time=gas.table["time"])])
    assert result.rate_kg_h == pytest.approx(36, rel=0.02)
    assert any("04 March 2026" in note for note in result.notes)


def test_the_plume_settles_the_zone_of_a_day_long_file(table):
    assert estimate(day_long(table, 2)).survey.samples.offset_h == 2


def test_a_day_long_file_without_a_plume_needs_its_zone():
    recordings = day_long(survey_table(plume=gaussian(0), noise_ppm=0.01), 1)
    with pytest.raises(InputError, match="--time-zone"):
        estimate(recordings)
    assert not estimate(recordings, time_zone="Europe/Zurich").detected


def test_a_flight_log_without_a_zone_takes_the_detectors(table):
    flight, gas = split(table)
    local = flight.table.assign(time=flight.table["time"] + pd.Timedelta(hours=9))
    result = estimate([replace(flight, table=local, zone_known=False), gas])
    assert result.survey.track.table["time_s"].iloc[0] == START.timestamp()


def test_no_overlap_names_the_file_and_both_times(table):
    with pytest.raises(
        InputError, match=r"gas.csv: its times \(2026-03-09.*do not overlap the flight \(2026-03-04"
    ):
        estimate(split(table, 5 * 86400, zone_known=False))


@pytest.mark.parametrize("late_s", [-6, 0, 3.5, 12])
def test_lag_is_found_from_opposite_legs(table, late_s):
    lag = estimate(split(table, late_s), response_time_s=0).survey.samples.lag
    assert (lag.seconds, lag.source) == (pytest.approx(late_s, abs=0.3), "inferred")


def test_no_lag_is_read_into_noise():
    blanks = (survey_table(plume=gaussian(0), noise_ppm=0.05, seed=seed) for seed in range(5))
    assert {estimate(blank).survey.samples.lag.source for blank in blanks} == {"assumed"}


def test_a_given_lag_mends_a_clock_that_is_hours_out(table):
    assert estimate(split(table, 8000), lag_s=8000).rate_kg_h == pytest.approx(36, rel=0.02)


def test_battery_swaps_and_several_detector_files_make_one_survey():
    low = split(survey_table(ladder((2, 4, 6, 8, 10))), 3600, zone_known=False)
    later = START + pd.Timedelta(minutes=12)
    high = split(survey_table(ladder((12, 15, 18, 22, 26, 30)), start=later), 3600, zone_known=False)
    result = estimate([*high, *low, low[0], low[1]])
    assert [len(one.flow.legs.place_m) for one in result.curtains] == [11]
    assert result.rate_kg_h == pytest.approx(36, rel=0.02)


def test_a_time_window_chooses_among_flights():
    second = survey_table(plume=gaussian(72), start=START + pd.Timedelta(minutes=30))
    recordings = [*split(survey_table()), *split(second)]
    assert estimate(recordings).rate_kg_h == pytest.approx(54, rel=0.02)
    assert estimate(recordings, start="10:25").rate_kg_h == pytest.approx(72, rel=0.02)
    assert estimate(recordings, end="2026-03-04T11:20:00+01:00").rate_kg_h == pytest.approx(36, rel=0.02)
    with pytest.raises(InputError, match="nothing was flown"):
        estimate(recordings, start="15:00")


@pytest.mark.parametrize(
    ("zone", "hours"),
    [
        ("UTC", 0),
        ("+02:00", 2),
        ("utc-5", -5),
        ("5.5", 5.5),
        ("+0545", 5.75),
        ("10", 10),
        ("-11", -11),
        ("America/Chicago", -5),
    ],
)
def test_zone_spellings(zone, hours):
    assert zone_offset_h(zone, pd.Timestamp("2026-07-01T12:00Z"), "--time-zone") == hours


def test_an_unknown_zone_is_refused():
    with pytest.raises(InputError, match="--time-zone cannot be 'Mars'"):
        zone_offset_h("Mars", START, "--time-zone")


def test_a_time_window_makes_a_curtain_of_legs_too_ragged_to_be_found():
    # No three legs lie together.
    bows_m = zip((2, 5, 8, 12, 17, 24), (0, 25, -25, 50, -50, 0), strict=True)
    bowed = [
        (bow_m * np.cos(np.pi * north_m / 120), north_m * (-1) ** leg, height_m)
        for leg, (height_m, bow_m) in enumerate(bows_m)
        for north_m in range(-60, 61, 10)
    ]
    table = survey_table(bowed, gaussian(source_east_m=-500))
    with pytest.raises(InputError, match=r"no curtain.*--start"):
        estimate(table)
    on_legs = table["time"][table["latitude"] > 47 - 60 / 111_000]
    start, end = (time.isoformat() for time in (on_legs.iloc[0], on_legs[table["height_m"] == 24].iloc[-1]))
    assert estimate(table, start=start, end=end).rate_kg_h == pytest.approx(36, rel=0.04)


@pytest.mark.parametrize(("minutes", "advisory"), [(12, False), (3000, True)])
def test_a_log_without_readings_is_left_out_and_flagged(table, minutes, advisory):
    stray = split(survey_table(ladder(east_m=-100), start=START + pd.Timedelta(minutes=minutes)))[0]
    result = estimate([*split(table), replace(stray, path=stray.path.with_name("other.csv"))])
    assert result.rate_kg_h == pytest.approx(36, rel=0.02)
    assert {flag.code: flag.advisory for flag in result.flags} == {
        "log_without_gas": advisory,
        "no_upwind_curtain": True,
    }


def test_a_flight_log_takes_date_order_and_zone_from_the_detector(table):
    flight, gas = split(table, 3600, zone_known=False)
    local = flight.table["time"] + pd.Timedelta(hours=1)
    misread = flight.table.assign(time=local + pd.Timedelta(days=30))
    recordings = [replace(flight, table=misread, zone_known=False, swapped_time=local), gas]
    assert estimate(recordings).survey.track.table["time_s"].iloc[0] == START.timestamp() + 3600
    assert estimate(recordings, time_zone="+01:00").survey.track.table["time_s"].iloc[0] == START.timestamp()
