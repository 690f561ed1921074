from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from analytic import HEIGHTS_M, WIND_M_S, codes, estimate, gaussian, ladder, split, survey_table, write_folder
from scipy.special import gamma

import uavflux
from uavflux.core.arrays import iso_time
from uavflux.core.units import gas_density_kg_m3
from uavflux.methods.flux.cell_by_cell import cell_by_cell_sd_kg_h


def test_methane_density():
    assert gas_density_kg_m3(10, 1000) == pytest.approx(0.681, abs=0.0006)


@pytest.mark.parametrize(
    "plume",
    [
        gaussian(),
        gaussian(height_m=12, sigma_z_m=4),
        gaussian(north_m=15, sigma_y_m=4),
        gaussian(height_m=5, sigma_z_m=5),
    ],
)
def test_gaussian_curtain_is_recovered(plume):
    result = estimate(survey_table(plume=plume))
    assert result.rate_kg_h == pytest.approx(36, rel=0.02)
    assert result.detected
    assert codes(result) == {"no_upwind_curtain"}


def test_sheared_wind_matches_the_gamma_function():
    # The mean of (z / 10)^a over a half Gaussian.
    factor = (8 * np.sqrt(2) / 10) ** 0.25 * gamma(0.625) / np.sqrt(np.pi)
    assert estimate(survey_table(), hellman_exponent=0.25).rate_kg_h == pytest.approx(36 * factor, rel=0.02)


def test_the_wind_under_the_lowest_leg_follows_the_log_law():
    # An exponent of 0.2 at 10 m implies a roughness of 10 m x exp(-5).
    table, roughness_m = survey_table(ladder((4, 6, 8, 10, 13, 16, 20, 25, 30))), 10 * np.exp(-5)
    level, sheared = (estimate(table, hellman_exponent=a).curtains[0].flow.unflown_kg_h for a in (0, 0.2))
    mean_share = 1 - (1 - roughness_m / 4) / np.log(4 / roughness_m)
    assert sheared / level == pytest.approx(0.4**0.2 * mean_share, rel=0.015)


def test_legs_that_drift_apart_in_height_move_the_rate_smoothly():
    def rate_kg_h(apart_m):
        table = survey_table(ladder((3, 3 + apart_m, 7, 11, 16, 22, 30)))
        on_first = np.arange(len(table)) < np.flatnonzero(table["height_m"] == 3)[-2]
        return estimate(
            table.assign(ch4_ppm=2 + (table["ch4_ppm"] - 2) * (1 + 2 * on_first)), lag_s=0
        ).rate_kg_h

    # At 0.6 m the two become levels of their own.
    assert rate_kg_h(0.65) == pytest.approx(rate_kg_h(0.55), rel=0.04)


def test_the_wander_of_a_fix_neither_stretches_nor_shrinks_a_narrow_peak():
    table = survey_table(plume=gaussian(sigma_y_m=1.5), speed_m_s=3)
    wanders_deg = np.random.default_rng(0).normal(0, 0.7 / 111_000, (12, len(table)))
    rates_kg_h = [
        estimate(table.assign(latitude=table["latitude"] + one), lag_s=0).rate_kg_h for one in wanders_deg
    ]
    assert np.sqrt(np.mean((np.array(rates_kg_h) / 36 - 1) ** 2)) < 0.03


def test_a_high_lowest_leg_is_carried_to_the_ground_and_flagged():
    result = estimate(survey_table(ladder((6, 8, 10, 13, 16, 20, 25, 30))))
    # The rate has 6 m at the lowest leg's strength, where the truth is erf(6 / 8 / sqrt 2) = 0.5467 of the plume.
    slab_kg_h = 36 * 6 * np.exp(-((6 / 8) ** 2) / 2) / (8 * np.sqrt(np.pi / 2))
    assert result.curtains[0].flow.unflown_kg_h == pytest.approx(slab_kg_h, rel=0.02)
    assert result.rate_kg_h == pytest.approx(36 * (1 - 0.5467) + slab_kg_h, rel=0.02)
    assert result.interval95_kg_h[0] < 36 < result.interval95_kg_h[1]
    assert "flux_below_lowest_leg" in codes(result)


@pytest.mark.parametrize(("skew_m", "oblique"), [(35, False), (80, True)])
def test_only_the_normal_wind_counts(skew_m, oblique):
    result = estimate(survey_table(ladder(skew_m=skew_m), gaussian(source_east_m=-500)))
    assert result.rate_kg_h == pytest.approx(36, rel=0.02)
    assert ("wind_oblique" in codes(result)) == oblique


