"""The report of a drone survey, written for the client who is handed it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from uavflux.core.gases import gas_name
from uavflux.core.survey_options import SurveyOptions
from uavflux.core.wording import counted, percent, rounded
from uavflux.methods.flux.balance import Flow
from uavflux.methods.flux.cell_by_cell import cell_by_cell_sd_kg_h
from uavflux.methods.flux.estimate import CurtainResult, Estimate
from uavflux.methods.survey.geometry.curtain import Leg
from uavflux.outputs.report import Bar, Picture, Report, Section, Table, Verdict
from uavflux.tools.survey import flux_figures
from uavflux.tools.survey.flux_summary import answer_lines, wind_line
from uavflux.tools.survey.report_options import FluxOptions

BUDGET_TERMS = {
    "sampling": (
        "Sampling, interpolation",
        "Each leg is one glimpse of a moving plume; from the legs' own scatter",
    ),
    "wind": ("Wind", "Speed, direction and profile, with the calibration of the wind's source"),
    "turbulent_transport": (
        "Turbulent transport",
        "Eddies carry some gas against the mean wind; this only lowers the true rate",
    ),
    "unflown_layer": ("Below the lowest leg", "The layer that was extrapolated to the ground"),
    "above_top_leg": ("Above the top leg", "What may have passed overhead"),
    "beside_legs": (
        "Beside the legs",
        "What may have passed beyond the curtain's ends",
    ),
    "height": ("Height", "The aircraft's height above the ground, or the plume's under a laser"),
    "background": ("Background", "The level under the plume, and what cannot be told from it"),
    "detector_noise": ("Detector noise", "The scatter of readings in clean air"),
    "detector_lag": ("Detector lag", "Where along the legs the readings were taken"),
    "detector_gain": ("Detector gain", "Calibration; the setting detector_gain_error"),
    "air_density": ("Air density", "Temperature and pressure"),
}
_CURTAIN_CAPTION = (
    "The air flown through, face on. Dots are readings and circles number the legs; the rest is filled in."
)


def flux_report(estimate: Estimate, result: Mapping[str, Any], options: FluxOptions, name: str) -> Report:
    survey, gas = estimate.survey, gas_name(result.get("gas"))
    place = f"{abs(result['latitude']):.5f}° {'NS'[result['latitude'] < 0]}, "
    place += f"{abs(result['longitude']):.5f}° {'EW'[result['longitude'] < 0]}"
    when = f"{result['start'][:10]}, {result['start'][11:16]} to {result['end'][11:16]} UTC"
    plan = Picture("Plan", flux_figures.plan_figure(estimate, gas), _plan_caption(estimate))
    curtains = {
        one.number: _with_legs(curtain_section(one, estimate, gas), one, keys)
        for one, keys in zip(estimate.curtains, result["curtains"], strict=True)
    }
    ranked = sorted(estimate.curtains, key=lambda one: (one.role != "downwind", -one.flow.rate_kg_h))
    pictures = [curtains[one.number].figures[0] for one in ranked]
    if estimate.column:
        pictures = [flux_figures.transects_figure(estimate.column.transects)]
        main = Picture(
            "Transects", pictures[0], "Each pass measures the flux once. Blue is downwind, green upwind."
        )
    else:
        main = Picture(ranked[0].name.capitalize(), pictures[0], _CURTAIN_CAPTION)
    series = flux_figures.series_figure(survey, estimate.excluded, gas)
    sections = [
        _roles_section(result),
        _exclusions_section(result),
        Section("Next step", result["next_step"]["message"]),
        *curtains.values(),
        _transects_section(result),
        Section("Wind", wind_text(result["wind"]), [flux_figures.wind_figure(survey.wind)]),
        Section("Detector readings", _detector_text(result["detector"]), [series]),
        budget_section(estimate),
        Section("Method", _method_text(estimate, options, gas)),
    ]
    return Report(
        f"{gas[:1].upper()}{gas[1:]} emission survey",
        f"{name} · {when} · {place}",
        *answer_lines(result),
        facts=_facts(result, gas),
        sections=[section for section in sections if section],
        verdict=_verdict(estimate),
        front=[plan, main],
        pictures=[*pictures, plan.figure],
        **options.report_parts(),
    )


def _verdict(estimate: Estimate) -> Verdict:
    if doubts := [flag for flag in estimate.flags if not flag.advisory]:
        reason = doubts[0].message.partition(". ")[0].rstrip(".")
        warnings = "the warning" if len(doubts) == 1 else f"the {len(doubts)} warnings"
        return Verdict(
            "In doubt", f"{reason}. Do not rely on this result before reading {warnings} below.", False
        )
    if estimate.detected:
        text = "No check puts the result in doubt. Quote the rate with its interval; it holds for the time flown."
        return Verdict("An emission was measured", text, True)
    text = f"No check puts the result in doubt. Any emission was under {rounded(estimate.upper_bound_kg_h)} kg/h."
    return Verdict("Below what this flight could detect", text, True)


def _plan_caption(estimate: Estimate) -> str:
    site = " Black dots outline the site." if estimate.survey.site_outline is not None else ""
    return (
        f"North is up. The grey track starts at the triangle, and coloured dots are the readings used.{site}"
    )


def _roles_section(result: Mapping[str, Any]) -> Section | None:
    if (all_downwind_kg_h := result["rate_if_all_downwind_kg_h"]) is None:
        return None
    upwind = " and ".join(f"curtain {one['number']}" for one in result["curtains"] if one["role"] == "upwind")
    rows = [
        [
            f"The source lies between the curtains, and {upwind} shows what blows in",
            rounded(result["emission_rate_kg_h"]),
        ],
        ["The source lies upwind of all the curtains, and each measures it", rounded(all_downwind_kg_h)],
    ]
    text = "The rate depends on where the source lies, which the flight alone does not show. Its position settles that."
    return Section("Two readings of this flight", text, tables=[Table(["If", "Rate, kg/h"], rows)])


def _exclusions_section(result: Mapping[str, Any]) -> Section | None:
    if not result["excluded"]:
        return None
    rows = [
        [
            f"Leg {one['number']}" if one["number"] else "Time",
            _span(one),
            one["reason"] or "None given",
            rounded(one["rate_if_kept_kg_h"]),
        ]
        for one in result["excluded"]
    ]
    text = (
        f"The operator left these out, which gives {rounded(result['emission_rate_kg_h'])} kg/h. With nothing left "
        f"out the rate is {rounded(result['rate_without_exclusions_kg_h'])} kg/h. They are purple in the figures."
    )
    return Section("Left out", text, tables=[Table(["What", "UTC", "Reason", "Rate if kept, kg/h"], rows)])


def _span(keys: Mapping[str, Any]) -> str:
    return f"{keys['start'][11:19]} to {keys['end'][11:19]}"


def wind_text(wind: Mapping[str, Any]) -> str:
    sources = {
        "drone": "the aircraft's own tilt",
        "mast": "a mast",
        "onboard": "the anemometer on board",
        "autopilot": "the autopilot's estimate",
        "typed": "a typed value",
    }
    text = (
        f"At 10 m the wind was {wind['speed_10m_m_s']:.1f} ± {wind['speed_10m_sd_m_s']:.1f} m/s from "
        f"{wind['from_deg']:.0f} ± {wind['from_sd_deg']:.0f}°, with a Hellman exponent of "
        f"{wind['hellman_exponent']:.2f} ± {wind['hellman_exponent_sd']:.2f} (standard errors). "
        f"It comes from {' and '.join(sources[name] for name in wind['sources'])}."
    )
    if aircraft := wind["aircraft"]:
        text += (
            f" The aircraft leans one degree for each {aircraft['airspeed_m_s_per_deg']:.2f} ± "
            f"{aircraft['airspeed_sd_m_s_per_deg']:.2f} m/s of airspeed, with a trim of "
            f"{aircraft['pitch_trim_deg']:.1f}° in pitch and {aircraft['roll_trim_deg']:.1f}° in roll."
        )
    return text


def _facts(result: Mapping[str, Any], gas: str) -> list[tuple[str, str]]:
    air, facts = result["air"], []
    if result["excluded"]:
        facts.append(
            ("With no leg or time left out", f"{rounded(result['rate_without_exclusions_kg_h'])} kg/h")
        )
    if result["rate_if_all_downwind_kg_h"] is not None:
        facts.append(("If all curtains are downwind", f"{rounded(result['rate_if_all_downwind_kg_h'])} kg/h"))
    if result["detected"]:
        facts += [
            ("Per second", f"{rounded(result['emission_rate_g_s'])} g/s"),
            ("If sustained for a year", f"{rounded(result['emission_rate_t_year'])} t of {gas}"),
        ]
        if result["emission_rate_t_co2e_year"]:
            warming = f"As CO₂, with a GWP of {result['gwp']:g}"
            facts.append((warming, f"{rounded(result['emission_rate_t_co2e_year'])} t CO₂e a year"))
        if result["area_m2"]:
            area = f"Over {rounded(result['area_m2'] / 10_000)} ha"
            facts.append((area, f"{rounded(result['emission_rate_kg_ha_day'])} kg/ha/day"))
    if result["inflow_kg_h"]:
        balance = f"{rounded(result['outflow_kg_h'])} out, {rounded(result['inflow_kg_h'])} in"
        facts.append(("Balance, kg/h", balance))
    assumed = " (assumed)" if "assumed" in (air["temperature_source"], air["pressure_source"]) else ""
    return [
        *facts,
        ("Wind at 10 m", wind_line(result["wind"])),
        (f"Air{assumed}", f"{air['temperature_c']:.1f} °C, {air['pressure_hpa']:.0f} hPa"),
        ("Detection limit of this flight", f"{rounded(result['detection_limit_kg_h'], 2)} kg/h"),
    ]


def curtain_section(result: CurtainResult, estimate: Estimate, gas: str = "methane") -> Section:
    """Its first figure is the curtain itself."""
    flow, curtain, survey = result.flow, result.curtain, estimate.survey
    legs = counted(len(flow.legs.place_m), "upright leg" if curtain.upright else "leg")
    text = f"{legs} from {flow.lowest_m:.1f} to {flow.top_m:.1f} m high, along {curtain.length_m:.0f} m. "
    if result.has_plume:
        text += (
            f"The wind carried {rounded(flow.rate_kg_h)} kg/h through it, at a mean height of "
            f"{flow.mean_height_m:.1f} m.{_estimated_parts(flow)}"
        )
    else:
        text += f"No plume stands out: {rounded(flow.rate_kg_h, 2)} ± {rounded(result.floor_kg_h, 2)} kg/h."
    figures = [
        flux_figures.curtain_figure(
            result.grid,
            result.samples,
            curtain.path,
            survey.samples.noise,
            curtain.legs,
            _left_out(result, estimate),
            gas,
        ),
        flux_figures.leg_flux_figure(flow, result.field.upright),
        flux_figures.error_figure(result.grid, curtain.path),
    ]
    return Section(result.name.capitalize(), text, figures)


def _estimated_parts(flow: Flow) -> str:
    parts_kg_h = {
        "below the lowest leg": flow.unflown_kg_h,
        "above the top one": flow.beyond.top.passed_kg_h,
        "beyond the legs' ends": flow.beyond.side.passed_kg_h,
    }
    shares = {place: kg_h / flow.rate_kg_h for place, kg_h in parts_kg_h.items()}
    named = [f"{percent(share)} {place}" for place, share in shares.items() if share >= 0.01]
    return f" Estimated, not measured: {', '.join(named)}." if named else ""


def _left_out(result: CurtainResult, estimate: Estimate) -> list[Leg]:
    """The legs that were flown on this curtain and excluded."""
    gone = {one.leg.number for one in estimate.excluded if one.leg}
    for flown in estimate.survey.pattern.curtains:
        if result.curtain.legs[0].number in (leg.number for leg in flown.legs):
            return [leg for leg in flown.legs if leg.number in gone]
    return []


def _with_legs(section: Section, curtain: CurtainResult, keys: Mapping[str, Any]) -> Section:
    legs, spans = curtain.flow.legs, {one["number"]: _span(one) for one in keys["legs"]}
    rows = [
        [str(number), spans[number], f"{place_m:.1f}", rounded(kg_h_m, 2)]
        for number, place_m, kg_h_m in sorted(zip(legs.numbers, legs.place_m, legs.kg_h_m, strict=True))
    ]
    header = ["Leg", "UTC", "Along, m" if curtain.field.upright else "Height, m", "kg/h per m"]
    return replace(section, tables=[Table(header, rows)])


def _transects_section(result: Mapping[str, Any]) -> Section | None:
    rows = [
        [
            str(one["number"]),
            one["start"][11:19],
            one["role"],
            f"{one['height_m']:.0f}",
            f"{one['length_m']:.0f}",
            rounded(one["rate_kg_h"]),
        ]
        for one in result["transects"]
    ]
    table = Table(["Leg", "Start, UTC", "Role", "Height, m", "Length, m", "Flux, kg/h"], rows)
    text = "The laser sees the whole column below it, so each pass across the plume measures the flux once."
    return Section("Transects", text, tables=[table]) if rows else None


def _detector_text(detector: Mapping[str, Any]) -> str:
    unit = detector["unit"]
    return (
        f"Readings were corrected for a lag of {detector['lag_s']:.1f} s and a response time of "
        f"{detector['response_time_s']:.1f} s, which moves and sharpens peaks but keeps their area. The background "
        f"read about {rounded(detector['background'])} {unit} and the noise {rounded(detector['noise'], 2)} {unit}. "
        "Only the rise above the background counts, so an offset in the detector's zero has no effect."
    )


def budget_section(estimate: Estimate) -> Section:
    terms = sorted((term for term in estimate.budget if term.sd_kg_h > 0), key=lambda term: -term.sd_kg_h)
    words = {term.name: (term.name.replace("_", " ").capitalize(), "") for term in terms} | BUDGET_TERMS
    rows: list[list[str | Bar]] = [
        [
            words[term.name][0],
            Bar(term.sd_kg_h / terms[0].sd_kg_h),
            rounded(term.sd_kg_h, 2),
            percent(term.sd_kg_h / estimate.rate_kg_h) if estimate.detected else "n/a",
            words[term.name][1],
        ]
        for term in terms
    ]
    text = (
        "Each term is one standard error. The 95 % interval comes from drawing them all together, keeping what "
        "the cells and curtains have in common. It need not be symmetric: a few passes understate a patchy "
        "plume more often than they overstate it."
    )
    if (cell_by_cell_kg_h := cell_by_cell_sd_kg_h(estimate)) is not None:
        text += (
            f"\n\nFor comparison with published work only: Kim's cell-by-cell figure is "
            f"± {rounded(cell_by_cell_kg_h, 2)} kg/h. It takes every cell's error as independent, shrinks "
            "as the grid is refined, and is not an interval."
        )
    return Section(
        "Uncertainty", text, tables=[Table(["Source", "", "kg/h", "Of the rate", "What it covers"], rows)]
    )


def _method_text(estimate: Estimate, options: SurveyOptions, gas: str) -> str:
    if estimate.column:
        measured = (
            f"The aircraft crossed the wind with a laser that measures the {gas} between it and the ground. Each "
            f"pass was summed across the wind and multiplied by the wind at {estimate.column.plume_height_m:.1f} m, "
            "and the passes were averaged."
        )
    else:
        measured = (
            f"The aircraft flew legs that form a vertical curtain. The {gas} above the background was "
            f"filled in between the legs ({options.interpolator.replace('-', ' ')}), and the lowest legs' values were "
            "continued down to the ground. Each part of the curtain was multiplied by the wind through it at that "
            "height, and the parts were summed. Where the plume reached an edge, what passed just beyond it "
            "was estimated and added, and the rest widens the interval."
        )
    ground = "the ground model" if options.dem else "the take-off spot, and the ground is taken as level"
    return (
        f"This is a mass balance: what the wind carries out of the site, less what it carries in. {measured} "
        f"Pure {gas} weighs {estimate.survey.air.gas_kg_m3:.3f} kg/m³ in this air. Heights are above {ground}."
        "\n\nThe rate holds for the time of the flight. Emissions vary with weather and operations, so the yearly "
        "figures are a conversion of units and not a measured annual total. The interval does not cover a plume "
        "that missed the flight altogether."
    )
