from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from analytic import START, STEADY, estimate, ladder, split, survey_table

import uavflux
from uavflux.core.survey_options import FlightOptions
from uavflux.methods.survey.screening.positions import without_jumps
from uavflux.methods.survey.track import build_track

TIME_S = np.arange(0, 120, 0.1)
# To and fro at up to 12 m/s.
PLACE = 60 * np.sin(TIME_S / 5) + 0j


def test_gps_leaps_are_taken_out():
    leapt = PLACE + 25j * (np.abs(TIME_S - 30) < 2) + (9 - 9j) * (np.abs(TIME_S - 70) < 0.3)
    mended, flags = without_jumps(TIME_S, leapt, "log")
    assert mended == pytest.approx(PLACE, abs=0.2)
    assert "4 leaps, to as far as 25 m" in flags[0].message


@pytest.mark.parametrize("place", [PLACE, np.repeat(PLACE[::10], 10)])
def test_flight_and_held_fixes_are_left_alone(place):
    mended, flags = without_jumps(TIME_S, place, "log")
    assert (mended == place).all()
    assert not flags


def test_a_first_fix_that_is_far_out_does_not_move_the_flight():
    assert without_jumps(TIME_S, PLACE + 40j * (TIME_S < 9), "log")[0] == pytest.approx(PLACE, abs=0.2)


@pytest.mark.parametrize(("drift_m", "advisory"), [(2.5, True), (-3, True), (6, False)])
def test_a_drifting_barometer_is_corrected_and_flagged(drift_m, advisory):
    table = survey_table()
    result = estimate(table.assign(height_m=table["height_m"] + np.linspace(0, drift_m, len(table))))
    assert result.rate_kg_h == pytest.approx(36, rel=0.02)
    assert {flag.code: flag.advisory for flag in result.flags}["height_drift"] == advisory


def two_batteries(step_m, altitude_m, east_m=12, comes_home=True):
    """The upper legs are flown from a spot `step_m` higher and `east_m` away, whose GPS says `altitude_m` higher."""
    low = survey_table(ladder((2, 4, 6, 8)))
    high = survey_table(ladder((10, 12, 15, 18, 22, 26, 30)), start=START + pd.Timedelta(minutes=12))
    on_spot = (high["height_m"] <= abs(step_m)) & ((high.index < 100) | (not comes_home))
    high.loc[on_spot, "longitude"] += east_m / 76_000
    high["height_m"] = (high["height_m"] - step_m) * ~on_spot
    first = split(low.assign(altitude_msl_m=low["height_m"] + 400))
    flight, gas = split(high.assign(altitude_msl_m=high["height_m"] + 400 + altitude_m))
    return [*first, replace(flight, path=Path("second.csv")), gas]


@pytest.mark.parametrize("step_m", [3, -5])
@pytest.mark.parametrize("comes_home", [True, False])
def test_a_second_battery_from_another_height_is_put_on_the_firsts_ground(step_m, comes_home):
    result = estimate(two_batteries(step_m, step_m, comes_home=comes_home))
    assert result.rate_kg_h == pytest.approx(36, rel=0.02)
    assert {flag.code: flag.advisory for flag in result.flags}["takeoff_heights_differ"] == comes_home


@pytest.mark.parametrize(
    "logs",
    [
        {"altitude_m": 5},
        {"altitude_m": 3, "east_m": 0, "comes_home": False},
        {"altitude_m": -14, "comes_home": False},
    ],
    ids=["it lands at the first's height", "it starts on the same spot", "it would fly underground"],
)
def test_an_error_of_altitude_is_not_taken_for_another_take_off_height(logs):
    track = build_track([one for one in two_batteries(0, **logs) if one.has_flight], FlightOptions())
    assert (track.table["height_m"].max(), track.flags) == (pytest.approx(30), [])


def test_the_remedy_for_an_altitude_that_nothing_checks_cures_it(tmp_path):
    for number, file in enumerate(two_batteries(0, 5, comes_home=False)):
        file.table.to_csv(tmp_path / f"{number}.csv", index=False, date_format="%Y-%m-%dT%H:%M:%S.%fZ")
    doubted = uavflux.run_flux(tmp_path, **STEADY)
    assert doubted["in_doubt"] and "--columns altitude_msl_m=none" in doubted["flags"][0]["message"]
    cured = uavflux.run_flux(tmp_path, columns={"altitude_msl_m": "none"}, **STEADY)
    assert (cured["emission_rate_kg_h"], cured["in_doubt"]) == (pytest.approx(36, rel=0.02), False)


def test_a_hover_above_the_lowest_leg_is_not_taken_for_the_ground(tmp_path):
    flown = survey_table()
    table = flown[flown.index[flown["height_m"].between(0.1, 3.01)][6] - 6 : -130].copy()
    table.loc[table.index[:7], "height_m"] = 3.0
    assert table["height_m"].min() == 2
    table.rename(columns={"height_m": "altitude"}).to_csv(
        tmp_path / "log.csv", index=False, date_format="%Y-%m-%dT%H:%M:%S.%fZ"
    )
    assert uavflux.run_flux(tmp_path, **STEADY)["emission_rate_kg_h"] == pytest.approx(36, rel=0.03)
