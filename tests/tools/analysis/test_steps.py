import json
import tomllib

import geopandas
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
from analytic import DENSITY_KG_M3, HEIGHTS_M, STEADY, WIND_M_S, gaussian, ladder, survey_table, write_folder

import uavflux
from uavflux import InputError
from uavflux.core.geodesy import LocalFrame

RATE_KG_H = 36.0


def flag_codes(result):
    return {flag["code"] for flag in result["flags"]}


def saved(layer, path):
    layer.to_file(path)
    return path


@pytest.fixture(scope="module")
def joined(tmp_path_factory):
    """The samples layer of a flight that has no wind."""
    folder = write_folder(tmp_path_factory.mktemp("survey"), **dict.fromkeys(STEADY))
    result = uavflux.run_join(folder, out=folder / "out")
    assert result["curtains"][0]["leg_heights_m"] == pytest.approx(HEIGHTS_M, abs=0.2)
    return geopandas.read_file(folder / "out" / "survey.gpkg", layer="samples")


@pytest.fixture(scope="module")
def fluxed(samples, tmp_path_factory):
    out = tmp_path_factory.mktemp("flux")
    return out, uavflux.run_flux(samples / "px4_survey", out=out)


def strangers_points(ground_m=0.0, scale=1.0, east_m=0.0):
    """Shuffled 3D points with one field, which includes the background."""
    north_m, up_m = (axis.ravel() for axis in np.meshgrid(np.arange(-60.0, 61, 3), HEIGHTS_M))
    latitude, longitude = LocalFrame(47, 8).to_degrees(0 * north_m + east_m, north_m)
    points = shapely.points(longitude, latitude, up_m + ground_m)
    values = {"conc": scale * (2 + gaussian()(0, north_m, up_m))}
    return geopandas.GeoDataFrame(values, geometry=points, crs=4326).sample(frac=1, random_state=0)


def test_join_needs_no_curtain(tmp_path):
    folder = write_folder(tmp_path, survey_table(ladder([5])), **dict.fromkeys(STEADY))
    result = uavflux.run_join(folder)
    assert result["curtains"] == []
    assert result["detector"]["peak_enhancement"] == pytest.approx(gaussian()(0, 0, 5), rel=0.03)


def test_an_unedited_layer_gives_the_rate_and_interval_of_flux(fluxed):
    out, flux = fluxed
    result = uavflux.run_mass_balance(out / "survey.gpkg", wind_result=out / "result.json")
    assert result["inflow_kg_h"] > 5
    assert result["emission_rate_kg_h"] == pytest.approx(flux["emission_rate_kg_h"], rel=0.01)
    assert result["interval95_kg_h"] == pytest.approx(flux["interval95_kg_h"], rel=0.03)
    assert (result["air"], flag_codes(result)) == (flux["air"], flag_codes(flux))


@pytest.mark.parametrize("name", ["empa_314_02", "empa_225_01"])
def test_a_hand_flown_curtain_keeps_its_direction_and_ends(shared, name):
    folder = shared / "real" / "curtains" / name
    settings = tomllib.loads((folder / "survey.toml").read_text())
    tables = [uavflux.read_log(path) for path in folder.glob("*.csv")]
    flux, result = (
        uavflux.emission_rate(*tables, **settings),
        uavflux.mass_balance(uavflux.join_gas(*tables, **settings)),
    )
    assert result.emission_rate_kg_h == pytest.approx(flux.emission_rate_kg_h, rel=0.005)
    assert flag_codes(result.to_dict()) == flag_codes(flux.to_dict())


def test_join_then_mass_balance_is_flux_and_an_old_wind_serves_too(samples, tmp_path):
    flux = uavflux.run_flux(samples / "dji_survey")
    kept = uavflux.run_join(samples / "dji_survey", out=tmp_path)
    result = uavflux.run_mass_balance(tmp_path / "survey.gpkg")
    assert result["emission_rate_kg_h"] == pytest.approx(flux["emission_rate_kg_h"], rel=0.001)
    assert result["interval95_kg_h"] == pytest.approx(flux["interval95_kg_h"], rel=0.01)
    assert (result["air"], flag_codes(result)) == (flux["air"], flag_codes(flux))

    del kept["wind"]["readings_csv"]
    (tmp_path / "result.json").write_text(json.dumps(kept))
    steady = uavflux.run_mass_balance(tmp_path / "survey.gpkg")
    assert steady["emission_rate_kg_h"] == pytest.approx(flux["emission_rate_kg_h"], rel=0.001)
    (tmp_path / "result.json").write_text(json.dumps(kept | {"gas": "CO2", "molar_mass_g_mol": 44.009}))
    with pytest.raises(InputError, match="holds methane, not carbon dioxide"):
        uavflux.run_mass_balance(tmp_path / "survey.gpkg")


