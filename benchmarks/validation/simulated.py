"""Surveys from the project's own simulator, drawn at random."""

from dataclasses import replace

import numpy as np

from benchmarks.validation import markdown_table
from uavflux.core.messages import InputError
from uavflux.core.survey_options import SurveyOptions
from uavflux.methods.flux.chain import estimate_emission
from uavflux.methods.flux.estimate import Estimate
from uavflux.methods.simulation.scenario import Detector, Multicopter, Pattern, Scenario, Source, Weather
from uavflux.methods.simulation.simulator import simulate

KINDS = {
    "steady": "One curtain, mild patchiness",
    "patchy": "One curtain, strong patchiness, flown by hand in shuffled order",
    "neighbour": "Upwind and downwind curtains, with a neighbour",
    "box": "Box, with a neighbour",
    "spiral": "Spiral",
    "laser": "Downward-looking laser",
    "blank": "No source",
}
PATTERNS = {"neighbour": "two-curtains", "box": "box", "spiral": "spiral", "laser": "transects"}


def random_scenario(kind: str, seed: int) -> Scenario:
    random = np.random.default_rng([seed, list(KINDS).index(kind)])
    between, patchy = random.uniform, kind == "patchy"
    weather = Weather(
        speed_10m_m_s=between(2.5, 8),
        from_deg=between(0, 360),
        hellman_exponent=between(0.08, 0.3),
        stability=random.choice(["B", "C", "D"]),
        intermittency=between(1.2, 2) if patchy else between(0.2, 0.7),
        meander_share=between(0.5, 0.7) if patchy else between(0.2, 0.5),
    )
    rate_kg_h = 0.0 if kind == "blank" else float(np.exp(between(np.log(5), np.log(200))))
    sources = [Source(rate_kg_h, width_m=random.choice([1.0, 30.0]))]
    if kind in ("neighbour", "box"):
        upwind_m = -250 * weather.towards
        sources.append(Source(between(0.3, 0.8) * rate_kg_h, upwind_m.real, upwind_m.imag, neighbour=True))
    flight = Pattern(
        name=PATTERNS.get(kind, "curtain"),
        lowest_m=between(1.5, 3),
        legs=int(random.integers(8, 15)),
        speed_m_s=between(3, 7),
        skew_deg=between(-25, 25),
        shuffled=patchy,
    )
    aircraft = Multicopter(
        linear_drag_per_s=between(0.05, 0.2),
        quadratic_drag_per_m=between(0, 0.015),
        pitch_trim_deg=random.normal(),
        roll_trim_deg=random.normal(),
        heading_deg=between(0, 360) if between() < 0.4 else None,
        wander_m=1.5 * patchy,
    )
    detector = Detector(
        rate_hz=random.choice([1.0, 2.0]),
        lag_s=between(-5, 8),
        response_time_s=between(0.3, 2.5),
        noise_ppm=random.choice([0.002, 0.02, 0.1]),
        drift_ppm_h=random.normal(0, 0.2),
        utc_offset_h=float(random.choice([0, 2, -5])),
    )
    if kind == "laser":
        detector = replace(detector, laser=True, rate_hz=5.0, response_time_s=0.1)
    mast_height_m = 3.0 if between() < 0.33 else None
    return Scenario(
        sources=tuple(sources),
        weather=weather,
        flight=flight,
        aircraft=aircraft,
        detector=detector,
        mast_height_m=mast_height_m,
        seed=seed,
    )


def options_of(scenario: Scenario) -> SurveyOptions:
    return SurveyOptions(
        temperature_c=scenario.weather.temperature_c,
        pressure_hpa=scenario.weather.pressure_hpa,
        wind_height_m=scenario.mast_height_m,
    )


def estimate_of(scenario: Scenario) -> Estimate:
    return estimate_emission(simulate(scenario).recordings(), options_of(scenario))


def trial(kind: str, seed: int) -> dict[str, float]:
    """One survey's errors. A refused one counts as a rate of zero."""
    scenario = random_scenario(kind, seed)
    weather, true_kg_h = scenario.weather, scenario.true_rate_kg_h
    try:
        estimate = estimate_of(scenario)
    except InputError:
        return {"refused": 1, "error": -1, "inside": 0, "detected": 0}
    low_kg_h, high_kg_h = estimate.interval95_kg_h
    return {
        "refused": 0,
        "error": estimate.rate_kg_h / true_kg_h - 1 if true_kg_h else np.nan,
        "inside": low_kg_h <= true_kg_h <= high_kg_h,
        "half_width": (high_kg_h - low_kg_h) / 2 / true_kg_h if true_kg_h else np.nan,
        "detected": estimate.detected,
        "wind_error": estimate.survey.wind.profile.speed_10m_m_s / weather.speed_10m_m_s - 1,
    }


def section(flights: int = 80) -> str:
    import pandas as pd

    rows = []
    for kind, title in KINDS.items():
        trials = pd.DataFrame([trial(kind, seed) for seed in range(flights)]).astype(float)
        errors = trials["error"]
        figures = [errors.mean(), errors.abs().median(), np.sqrt((errors**2).mean()), trials["inside"].mean()]
        figures += [trials["half_width"].median(), np.sqrt((trials["wind_error"] ** 2).mean())]
        shown = ["" if np.isnan(figure) else f"{100 * figure:.0f} %" for figure in figures]
        rows.append([title, *shown, int(trials["detected"].sum()), int(trials["refused"].sum())])
    header = ["Survey", "Bias", "Median error", "RMS error", "Inside the interval", "Median half-width"]
    return (
        "## The project's own simulator (simulated)\n\n"
        f"{flights} random surveys a row. The physics differs from the sets above: a meandering, patchy Gaussian "
        "plume in a veering power-law wind ([method](planning.md#simulate-a-survey)). "
        "Many of these flights have a fixed heading and no mast, so their wind is poor. The boxes and spirals "
        "pass close to the source, where much of the plume is below the lowest leg, and read low.\n\n"
        + markdown_table([*header, "Wind at 10 m, RMS", "Detected", "Refused"], rows)
    )
