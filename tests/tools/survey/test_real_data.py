import numpy as np
import pandas as pd
import pytest

import uavflux
from benchmarks.validation import field
from benchmarks.validation.steadiness import GOOD_FLIGHTS

pytestmark = pytest.mark.usefixtures("shared")


@pytest.mark.parametrize(("name", "line_integral_kg_h"), field.EMPA_LINE_INTEGRALS_KG_H.items())
def test_hand_flown_curtains(name, line_integral_kg_h):
    estimate, options = field.empa(name)
    assert estimate.detected
    assert estimate.interval95_kg_h[0] < line_integral_kg_h < estimate.interval95_kg_h[1]
    assert field.half_width(estimate) > 0.4
    odd, even = field.alternate_legs(estimate, options)
    assert odd.interval95_kg_h[0] < even.rate_kg_h < odd.interval95_kg_h[1]
    assert even.interval95_kg_h[0] < odd.rate_kg_h < even.interval95_kg_h[1]


def test_the_calm_flight_is_flagged(shared, run_json):
    assert "low_wind" in [
        flag["code"] for flag in run_json("flux", shared / "real/curtains/empa_314_02")["flags"]
    ]


def test_the_slow_sampler_agrees_with_the_laser_and_can_be_sharpened():
    laser, slow = field.empa("empa_312_03")[0], field.empa("empa_312_03_aircore")[0]
    sharpened = field.empa("empa_312_03_aircore", smoothing_s=field.AIRCORE_SMOOTHING_S)[0]
    assert slow.interval95_kg_h[0] < laser.rate_kg_h < slow.interval95_kg_h[1]
    assert (
        sharpened.survey.samples.table["enhancement"].max()
        > 1.4 * slow.survey.samples.table["enhancement"].max()
    )
    assert sharpened.rate_kg_h == pytest.approx(slow.rate_kg_h, rel=0.3)


def test_wind_from_tilt_against_an_anemometer():
    errors = field.cmu_errors()
    assert field.rms(errors["speed"]) <= 0.2
    assert field.rms(errors["direction_deg"]) <= 15


def test_prairie_grass():
    runs = field.prairie_grass()
    assert len(runs) >= 30
    assert 0.9 <= runs["ratio"].mean() <= 1.15


def test_reference_releases(shared):
    truth = pd.read_csv(shared / "releases/truth.csv")
    results = [uavflux.run_flux(shared / "releases" / case) for case in truth["case"]]
    found = pd.DataFrame(results).join(truth[["kind", "rate_kg_h"]])
    open_top = found["flags"].map(lambda flags: any(flag["code"] == "plume_top_open" for flag in flags))
    whole = found[~found["kind"].isin(["blank", "clipped"])]
    errors = whole["emission_rate_kg_h"] / whole["rate_kg_h"] - 1
    low, high = np.array(list(whole["interval95_kg_h"])).T
    assert errors.abs().median() <= 0.12
    assert field.rms(errors) <= 0.2
    assert ((low <= whole["rate_kg_h"]) & (whole["rate_kg_h"] <= high)).mean() >= 0.9
    assert not found["detected"][found["kind"] == "blank"].any()
    assert open_top[found["kind"] == "clipped"].all()
    assert open_top[whole.index].mean() <= 0.1


def test_a_crewed_aircrafts_curtains_are_found_and_all_count(shared):
    result = uavflux.run_flux(shared / "real/curtains/faam_elgin", latitude=57.01, longitude=1.84)
    assert [one["weight"] > 0.1 for one in result["curtains"]] == [True] * 3
    assert result["curtains"][0]["rate_kg_h"] == pytest.approx(1920, rel=0.25)


@pytest.mark.parametrize(
    "flight",
    [*GOOD_FLIGHTS, *(field.SHARED / "real/mackenzie" / name for name in ("cp1", "cp2", "op1", "op2"))],
    ids=lambda path: path.name,
)
def test_good_real_flights_are_free_of_doubt(flight):
    result = uavflux.run_flux(flight)
    assert result["detected"] and not result["in_doubt"]


@pytest.mark.parametrize(
    ("case", "rate_kg_h"), [("narrow_plume_0", 10), ("narrow_plume_2", 10), ("starts_in_hover", 11.8)]
)
def test_reference_cases_that_rules_once_spoilt(shared, case, rate_kg_h):
    result = uavflux.run_flux(shared / "cases/surveys" / case)
    assert result["emission_rate_kg_h"] == pytest.approx(rate_kg_h, rel=0.15)


def test_the_reference_repeat_that_reads_high_counts(shared):
    result = uavflux.run_flux(shared / "cases/surveys/high_repeat")
    assert [one["weight"] for one in result["curtains"]] == pytest.approx([0.5, 0.5], abs=0.02)
