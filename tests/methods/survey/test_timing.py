from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from analytic import START, codes, estimate, gaussian, ladder, split, survey_table

from uavflux.core.survey_options import SurveyOptions
from uavflux.methods.flux.net_rate import balance_survey
from uavflux.tools.survey.instrument_results import detector_result

PLUME = survey_table(noise_ppm=0.01)
# A leg and its climb take 32 s, so a clock 34 s ahead looks like a lag of 2 s and a plume one leg higher.
ONE_LEG_S = 34


def doubts(result):
    return {flag.code for flag in result.flags if not flag.advisory}


@pytest.mark.parametrize("late_s", [-250, -77, 98, 200])
def test_a_clock_minutes_out_is_corrected(late_s):
    result = estimate(split(PLUME, late_s))
    assert result.survey.samples.lag.seconds == pytest.approx(late_s, abs=0.8)
    assert result.rate_kg_h == pytest.approx(36, rel=0.02)
    assert "clock_corrected" in codes(result)


def test_a_clock_that_is_one_leg_out_is_found_from_the_plumes_height():
    result = estimate(split(survey_table(plume=gaussian(sigma_z_m=5), noise_ppm=0.01), -ONE_LEG_S + 4))
    assert result.rate_kg_h == pytest.approx(36, rel=0.03)


def test_a_rival_lag_that_would_move_the_rate_widens_the_interval_and_is_a_doubt():
    sure = estimate(PLUME, lag_s=0)
    samples = sure.survey.samples
    torn = replace(samples.lag, source="inferred", sd_s=0.5, errors_s=np.repeat([0.0, 3 * 32.0], [7, 3]))
    result = balance_survey(replace(sure.survey, samples=replace(samples, lag=torn)), SurveyOptions())
    assert (result.rate_kg_h, doubts(result)) == (sure.rate_kg_h, {"lag_doubtful"})
    assert result.interval95_kg_h[0] < 0.5 * sure.interval95_kg_h[0]
    assert "With a chance of 30 %" in result.flags[0].message


def test_the_posterior_is_about_as_wide_as_its_misses():
    """A plume that stands somewhere else on every leg."""
    misses_sd = []
    for seed in range(12):
        wander_m = np.random.default_rng(seed).normal(0, 8, 31)
        table = survey_table(
            plume=lambda east, north, up, by=wander_m: gaussian(sigma_y_m=8)(
                east, north - by[up.astype(int)], up
            ),
            noise_ppm=0.01,
            step_s=1,
        )
        lag = estimate(split(table, 4), response_time_s=0).survey.samples.lag
        misses_sd.append((lag.seconds - 4) / lag.sd_s)
    assert 0.4 < np.sqrt(np.mean(np.square(misses_sd))) < 1.6


def test_a_plume_from_a_stack_is_not_pulled_to_the_ground():
    aloft = survey_table(ladder(range(2, 44, 3)), gaussian(height_m=23, sigma_z_m=4), noise_ppm=0.01)
    result = estimate(split(aloft, 3))
    assert result.survey.samples.lag.seconds == pytest.approx(3, abs=0.8)
    assert codes(result) == {"no_upwind_curtain"}


def test_another_flight_in_the_detectors_file_does_not_move_the_clock():
    earlier = survey_table(plume=gaussian(90), noise_ppm=0.01, start=START - pd.Timedelta(minutes=9))
    flight, _ = split(PLUME)
    result = estimate([flight, split(pd.concat([earlier, PLUME], ignore_index=True))[1]])
    assert result.rate_kg_h == pytest.approx(36, rel=0.02)
    assert not doubts(result)


@pytest.mark.parametrize(("span_ppm", "wash_out_s"), [(500, 8), (20_000, 1)])
def test_a_test_with_span_gas_on_the_ground_does_not_move_the_clock(span_ppm, wash_out_s):
    wander_m, shallow = np.random.default_rng(0).normal(0, 12, 31), gaussian(5, sigma_y_m=8, sigma_z_m=3)
    table = survey_table(
        plume=lambda east, north, up: shallow(east, north - wander_m[up.astype(int)], up), noise_ppm=0.03
    )
    flight, gas = split(table)
    before_s = np.arange(-100, 0, 0.5)
    bump_ppm = span_ppm * (before_s > -50) * np.exp(-(before_s + 30).clip(0) / wash_out_s)
    noise_ppm = np.random.default_rng(1).normal(0, 0.03, len(before_s))
    on_ground = pd.DataFrame(
        {"time": START + pd.to_timedelta(before_s, unit="s"), "ch4_ppm": 2 + bump_ppm + noise_ppm}
    )
    result = estimate([flight, replace(gas, table=pd.concat([on_ground, gas.table], ignore_index=True))])
    assert result.rate_kg_h == pytest.approx(estimate(table).rate_kg_h, rel=0.03)
    assert not doubts(result)


def test_a_lag_that_the_legs_cannot_show_is_called_assumed_and_raises_no_flag():
    result = estimate(survey_table(plume=gaussian(0), noise_ppm=0.05))
    detector = detector_result(result.survey.samples)
    assert (detector["lag_inferred"], detector["lag_source"]) == (False, "assumed")
    assert any("was assumed" in note for note in result.notes)
    assert "lag_doubtful" not in codes(result)


@pytest.mark.parametrize("hours", [1, -1])
def test_a_change_to_or_from_summer_time_in_flight_is_taken_out(hours):
    flight, gas = split(PLUME)
    time = gas.table["time"] + pd.to_timedelta(hours * (np.arange(len(PLUME)) > 300), unit="h")
    table = gas.table.assign(time=time).sort_values("time", ignore_index=True)
    result = estimate([flight, replace(gas, table=table)])
    assert result.rate_kg_h == pytest.approx(36, rel=0.02)
    assert codes(result) == {"clock_corrected", "no_upwind_curtain"}


def test_a_log_that_lacks_the_low_legs_is_named_as_the_cause():
    flight, gas = split(PLUME)
    assert "log_incomplete" in doubts(estimate([replace(flight, table=flight.table[300:]), gas]))
    assert "log_incomplete" not in codes(estimate([flight, gas], start="10:02:30"))


@pytest.mark.parametrize(("late_s", "in_doubt"), [(3, False), (20, True), (35, True), (60, True)])
def test_on_laps_a_lag_that_turns_the_plume_off_the_downwind_side_is_doubted(late_s, in_doubt):
    corners = (0, -60), (0, 60), (-100, 60), (-100, -60), (0, -60)
    laps = [(*corner, height_m) for height_m in (2, 5, 9, 14, 20, 28) for corner in corners]
    result = estimate(split(survey_table(laps, noise_ppm=0.01, step_s=1), late_s))
    assert bool(doubts(result)) == in_doubt
    # A minute is further out than the prior reaches, and laps do not tell: the doubt is all that is left.
    assert late_s == 60 or result.interval95_kg_h[0] < 36 < result.interval95_kg_h[1]


def test_laps_leave_the_lag_about_where_the_prior_has_it():
    """Flown one way, they would agree with one another at any lag."""
    corners = (0, -60), (0, 60), (-100, 60), (-100, -60), (0, -60)
    laps = [(*corner, height_m) for height_m in (2, 5, 9, 14, 20, 28) for corner in corners]
    lag = estimate(survey_table(laps, noise_ppm=0.01, step_s=1)).survey.samples.lag
    assert (lag.source, lag.seconds) == ("assumed", pytest.approx(1, abs=2.5))