def test_shuffled_and_repeated_legs_change_nothing():
    heights_m = (8, 2, 22, 4, 4, 15, 30, 6, 2, 12, 26, 10, 18, 4)
    result = estimate(survey_table(ladder(heights_m)))
    assert result.rate_kg_h == pytest.approx(36, rel=0.02)
    assert result.curtains[0].flow.legs.place_m == pytest.approx(sorted(heights_m), abs=0.1)


def test_inflow_is_subtracted_whichever_curtain_is_flown_first():
    def plumes(*place):
        return gaussian()(*place) + gaussian(20, north_m=10, source_east_m=-500)(*place)

    for first_m, second_m in ((0, -100), (-100, 0)):
        result = estimate(survey_table(ladder(east_m=first_m) + ladder(east_m=second_m), plumes))
        assert (result.outflow_kg_h, result.inflow_kg_h) == pytest.approx((56, 20), rel=0.02)
        assert [one.role == "upwind" for one in result.curtains] == [first_m < 0, second_m < 0]


def test_two_downwind_curtains_are_averaged_when_told():
    table = survey_table(ladder() + ladder(east_m=80))
    unknown = estimate(table)
    assert not unknown.detected
    assert "inflow_dominates" in codes(unknown)
    assert estimate(table, curtain_roles=["downwind", "downwind"]).rate_kg_h == pytest.approx(36, rel=0.02)


def test_a_box_flown_wall_by_wall():
    corners = [(70, -70), (70, 70), (-70, 70), (-70, -70), (70, -70)]
    waypoints = [
        (*corner, height_m)
        for wall in range(4)
        for leg, height_m in enumerate((2, 5, 8, 12, 16, 22, 30))
        for corner in corners[wall : wall + 2][:: (-1) ** leg]
    ]

    def plumes(*place):
        return gaussian(source_east_m=0)(*place) + gaussian(25, north_m=-20, source_east_m=-500)(*place)

    assert estimate(survey_table(waypoints, plumes)).rate_kg_h == pytest.approx(36, rel=0.03)


def test_a_shallow_plume_under_a_deep_one_loses_little_below_the_lowest_leg():
    def plumes(*place):
        return gaussian(sigma_z_m=3)(*place) + gaussian(36, sigma_z_m=25)(*place)

    result = estimate(survey_table(ladder((2.5, 4, 6, 8, 11, 15, 22, 32, 45, 60, 80)), plumes))
    assert result.rate_kg_h == pytest.approx(72, rel=0.06)


def box(heights_m, half_m=70):
    corners = [(1, -1), (1, 1), (-1, 1), (-1, -1), (1, -1)]
    return [(half_m * east, half_m * north, height_m) for height_m in heights_m for east, north in corners]


def spiral(laps=14, radius_m=70):
    turns = np.linspace(0, laps, laps * 40)
    angles = 2 * np.pi * turns - 1
    return list(zip(radius_m * np.cos(angles), radius_m * np.sin(angles), 1.5 + 2 * turns, strict=True))


@pytest.mark.parametrize(
    "waypoints", [box((2, 4, 6, 9, 12, 15, 19, 24, 30)), spiral()], ids=["box", "spiral"]
)
def test_a_neighbour_cancels_on_closed_laps(waypoints):
    def plumes(*place):
        return gaussian(source_east_m=0)(*place) + gaussian(25, north_m=-20, source_east_m=-500)(*place)

    result = estimate(survey_table(waypoints, plumes), lag_s=0)
    assert result.survey.pattern.kind == "laps"
    assert result.rate_kg_h == pytest.approx(36, rel=0.03)
    assert result.inflow_kg_h == pytest.approx(25, rel=0.03)


def test_a_downward_laser_gives_the_flux_of_its_column():
    def column_ppm_m(east, north, up):
        # The Gaussian's integral over height, and clean air below the aircraft.
        return gaussian()(east, north, 0) * 8 * np.sqrt(np.pi / 2) + 2 * up - 2

    table = survey_table(ladder((40,) * 6), column_ppm_m, noise_ppm=0.3)
    flight, gas = split(table, late_s=2)
    recordings = [flight, replace(gas, table=gas.table.rename(columns={"ch4_ppm": "ch4_ppm_m"}))]
    result = estimate(recordings)
    assert len(result.column.transects) == 6
    assert result.rate_kg_h == pytest.approx(36, rel=0.02)
    assert result.interval95_kg_h[0] < 36 < result.interval95_kg_h[1]

    third, fourth = (np.median(leg.time_s) for leg in result.survey.pattern.curtains[0].legs[2:4])
    cut = estimate(recordings, exclude=[f"{iso_time(third)}/{iso_time(fourth)}"])
    assert cut.rate_kg_h == pytest.approx(36, rel=0.02)
    assert [one.leg.number for one in cut.excluded if one.leg] == [3, 4]


