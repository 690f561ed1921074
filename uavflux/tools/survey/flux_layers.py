"""A survey as map layers and curtain rasters."""

import textwrap
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely
from geopandas import GeoDataFrame

from uavflux.core.arrays import Array, iso_time
from uavflux.core.geodesy import LocalFrame, wind_components
from uavflux.core.wording import rounded
from uavflux.methods.flux.estimate import Estimate
from uavflux.methods.interpolation.field import Grid
from uavflux.methods.survey.detector import unbroken_stretches
from uavflux.methods.survey.geometry.curtain import Curtain
from uavflux.methods.survey.samples import Samples
from uavflux.methods.survey.track import Track
from uavflux.methods.wind.estimate import Wind
from uavflux.methods.wind.statistics import by_height
from uavflux.outputs.gis import Layer, write_features, write_raster
from uavflux.tools.survey.flux_summary import answer_lines
from uavflux.tools.survey.gusts import gusts_at

GEOPACKAGE = "survey.gpkg"
_LABEL_CHARACTERS = 30


def write_flux_layers(out: Path, estimate: Estimate, result: Mapping[str, Any]) -> list[Layer]:
    """Layers are listed from the bottom of a map to its top."""
    survey, path = estimate.survey, out / GEOPACKAGE
    frame = survey.track.frame
    rasters = [
        write_section(out / f"curtain_{one.number}.tif", one.grid, one.curtain, frame, one.name)
        for one in estimate.curtains
    ]
    layers = [write_track(path, survey.track)]
    if estimate.column:
        transects = estimate.column.transects
        lines = [_line(frame, np.array([one.start, one.end])) for one in transects]
        columns = {"role": [one.role for one in transects], "rate_kg_h": [one.rate_kg_h for one in transects]}
        layers.append(
            write_features(
                path,
                "transects",
                lines,
                columns,
                title="Transects, kg/h",
                style="graduated",
                field="rate_kg_h",
            )
        )
    else:
        layers += write_curtains(path, estimate)
    placed = {
        one.number: one.samples.assign(gust_factor=gusts_at(one.samples["time_s"].to_numpy(), survey.wind))
        for one in estimate.curtains
    }
    layers += [
        _write_legs(path, estimate, result),
        write_samples(path, survey.samples, frame, placed),
        write_wind(path, [(survey.wind, survey.track)]),
        _write_result(path, estimate, result),
    ]
    return [*rasters, *layers]


def _write_legs(path: Path, estimate: Estimate, result: Mapping[str, Any]) -> Layer:
    """Each leg as it was flown, whether it was used or left out."""
    survey = estimate.survey
    left_out = {one.leg.number: one.reason for one in estimate.excluded if one.leg}
    carried = {leg["number"]: leg["flux_kg_h_m"] for one in result["curtains"] for leg in one["legs"]}
    track_s = survey.track.table["time_s"].to_numpy()
    places = (survey.track.table["east_m"] + 1j * survey.track.table["north_m"]).to_numpy()
    rows = [
        {
            "number": leg.number,
            "curtain": number,
            "start": iso_time(leg.time_s[0]),
            "end": iso_time(leg.time_s[-1]),
            "height_m": leg.mean_height_m,
            "flux_kg_h_m": carried.get(leg.number, np.nan),
            "excluded": leg.number in left_out,
            "reason": left_out.get(leg.number, ""),
            "line": _line(survey.track.frame, np.interp(leg.time_s, track_s, places), leg.height_m),
        }
        for number, curtain in enumerate(survey.pattern.facing(survey.wind.profile.towards), start=1)
        for leg in curtain.legs
    ]
    table = pd.DataFrame(rows).sort_values("number", ignore_index=True)
    lines = table.pop("line").to_numpy()
    return write_features(path, "legs", lines, table.to_dict("series"), title="Legs", style="legs")