def test_a_layer_and_a_result_of_the_first_release_still_balance(samples):
    # That layer numbers its legs by curtain, and that result's wind has no readings.
    old = samples.parent / "tests" / "released" / "0.1.0" / "flux" / "result.json"
    layer = samples / "analysis" / "samples.gpkg"
    result = uavflux.run_mass_balance(layer, wind_result=old)
    assert result["wind"]["speed_10m_m_s"] == uavflux.read_result(old)["wind"]["speed_10m_m_s"]
    assert result["interval95_kg_h"][0] < 30 < result["interval95_kg_h"][1]


BENT = [
    corner
    for leg, up in enumerate(HEIGHTS_M)
    for corner in [(-35, -60, up), (0, 0, up), (-35, 60, up)][:: (-1) ** leg]
]
COLUMNS = [
    (0, north, up) for column, north in enumerate(range(-48, 49, 8)) for up in (2, 30)[:: (-1) ** column]
]


@pytest.mark.parametrize("waypoints", [ladder(), BENT, COLUMNS], ids=["flat", "bent", "columns"])
def test_a_leg_taken_off_in_the_layer_is_one_that_flux_excludes(waypoints):
    table = survey_table(waypoints)
    flux = uavflux.emission_rate(table, exclude_legs=[2, 6], lag_s=0, response_time_s=0, **STEADY)
    samples = uavflux.join_gas(table, lag_s=0, response_time_s=0).samples
    samples.loc[samples["leg"] == 2, "leg"] = 0
    result = uavflux.mass_balance(samples, exclude_legs=[6], **STEADY)
    assert result.emission_rate_kg_h == pytest.approx(flux.emission_rate_kg_h, rel=0.005)
    assert list(result.legs["number"]) == list(flux.legs["number"])


def test_a_saturated_detector_stays_flagged_through_the_steps():
    joined = uavflux.join_gas(survey_table(), saturation_ppm=5)
    for result in (joined, uavflux.mass_balance(joined.samples, **STEADY)):
        assert "detector_saturated" in flag_codes(result.to_dict())


def test_the_wind_tool_gives_a_wind(fluxed, samples, tmp_path):
    out, flux = fluxed
    uavflux.run_wind(samples / "px4_survey", out=tmp_path)
    result = uavflux.run_mass_balance(
        out / "survey.gpkg", wind_result=tmp_path / "result.json", temperature_c=18, pressure_hpa=1006
    )
    assert result["emission_rate_kg_h"] == pytest.approx(flux["emission_rate_kg_h"], rel=0.02)


def test_a_wind_from_another_day_is_flagged(fluxed, joined, tmp_path):
    result = uavflux.run_mass_balance(
        saved(joined, tmp_path / "a.gpkg"), wind_result=fluxed[0] / "result.json"
    )
    assert {"wind_of_other_flight", "air_assumed"} <= flag_codes(result)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("name", "crs", "dropped"),
    [
        ("web.gpkg", 3857, []),
        ("swiss.shp", 2056, []),
        ("unlabelled.geojson", 4326, ["curtain", "leg", "along_m"]),
        ("timeless.gpkg", 32631, ["time"]),
    ],
)
def test_any_format_and_crs_gives_the_true_rate(joined, tmp_path, name, crs, dropped):
    path = saved(joined.drop(columns=dropped).to_crs(crs).sample(frac=1, random_state=0), tmp_path / name)
    assert uavflux.run_mass_balance(path, **STEADY)["emission_rate_kg_h"] == pytest.approx(
        RATE_KG_H, rel=0.02
    )


def test_a_table_is_a_layer_too(joined, tmp_path):
    table = pd.DataFrame(joined.drop(columns="geometry"))
    table = table.assign(latitude=joined.geometry.y, longitude=joined.geometry.x)
    table.to_csv(tmp_path / "a.csv", sep=";", decimal=",", index=False)
    result = uavflux.run_mass_balance(tmp_path / "a.csv", **STEADY)
    assert result["emission_rate_kg_h"] == pytest.approx(RATE_KG_H, rel=0.02)


def test_selecting_half_the_plume_halves_the_rate(joined, tmp_path):
    result = uavflux.run_mass_balance(saved(joined[joined.geometry.y > 47], tmp_path / "a.gpkg"), **STEADY)
    assert result["emission_rate_kg_h"] == pytest.approx(RATE_KG_H / 2, rel=0.08)
    assert "plume_side_open" in flag_codes(result)


def test_edited_values_count_and_are_noticed(joined, tmp_path):
    path = saved(joined.assign(enhancement_ppm=2 * joined["enhancement_ppm"]), tmp_path / "a.gpkg")
    result = uavflux.run_mass_balance(path, **STEADY)
    assert result["emission_rate_kg_h"] == pytest.approx(2 * RATE_KG_H, rel=0.02)
    assert "samples_edited" in flag_codes(result)


