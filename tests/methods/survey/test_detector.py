import numpy as np
import pytest
from analytic import estimate, survey_table
from scipy.stats import exponnorm, norm

from uavflux import InputError
from uavflux.methods.survey.detector import (
    corrected_response,
    infer_response_time_s,
    piecewise_calibrated,
    unsmoothed,
)

TIME_S = np.arange(0, 400, 0.5)
CENTRES_S = (50, 120, 200, 270, 340)
TRUE_PPM = sum(100 * norm.pdf(TIME_S, centre_s, 3) for centre_s in CENTRES_S)
# A Gaussian through a first-order response of 4 s is the exponentially modified Gaussian.
SLOW_PPM = sum(100 * exponnorm.pdf(TIME_S, 4 / 3, centre_s, 3) for centre_s in CENTRES_S)


def noise(sd, seed=0):
    return np.random.default_rng(seed).normal(0, sd, len(TIME_S))


def test_correction_restores_the_peak():
    assert corrected_response(TIME_S, SLOW_PPM, 4) == pytest.approx(TRUE_PPM, abs=0.1)


def test_correction_keeps_the_area_and_holds_noise_down():
    reading = SLOW_PPM + noise(0.2)
    corrected = corrected_response(TIME_S, reading, 4)
    assert np.trapezoid(corrected, TIME_S) == pytest.approx(np.trapezoid(reading, TIME_S), rel=0.005)
    assert corrected[TRUE_PPM + SLOW_PPM < 0.01].std() < 0.45
    assert np.std(corrected - TRUE_PPM) < 0.35 * np.std(reading - TRUE_PPM)


def test_response_time_is_inferred_from_tails_and_not_from_symmetric_peaks():
    assert infer_response_time_s(TIME_S, SLOW_PPM + noise(0.005)) == pytest.approx(4, rel=0.15)
    assert infer_response_time_s(TIME_S, TRUE_PPM + noise(0.005)) < 0.5


def test_kims_two_piece_calibration_is_inverted():
    # Eqs. 3.5 and 3.6: reading = 7.44 + 0.49 x up to 24 ppm, and 9.52 + 0.40 x above.
    true_ppm = piecewise_calibrated(
        np.array([8.42, 12.34, 49.52, 129.52]), [7.44, 19.16, 89.52], [0, 24, 200]
    )
    assert true_ppm == pytest.approx([2, 10, 100, 300], rel=0.005)
    with pytest.raises(InputError, match="rising"):
        piecewise_calibrated(true_ppm, [1, 2, 3], [1, 2])


def test_gain_scales_the_rate_and_an_offset_does_not():
    table = survey_table()
    plain_kg_h = estimate(table).rate_kg_h
    assert estimate(table, calibration_gain=2, calibration_offset_ppm=-7).rate_kg_h == pytest.approx(
        2 * plain_kg_h
    )


def test_even_smoothing_is_undone_with_the_area_kept():
    smeared_ppm = sum(100 * norm.pdf(TIME_S, centre_s, np.hypot(3, 4)) for centre_s in CENTRES_S)
    restored_ppm = unsmoothed(TIME_S, smeared_ppm + noise(0.005), 4)
    assert restored_ppm.sum() == pytest.approx(smeared_ppm.sum(), rel=0.002)
    assert restored_ppm.max() == pytest.approx(TRUE_PPM.max(), rel=0.1)
