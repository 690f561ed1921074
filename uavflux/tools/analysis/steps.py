"""The steps of the drone chain as tools of their own, which pass point layers from one to the next."""

from dataclasses import dataclass, field, fields, make_dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from uavflux.core.messages import report_progress
from uavflux.core.options import Option
from uavflux.core.survey_options import (
    DetectorOptions,
    DownwashOptions,
    SpikeOptions,
    SurveyOptions,
    WindOptions,
)
from uavflux.framework.tool import Output, Result, tool
from uavflux.tools.analysis.summaries import balance_summary, join_summary, krige_summary
from uavflux.tools.survey.flux import RATE_OUTPUTS
from uavflux.tools.survey.loading import SURVEY_HELP

if TYPE_CHECKING:
    from uavflux.core.sample_points import SamplePoints
    from uavflux.tools.analysis.earlier_runs import Run

SamplesLayer = Annotated[
    Path,
    Option(
        "The samples layer of flux or join, edited or not, or any points with heights and a gas.",
        path="points",
        label="Samples",
    ),
]
ValueField = Annotated[
    str | None,
    Option("The field of the gas. Unless its name starts with enhancement, a background is taken off it."),
]


@dataclass(frozen=True, kw_only=True)
class _LayerGasOptions:
    gas: Annotated[
        str | None,
        Option(
            "The gas, such as CH4 or CO2. Otherwise from the result beside the layer, or from its fields."
        ),
    ] = None
    molar_mass_g_mol: Annotated[
        float | None, Option("For a gas that uavflux does not know.", "g/mol", 1, 1000, advanced=True)
    ] = None


def _survey_options(*names: str) -> type:
    """Some of the chain's options, as a group of their own."""
    declared = {one.name: one for one in fields(SurveyOptions)}
    chosen = [(name, declared[name].type, field(default=declared[name].default)) for name in names]
    return make_dataclass("LayerOptions", chosen, frozen=True, kw_only=True)


_AIR_OPTIONS = _survey_options("temperature_c", "pressure_hpa")
_CURTAIN_OPTIONS = _survey_options(
    "interpolator", "cell_size_m", "background_ppm", "gas_unit", "takeoff_altitude_m"
)
# The balance takes a typed wind, and every option of the chain that belongs to no earlier step or to a laser.
_EARLIER = {
    one.name
    for group in (WindOptions, DetectorOptions, SpikeOptions, DownwashOptions)
    for one in fields(group)
}
_BALANCE_OPTIONS = _survey_options(
    *("wind_speed_m_s", "wind_from_deg", "wind_height_m", "hellman_exponent"),
    *(one.name for one in fields(SurveyOptions) if one.name not in {*_EARLIER, "plume_height_m"}),
)


@tool(
    "join",
    "Join gas readings to a flight",
    "drone survey",
    join_summary,
    outputs=(
        Output("samples", "Samples"),
        Output("detector.lag_s", "Detector lag, s", name="applied_lag_s"),
        Output("detector.peak_enhancement", "Peak above background", name="peak_enhancement"),
    ),
    shared_options=[DetectorOptions, SpikeOptions, WindOptions, _AIR_OPTIONS],
)
def run_join(
    input: Annotated[list[Path], Option(SURVEY_HELP, path="survey", label="Survey folder")],
    *,
    out: Path | None = None,
    **options: Any,
) -> Result:
    """Put a detector's readings on the flight's track, corrected for clock, lag, response and background.

    Needs no wind and no curtain. Writes survey.gpkg, whose samples layer can be edited and then given to the
    krige and mass-balance tools. Where the survey has a wind, the result keeps it for the mass balance.
    """
    from uavflux.tools.analysis.step_runs import join_survey

    result, joined = join_survey(input, SurveyOptions(**options))
    track, samples = joined.track, joined.samples
    if out:
        from uavflux.tools.analysis.step_reports import join_report
        from uavflux.tools.survey.flux_layers import GEOPACKAGE, write_samples, write_track

        report_progress(0.7, "Writing the layers and the report")
        path = out / GEOPACKAGE
        result["layers"] = [
            write_track(path, track),
            write_samples(path, samples, track.frame, joined.placed),
        ]
        result["report"] = join_report(joined, result)
    return result


