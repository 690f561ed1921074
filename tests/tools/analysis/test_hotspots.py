import numpy as np
import pyproj
import pytest
import rasterio
from analytic import LATITUDE, LONGITUDE, STEADY, survey_table, write_folder

import uavflux
from uavflux import InputError
from uavflux.core.geodesy import LocalFrame
from uavflux.core.survey_options import DetectorOptions
from uavflux.methods.analysis.hotspots import find_hot_spots
from uavflux.methods.analysis.level_map import utm_crs
from uavflux.methods.analysis.level_survey import level_survey
from uavflux.methods.simulation.scenario import Detector, Pattern, Scenario, Source
from uavflux.methods.simulation.simulator import simulate

FRAME = LocalFrame(LATITUDE, LONGITUDE)
LINES = [
    (east, end * 70 * (-1) ** line, 5) for line, east in enumerate(range(60, -61, -10)) for end in (-1, 1)
]
LASER = {
    "detector": Detector(laser=True, lag_s=0, response_time_s=0),
    "flight": Pattern(name="grid", lowest_m=25),
}


def bumps(*spots):
    return lambda east, north, up: sum(
        peak * np.exp(-((east - x) ** 2 + (north - y) ** 2) / (2 * 9**2)) for peak, x, y in spots
    )


def simulated_spots(**scenario):
    survey = simulate(Scenario(**({"flight": Pattern(name="grid")} | scenario)))
    level = level_survey(survey.recordings(), DetectorOptions())
    spots = find_hot_spots(level, survey.scenario.weather.towards)
    degrees = [level.joined.track.frame.to_degrees(spot.place.real, spot.place.imag) for spot in spots]
    return [complex(*survey.frame.to_metres(*one)) for one in degrees]


def test_hot_spots_are_ranked_and_placed_on_a_real_map(tmp_path):
    table = survey_table(LINES, bumps((4, 30, -30), (10, -30, 30), (3, 30, 30)), noise_ppm=0.02)
    result = uavflux.run_hotspots(write_folder(tmp_path, table), lag_s=0, out=tmp_path / "out")
    spots = result["hot_spots"]
    assert [spot["peak_enhancement"] for spot in spots] == pytest.approx([10, 4, 3], rel=0.05)
    places_m = [FRAME.to_metres(spot["latitude"], spot["longitude"]) for spot in spots]
    assert np.array(places_m) == pytest.approx(np.array([(-30, 30), (30, -30), (30, 30)]), abs=3)
    assert [spot["downwind_of"] for spot in spots] == [None, None, 1]
    assert result["line_spacing_m"] == pytest.approx(10, rel=0.1)
    assert "hot_spot_downwind" in {flag["code"] for flag in result["flags"]}

    latitude, longitude = FRAME.to_degrees([-30, -25, 0], [30, 30, -40])
    points = np.transpose(pyproj.Transformer.from_crs(4326, 32632).transform(latitude, longitude))
    with rasterio.open(tmp_path / "out" / "enhancement.tif") as raster:
        assert raster.crs.to_epsg() == 32632
        assert np.ravel(list(raster.sample(points))) == pytest.approx([10, 8.57, 0], rel=0.12, abs=0.1)
    with rasterio.open(tmp_path / "out" / "standard_error.tif") as raster:
        on_line, between, _ = np.ravel(list(raster.sample(points)))
    assert between > on_line > 0


def test_clean_air_has_none_and_needs_no_wind(tmp_path):
    folder = write_folder(tmp_path, survey_table(LINES, bumps(), noise_ppm=0.3), **dict.fromkeys(STEADY))
    result = uavflux.run_hotspots(folder, out=tmp_path / "out")
    assert (result["hot_spots"], result["wind"]) == ([], None)
    assert "No hot spot" in (tmp_path / "out" / "report.html").read_text()


@pytest.mark.parametrize("instrument", [{}, LASER])
@pytest.mark.parametrize("seed", [0, 6, 18])
def test_simulated_clean_air_has_none(instrument, seed):
    assert simulated_spots(sources=(Source(0),), seed=seed, **instrument) == []


@pytest.mark.parametrize("instrument", [{}, LASER])
def test_simulated_sources_are_found_just_downwind(instrument):
    sources = (Source(13, -40, 40), Source(7, 30, -40))
    places = np.array(simulated_spots(sources=sources, **instrument))
    for source in sources:
        offsets = (places - source.position_m) / Scenario().weather.towards
        assert ((np.abs(offsets) < 30) & (offsets.real > 0)).any()


def test_a_curtain_and_a_single_line_are_refused(tmp_path):
    with pytest.raises(InputError, match="a curtain"):
        uavflux.run_hotspots(write_folder(tmp_path / "curtain"))
    with pytest.raises(InputError, match="one line"):
        uavflux.run_hotspots(
            write_folder(tmp_path / "line", survey_table([(40, -110, 12), (80, 300, 12)])[:330])
        )


def test_utm_zones():
    assert [utm_crs(-33.9, 151.2), utm_crs(40.7, -74), utm_crs(10, 180)] == [
        "EPSG:32756",
        "EPSG:32618",
        "EPSG:32601",
    ]
