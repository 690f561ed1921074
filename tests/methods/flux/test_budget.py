"""Every term of the error budget against a value worked by hand, and its effect on the interval."""

import re
from dataclasses import replace

import numpy as np
import pytest
from analytic import DENSITY_KG_M3, HEIGHTS_M, WIND_M_S, estimate, gaussian, ladder, survey_table
from scipy import stats
from scipy.special import erf, erfc

from uavflux.methods.flux.beyond import Beyond, Edge
from uavflux.methods.flux.next_step import next_step
from uavflux.methods.flux.uncertainty import BOUNDED_FREEDOM, CommonErrors, Passage, combine

SETTLED = {"lag_s": 0, "response_time_s": 0}
# The plume's flux per metre of height at the ground: a half Gaussian with a sigma of 8 m.
GROUND_KG_H_M = 36 / (8 * np.sqrt(np.pi / 2))
EXACT = Passage(1.0, 100.0, 0.0, 4.0, np.array([25.0, 0, 0]))
NONE = CommonErrors(np.zeros((3, 3)), 0, 0, 0, 0, np.zeros(1))
Z = stats.norm.ppf([0.025, 0.975])


def budget(result):
    return {term.name: term.sd_kg_h for term in result.budget}


@pytest.fixture(scope="module")
def steady():
    return budget(estimate(survey_table(), detector_gain_error=0.05, **SETTLED))


@pytest.mark.parametrize(
    ("term", "expected_kg_h"),
    [
        ("wind", 36 * np.hypot(0.15, 0.2 / WIND_M_S)),
        ("turbulent_transport", 0.2 / np.sqrt(3) * 36),
        ("unflown_layer", 0.35 * 36 * erf(2 / 8 / np.sqrt(2))),
        ("height", 0.4 * GROUND_KG_H_M * np.exp(-(2**2) / (2 * 8**2))),
        ("detector_gain", 0.05 * 36),
        ("air_density", 0.01 * 36),
    ],
)
def test_terms_of_a_steady_plume(steady, term, expected_kg_h):
    assert steady[term] == pytest.approx(expected_kg_h, rel=0.05)


def test_sampling_is_the_scatter_of_legs_over_the_root_of_their_number():
    heights_m = np.arange(1, 41)
    factors = np.random.default_rng(0).gamma(4, 1 / 4, 41)

    def slab(east, north, up):
        return gaussian()(east, north, 0) * factors[np.round(up).astype(int)]

    result = estimate(survey_table(ladder(heights_m), slab, speed_m_s=8), **SETTLED)
    expected_kg_h = factors[1:].std(ddof=1) * GROUND_KG_H_M * np.sqrt(40)
    assert budget(result)["sampling"] == pytest.approx(expected_kg_h, rel=0.15)


@pytest.mark.parametrize(
    ("flight", "term", "tail_kg_h"),
    [
        ({"waypoints": ladder((0.6, 2, 4, 6, 8, 10, 12))}, "above_top_leg", 36 * erfc(12 / 8 / np.sqrt(2))),
        ({"plume": gaussian(north_m=42)}, "beside_legs", 18 * erfc(18 / 12 / np.sqrt(2))),
    ],
)
def test_a_tail_is_in_the_budget_whole_and_in_the_rate_in_part(flight, term, tail_kg_h):
    result = estimate(survey_table(**flight), background_ppm=2, **SETTLED)
    beyond = result.curtains[0].flow.beyond
    assert budget(result)[term] == pytest.approx(0.7 * tail_kg_h, rel=0.4)
    assert 0 < beyond.passed_kg_h < beyond.top.tail_kg_h + beyond.side.tail_kg_h
    assert result.rate_kg_h - beyond.passed_kg_h == pytest.approx(36 - tail_kg_h, rel=0.03)
    assert abs(result.rate_kg_h - 36) < 0.7 * tail_kg_h