@tool(
    "krige",
    "Krige a curtain from points",
    "drone survey",
    krige_summary,
    outputs=(
        Output(
            "curtains.0.peak_enhancement_ppm", "Peak of the first curtain, ppm", name="peak_enhancement_ppm"
        ),
        Output("curtains.0.integral_ppm_m2", "Its gas over its area, ppm·m²", name="integral_ppm_m2"),
    ),
    shared_options=[_CURTAIN_OPTIONS, _LayerGasOptions],
)
def run_krige(
    input: SamplesLayer, *, value_field: ValueField = None, out: Path | None = None, **options: Any
) -> Result:
    """Fill in each curtain of a point layer, down to the ground.

    Writes a GeoTIFF of each vertical section, with the standard error as its second band, and the curtains' lines.
    """
    from uavflux.methods.interpolation.field import fill_curtain
    from uavflux.methods.interpolation.line_integrals import interpolator_flags
    from uavflux.methods.survey.from_points import survey_of_points
    from uavflux.methods.survey.geometry.placing import on_curtain
    from uavflux.tools.analysis.earlier_runs import run_that_wrote
    from uavflux.tools.analysis.step_results import Section, section_result
    from uavflux.tools.survey.flux_result import gas_result

    settings = SurveyOptions(**options)
    layer = _load_points(input, value_field, settings, run_that_wrote(input))
    points = survey_of_points(layer, settings.background_ppm)
    report_progress(0.4, "Kriging")
    sections, flags = [], list(points.flags)
    for index, curtain in enumerate(points.pattern.curtains):
        number = points.numbers[index] if points.numbers else index + 1
        on_legs = on_curtain(points.samples.table, curtain)
        filled = fill_curtain(on_legs, curtain.length_m, curtain.upright, settings.interpolator)
        sections.append(Section(number, curtain, on_legs, filled.grid(settings.cell_size_m)))
        flags += interpolator_flags(filled, settings.interpolator, f"curtain {number}")
    result = {
        **gas_result(layer.gas),
        "curtains": [section_result(one, points.track.frame) for one in sections],
        "flags": flags,
        "notes": points.notes,
    }
    if out:
        from uavflux.tools.analysis.step_reports import krige_report, write_sections

        report_progress(0.7, "Writing the sections and the report")
        result["layers"] = write_sections(out, sections, points.track.frame)
        result["report"] = krige_report(
            sections, points.samples.noise, layer.gas, input.name, settings.interpolator
        )
    return result


@tool(
    "mass-balance",
    "Mass balance from points",
    "drone survey",
    balance_summary,
    outputs=RATE_OUTPUTS,
    shared_options=[_BALANCE_OPTIONS, _CURTAIN_OPTIONS, _LayerGasOptions],
)
def run_mass_balance(
    input: SamplesLayer,
    *,
    wind_result: Annotated[
        Path | None,
        Option(
            "The result.json of wind, join or flux for this flight. Otherwise the layer's own. Or type the wind."
        ),
    ] = None,
    value_field: ValueField = None,
    out: Path | None = None,
    **options: Any,
) -> Result:
    """Turn a point layer of samples and a wind into an emission rate with a 95 % interval.

    This is the last step of the flux tool, for samples that were selected or edited, or that come from elsewhere.
    """
    from uavflux.tools.analysis.earlier_runs import Run, run_that_wrote
    from uavflux.tools.analysis.step_runs import balance_layer

    settings = SurveyOptions(**options)
    maker, windy = run_that_wrote(input), Run.read(wind_result) if wind_result else None
    points = _load_points(input, value_field, settings, maker)
    result, estimate = balance_layer(points, maker, windy, settings)
    result["inputs"] = [run.path for run in (maker, windy) if run]
    if out:
        from uavflux.tools.analysis.step_reports import balance_report, write_balance_layers

        report_progress(0.7, "Writing the layers and the report")
        result["layers"] = write_balance_layers(out, estimate)
        result["report"] = balance_report(estimate, result, input.name)
    return result


def _load_points(
    path: Path, value_field: str | None, options: SurveyOptions, maker: "Run | None"
) -> "SamplePoints":
    from uavflux.readers.gis.features import read_features
    from uavflux.tools.analysis.earlier_runs import stated_gas
    from uavflux.tools.analysis.read_sample_points import sample_points

    report_progress(0.1, "Reading the points")
    gas = stated_gas(options.gas, options.molar_mass_g_mol, maker)
    return sample_points(
        read_features(path, "points", prefer="samples"),
        gas,
        value_field,
        options.gas_unit,
        options.takeoff_altitude_m,
    )
