"""An estimate as the keys of `result.json`."""

from dataclasses import asdict
from typing import Any

from uavflux.core.arrays import iso_time
from uavflux.core.gases import METHANE, Gas
from uavflux.core.geodesy import LocalFrame
from uavflux.core.survey_options import SurveyOptions
from uavflux.core.units import HOURS_PER_YEAR, KG_H_PER_G_S, M2_PER_HECTARE, gas_density_kg_m3
from uavflux.methods.flux.cell_by_cell import cell_by_cell_sd_kg_h
from uavflux.methods.flux.estimate import CurtainResult, Estimate
from uavflux.methods.flux.next_step import next_step
from uavflux.methods.survey.geometry.curtain import Leg
from uavflux.methods.survey.geometry.exclusions import Exclusion
from uavflux.tools.survey.instrument_results import detector_result, wind_result


def gas_result(gas: Gas) -> dict[str, Any]:
    return {"gas": gas.formula, "molar_mass_g_mol": gas.molar_mass_g_mol}


def flux_result(estimate: Estimate, methane_gwp: float) -> dict[str, Any]:
    survey, rate_kg_h = estimate.survey, estimate.rate_kg_h
    air, airborne_s = survey.air, survey.track.airborne_s()
    tonnes_year = rate_kg_h * HOURS_PER_YEAR / 1000
    gwp = methane_gwp if air.gas.formula == METHANE.formula else air.gas.gwp
    notes = list(estimate.notes)
    if methane_gwp not in (gwp, SurveyOptions.gwp):
        notes.append(f"--gwp is methane's, and was not used for {air.gas.name}.")
    return {
        **gas_result(air.gas),
        "emission_rate_kg_h": rate_kg_h,
        "interval95_kg_h": estimate.interval95_kg_h,
        "detected": estimate.detected,
        "plume_seen": estimate.plume_seen,
        "upper_bound_kg_h": estimate.upper_bound_kg_h,
        "detection_limit_kg_h": estimate.detection_limit_kg_h,
        "emission_rate_g_s": rate_kg_h / KG_H_PER_G_S,
        "emission_rate_t_year": tonnes_year,
        "emission_rate_t_co2e_year": tonnes_year * gwp if gwp else None,
        "gwp": gwp,
        "area_m2": survey.area_m2,
        "emission_rate_kg_ha_day": rate_kg_h * 24 * M2_PER_HECTARE / survey.area_m2
        if survey.area_m2
        else None,
        "plain_sum_kg_h": estimate.plain_sum_kg_h,
        "outflow_kg_h": estimate.outflow_kg_h,
        "inflow_kg_h": estimate.inflow_kg_h,
        "rate_if_all_downwind_kg_h": estimate.rate_if_all_downwind_kg_h,
        "next_step": asdict(next_step(estimate)),
        "start": iso_time(airborne_s[0]),
        "end": iso_time(airborne_s[-1]),
        "latitude": survey.track.frame.latitude,
        "longitude": survey.track.frame.longitude,
        "pattern": survey.pattern.kind,
        "wind": wind_result(survey.wind),
        "air": {
            "temperature_c": air.temperature_c,
            "temperature_source": air.temperature_source,
            "pressure_hpa": air.pressure_hpa,
            "pressure_source": air.pressure_source,
            "gas_density_kg_m3": air.gas_kg_m3,
            "methane_density_kg_m3": gas_density_kg_m3(air.temperature_c, air.pressure_hpa),
        },
        "detector": detector_result(survey.samples),
        "uncertainty": {
            "budget": estimate.budget,
            "kim_cell_by_cell_sd_kg_h": cell_by_cell_sd_kg_h(estimate),
        },
        "curtains": [curtain_result(one, survey.track.frame) for one in estimate.curtains],
        "transects": _transects(estimate),
        "excluded": [_exclusion(one) for one in estimate.excluded],
        "rate_without_exclusions_kg_h": estimate.rate_without_exclusions_kg_h,
        "flags": estimate.flags,
        "notes": notes,
    }


def curtain_result(result: CurtainResult, frame: LocalFrame) -> dict[str, Any]:
    curtain, flow = result.curtain, result.flow
    legs = {leg.number: leg for leg in curtain.legs}
    ends = curtain.path[[0, -1]]
    latitudes, longitudes = frame.to_degrees(ends.real, ends.imag)
    return {
        "number": result.number,
        "role": result.role,
        "weight": result.weight,
        "rate_kg_h": flow.rate_kg_h,
        "plain_sum_kg_h": flow.plain_sum_kg_h,
        "below_lowest_leg_kg_h": flow.unflown_kg_h,
        "above_top_leg_kg_h": flow.beyond.top.passed_kg_h,
        "beside_legs_kg_h": flow.beyond.side.passed_kg_h,
        # What may have been taken for background is in the interval alone.
        "in_background_kg_h": 0.0,
        "wind_from_deg": result.wind.from_deg,
        "upright": curtain.upright,
        "lowest_m": flow.lowest_m,
        "top_m": flow.top_m,
        "plume_height_m": flow.mean_height_m if result.has_plume else None,
        "peak_enhancement_ppm": result.samples["enhancement"].max(),
        "start": iso_time(curtain.start_s),
        "end": iso_time(curtain.end_s),
        "length_m": curtain.length_m,
        "latitudes": latitudes,
        "longitudes": longitudes,
        "legs": [
            _leg(legs[number], place_m, kg_h_m)
            for number, place_m, kg_h_m in zip(
                flow.legs.numbers, flow.legs.place_m, flow.legs.kg_h_m, strict=True
            )
        ],
    }


def _leg(leg: Leg, place_m: float, kg_h_m: float) -> dict[str, Any]:
    """An upright leg's flux is per metre along the curtain, and any other's per metre of height."""
    return {
        "number": leg.number,
        "start": iso_time(leg.time_s[0]),
        "end": iso_time(leg.time_s[-1]),
        "height_m": leg.mean_height_m if leg.upright else place_m,
        "along_m": place_m if leg.upright else None,
        "flux_kg_h_m": kg_h_m,
    }


def _exclusion(one: Exclusion) -> dict[str, Any]:
    return {
        "number": one.leg.number if one.leg else None,
        "start": iso_time(one.start_s),
        "end": iso_time(one.end_s),
        "height_m": one.leg.mean_height_m if one.leg else None,
        "reason": one.reason,
        "rate_if_kept_kg_h": one.rate_if_kept_kg_h,
    }


def _transects(estimate: Estimate) -> list[dict[str, Any]]:
    return [
        {
            "number": one.number,
            "start": iso_time(one.start_s),
            "height_m": one.height_m,
            "length_m": abs(one.end - one.start),
            "role": one.role,
            "rate_kg_h": one.rate_kg_h,
        }
        for one in (estimate.column.transects if estimate.column else [])
    ]