def test_a_point_taken_off_its_leg_does_not_count(joined, tmp_path):
    edited = joined.copy()
    edited.loc[edited.index[edited["leg"] == 3][5], ["enhancement_ppm", "leg"]] = 5000, 0
    result = uavflux.run_mass_balance(saved(edited, tmp_path / "a.gpkg"), **STEADY)
    assert result["emission_rate_kg_h"] == pytest.approx(RATE_KG_H, rel=0.02)


def test_a_hole_is_filled_and_flagged(joined, tmp_path):
    holed = joined[~((joined["leg"] == 3) & (joined["enhancement_ppm"] > 2))]
    result = uavflux.run_mass_balance(saved(holed, tmp_path / "a.gpkg"), **STEADY)
    assert result["emission_rate_kg_h"] == pytest.approx(RATE_KG_H, rel=0.05)
    assert "samples_missing" in flag_codes(result)
    assert "detector_dropout" not in flag_codes(result)


def test_laps_are_found_again(tmp_path):
    corners = [(30, -60), (30, 60), (-90, 60), (-90, -60), (30, -60)]
    laps = survey_table([(*corner, up) for up in HEIGHTS_M for corner in corners], speed_m_s=6)
    uavflux.run_join(write_folder(tmp_path, laps), out=tmp_path / "out")
    result = uavflux.run_mass_balance(tmp_path / "out" / "survey.gpkg")
    assert result["pattern"] == "laps"
    assert result["emission_rate_kg_h"] == pytest.approx(RATE_KG_H, rel=0.03)


def test_a_strangers_points_give_the_true_rate(tmp_path):
    path = saved(strangers_points(ground_m=400, scale=1000), tmp_path / "a.gpkg")
    options = {"value_field": "conc", "gas_unit": "ppb", **STEADY}
    with pytest.raises(InputError, match="above the sea"):
        uavflux.run_mass_balance(path, **options)
    result = uavflux.run_mass_balance(path, takeoff_altitude_m=400, **options)
    assert result["emission_rate_kg_h"] == pytest.approx(RATE_KG_H, rel=0.03)
    assert result["start"] is None


def test_krige_writes_the_plume_and_its_error(tmp_path):
    path = saved(strangers_points(), tmp_path / "a.gpkg")
    result = uavflux.run_krige(path, value_field="conc", out=tmp_path / "out")
    assert {"height_from_z", "gas_unit_assumed"} <= flag_codes(result)
    true_ppm_m2 = RATE_KG_H / 3600 / DENSITY_KG_M3 / WIND_M_S * 1e6
    assert result["curtains"][0]["integral_ppm_m2"] == pytest.approx(true_ppm_m2, rel=0.03)
    with rasterio.open(tmp_path / "out" / "curtain_1.tif") as section:
        (on_leg, error_on_leg), (_, error_between) = section.sample([(60, 10), (60, 24)])
        assert section.crs is None
    assert on_leg == pytest.approx(gaussian()(0, 0, 10), rel=0.05)
    assert error_between > error_on_leg


def test_unusable_layers_are_refused(tmp_path, fluxed):
    points = saved(strangers_points(), tmp_path / "a.gpkg")
    two_planes = saved(pd.concat([strangers_points(), strangers_points(east_m=100)]), tmp_path / "b.gpkg")
    with pytest.raises(InputError, match="--value-field"):
        uavflux.run_krige(points)
    with pytest.raises(InputError, match="one vertical plane"):
        uavflux.run_krige(two_planes, value_field="conc")
    with pytest.raises(InputError, match="there is no wind"):
        uavflux.run_mass_balance(points, value_field="conc")
    (tmp_path / "result.json").write_text('{"schema": 1, "tool": "join"}')
    with pytest.raises(InputError, match="holds no measured wind"):
        uavflux.run_mass_balance(points, value_field="conc", wind_result=tmp_path / "result.json")


@pytest.mark.parametrize(("sigma_y_m", "in_doubt"), [(28, False), (70, True)])
def test_a_plume_that_lifts_the_background_is_judged_as_in_flux(sigma_y_m, in_doubt):
    table = survey_table(plume=gaussian(100, height_m=12, sigma_y_m=sigma_y_m), noise_ppm=0.01)
    flux = uavflux.emission_rate(table, lag_s=0, **STEADY)
    result = uavflux.mass_balance(uavflux.join_gas(table, lag_s=0), **STEADY)
    assert result.emission_rate_kg_h == pytest.approx(flux.emission_rate_kg_h, rel=0.01)
    assert (flux.in_doubt, result.in_doubt) == (in_doubt, in_doubt)
