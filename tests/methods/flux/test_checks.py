from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from analytic import START, codes, estimate, gaussian, ladder, split, survey_table

from uavflux.core.recording import Recording
from uavflux.methods.flux.downwash import critical_speed_m_s

AIRCRAFT = {"aircraft_mass_kg": 6, "rotor_diameter_m": 0.5, "inlet_behind_m": 0.4, "inlet_below_m": 0.3}


@pytest.mark.parametrize(
    ("code", "flight", "options"),
    [
        ("plume_top_open", {"waypoints": ladder((1, 2, 4, 6, 8))}, {}),
        ("plume_side_open", {"plume": gaussian(north_m=50)}, {}),
        ("leg_gap", {"waypoints": ladder((1, 2, 18, 22, 26, 30))}, {}),
        ("leg_gap", {"waypoints": ladder((2, 20, 25, 30)), "plume": gaussian(0), "noise_ppm": 0.02}, {}),
        ("low_wind", {}, {"wind_speed_m_s": 1.2}),
        ("below_downwash_speed", {}, AIRCRAFT),
        ("downwash_unchecked", {}, {"aircraft_mass_kg": 6}),
        ("detector_saturated", {}, {"saturation_ppm": 10}),
        ("air_assumed", {}, {"temperature_c": None}),
        ("wind_height_assumed", {}, {"wind_height_m": None}),
    ],
)
def test_each_fault_is_flagged(code, flight, options):
    assert code in codes(estimate(survey_table(**flight), **options))


def test_fast_enough_flight_passes_the_downwash_check():
    assert "below_downwash_speed" not in codes(estimate(survey_table(speed_m_s=12), **AIRCRAFT))


def test_downwash_speed_by_hand():
    # sqrt(2 x 9.80665 / (4 x 1.2923 x pi x 0.15^2)) = 7.326 m/s, at L / H = 1.5.
    assert critical_speed_m_s(2, 4, 0.3, 0.3, 0.2, 0, 1013.25) == pytest.approx(1.5 * 7.326, rel=1e-3)


def test_flat_tops_show_saturation_without_a_stated_limit():
    table = survey_table(noise_ppm=0.01)
    assert "detector_saturated" not in codes(estimate(table))
    assert "detector_saturated" in codes(estimate(table.assign(ch4_ppm=table["ch4_ppm"].clip(upper=10))))


def test_a_dropout_in_the_plume_is_filled_from_other_legs_and_flagged():
    table = survey_table()
    table.loc[np.isclose(table["height_m"], 6) & (table["ch4_ppm"] > 3), "ch4_ppm"] = np.nan
    result = estimate(table)
    assert "detector_dropout" in codes(result)
    assert result.rate_kg_h == pytest.approx(36, rel=0.04)


def test_a_plume_that_mostly_passes_overhead_is_in_doubt_with_the_truth_in_reach():
    result = estimate(survey_table(ladder((1, 2, 3, 4, 5))))
    assert "plume_top_open" in {flag.code for flag in result.flags if not flag.advisory}
    assert result.rate_kg_h < 36 < result.interval95_kg_h[1]


def test_a_plume_wider_than_the_legs_does_not_pass_for_background():
    result = estimate(survey_table(ladder(half_m=30), gaussian(sigma_y_m=40, sigma_z_m=14), noise_ppm=0.01))
    assert codes(result) & {"plume_side_open", "background_raised"}


def test_legs_below_the_take_off_spot_are_flagged_until_its_height_is_given():
    table = survey_table()
    from_a_roof = table.assign(height_m=table["height_m"] - 5)
    assert "flown_below_ground" in codes(estimate(from_a_roof))
    mended = estimate(from_a_roof, takeoff_height_m=5)
    assert codes(mended) == {"no_upwind_curtain"}
    assert mended.rate_kg_h == pytest.approx(36, rel=0.02)


def test_flights_on_different_days_are_not_quietly_one_survey():
    next_day = survey_table(start=START + pd.Timedelta(days=1))
    assert "survey_too_long" in codes(estimate([*split(survey_table()), *split(next_day)]))


def test_a_wandering_wind_is_flagged():
    flight, gas = split(survey_table())
    time = flight.table["time"]
    swinging = 270 + 45 * np.sin(np.arange(len(time)) / 80)
    mast = Recording(
        Path("mast.csv"),
        "mast",
        pd.DataFrame({"time": time, "wind_speed_m_s": 4.0, "wind_from_deg": swinging}),
    )
    assert "wind_direction_unsteady" in codes(
        estimate([flight, gas, mast], wind_speed_m_s=None, wind_from_deg=None)
    )


def test_one_wild_reading_in_clean_air_is_flagged():
    table = survey_table(plume=gaussian(0), noise_ppm=0.01)
    table.loc[table.index[np.isclose(table["height_m"], 4)][25], "ch4_ppm"] = 99
    assert "single_reading" in codes(estimate(table))


def test_an_anemometers_glitch_changes_nothing():
    flight, gas = split(survey_table())
    table = pd.DataFrame({"time": flight.table["time"], "wind_speed_m_s": 4.0, "wind_from_deg": 270.0})
    table.loc[150:153, "wind_speed_m_s"] = 70
    mast = Recording(Path("mast.csv"), "mast", table)
    result = estimate([flight, gas, mast], wind_speed_m_s=None, wind_from_deg=None)
    assert result.rate_kg_h == pytest.approx(36, rel=0.02)
    assert any("4 readings left out" in note for note in result.notes)


def test_gas_that_the_legs_missed_is_not_passed_off_as_no_emission():
    table = survey_table(plume=gaussian(0), noise_ppm=0.01)
    on_the_way_home = (table["latitude"] < 47 - 75 / 111_000) & (table["height_m"] == 30)
    puff_ppm = 5.0 * on_the_way_home.rolling(5, 1).mean()
    result = estimate(table.assign(ch4_ppm=table["ch4_ppm"] + puff_ppm), lag_s=0)
    assert (result.detected, codes(result)) == (False, {"plume_unresolved"})