def _write_result(path: Path, estimate: Estimate, result: Mapping[str, Any]) -> Layer:
    """One point with the answer, where the plume crossed."""
    low_kg_h, high_kg_h = result["interval95_kg_h"]
    in_doubt = any(not flag.advisory for flag in result["flags"])
    lines = textwrap.wrap(answer_lines(result)[0], _LABEL_CHARACTERS)
    if result["detected"]:
        lines.append(f"{rounded(low_kg_h)} to {rounded(high_kg_h)} (95 %)")
    elif result.get("rate_if_all_downwind_kg_h") is None:
        lines.append(f"Under {rounded(result['upper_bound_kg_h'])} kg/h")
    if in_doubt:
        lines.append("In doubt: see the report")
    values = {
        "survey": result["survey"],
        "start": result["start"],
        "gas": result["gas"],
        "emission_rate_kg_h": result["emission_rate_kg_h"],
        "interval95_low_kg_h": low_kg_h,
        "interval95_high_kg_h": high_kg_h,
        "detected": result["detected"],
        "in_doubt": in_doubt,
        "flag_codes": ",".join(dict.fromkeys(flag.code for flag in result["flags"])),
        "wind_speed_10m_m_s": result["wind"]["speed_10m_m_s"],
        "wind_from_deg": result["wind"]["from_deg"] % 360,
        "label": "\n".join(lines),
    }
    place = _plume_crossing(estimate)
    latitude, longitude = estimate.survey.track.frame.to_degrees(place.real, place.imag)
    columns = {name: [value] for name, value in values.items()}
    point = shapely.Point(float(longitude), float(latitude))
    return write_features(
        path, "result", [point], columns, title="Emission rate", style="headline", field="label"
    )


def _plume_crossing(estimate: Estimate) -> complex:
    if estimate.column:
        transect = max(estimate.column.transects, key=lambda one: one.rate_kg_h)
        return (transect.start + transect.end) / 2
    main = max(estimate.curtains, key=lambda one: (one.role == "downwind", one.flow.rate_kg_h))
    peak_m = main.samples["along_m"].iloc[main.samples["enhancement"].argmax()]
    return complex(main.curtain.point_at(peak_m if main.has_plume else main.curtain.length_m / 2))


def write_track(path: Path, track: Track) -> Layer:
    table = track.table
    parts = [
        table.iloc[part]
        for part in unbroken_stretches(table["time_s"].to_numpy())
        if part.stop - part.start > 1
    ]
    lines = [
        _line(track.frame, (part["east_m"] + 1j * part["north_m"]).to_numpy(), part["height_m"])
        for part in parts
    ]
    columns = {
        name: [iso_time(part["time_s"].iloc[row]) for part in parts]
        for name, row in (("start", 0), ("end", -1))
    }
    return write_features(path, "track", lines, columns, title="Flight track", style="outline")


def write_samples(
    path: Path, samples: Samples, frame: LocalFrame, placed: Mapping[int, pd.DataFrame]
) -> Layer:
    table = samples_layer(samples, frame, placed)
    points = table.pop("geometry").to_numpy()
    field = next(name for name in table if name.startswith("enhancement"))
    title = f"{samples.files[0].gas.title} above background, {samples.unit}"
    return write_features(
        path, "samples", points, table.to_dict("series"), title=title, style="graduated", field=field
    )


def samples_layer(samples: Samples, frame: LocalFrame, placed: Mapping[int, pd.DataFrame]) -> GeoDataFrame:
    """`placed` gives each curtain's rows of the samples, with their leg and along_m. 0 means on no curtain."""
    table = samples.table.assign(curtain=0, leg=0, along_m=np.nan, gust_factor=np.nan)
    for number, rows in placed.items():
        table.loc[rows.index, "curtain"] = number
        table.loc[rows.index, "leg"] = rows["leg"]
        table.loc[rows.index, "along_m"] = rows["along_m"]
        table.loc[rows.index, "gust_factor"] = rows.get("gust_factor", np.nan)
    table = table.dropna(subset="height_m")
    suffix = "ppm" if samples.unit == "ppm" else "ppm_m"
    columns = {
        "time": pd.to_datetime(table["time_s"], unit="s", utc=True).dt.round("ms").array,
        **{name: table[name].to_numpy() for name in ("height_m", "curtain", "leg", "along_m", "gust_factor")},
        **{
            samples.files[0].gas.own_name(f"{name}_{suffix}"): table[name].to_numpy()
            for name in ("reading", "ch4", "background", "enhancement")
        },
    }
    latitude, longitude = frame.to_degrees(table["east_m"], table["north_m"])
    points = shapely.points(longitude, latitude, table["height_m"].to_numpy())
    return GeoDataFrame(columns, geometry=points, crs="EPSG:4326")


