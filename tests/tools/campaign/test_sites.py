from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from uavflux.core.messages import Flag
from uavflux.methods.flux.uncertainty import CommonErrors, Passage, combine
from uavflux.methods.rates.combining import combine_rates
from uavflux.methods.rates.rate import Rate
from uavflux.tools.campaign import cross_checks
from uavflux.tools.campaign.finding.contents import Contents, Sortie
from uavflux.tools.campaign.finding.pairing import File, Group
from uavflux.tools.campaign.finding.surveys import Survey
from uavflux.tools.campaign.options import FolderOptions
from uavflux.tools.campaign.outcome import Outcome
from uavflux.tools.campaign.sites import find_sites

Z = 1.959964
NOON_S = 1_772_625_600.0


def normal(kg_h, shared=0.0, own=1.0, detected=True):
    half = Z * np.hypot(shared, own)
    return Rate(kg_h, (kg_h - half, kg_h + half), shared, own, detected)


def one_day(*rates):
    return combine_rates(rates, [0] * len(rates))


def outcome(name, kg_h=10.0, hours=0.0, north_m=0.0, **fields):
    start_s = NOON_S + 3600 * hours
    place = {"latitude": 47 + north_m / 111_200, "longitude": 8.0}
    return Outcome(name, normal(kg_h), start_s=start_s, end_s=start_s + 600, **place | fields)


def test_one_flight_keeps_its_own_interval():
    mean = one_day(Rate(10, (4, 31), 2.5, 4.0))
    assert (mean.rate_kg_h, *mean.interval95_kg_h) == pytest.approx((10, 4, 31))
    assert mean.agreement is None


@pytest.mark.parametrize("flights", [2, 4, 100])
def test_own_errors_average_away_and_shared_ones_do_not(flights):
    mean = one_day(*[Rate(100, (64, 160), 10, 20)] * flights)
    # Both are factors, so their variances add in the logarithm.
    factor = np.exp(Z * np.sqrt(0.1**2 + 0.2**2 / flights))
    assert mean.interval95_kg_h == pytest.approx((100 / factor, 100 * factor), rel=0.025)


def test_low_flights_do_not_count_more_for_their_small_errors():
    assert one_day(normal(10, own=3), normal(20, own=6)).rate_kg_h == pytest.approx(15)


def test_days_weigh_the_same_however_often_each_was_flown():
    assert combine_rates([normal(10)] * 3 + [normal(20)], "aaab").rate_kg_h == pytest.approx(15)


def test_flights_that_disagree_get_students_interval():
    mean = one_day(normal(90), normal(100), normal(110))
    # t for 2 degrees of freedom is 4.303 in the tables.
    half = 4.303 * 10 / np.sqrt(3)
    assert mean.flights_disagree
    assert mean.interval95_kg_h == pytest.approx((100 - half, 100 + half), abs=0.01)


def test_agreement_is_the_chi_square_tail():
    # Two flights 1.96 standard errors of their difference apart.
    assert one_day(normal(10), normal(10 + Z * np.sqrt(2))).agreement == pytest.approx(0.05, abs=1e-4)


def test_a_non_detection_counts_and_the_interval_stays_physical():
    mean = one_day(normal(30, own=5), normal(0, own=0.1, detected=False))
    assert (mean.rate_kg_h, mean.interval95_kg_h[0], mean.detected) == (15, 0, True)


def test_a_site_with_nothing_detected_has_an_upper_bound():
    mean = one_day(*[replace(normal(-0.02, own=0.01, detected=False), detection_limit_kg_h=0.03)] * 3)
    assert (mean.detected, mean.upper_bound_kg_h) == (False, pytest.approx(0.03))


@pytest.mark.parametrize(("flights", "scatter"), [(2, 0.3), (5, 0.3), (5, 0.6), (20, 0.4)])
def test_the_interval_covers_a_steady_source_under_skewed_and_shared_errors(flights, scatter):
    passage = Passage(1.0, 1.0, scatter, 9.0, np.array([1.0]))
    unit = np.array(
        combine([passage], CommonErrors(np.array([[0.15**2]]), 0, 0, 0, 0, np.zeros(1))).interval95_kg_h
    )
    random, log_sd = np.random.default_rng(flights), np.sqrt(np.log1p(scatter**2))
    covered, widths = [], []
    for _ in range(400):
        measured = np.exp(random.normal(0, 0.15) + random.normal(-(log_sd**2) / 2, log_sd, flights))
        low, high = one_day(
            *(Rate(r, tuple(r * unit), 0.15 * r, scatter * r) for r in measured)
        ).interval95_kg_h
        covered.append(low <= 1 <= high)
        widths.append(high - low)
    assert np.mean(covered) >= 0.92
    assert np.median(widths) < 0.9 * np.ptp(unit)


