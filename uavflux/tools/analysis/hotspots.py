from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from uavflux.core.messages import Flag, InputError, report_progress
from uavflux.core.options import Option
from uavflux.core.survey_options import DetectorOptions, WindOptions
from uavflux.framework.tool import Output, Result, tool
from uavflux.tools.analysis.summaries import hotspots_summary
from uavflux.tools.survey.loading import SURVEY_HELP, Loaded, load_aircraft, load_ground, load_survey

if TYPE_CHECKING:
    from uavflux.core.geodesy import LocalFrame
    from uavflux.methods.analysis.level_survey import LevelSurvey
    from uavflux.methods.wind.estimate import Wind


@dataclass(frozen=True, kw_only=True)
class _Options(WindOptions, DetectorOptions):
    pass


@tool(
    "hotspots",
    "Hot spots and exceedances from a level or surface survey",
    "drone survey",
    hotspots_summary,
    outputs=(
        Output("hot_spot_count", "Hot spots"),
        Output("peak_enhancement", "Peak above background"),
        Output("exceedance_count", "Places over the threshold"),
        Output("coverage.covered_share", "Share of the site covered", name="covered_share"),
    ),
    shared_options=[_Options],
)
def run_hotspots(
    input: Annotated[list[Path], Option(SURVEY_HELP, path="survey", label="Survey folder")],
    *,
    threshold_ppm: Annotated[
        float | None,
        Option("List each place this far or more above background. EPA Method 21 has 500.", "ppm", above=0),
    ] = None,
    site: Annotated[
        Path | None, Option("The site's outline, to map the parts that the lines missed.", path="polygons")
    ] = None,
    max_line_spacing_m: Annotated[
        float,
        Option(
            "Ground further than half of this from any line counts as missed.", "m", 1, 1000, advanced=True
        ),
    ] = 30.0,
    inlet_height_m: Annotated[
        float | None,
        Option(
            "Height of an inlet that followed the ground, on foot or on a hose. Replaces any logged heights.",
            "m",
            0,
            10,
            advanced=True,
        ),
    ] = None,
    grid_cell_m: Annotated[
        float | None, Option("Cell size of the map. Otherwise from its extent.", "m", above=0, advanced=True)
    ] = None,
    out: Path | None = None,
    **options: Any,
) -> Result:
    """Map the gas along level lines, rank its hot spots, and list every place over a threshold.

    Takes a level flight with a point detector or a downward-looking laser, or a surface survey on foot or with a
    hose, and needs no wind. A hot spot in the air lies downwind of its source. Writes hotspots.gpkg with the
    ground that was missed, exceedances.csv, and enhancement.tif and standard_error.tif in the site's UTM zone.
    """
    from uavflux.methods.analysis.coverage import coverage_flags, find_coverage
    from uavflux.methods.analysis.exceedances import find_exceedances
    from uavflux.methods.analysis.hotspots import find_hot_spots
    from uavflux.methods.analysis.level_survey import level_survey
    from uavflux.tools.analysis.hotspots_result import hotspots_result
    from uavflux.tools.survey.flux_result import gas_result

    settings = _Options(**options, keep_high_readings=threshold_ppm is not None)
    loaded, inlet_height_m = _load(input, settings, inlet_height_m)
    report_progress(0.2, "Joining the gas readings")
    level = level_survey(loaded.recordings, settings, load_ground(settings), inlet_height_m)
    joined = level.joined
    if threshold_ppm and joined.samples.unit != "ppm":
        cause = "a laser's ppm·m cannot be held against a threshold in ppm"
        raise InputError(cause, "Leave out --threshold-ppm, and use the hot spots.")
    if not level.line_spacing_m and not threshold_ppm:
        remedy = (
            "Survey parallel lines over the site, or give --threshold-ppm to list what was read along it."
        )
        raise InputError("the survey follows one line, which makes no map", remedy, joined.track.names)
    notes, flags = [*joined.notes, *level.notes, *loaded.notes], [*joined.flags, *loaded.flags]
    wind = _wind(level, settings, notes, flags)
    spots = find_hot_spots(level, wind.profile.towards if wind else None)
    if spots and not level.at_surface:
        search = f", towards {wind.profile.from_deg:.0f}°" if wind else ""
        message = (
            "A hot spot in the air lies downwind of its source, and the further the higher the flight. "
            f"Search the ground upwind of each{search}."
        )
        flags.append(Flag("hot_spot_downwind", message, advisory=True))
    over = find_exceedances(level, threshold_ppm, settings) if threshold_ppm else None
    if over:
        notes, flags = [*notes, *over.notes], [*flags, *over.flags]
    coverage = find_coverage(
        level, _site_m(site, joined.track.frame, notes) if site else None, max_line_spacing_m
    )
    result = {
        "survey": loaded.name,
        **gas_result(settings.measured_gas),
        **hotspots_result(level, spots, over, coverage, wind),
        "threshold_ppm": threshold_ppm,
        "flags": [*flags, *coverage_flags(coverage, max_line_spacing_m)],
        "notes": notes,
        "inputs": loaded.paths,
    }
    if out:
        from uavflux.methods.analysis.level_map import level_map
        from uavflux.tools.analysis.hotspots_report import hotspots_report
        from uavflux.tools.analysis.hotspots_result import write_hotspot_files

        report_progress(0.5, "Kriging the map")
        mapped = level_map(level, level.line_spacing_m, grid_cell_m) if level.line_spacing_m else None
        report_progress(0.8, "Writing the layers and the report")
        result["layers"] = write_hotspot_files(out, level, mapped, coverage, result)
        result["report"] = hotspots_report(level, mapped, coverage, result, max_line_spacing_m)
    return result