def test_noise_follows_from_the_area_of_each_reading():
    result = estimate(survey_table(ladder(np.arange(3, 63, 3)), gaussian(0), noise_ppm=0.1), **SETTLED)
    # Twenty legs of 60 readings, each standing for 2 m by 3 m.
    kg_h_per_ppm = 2 * 3 * WIND_M_S * DENSITY_KG_M3 * 3.6e-3
    assert budget(result)["detector_noise"] == pytest.approx(0.1 * kg_h_per_ppm * np.sqrt(1200), rel=0.2)


def test_the_lag_term_is_what_a_shift_by_its_error_does_to_the_rate():
    from uavflux.core.survey_options import SurveyOptions
    from uavflux.methods.flux.net_rate import balance_survey

    # One way round a corner: a shift carries the plume from the side along the wind on to the side across it.
    way = [(-80, 0), (0, 0), (0, 80), (-20, 120), (-120, 20)]
    waypoints = [(*corner, height_m) for height_m in HEIGHTS_M for corner in way]
    table = survey_table(waypoints, gaussian(north_m=40, sigma_y_m=6, source_east_m=-500))
    survey = estimate(table, **SETTLED).survey
    time_s, ppm = survey.samples.table[["time_s", "enhancement"]].to_numpy().T

    def shifted(seconds, sd_s=0.0):
        moved = survey.samples.table.assign(enhancement=np.interp(time_s + seconds, time_s, ppm))
        samples = replace(
            survey.samples, table=moved, lag=replace(survey.samples.lag, errors_s=np.array([-sd_s, sd_s]))
        )
        return balance_survey(replace(survey, samples=samples), SurveyOptions())

    changes_kg_h = [shifted(seconds).rate_kg_h - shifted(0).rate_kg_h for seconds in (-9, 9)]
    assert np.abs(changes_kg_h).max() > 3
    assert budget(shifted(0, 9))["detector_lag"] == pytest.approx(
        np.sqrt(np.mean(np.square(changes_kg_h))), rel=0.2
    )


def log_sd(share):
    return np.sqrt(np.log1p(share**2))


@pytest.mark.parametrize(
    ("passage", "common", "expected_kg_h"),
    [
        (
            {"sampling_sd_kg_h": 30},
            {},
            100
            * np.exp(log_sd(0.3) * stats.t.ppf([0.025, 0.975], 4 + BOUNDED_FREEDOM) + log_sd(0.3) ** 2 / 2),
        ),
        ({"unflown_kg_h": 40}, {}, 60 + 48 * np.exp(0.35 * Z)),
        ({"beyond": Beyond(top=Edge(0.2, 4, 10))}, {}, 96 + 10 * np.exp(0.7 * Z)),
        ({"beyond": Beyond(side=Edge(0.2, 4, 10))}, {}, 96 + 10 * np.exp(0.7 * Z)),
        ({"height_sd_kg_h": 8}, {}, 100 + 8 * Z),
        ({}, {"wind_covariance": np.diag([0.16, 1, 1])}, 100 * np.exp(log_sd(0.1) * Z)),
        ({}, {"gain": 0.1}, 100 * np.exp(0.1 * Z)),
        ({}, {"density": 0.1}, 100 * np.exp(0.1 * Z)),
        ({}, {"detector_kg_h": 8}, 100 + 8 * Z),
        ({}, {"background_kg_h": 8}, 100 + 8 * Z),
        ({}, {"lag_kg_h": np.array([-30.0, 0, 0, 10])}, [70, 110]),
        ({}, {"hidden_kg_h": 40}, [101, 139]),
    ],
)
def test_each_term_alone_gives_its_own_quantiles(passage, common, expected_kg_h, monkeypatch):
    monkeypatch.setattr("uavflux.methods.flux.uncertainty.MAX_TURBULENT_SHARE", 0)
    interval_kg_h = combine([replace(EXACT, **passage)], replace(NONE, **common)).interval95_kg_h
    assert interval_kg_h == pytest.approx(expected_kg_h, rel=0.025)