def write_curtains(path: Path, estimate: Estimate) -> list[Layer]:
    """Each curtain's line on the ground, and its flux summed over height, piece by piece."""
    results, frame, gas = estimate.curtains, estimate.survey.track.frame, estimate.survey.air.gas
    columns = {
        "curtain": [one.number for one in results],
        "role": [one.role for one in results],
        "rate_kg_h": [one.flow.rate_kg_h for one in results],
        "lowest_leg_m": [one.flow.lowest_m for one in results],
        "top_leg_m": [one.flow.top_m for one in results],
        "gas": [gas.formula] * len(results),
    }
    lines = [_line(frame, one.curtain.path) for one in results]
    outlines = write_features(
        path, "curtains", lines, columns, title="Curtains", style="outline", field="role"
    )
    pieces, tables = [], []
    for one in results:
        edges_m = one.field.edges_m
        corners = shapely.get_coordinates(_line(frame, one.curtain.point_at(edges_m)))
        pieces += list(shapely.linestrings(np.stack([corners[:-1], corners[1:]], axis=1)))
        along = {"along_m": one.field.centres_m, "flux_kg_h": one.flow.along_kg_h}
        per_metre = {"flux_kg_h_m": one.flow.along_kg_h / edges_m[1]}
        tables.append(pd.DataFrame({"curtain": one.number, "role": one.role, **along, **per_metre}))
    flux = pd.concat(tables, ignore_index=True).assign(gas=gas.formula).to_dict("series")
    title = "Flux along the curtain, kg/h per m"
    return [
        write_features(path, "flux", pieces, flux, title=title, style="graduated", field="flux_kg_h_m"),
        outlines,
    ]


def write_wind(path: Path, flights: Sequence[tuple[Wind, Track]]) -> Layer:
    table = pd.concat([_wind_arrows(wind, track) for wind, track in flights], ignore_index=True)
    lines = table.pop("line").to_numpy()
    return write_features(
        path, "wind", lines, table.to_dict("series"), title="Wind", style="arrows", field="label"
    )


def _wind_arrows(wind: Wind, track: Track) -> pd.DataFrame:
    """Arrows in a row across the wind, upwind of the track: the fitted wind at 10 m, then each height's."""
    profile = wind.profile
    rows = [{"height_m": 10.0, "speed_m_s": profile.speed_10m_m_s, "from_deg": profile.from_deg}]
    table = pd.DataFrame(rows + by_height(wind.aloft))[list(rows[0])]
    table["kind"] = ["fit", *["measured"] * (len(table) - 1)]
    table["label"] = [f"{row.speed_m_s:.1f} m/s at {row.height_m:.0f} m" for row in table.itertuples()]
    flown = (track.table["east_m"] + 1j * track.table["north_m"]).to_numpy() / profile.towards
    size_m = max(np.ptp(flown.real), np.ptp(flown.imag), 20)
    across_m = flown.imag.mean() + (np.arange(len(table)) - (len(table) - 1) / 2) * size_m / max(
        len(table), 6
    )
    starts = (flown.real.min() - 0.3 * size_m + 1j * across_m) * profile.towards
    east, north = wind_components(table["speed_m_s"] / max(table["speed_m_s"].max(), 1e-9), table["from_deg"])
    ends = starts + 0.2 * size_m * (east + 1j * north).to_numpy()
    lines = [_line(track.frame, np.array(pair)) for pair in zip(starts, ends, strict=True)]
    return table.assign(start=iso_time(track.airborne_s()[0]), line=lines)


def write_section(path: Path, grid: Grid, curtain: Curtain, frame: LocalFrame, name: str) -> Layer:
    """A vertical raster. It has no coordinate system, so that no GIS lays it flat on a map."""
    latitudes, longitudes = frame.to_degrees(curtain.path[[0, -1]].real, curtain.path[[0, -1]].imag)
    tags = {
        "axes": "x: metres along the curtain from its start; y: metres above the ground",
        "start": f"{latitudes[0]:.7f}, {longitudes[0]:.7f}",
        "end": f"{latitudes[1]:.7f}, {longitudes[1]:.7f}",
    }
    bands = {"enhancement_ppm": grid.enhancement_ppm, "standard_error_ppm": grid.standard_error_ppm}
    title = f"Vertical section of {name}, ppm"
    return write_raster(
        path, bands, grid.along_m, grid.height_m, title=title, crs=None, vertical=True, tags=tags
    )


def _line(frame: LocalFrame, places: Array, height_m: Any = None) -> Any:
    latitude, longitude = frame.to_degrees(places.real, places.imag)
    return shapely.linestrings(longitude, latitude, None if height_m is None else np.asarray(height_m))
