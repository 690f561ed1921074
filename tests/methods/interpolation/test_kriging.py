import numpy as np
import pandas as pd
import pytest

from uavflux.methods.interpolation.field import fill_curtain
from uavflux.methods.interpolation.kriging import Covariance, Kriging
from uavflux.methods.interpolation.nodes import Nodes


def test_strips_match_one_global_solve():
    random = np.random.default_rng(0)
    along_m, level = (part.ravel() for part in np.meshgrid(np.arange(60.0), np.arange(8)))
    nodes = Nodes(along_m, 2 + 3.0 * level, random.normal(size=len(level)), level)
    points = random.uniform(0, 59, 200), random.uniform(2, 23, 200)

    def covariance(along, height):
        return np.exp(
            -np.abs(nodes.along_m[:, None] - along) / 8 - np.abs(nodes.height_m[:, None] - height) / 20
        )

    targets = covariance(*points)
    weights = np.linalg.solve(covariance(nodes.along_m, nodes.height_m), targets)
    median = np.median(nodes.value)
    kriging = Kriging(nodes, Covariance(1, 8, 20))
    assert kriging.predict(*points) == pytest.approx(median + (nodes.value - median) @ weights, abs=0.01)
    assert kriging.standard_error(*points) == pytest.approx(
        np.sqrt(1 - (weights * targets).sum(axis=0)), abs=0.002
    )


def test_each_leg_keeps_its_line_integral_even_when_spiky_and_flown_unevenly():
    random = np.random.default_rng(1)
    legs = []
    for leg, height_m in enumerate((2, 6, 10, 15, 22)):
        along_m = np.sort(np.r_[0, 80, np.linspace(0, 1, 150) ** 1.5 * 78 + 1])
        spikes = random.lognormal(0, 2, len(along_m)) * (np.abs(along_m - 40) < 20)
        legs.append(
            pd.DataFrame({"leg": leg, "along_m": along_m, "height_m": height_m, "enhancement": spikes})
        )
    field = fill_curtain(pd.concat(legs), 80, upright=False)
    fine_m = np.linspace(0, 80, 2000)
    for leg in legs:
        filled = field.enhancement_ppm(fine_m, leg["height_m"].iloc[0])
        assert np.trapezoid(filled, fine_m) == pytest.approx(
            np.trapezoid(leg["enhancement"], leg["along_m"]), rel=0.02
        )


def test_no_plume_appears_where_only_the_top_leg_went():
    legs = []
    for leg, height_m in enumerate((2, 4, 7, 11, 16)):
        along_m = np.arange(0, 121.0 if height_m == 16 else 81.0)
        ppm = 10 * np.exp(-(((along_m - 62) / 6) ** 2) - (height_m / 6) ** 2)
        legs.append(pd.DataFrame({"leg": leg, "along_m": along_m, "height_m": height_m, "enhancement": ppm}))
    assert (
        np.abs(fill_curtain(pd.concat(legs), 120, upright=False).enhancement_ppm(np.arange(85, 120), 3)).max()
        < 0.01
    )


def test_the_error_map_is_to_scale_on_a_gstools_random_field():
    import gstools

    along_m, height_m = np.arange(0, 200, 2.0), np.arange(0, 41, 2.0)
    model = gstools.Exponential(dim=2, var=4, len_scale=[15, 12])
    field = gstools.SRF(model, seed=3, mode_no=300).structured([along_m, height_m])
    along_m, height_m = np.meshgrid(along_m, height_m, indexing="ij")
    flown = height_m % 4 == 0
    kriging = Kriging(
        Nodes(along_m[flown], height_m[flown], field[flown], (height_m[flown] // 4).astype(int))
    )
    between = along_m[~flown], height_m[~flown]
    assert np.std(
        (kriging.predict(*between) - field[~flown]) / kriging.standard_error(*between)
    ) == pytest.approx(1, abs=0.25)
    assert kriging.standard_error(along_m[flown], height_m[flown]).max() < 0.01