def test_turbulent_transport_only_lowers_and_the_interval_need_not_hold_the_rate():
    uncertainty = combine([EXACT], NONE)
    assert uncertainty.interval95_kg_h == pytest.approx((80.5, 99.5), abs=0.1)
    assert next(term.shared for term in uncertainty.budget if term.name == "turbulent_transport")


def patchy(repeats, seed=1):
    """A plume whose strength changes from pass to pass, on a curtain that is flown `repeats` times."""
    table = survey_table(ladder(HEIGHTS_M * repeats), speed_m_s=8)
    passes = np.cumsum(np.abs(np.diff(table["height_m"], prepend=0)) > 0.3)
    factors = np.random.default_rng(seed).gamma(2, 1 / 2, passes.max() + 1)
    return table.assign(ch4_ppm=2 + (table["ch4_ppm"] - 2) * factors[passes])


def test_the_repeats_that_are_advised_bring_the_interval_within_a_factor_of_one_and_a_half():
    result = estimate(patchy(1), **SETTLED)
    # As with a good mast. A typed wind's error alone is too large.
    good = [replace(one, sd_kg_h=one.sd_kg_h / 2) if one.name == "wind" else one for one in result.budget]
    result = replace(result, budget=good)
    terms, advice = budget(result), next_step(result)
    assert (
        advice.dominant_term == "sampling" and f"{advice.more_curtains} more such curtains" in advice.message
    )
    scaling = [one.sd_kg_h for one in result.budget if one.shared and one.name != "turbulent_transport"]

    def reach(flights):
        one = Passage(
            1 / flights, result.rate_kg_h, np.hypot(terms["sampling"], terms["height"]), 4, np.zeros(3)
        )
        common = replace(NONE, gain=np.linalg.norm(scaling) / result.rate_kg_h)
        low_kg_h, high_kg_h = combine([one] * flights, common).interval95_kg_h
        return max(high_kg_h / result.rate_kg_h, result.rate_kg_h / low_kg_h)

    assert reach((advice.more_curtains + 1) // 2) > 1.5
    assert reach(advice.more_curtains + 1) == pytest.approx(1.5, abs=0.02)


def test_no_repeats_cure_a_shared_error_and_none_are_asked_of_a_narrow_interval():
    never = next_step(estimate(survey_table(), detector_gain_error=0.3, **SETTLED))
    assert (never.dominant_term, never.more_curtains) == ("detector_gain", None)
    result = estimate(survey_table(), **SETTLED)
    assert next_step(replace(result, interval95_kg_h=(27, 48))).more_curtains == 0


def test_repeats_in_one_folder_narrow_the_sampling_error_by_their_root():
    heights_m = np.array(HEIGHTS_M)
    carried = np.exp(-(heights_m**2) / 128) * np.diff(np.r_[0, (heights_m[1:] + heights_m[:-1]) / 2, 30])
    once = np.sqrt(1 / 2) * np.linalg.norm(carried) / carried.sum()
    results = [estimate(patchy(4, seed), **SETTLED) for seed in range(4)]
    shares = [budget(result)["sampling"] / result.rate_kg_h for result in results]
    assert np.mean(shares) == pytest.approx(once / 2, rel=0.2)


def test_where_no_number_of_repeats_is_enough_what_a_few_bring_is_what_they_give():
    def patchy(east, north, up):
        return gaussian()(east, north, up) * (1 + 0.9 * np.cos(np.pi * up / 2))

    one, four = (
        estimate(
            survey_table([at for n in range(count) for at in ladder(east_m=60 * n)], patchy),
            detector_gain_error=0.2,
            curtain_roles=["downwind"] * count,
            lag_s=0,
        )
        for count in (1, 4)
    )
    advice = next_step(one)
    promised = float(
        re.search(r"About 3 more such curtains .* to ([\d.]+) times the rate", advice.message)[1]
    )
    assert advice.more_curtains is None
    # The advice errs on the safe side: repeats also thin Student's tails.
    assert 1 <= promised / (four.interval95_kg_h[1] / four.rate_kg_h) < 1.15
