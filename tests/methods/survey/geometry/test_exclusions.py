from dataclasses import replace

import pandas as pd
import pytest
from analytic import HEIGHTS_M, START, estimate, gaussian, ladder, split, survey_table, write_folder

import uavflux
from uavflux import InputError
from uavflux.core.arrays import iso_time

SETTLED = {"lag_s": 0, "response_time_s": 0}


@pytest.fixture(scope="module")
def lorry():
    """36 kg/h, and exhaust on the fourth leg alone."""
    table = survey_table(noise_ppm=0.003)
    leg = estimate(table, **SETTLED).curtains[0].curtain.legs[3]
    since_s = (table["time"] - pd.Timestamp(leg.time_s.mean(), unit="s", tz="UTC")).dt.total_seconds()
    return table.assign(ch4_ppm=table["ch4_ppm"] + 30 * 0.5 ** ((since_s / 3) ** 2)), leg


def test_a_spoilt_leg_is_left_out_and_the_record_shows_what_that_did(lorry, tmp_path):
    folder = write_folder(tmp_path / "survey", lorry[0], **SETTLED)
    whole = uavflux.run_flux(folder)
    assert whole["emission_rate_kg_h"] > 42 and whole["excluded"] == []
    result = uavflux.run_flux(folder, exclude_legs=[4], exclude_reason="A lorry passed")
    assert result["emission_rate_kg_h"] == pytest.approx(36, rel=0.03)
    assert [leg["number"] for leg in result["curtains"][0]["legs"]] == [1, 2, 3, *range(5, 12)]
    (left_out,) = result["excluded"]
    spoilt = whole["curtains"][0]["legs"][3]
    assert [left_out[key] for key in ("number", "start", "end")] == [4, spoilt["start"], spoilt["end"]]
    assert left_out["reason"] == "A lorry passed"
    assert left_out["rate_if_kept_kg_h"] == result["rate_without_exclusions_kg_h"]
    assert left_out["rate_if_kept_kg_h"] == pytest.approx(whole["emission_rate_kg_h"], rel=1e-3)


@pytest.mark.parametrize(("margin_s", "numbers"), [(-4, [None]), (0, [4]), (1.5, [None, 4])])
def test_a_span_of_time_takes_part_of_a_leg_or_all_of_it(lorry, margin_s, numbers):
    table, leg = lorry
    span = f"{iso_time(leg.time_s[0] - margin_s)}/{iso_time(leg.time_s[-1] + margin_s)}"
    result = estimate(table, exclude=[span], **SETTLED)
    assert result.rate_kg_h == pytest.approx(36, rel=0.03)
    assert [one.leg and one.leg.number for one in result.excluded] == numbers


def test_numbers_run_through_the_curtains_and_a_whole_one_may_go():
    table = survey_table(ladder(east_m=-100) + ladder(), gaussian())
    count = len(HEIGHTS_M)
    result = estimate(table, exclude_legs=list(range(1, count + 1)), **SETTLED)
    (curtain,) = result.curtains
    assert (curtain.number, curtain.role) == (2, "downwind")
    assert sorted(curtain.flow.legs.numbers) == list(range(count + 1, 2 * count + 1))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"exclude_legs": [12]}, "no leg 12.*from 1 to 11"),
        ({"exclude_legs": list(range(1, 10))}, "fewer than three legs"),
        ({"exclude_legs": list(range(1, 12))}, "fewer than three legs"),
        ({"exclude": ["10:02:00"]}, "START/END"),
        ({"exclude": ["10:03:00/10:02:00"]}, "does not end after"),
        ({"exclude": ["11:02:00/11:03:00"]}, f"no leg was flown.*{START:%Y-%m-%dT%H}"),
    ],
)
def test_what_cannot_be_left_out_is_refused(lorry, options, words):
    with pytest.raises(InputError, match=words):
        estimate(lorry[0], **SETTLED, **options)


def test_leaving_out_the_lowest_legs_does_not_move_the_clock():
    """The way in crosses the plume one leg before the first, and must not be taken for it."""
    result = estimate(survey_table([(20, 60, 12), *ladder()], noise_ppm=0.005), exclude_legs=[1, 2])
    assert result.survey.samples.lag.seconds == pytest.approx(0, abs=2)
    assert result.rate_kg_h == pytest.approx(
        estimate(survey_table(ladder(HEIGHTS_M[2:]))).rate_kg_h, rel=0.01
    )


def test_on_laps_a_leg_that_is_left_out_raises_no_flag():
    corners = (0, -60), (0, 60), (-100, 60), (-100, -60), (0, -60)
    table = survey_table([(*corner, up) for up in HEIGHTS_M for corner in corners], noise_ppm=0.01, step_s=1)
    leg = estimate(table, **SETTLED).curtains[0].curtain.legs[4]
    since_s = (table["time"] - pd.Timestamp(leg.time_s.mean(), unit="s", tz="UTC")).dt.total_seconds()
    table = table.assign(ch4_ppm=table["ch4_ppm"].mask(since_s.abs() < 12))
    assert "detector_dropout" in {flag.code for flag in estimate(table, **SETTLED).flags}
    result = estimate(table, exclude_legs=[leg.number], **SETTLED)
    assert [flag.code for flag in result.flags] == ["data_excluded"]


def test_a_lasers_roles_are_for_all_transects_whatever_is_left_out():
    table = survey_table(
        ladder((40,) * 6), lambda east, north, up: 10 * gaussian()(east, north, 0), noise_ppm=0.1
    )
    flight, gas = split(table)
    recordings = [flight, replace(gas, table=gas.table.rename(columns={"ch4_ppm": "ch4_ppm_m"}))]
    result = estimate(recordings, curtain_roles=["downwind"] * 4 + ["ignore", "downwind"], exclude_legs=[2])
    assert [(one.number, one.role[0]) for one in result.column.transects] == list(
        zip([1, 3, 4, 5, 6], "dddid", strict=True)
    )
    assert result.rate_kg_h == pytest.approx(36, rel=0.03)
