"""Any wall of samples is a curtain, and gives the closed-form flux of a steady plume."""

import numpy as np
import pytest
from analytic import HEIGHTS_M, LATITUDE, LONGITUDE, estimate, gaussian, ladder, split, survey_table

from uavflux import InputError
from uavflux.core.geodesy import LocalFrame

FAR_PLUME = gaussian(north_m=10, source_east_m=-500)


def to_and_fro(line, heights_m=HEIGHTS_M):
    return [(*corner, height_m) for leg, height_m in enumerate(heights_m) for corner in line[:: (-1) ** leg]]


def columns(line, low_m=2.0, top_m=30.0):
    return [(*place, height_m) for n, place in enumerate(line) for height_m in (low_m, top_m)[:: (-1) ** n]]


NORTHWARD = [(0, north_m) for north_m in np.linspace(-66, 66, 12)]
ARC = [(80 * np.cos(angle) - 80, 80 * np.sin(angle)) for angle in np.linspace(-1.1, 1.1, 30)]
WALLS = {
    "bent": (to_and_fro([(0, -70), (40, 0), (0, 70)]), 11),
    "round a corner": (to_and_fro([(-70, -70), (0, 0), (-70, 70)]), 11),
    "three sides": (to_and_fro([(-50, -60), (0, -60), (0, 60), (-50, 60)]), 11),
    "a deep U": (to_and_fro([(-140, -60), (0, -60), (0, 60), (-120, 60)]), 11),
    "a sharp corner": (to_and_fro([(-110, -70), (0, 0), (-90, 70)]), 11),
    "an S": (to_and_fro([(28 * np.sin(north_m / 22), north_m) for north_m in np.linspace(-70, 70, 30)]), 11),
    "arc": (to_and_fro(ARC), 11),
    "sawtooth": ([(0, 60 * (-1) ** n, 1 + 2 * n) for n in range(16)], 15),
    "columns": (columns(NORTHWARD), 12),
    "columns twice": (columns(NORTHWARD + NORTHWARD[::-1][1:]), 23),
    "columns round a corner": (columns([(-abs(north_m), north_m) for _, north_m in NORTHWARD]), 12),
    "steep zigzag": ([(0, -70 + 10 * n, 2 + 28 * (n % 2)) for n in range(15)], 14),
}


@pytest.mark.parametrize("wall", WALLS)
def test_a_wall_is_one_curtain_with_the_plumes_flux(wall):
    waypoints, passes = WALLS[wall]
    result = estimate(survey_table(waypoints, FAR_PLUME, noise_ppm=0.002), lag_s=0)
    (curtain,) = result.curtains
    assert len(curtain.flow.legs.numbers) == pytest.approx(passes, abs=1)
    assert result.rate_kg_h == pytest.approx(36, rel=0.04)
    assert [flag for flag in result.flags if not flag.advisory] == []


def test_a_pass_that_joins_the_curtain_halfway_is_a_leg():
    waypoints = [(40, -20, 5), (0, -20, 5), (0, -60, 5), *ladder()]
    legs = estimate(survey_table(waypoints)).curtains[0].curtain.legs
    assert len(legs) == len(HEIGHTS_M) + 1
    assert (legs[0].mean_height_m, legs[0].length_m) == pytest.approx((5, 40), rel=0.1)


def test_a_fast_aircraft_on_kilometre_legs_needs_no_window():
    random = np.random.default_rng(0)
    waypoints = [
        (random.uniform(-200, 200), 9000 * end * (-1) ** leg, 20 * height_m)
        for leg, height_m in enumerate(HEIGHTS_M)
        for end in (-1, 1)
    ]
    plume = gaussian(3600, sigma_y_m=1200, sigma_z_m=160, source_east_m=-9000)
    result = estimate(survey_table(waypoints, plume, speed_m_s=90, step_s=1, noise_ppm=0.0005))
    assert len(result.curtains) == 1
    assert result.rate_kg_h == pytest.approx(3600, rel=0.03)


def test_upright_legs_show_the_lag_by_the_plumes_height():
    table = survey_table(columns(NORTHWARD), noise_ppm=0.002)
    assert estimate(split(table, late_s=5)).rate_kg_h == pytest.approx(36, rel=0.1)


def ragged(seed):
    """Legs as a pilot flies them: of uneven length, slanting, bowed, and in no order of height."""
    random = np.random.default_rng(seed)
    return [
        (random.normal(0, 3), (-1) ** leg * (north_m + random.normal(0, 6)), height_m + random.normal(0, 0.2))
        for leg, height_m in enumerate(random.permutation(HEIGHTS_M))
        for north_m in (-60, -20, 20, 60)
    ]