def _load(paths: list[Path], options: _Options, inlet_height_m: float | None) -> tuple[Loaded, float | None]:
    """The files, and the inlet's height unless they log it. A track with no heights is one that was walked."""
    from uavflux.methods.analysis.level_survey import NOZZLE_HEIGHT_M

    walked = replace(options, fixed_height_m=NOZZLE_HEIGHT_M)
    if inlet_height_m is not None:
        return load_survey(paths, walked), inlet_height_m
    try:
        return load_survey(paths, options), None
    except InputError as error:
        try:
            loaded = load_survey(paths, walked)
        except InputError:
            raise error from None
    message = (
        f"The track has no usable heights, so it was taken for a survey on foot with the inlet {NOZZLE_HEIGHT_M:g} m "
        "above the ground. Give --inlet-height-m."
    )
    return replace(
        loaded, flags=[*loaded.flags, Flag("inlet_height_assumed", message, advisory=True)]
    ), NOZZLE_HEIGHT_M


def _site_m(path: Path, frame: "LocalFrame", notes: list[str]) -> Any:
    """A survey.toml may name points as its site, since flux takes those."""
    import shapely

    from uavflux.core.shapes import to_metres
    from uavflux.readers.gis.layers import read_layer
    from uavflux.readers.gis.site import read_outline

    if not read_outline(path)[2]:
        notes.append(
            f"{path.name} holds no polygon, so only the ground within the lines was checked for gaps."
        )
        return None
    return shapely.union_all(to_metres(read_layer(path, "polygons", prefer="site").geometry, frame))


def _wind(level: "LevelSurvey", options: _Options, notes: list[str], flags: list[Flag]) -> "Wind | None":
    """The wind only says which way to search, so a survey may have none."""
    from uavflux.methods.survey.flight import wind_files
    from uavflux.methods.wind.estimate import estimate_winds
    from uavflux.methods.wind.sources import wind_sources

    weather = wind_files(level.flight, options.wind_time_zone, level.joined.samples.offset_h)
    flags += weather.flags
    try:
        sources = wind_sources(level.flight.track, weather.recordings, options)
    except InputError as error:
        if not level.at_surface or options.wind_speed_m_s or options.wind_from_deg:
            notes.append(f"No wind was used ({error.cause}). {error.remedy}")
        return None
    wind = estimate_winds([sources], options, load_aircraft(options))[0]
    notes += [*weather.notes, f"The wind's direction is known to ± {wind.profile.direction_sd_deg:.0f}°."]
    return wind
