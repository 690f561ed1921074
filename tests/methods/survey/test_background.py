import numpy as np
import pytest
from analytic import codes, estimate, gaussian, survey_table
from scipy.stats import norm

from uavflux.methods.survey.background import fit_background

TIME_S, LEG_S = np.arange(0, 600, 0.5), 50
PLUMES_PPM = sum(30 * norm.pdf(TIME_S, centre_s, 3) for centre_s in range(75, 550, LEG_S))
BASELINES = {
    "drift with an offset": -0.3 + 0.001 * TIME_S,
    "step": 1.0 * (TIME_S > 301),
    "ramp down": np.interp(TIME_S, [240, 260], [1, 0]),
    "plateau": np.interp(TIME_S, [190, 205, 345, 360], [0, 1, 1, 0]),
    "trough": np.interp(TIME_S, [190, 205, 345, 360], [1, 0, 0, 1]),
    "swing": 0.2 * np.sin(TIME_S / 60),
    "warming up": np.exp(-TIME_S / 200),
}


def noise(sd, seed=0):
    return np.random.default_rng(seed).normal(0, sd, len(TIME_S))


@pytest.mark.parametrize("shape", BASELINES)
def test_a_baseline_of_any_shape_leaves_the_plumes_their_area(shape):
    values = BASELINES[shape] + PLUMES_PPM + noise(0.02)
    background = fit_background(TIME_S, values, LEG_S)
    miss = np.sum(values - background.level) - PLUMES_PPM.sum()
    assert abs(miss) < 0.05 * PLUMES_PPM.sum()
    assert abs(miss) < 2 * background.error(np.ones(len(TIME_S)))
    assert background.in_plume[PLUMES_PPM > 0.5].all()


def test_noise_is_not_clipped_into_emission():
    means = [
        np.mean(values - fit_background(TIME_S, values, LEG_S).level)
        for values in map(noise, [1] * 20, range(20))
    ]
    assert abs(np.mean(means)) < 0.01


def test_the_tip_of_a_bump_that_passes_for_plume_is_in_the_error():
    values = np.interp(TIME_S, [200, 300, 400], [0, 1, 0]) + noise(0.002)
    background = fit_background(TIME_S, values, LEG_S)
    assert 5 < np.sum(values - background.level) < 3 * background.error(np.ones(len(TIME_S)))


@pytest.mark.parametrize("plume", [gaussian(sigma_y_m=24), gaussian(north_m=30)], ids=["wide", "near an end"])
def test_a_plume_that_leaves_little_clean_air_keeps_its_skirts(plume):
    assert estimate(survey_table(plume=plume, noise_ppm=0.005)).rate_kg_h == pytest.approx(36, rel=0.03)


@pytest.mark.parametrize("sigma_y_m", [50, 60, 110])
def test_the_cap_of_a_plume_far_wider_than_the_legs_is_in_doubt(sigma_y_m):
    result = estimate(survey_table(plume=gaussian(sigma_y_m=sigma_y_m), noise_ppm=0.005), lag_s=0)
    assert {"background_raised", "plume_side_open"} & {
        flag.code for flag in result.flags if not flag.advisory
    }
    assert result.interval95_kg_h[1] > 1.8 * result.rate_kg_h
    assert "background_raised" not in codes(estimate(survey_table(noise_ppm=0.005), lag_s=0))