@pytest.mark.parametrize("seed", range(3))
def test_ragged_legs_are_found_alike_at_any_bearing_latitude_and_scale(seed):
    table = survey_table(ragged(seed), noise_ppm=0.01, speed_m_s=2, step_s=1)
    east_m, north_m = LocalFrame(LATITUDE, LONGITUDE).to_metres(table["latitude"], table["longitude"])
    plain = estimate(table)
    assert plain.rate_kg_h == pytest.approx(36, rel=0.08)
    for turn_deg, latitude, scale in (77, 47, 1), (200, -71, 1), (0, 47, 25):
        places = scale * (east_m + 1j * north_m) * np.exp(-1j * np.radians(turn_deg))
        latitudes, longitudes = LocalFrame(latitude, LONGITUDE).to_degrees(places.real, places.imag)
        other = estimate(
            table.assign(latitude=latitudes, longitude=longitudes), wind_from_deg=(270 + turn_deg) % 360
        )
        assert [len(one.curtain.legs) for one in other.curtains] == [len(plain.curtains[0].curtain.legs)]
        assert other.rate_kg_h == pytest.approx(scale * plain.rate_kg_h, rel=0.01)


def test_the_turns_of_a_fixed_wing_aircraft_are_no_curtains():
    teardrop = np.r_[0, 600j + 250 * np.exp(1j * np.linspace(-0.4, np.pi + 0.4, 12)), 0]
    waypoints = [
        (place.real, place.imag, 5 * height_m)
        for leg, height_m in enumerate(HEIGHTS_M)
        for place in (-1) ** leg * np.r_[-800j, 800j + teardrop]
    ]
    plume = gaussian(360, sigma_y_m=130, sigma_z_m=40, source_east_m=-9000)
    result = estimate(survey_table(waypoints, plume, speed_m_s=45, noise_ppm=0.0005), lag_s=0)
    assert len(result.curtains) == 1
    assert result.rate_kg_h == pytest.approx(360, rel=0.05)


@pytest.mark.parametrize("north_m", [400, 3000])
def test_transits_in_line_with_the_curtain_do_not_stretch_it(north_m):
    waypoints = [(east, north + north_m, up) for east, north, up in ladder(HEIGHTS_M[:-1])]
    (curtain,) = estimate(survey_table(waypoints, gaussian(north_m=north_m), speed_m_s=8), lag_s=0).curtains
    assert curtain.curtain.length_m == pytest.approx(120, abs=5)


RING = [(70 * np.cos(angle) - 50, 70 * np.sin(angle)) for angle in np.linspace(2.2, 7.7, 30)]


BOX = np.concatenate([(50 + 1j * np.linspace(-50, 50, 9)[:-1]) * 1j**side for side in range(4)]) - 50


@pytest.mark.parametrize(
    "waypoints",
    [to_and_fro(RING), columns(RING), columns([(place.real, place.imag) for place in np.roll(BOX, -5)])],
    ids=["level", "columns", "a box of columns begun in the plume"],
)
def test_a_wall_that_curls_round_the_site_has_an_upwind_part(waypoints):
    def plumes(*place):
        return gaussian(sigma_y_m=9)(*place) + gaussian(15, sigma_y_m=9, source_east_m=-500)(*place)

    result = estimate(survey_table(waypoints, plumes, noise_ppm=0.002), lag_s=0)
    assert (result.outflow_kg_h, result.inflow_kg_h) == pytest.approx((51, 15), rel=0.06)


@pytest.mark.parametrize("spacing_m", [8, 15])
def test_a_grid_that_follows_a_hillside_is_no_curtain(spacing_m):
    waypoints = [
        (spacing_m * line, 100 * end * (-1) ** line, 10 + 0.3 * spacing_m * line)
        for line in range(10)
        for end in (-1, 1)
    ]
    with pytest.raises(InputError, match="no curtain was flown"):
        estimate(survey_table(waypoints))


def test_the_descents_between_level_curtains_are_no_upright_one():
    waypoints = [corner for east_m in range(0, 360, 45) for corner in ladder(east_m=east_m)]
    result = estimate(survey_table(waypoints, speed_m_s=8, step_s=1), lag_s=0)
    assert [len(one.curtain.legs) for one in result.curtains] == [11] * 8


def test_legs_that_scatter_sideways_by_more_than_they_climb_are_still_a_curtain():
    aside_m = [0, 6, 12, -8, -2, 10, -10, -3, 9, 0, 8]
    waypoints = [(aside_m[corner // 2], north, up) for corner, (_, north, up) in enumerate(ladder())]
    assert estimate(survey_table(waypoints), lag_s=0).rate_kg_h == pytest.approx(36, rel=0.04)


def test_a_way_home_through_the_plume_does_not_cast_doubt_on_the_clock():
    table = survey_table(ladder(np.linspace(28, 2, 11)), noise_ppm=0.003)
    result = estimate(split(table, late_s=2))
    assert result.survey.samples.lag.seconds == pytest.approx(2, abs=0.5)
    assert [flag for flag in result.flags if not flag.advisory] == []