def test_the_interval_ignores_the_grid_while_kims_figure_shrinks():
    table = survey_table(noise_ppm=0.05)
    coarse, fine = (estimate(table, cell_size_m=size_m) for size_m in (4, 1))
    assert (coarse.rate_kg_h, coarse.interval95_kg_h) == (fine.rate_kg_h, fine.interval95_kg_h)
    assert cell_by_cell_sd_kg_h(fine) == pytest.approx(cell_by_cell_sd_kg_h(coarse) / 4, rel=0.2)


def test_the_raster_sums_to_the_rate():
    result = estimate(survey_table(), cell_size_m=0.5)
    carried = result.curtains[0].grid.enhancement_ppm.sum() * 0.25 * WIND_M_S * 1e-6 * 3600
    assert carried * gas_density_kg_m3(10, 1000) == pytest.approx(result.rate_kg_h, rel=0.005)


def test_the_interval_widens_with_the_scatter_between_legs():
    def patchy(east, north, up):
        return gaussian()(east, north, up) * (1 + 0.9 * np.cos(np.pi * up / 2))

    def sampling_share(plume):
        result = estimate(survey_table(plume=plume))
        return next(term.sd_kg_h for term in result.budget if term.name == "sampling") / result.rate_kg_h

    assert sampling_share(patchy) > 2.5 * sampling_share(gaussian())


def test_shared_errors_scale_the_difference_and_not_each_curtain():
    def plumes(*place):
        return gaussian()(*place) + gaussian(100, source_east_m=-500)(*place)

    result = estimate(survey_table(ladder() + ladder(east_m=-100), plumes), detector_gain_error=0.1)
    budget = {term.name: term.sd_kg_h for term in result.budget}
    assert budget["detector_gain"] == pytest.approx(3.6, rel=0.05)
    assert budget["wind"] == pytest.approx(36 * np.hypot(0.15, 0.2 / WIND_M_S), rel=0.1)


def test_clean_air_is_not_detected_and_its_scatter_is_as_stated():
    results = [
        estimate(survey_table(plume=gaussian(0), noise_ppm=0.1, seed=seed, step_s=1)) for seed in range(25)
    ]
    assert not any(result.detected for result in results)
    standardised = np.array([result.rate_kg_h / (result.detection_limit_kg_h / 3) for result in results])
    assert abs(standardised.mean()) < 0.5
    assert 0.35 < standardised.std() < 1.3
    assert all(result.upper_bound_kg_h > 0 for result in results)


def test_a_detector_that_never_changes_detects_nothing():
    result = estimate(survey_table(plume=gaussian(0)))
    assert not result.detected
    assert "detector_stuck" in codes(result)


def test_the_plain_sum_can_be_checked_by_hand_from_the_result(tmp_path):
    result = uavflux.run_flux(write_folder(tmp_path))
    height_m, kg_h_m = np.array(
        [(leg["height_m"], leg["flux_kg_h_m"]) for leg in result["curtains"][0]["legs"]]
    ).T
    by_hand_kg_h = np.sum(np.diff(height_m) * (kg_h_m[1:] + kg_h_m[:-1]) / 2) + 0.8 * height_m[0] * kg_h_m[0]
    assert result["plain_sum_kg_h"] == pytest.approx(by_hand_kg_h)
    # A fifth of the layer below 2 m, which holds erf(2 / 8 / sqrt 2) of this plume, is not in it.
    assert by_hand_kg_h == pytest.approx(36 * (1 - 0.2 * 0.197), rel=0.015)


def test_copies_of_one_flight_give_its_own_rate():
    factors = np.random.default_rng(3).gamma(2, 1 / 2, 31)
    one = survey_table(
        plume=lambda east, north, up: gaussian()(east, north, up) * factors[up.astype(int)],
        noise_ppm=0.01,
        step_s=1,
    )
    many = pd.concat(
        [one.assign(time=one["time"] + pd.Timedelta(minutes=10 * n)) for n in range(12)], ignore_index=True
    )
    assert estimate(many).rate_kg_h == pytest.approx(estimate(one).rate_kg_h, rel=0.01)


def test_the_rate_changes_smoothly_as_a_rich_leg_nears_a_poor_one():
    def rate_kg_h(second_m):
        table = survey_table(ladder((2, second_m, *HEIGHTS_M[2:])), step_s=1)
        is_first = (table["time"] < table["time"][np.isclose(table["height_m"], 2)].max()) & (
            table["height_m"] < 2.05
        )
        return estimate(table.assign(ch4_ppm=table["ch4_ppm"].mask(is_first, 2.0)), lag_s=0).rate_kg_h

    assert np.abs(np.diff([rate_kg_h(second_m) for second_m in np.arange(2.3, 3, 0.1)])).max() < 0.03 * 36