def test_sites_are_grouped_by_position_without_chaining():
    row = [outcome(f"pad{n}", hours=n, north_m=north_m) for n, north_m in enumerate([0, 200, 450, 640])]
    sites = find_sites(row, 300)
    assert [[one.survey for one in site.outcomes] for site in sites] == [["pad0", "pad1"], ["pad2", "pad3"]]
    assert [[flag.code for flag in site.flags] for site in sites] == [["site_nearby"]] * 2


def test_a_site_name_overrides_position():
    outcomes = [
        outcome("a", site_name="North tip"),
        outcome("b", hours=1, north_m=5000, site_name="north  TIP"),
        outcome("c", hours=2, site_name="Digester"),
    ]
    assert [(site.name, len(site.used)) for site in find_sites(outcomes, 300)] == [
        ("Digester", 1),
        ("North tip", 2),
    ]


def test_a_folder_names_a_site_only_if_it_holds_no_other():
    outcomes = [outcome("tip/1"), outcome("tip/2", hours=1)]
    outcomes += [
        outcome(f"may/{n}", hours=n, north_m=north_m) for n, north_m in enumerate([1112, 1112, 9000])
    ]
    assert [site.name for site in find_sites(outcomes, 300)] == ["47.0100N 8.0000E", "may/2", "tip"]


def test_only_flags_that_put_a_flight_in_doubt_leave_it_out():
    outcomes = [
        outcome("plain", 10),
        outcome("advised", 12, 1, flags=[Flag("no_upwind_curtain", "", advisory=True)]),
        outcome("open", 50, 2, flags=[Flag("plume_top_open", "")]),
        outcome("plain copy", 10),
        replace(outcome("broken", hours=3), rate=None),
    ]
    (site,) = find_sites(outcomes, 300)
    assert site.mean.rate_kg_h == pytest.approx(11)
    assert site.left_out == {
        "plain copy": "the same flight as plain",
        "open": "flagged: plume_top_open",
        "broken": "failed",
    }
    assert [flag.code for flag in site.flags] == ["left_out_flights_higher"]


def test_a_day_is_not_parted_at_midnight_utc():
    sydney = [outcome(f"f{hours}", hours=hours, longitude=151.0) for hours in (11, 13, 35)]
    (site,) = find_sites(sydney, 300)
    assert list(site.days) == ["2026-03-05", "2026-03-06"]
    assert [flag.code for flag in site.flags] == ["several_days"]


@pytest.mark.parametrize(("from_deg", "hours", "flagged"), [(270, 1, True), (90, 1, False), (270, 24, False)])
def test_a_clean_curtain_upwind_of_a_plume_does_not_pass_for_a_clean_site(from_deg, hours, flagged):
    def curtain(name, longitude, **fields):
        ends = [(46.9995, longitude), (47.0005, longitude)]
        return outcome(name, curtain_ends=ends, wind_from_deg=from_deg, **fields)

    outcomes = [curtain("east", 8.0, plume_seen=True), curtain("west", 7.998, hours=hours)]
    doubts = [one.doubts for one in cross_checks.with_flags([], outcomes)]
    assert doubts == [[], ["may_be_upwind_curtain"] * flagged]


def test_one_detector_file_read_in_two_zones_puts_both_flights_in_doubt():
    gas = File(Path("gas.csv"), Contents("gas", zone_known=False))
    groups = [Group([(gas, Sortie(start_s, start_s + 600, 47, 8, 50))]) for start_s in (0, 3600)]
    surveys = [Survey("", FolderOptions(), files=[gas], group=group) for group in groups]
    for zone, doubts in (("UTC", ["time_zone_conflict"]), ("UTC+01:00", [])):
        outcomes = [outcome("a", time_zone="UTC+01:00"), outcome("b", time_zone=zone)]
        assert [one.doubts for one in cross_checks.with_flags(surveys, outcomes)] == [doubts, doubts]
