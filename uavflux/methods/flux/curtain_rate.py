"""One curtain's rate: its readings filled in, integrated, and carried on beyond the legs."""

from dataclasses import replace

import numpy as np
import pandas as pd

from uavflux.core.arrays import Array
from uavflux.core.messages import blaming
from uavflux.core.survey_options import SurveyOptions
from uavflux.methods.flux.balance import curtain_flow
from uavflux.methods.flux.beyond import Beyond, Edge, beyond_edges
from uavflux.methods.flux.estimate import CurtainResult, Survey
from uavflux.methods.flux.roles import Part
from uavflux.methods.interpolation.field import fill_curtain
from uavflux.methods.survey.samples import Samples

# A plume is a rate this many standard errors of noise and background above zero, with a peak to show for it.
# Three is the usual limit of detection; 4.5 is passed by chance in about one record in 300 of 1,000 means.
DETECTION_SD, PEAK_SD = 3.0, 4.5


def curtain_result(
    survey: Survey, number: int, part: Part, rows: pd.DataFrame, room_m: Array, options: SurveyOptions
) -> CurtainResult:
    """`rows` are the samples on its legs, and `room_m` how far beyond each end it answers for the air."""
    with blaming(survey.samples.names):
        field = fill_curtain(rows, part.curtain.length_m, part.curtain.upright, options.interpolator)
    rows = rows[rows["leg"].isin(field.legs.numbers)]
    flow = curtain_flow(part.curtain, field, rows, part.wind, survey.air.gas_kg_m3)
    weights = survey.samples.spread(rows, flow.sample_weights)
    has_plume = holds_plume(survey, weights, flow.rate_kg_h)
    if has_plume:
        beyond = beyond_edges(flow.layers_m, flow.up_kg_h, field.edges_m, flow.along_kg_h, room_m)
        if survey.is_selection:
            beyond = Beyond(Edge(beyond.top.share), Edge(beyond.side.share))
        grown = 1 + beyond.passed_kg_h / flow.rate_kg_h
        scaled = {name: grown * getattr(flow, name) for name in ("rate_kg_h", "along_kg_h", "wind_slopes")}
        flow = replace(flow, beyond=beyond, **scaled)
    return CurtainResult(
        **vars(part),
        number=number,
        samples=rows,
        field=field,
        cell_size_m=options.cell_size_m,
        flow=flow,
        floor_kg_h=survey.samples.background.error(weights),
        has_plume=has_plume,
    )


def holds_plume(survey: Survey, weights: Array, rate_kg_h: float) -> bool:
    peak_sd = np.max(survey.samples.background.signal_to_noise[weights != 0], initial=0)
    return bool(peak_sd > PEAK_SD and rate_kg_h > DETECTION_SD * survey.samples.background.error(weights))


def lag_changes_kg_h(samples: Samples, weights: Array) -> Array:
    """What each of the lag's equally likely errors would do to a weighted sum of the readings."""
    time_s, enhancement = samples.table[["time_s", "enhancement"]].to_numpy().T
    rows = np.flatnonzero(weights)
    moved = np.interp(time_s[rows] + samples.lag.errors_s[:, None], time_s, enhancement)
    return np.asarray((moved - enhancement[rows]) @ weights[rows])
