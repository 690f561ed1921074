import typing
from dataclasses import replace

import numpy as np
import pytest
from analytic import DENSITY_KG_M3, WIND_M_S, codes, estimate, gaussian, ladder, survey_table, write_folder
from pykrige.ok import OrdinaryKriging

import uavflux
from uavflux.core.survey_options import InterpolatorName
from uavflux.methods.analysis.cross_validation import held_out, scores
from uavflux.methods.interpolation.interpolators import INTERPOLATORS
from uavflux.methods.interpolation.nodes import Nodes

SOUND = [name for name in INTERPOLATORS if "polynomial" not in name]
every = pytest.mark.parametrize("name", INTERPOLATORS)
BETWEEN = np.array([20.0, 47.0, 61.0]), np.array([3.0, 7.5, 13.0])


def plume_nodes(heights_m=(2, 4, 6, 9, 12, 16)):
    along_m, height_m = (
        axis.ravel() for axis in np.meshgrid(np.arange(2.0, 100, 4), np.array(heights_m, float))
    )
    value = 10 * np.exp(-(((along_m - 50) / 15) ** 2) - (height_m / 9) ** 2)
    return Nodes(along_m, height_m, value, np.searchsorted(heights_m, height_m))


def test_every_option_has_an_interpolator():
    assert list(INTERPOLATORS) == list(typing.get_args(InterpolatorName))


@every
def test_a_constant_stays_constant(name):
    nodes = plume_nodes()
    surface = INTERPOLATORS[name](replace(nodes, value=np.full(len(nodes.value), 3.0)))
    assert surface.predict(*BETWEEN) == pytest.approx(3, abs=1e-6)
    assert surface.standard_error(*BETWEEN) == pytest.approx(0, abs=1e-5)
    assert surface.predict(np.empty(0), np.empty(0)).shape == (0,)


@every
def test_units_and_the_curtains_shape_do_not_matter(name):
    nodes = plume_nodes()
    surface = INTERPOLATORS[name](nodes)
    # Ties among equally near neighbours may fall either way.
    other = INTERPOLATORS[name](replace(nodes, along_m=8 * nodes.along_m, value=1000 * nodes.value + 5))
    stretched = 8 * BETWEEN[0], BETWEEN[1]
    assert other.predict(*stretched) == pytest.approx(1000 * surface.predict(*BETWEEN) + 5, rel=1e-2)
    assert other.standard_error(*stretched) == pytest.approx(
        1000 * surface.standard_error(*BETWEEN), rel=1e-2
    )
    assert (surface.standard_error(*BETWEEN) > 0).all()


@every
def test_two_legs_are_enough(name):
    surface = INTERPOLATORS[name](plume_nodes((2, 14)))
    assert np.isfinite([surface.predict(*BETWEEN), surface.standard_error(*BETWEEN)]).all()


@pytest.mark.parametrize("name", SOUND)
def test_sound_interpolators_give_the_true_rate(name):
    result = estimate(survey_table(step_s=1), interpolator=name)
    assert result.rate_kg_h == pytest.approx(36, rel=0.03)
    assert "line_integrals_not_kept" not in codes(result)


def test_flux_flags_an_interpolator_that_loses_the_integrals():
    assert "line_integrals_not_kept" in codes(estimate(survey_table(), interpolator="global-polynomial"))


def test_the_default_kriging_agrees_with_pykrige_on_the_raw_readings():
    curtain = estimate(survey_table(step_s=1, noise_ppm=0.05)).curtains[0]
    along_m, height_m, ppm = curtain.samples[["along_m", "height_m", "enhancement"]].to_numpy().T
    model = OrdinaryKriging(along_m, height_m, ppm, "linear", {"slope": 1, "nugget": 0}, anisotropy_scaling=2)
    cells_ppm, _ = model.execute("grid", np.arange(0.5, 120), np.arange(2.5, 30))
    flown_kg_h = cells_ppm.sum() * WIND_M_S * DENSITY_KG_M3 * 3600e-6
    assert curtain.flow.rate_kg_h - curtain.flow.unflown_kg_h == pytest.approx(flown_kg_h, rel=0.015)


def test_scores_by_hand():
    found = scores(np.array([0.0, 2, 4, 6]), np.array([1.0, 2, 4, 3]), background_ppm=2)
    assert list(vars(found).values()) == pytest.approx([0.5, 1, 2.5**0.5, 2.5**0.5 / 5])


@every
def test_a_leg_left_out_is_not_seen(name):
    nodes = plume_nodes()
    left = nodes.level == 2
    _, predicted = held_out(INTERPOLATORS[name], [(replace(nodes, value=nodes.value + 1000 * left), left)])
    assert predicted.max() < 10


def test_the_comparison_is_seeded_and_sets_failures_aside(tmp_path):
    folder = write_folder(
        tmp_path, survey_table(ladder(range(2, 21, 3)), gaussian(height_m=10, sigma_z_m=3), step_s=1)
    )
    result = uavflux.run_interpolators(folder, seed=3)
    rows = {row["name"]: row for row in result["interpolators"]}
    assert rows["kriging"]["leg_left_out"]["r2"] > 0.7 > rows["global-polynomial"]["leg_left_out"]["r2"]
    assert not rows["global-polynomial"]["keeps_line_integrals"]
    assert result["rate_range_kg_h"] == pytest.approx([36, 36], rel=0.06)
    assert uavflux.run_interpolators(folder, seed=3)["interpolators"] == result["interpolators"]
