"""A level survey's findings as the keys of `result.json`, and as tables and layers."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd
import shapely

from uavflux.core.arrays import iso_time
from uavflux.core.gases import Gas, gas_name
from uavflux.core.geodesy import LocalFrame
from uavflux.core.shapes import to_degrees
from uavflux.methods.analysis.coverage import Coverage
from uavflux.methods.analysis.exceedances import Exceedances, Run
from uavflux.methods.analysis.hotspots import DETECTION_SD, HotSpot
from uavflux.methods.analysis.level_map import LevelMap
from uavflux.methods.analysis.level_survey import LevelSurvey
from uavflux.methods.wind.estimate import Wind
from uavflux.outputs.gis import Layer, write_features, write_raster
from uavflux.outputs.tables import write_csv
from uavflux.tools.survey.instrument_results import detector_result, wind_result

GEOPACKAGE = "hotspots.gpkg"
_RUN_COLUMNS = [
    *("number", "latitude", "longitude", "time", "peak_ppm", "above_background_ppm"),
    *("height_m", "start", "end", "readings", "has_fix"),
]


def hotspots_result(
    level: LevelSurvey,
    spots: list[HotSpot],
    over: Exceedances | None,
    coverage: Coverage,
    wind: Wind | None,
) -> dict[str, Any]:
    samples, frame = level.joined.samples, level.joined.track.frame
    return {
        "exceedance_count": len(over.places) if over else None,
        "exceedances": _exceedances(over, frame) if over else None,
        "threshold_background_ppm": over.background_ppm if over else None,
        "hot_spot_count": len(spots),
        "hot_spots": [_placed(spot, frame) for spot in spots],
        "coverage": {
            "of": "site" if coverage.is_site else "lines",
            "area_m2": coverage.area.area,
            "missed_m2": coverage.missed_m2,
            "covered_share": coverage.covered_share,
        },
        "unit": samples.unit,
        "peak_enhancement": level.samples["enhancement"].max(),
        "detection_threshold": DETECTION_SD * level.joined.samples.background.bin_sd,
        "height_m": level.height_m,
        "line_spacing_m": level.line_spacing_m,
        "start": iso_time(level.samples["time_s"].min()),
        "end": iso_time(level.samples["time_s"].max()),
        "wind": wind_result(wind) if wind else None,
        "detector": detector_result(samples),
    }


def _placed(found: HotSpot | Run, frame: LocalFrame) -> dict[str, Any]:
    """Its fields, with degrees for its place and ISO 8601 for its times."""
    latitude, longitude = frame.to_degrees(found.place.real, found.place.imag)
    keys: dict[str, Any] = {}
    for name, value in vars(found).items():
        if name == "place":
            keys |= {"latitude": float(latitude), "longitude": float(longitude)}
        elif name.endswith("_s"):
            keys[name.removesuffix("_s")] = iso_time(value)
        else:
            keys[name] = value
    return keys


def _exceedances(over: Exceedances, frame: LocalFrame) -> list[dict[str, Any]]:
    """Each place has the keys of its highest run, and all its runs in order of time."""
    places = []
    for number, runs in enumerate(over.places, start=1):
        described = [
            _placed(run, frame) | {"above_background_ppm": run.peak_ppm - over.background_ppm} for run in runs
        ]
        places.append(
            {"number": number, **described[0], "runs": sorted(described, key=lambda run: run["start"])}
        )
    return places


def write_hotspot_files(
    out: Path, level: LevelSurvey, mapped: LevelMap | None, coverage: Coverage, result: Mapping[str, Any]
) -> list[Layer]:
    """Layers are listed from the bottom of a map to its top."""
    from uavflux.tools.survey.flux_layers import write_samples, write_track

    joined, path = level.joined, out / GEOPACKAGE
    unit, frame = joined.samples.unit, joined.track.frame
    suffix = "ppm" if unit == "ppm" else "ppm_m"
    layers = _write_map(out, mapped, joined.samples.files[0].gas, unit, suffix) if mapped else []
    if coverage.missed:
        areas = {"area_m2": shapely.area(coverage.missed)}
        missed = to_degrees(coverage.missed, frame)
        layers.append(
            write_features(path, "not_surveyed", missed, areas, title="Not surveyed", style="outline")
        )
    layers += [write_track(path, joined.track), write_samples(path, joined.samples, frame, {})]
    if result["hot_spots"]:
        table = pd.DataFrame(result["hot_spots"]).astype({"downwind_of": "Int64"})
        table = table.rename(columns={"peak_enhancement": f"peak_enhancement_{suffix}"})
        layers.append(_write_points(path, "hot_spots", table.assign(gas=result["gas"]), "Hot spots", "rank"))
    if result["threshold_ppm"]:
        places = result["exceedances"]
        table = pd.DataFrame(places, columns=_RUN_COLUMNS).assign(runs=[len(one["runs"]) for one in places])
        table["gas"] = result["gas"]
        runs = [{"number": one["number"], **run} for one in places for run in one["runs"]]
        write_csv(out / "exceedances.csv", table)
        write_csv(
            out / "exceedance_runs.csv", pd.DataFrame(runs, columns=_RUN_COLUMNS).assign(gas=result["gas"])
        )
        if places:
            title = f"{result['threshold_ppm']:g} ppm or more of {gas_name(result['gas'])} above background"
            layers.append(_write_points(path, "exceedances", table, title, "number"))
    return layers


def _write_map(out: Path, mapped: LevelMap, gas: Gas, unit: str, suffix: str) -> list[Layer]:
    rasters = {
        "standard_error": (mapped.standard_error, f"Standard error of the {gas.name} map, {unit}"),
        "enhancement": (mapped.enhancement, f"{gas.title} above background, kriged, {unit}"),
    }
    return [
        write_raster(
            out / f"{name}.tif",
            {f"{name}_{suffix}": values},
            mapped.x_m,
            mapped.y_m,
            title=title,
            crs=mapped.crs,
        )
        for name, (values, title) in rasters.items()
    ]


def _write_points(path: Path, name: str, table: pd.DataFrame, title: str, label: str) -> Layer:
    points = shapely.points(table["longitude"], table["latitude"])
    columns = table.drop(columns=["longitude", "latitude"]).to_dict("series")
    return write_features(path, name, points, columns, title=title, style="outline", field=label)
