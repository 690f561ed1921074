"""Several curtains in one folder: which are added, averaged, subtracted or left out."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from analytic import (
    LATITUDE,
    LONGITUDE,
    START,
    codes,
    estimate,
    gaussian,
    ladder,
    split,
    survey_table,
    write_folder,
)

import uavflux
from uavflux import InputError
from uavflux.core.geodesy import LocalFrame
from uavflux.core.recording import Recording

FRAME = LocalFrame(LATITUDE, LONGITUDE)
SOURCE = dict(zip(("latitude", "longitude"), map(float, FRAME.to_degrees(-80, 0)), strict=True))
LATER = START + pd.Timedelta(minutes=12)


def doubts(result):
    return {flag.code for flag in result.flags if not flag.advisory}


def moved(table, turn_deg=0.0, north_m=0.0):
    """The same flight, turned clockwise about the source and moved north."""
    east_m, old_north_m = FRAME.to_metres(table["latitude"], table["longitude"])
    places = (east_m + 80 + 1j * old_north_m) * np.exp(-1j * np.radians(turn_deg)) - 80 + 1j * north_m
    latitude, longitude = FRAME.to_degrees(places.real, places.imag)
    return table.assign(latitude=latitude, longitude=longitude)


def test_two_downwind_curtains_give_both_readings_until_the_source_is_placed(tmp_path):
    folder = write_folder(tmp_path, survey_table(ladder() + ladder(east_m=80), noise_ppm=0.002))
    guessed = uavflux.run_flux(folder)
    assert guessed["rate_if_all_downwind_kg_h"] == pytest.approx(36, rel=0.02)
    assert guessed["emission_rate_kg_h"] == pytest.approx(0, abs=1)
    assert guessed["in_doubt"] and guessed["flags"][0]["code"] == "roles_guessed"
    assert "if all curtains are downwind, or no net emission" in guessed["summary"].splitlines()[0]
    placed = uavflux.run_flux(folder, **SOURCE)
    assert placed["emission_rate_kg_h"] == pytest.approx(36, rel=0.02)
    assert placed["rate_if_all_downwind_kg_h"] is None and not placed["in_doubt"]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"latitude": 47}, "both --latitude and --longitude"),
        ({"latitude": 8, "longitude": 47}, "km from the flight"),
    ],
)
def test_a_source_that_is_misplaced_is_refused(options, words):
    with pytest.raises(InputError, match=words):
        estimate(survey_table(), **options)


@pytest.mark.parametrize("placed", [{}, SOURCE])
@pytest.mark.parametrize("turn_deg", [15, 30, 50])
def test_a_repeat_after_a_wind_shift_is_averaged(turn_deg, placed):
    table = pd.concat([survey_table(), moved(survey_table(start=LATER), turn_deg)], ignore_index=True)
    from_deg = np.where(table["time"] < LATER, 270, 270 + turn_deg)
    mast = pd.DataFrame({"time": table["time"], "wind_speed_m_s": 4.0, "wind_from_deg": from_deg})
    recordings = [*split(table), Recording(Path("mast.csv"), "mast", mast)]
    result = estimate(recordings, wind_speed_m_s=None, wind_from_deg=None, **placed)
    assert result.rate_kg_h == pytest.approx(36, rel=0.04)
    assert doubts(result) == set()


@pytest.mark.parametrize("turn_deg", [-45, 30])
def test_a_turned_repeat_that_overlaps_the_first_only_at_one_end_is_not_taken_for_upwind(turn_deg):
    flights = [survey_table(ladder(east_m=40, half_m=55), start=start) for start in (START, LATER)]
    table = pd.concat([flights[0], moved(flights[1], turn_deg)], ignore_index=True)
    from_deg = np.where(table["time"] < LATER, 270, 270 + turn_deg)
    mast = pd.DataFrame({"time": table["time"], "wind_speed_m_s": 4.0, "wind_from_deg": from_deg})
    recordings = [*split(table), Recording(Path("mast.csv"), "mast", mast)]
    result = estimate(recordings, wind_speed_m_s=None, wind_from_deg=None)
    assert result.rate_kg_h == pytest.approx(36, rel=0.04)


def test_a_bent_curtain_flown_again_at_an_angle_is_not_merged_with_the_first():
    # Each arm is 22.5 degrees off square, so a turn of 45 lays one arm along the other's old place.
    way = [(-27, -66), (0, 0), (-27, 66)]
    waypoints = [
        (*corner, up) for leg, (*_, up) in enumerate(ladder()[::2]) for corner in way[:: (-1) ** leg]
    ]
    flights = [survey_table(waypoints, gaussian(source_east_m=-80), start=start) for start in (START, LATER)]
    table = pd.concat([flights[0], moved(flights[1], 45)], ignore_index=True)
    from_deg = np.where(table["time"] < LATER, 270, 315)
    mast = pd.DataFrame({"time": table["time"], "wind_speed_m_s": 4.0, "wind_from_deg": from_deg})
    recordings = [*split(table), Recording(Path("mast.csv"), "mast", mast)]
    result = estimate(recordings, wind_speed_m_s=None, wind_from_deg=None, **SOURCE)
    assert [len(one.curtain.legs) for one in result.curtains] == [11, 11]
    assert result.rate_kg_h == pytest.approx(36, rel=0.04)


@pytest.mark.parametrize("north_m", [125, 400])
def test_two_sites_are_not_summed_silently(north_m):
    table = pd.concat([survey_table(), moved(survey_table(start=LATER), north_m=north_m)], ignore_index=True)
    assert "separate_sites" in doubts(estimate(table))


def test_a_curtain_that_the_site_cannot_reach_is_left_out():
    table = pd.concat([survey_table(), moved(survey_table(start=LATER), north_m=400)], ignore_index=True)
    result = estimate(table, **SOURCE)
    assert result.rate_kg_h == pytest.approx(36, rel=0.02)
    assert "curtain_off_site" in codes(result) and doubts(result) == set()


def two_flights(first, second, plume=None):
    flights = zip((first, second), (START, LATER), strict=True)
    return pd.concat(
        [survey_table(way, plume, noise_ppm=0.002, start=at) for way, at in flights], ignore_index=True
    )


def shifted(waypoints, north_m):
    return [(east, north + north_m, up) for east, north, up in waypoints]


@pytest.mark.parametrize("overlap_m", [-8, 0, 16])
def test_two_halves_of_one_wall_add_up_with_no_open_side(overlap_m):
    halves = [shifted(ladder(half_m=40), side * (40 - overlap_m / 2)) for side in (-1, 1)]
    result = estimate(survey_table(halves[0] + halves[1], noise_ppm=0.002), lag_s=0)
    # Each half turns round inside the plume, and some of its skirts pass for background.
    assert result.rate_kg_h == pytest.approx(36, rel=0.08)
    assert codes(result) == {"no_upwind_curtain"}


def test_a_plume_that_outlasts_a_leg_round_each_turn_reads_low_within_its_interval():
    table = survey_table([at for side in (-1, 1) for at in shifted(ladder(half_m=40), side * 25)])
    low_kg_h, high_kg_h = estimate(table, lag_s=0).interval95_kg_h
    assert low_kg_h < 36 < high_kg_h
    assert estimate(table, lag_s=0, background_ppm=2).rate_kg_h == pytest.approx(36, rel=0.02)


def test_a_repeat_that_was_flown_beside_the_plume_does_not_halve_it():
    result = estimate(two_flights(ladder(), shifted(ladder(east_m=40), 100)), lag_s=0, **SOURCE)
    assert result.rate_kg_h == pytest.approx(36, rel=0.03)


def test_a_wide_plume_far_downwind_repeats_the_narrow_one_that_it_was():
    def widening(east, north, up):
        return gaussian(sigma_y_m=0.13 * np.maximum(east + 80, 10))(east, north, up)

    result = estimate(
        two_flights(ladder(half_m=35), ladder(east_m=150, half_m=110), widening), lag_s=0, **SOURCE
    )
    assert result.rate_kg_h == pytest.approx(36, rel=0.03)


def test_a_repeat_over_the_plumes_fringe_has_little_say_and_keeps_its_warning():
    result = estimate(two_flights(ladder(), ladder((13, 20, 30), east_m=60)), lag_s=0, **SOURCE)
    # Kish's numbers for the legs' thicknesses: 900 / 88 and 900 / 370.
    assert [one.weight for one in result.curtains] == pytest.approx([0.81, 0.19], abs=0.01)
    assert doubts(result) == {"flux_below_lowest_leg"}


@pytest.mark.parametrize("puff_ppm", [10, 1000])
def test_a_repeat_that_met_a_puff_counts_like_the_other_and_widens_the_interval(puff_ppm):
    table = two_flights(ladder(), ladder(east_m=40))
    since_s = (table["time"] - LATER).dt.total_seconds()
    puff = puff_ppm * np.exp(
        -(((since_s - since_s[table["ch4_ppm"].where(since_s > 200).idxmax()]) / 1.5) ** 2)
    )
    plain, result = (
        estimate(one, lag_s=0, **SOURCE) for one in (table, table.assign(ch4_ppm=table["ch4_ppm"] + puff))
    )
    assert [one.weight for one in result.curtains] == pytest.approx([0.5, 0.5], abs=0.01)
    assert result.rate_kg_h > plain.rate_kg_h
    assert np.ptp(result.interval95_kg_h) > np.ptp(plain.interval95_kg_h)


def test_repeats_that_cannot_be_of_one_rate_are_a_doubt():
    stopped = survey_table(ladder(east_m=60), gaussian(0), noise_ppm=0.002, start=LATER)
    result = estimate(
        pd.concat([survey_table(noise_ppm=0.002), stopped], ignore_index=True), lag_s=0, **SOURCE
    )
    assert doubts(result) == {"repeats_disagree"}


def test_a_neighbours_plume_that_passes_beside_the_downwind_curtain_is_not_taken_off():
    def plumes(*place):
        return gaussian()(*place) + gaussian(20, north_m=160, source_east_m=-500)(*place)

    table = two_flights(ladder(), shifted(ladder(east_m=-100, half_m=140), 80), plumes)
    result = estimate(table, lag_s=0, **SOURCE)
    assert result.rate_kg_h == pytest.approx(36, rel=0.03)
    assert any("of the upwind plume reaches a downwind curtain" in note for note in result.notes)


def test_both_sides_of_a_racetrack_behind_the_source_are_downwind():
    laps = [(*corner, up) for *_, up in ladder()[::2] for corner in [(0, -65), (0, 65), (60, 65), (60, -65)]]
    result = estimate(survey_table(laps, noise_ppm=0.002), lag_s=0, **SOURCE)
    assert result.survey.pattern.kind == "laps"
    assert result.rate_kg_h == pytest.approx(36, rel=0.04)


def test_a_site_kilometres_down_the_wind_is_another_site():
    def plumes(*place):
        return gaussian()(*place) + gaussian(20, source_east_m=2950)(*place)

    table = two_flights(ladder(), ladder(east_m=3000), plumes)
    assert "separate_sites" in doubts(estimate(table, lag_s=0))
    assert estimate(table, lag_s=0, **SOURCE).rate_kg_h == pytest.approx(36, rel=0.03)


def test_a_plume_that_the_placed_source_cannot_have_made_is_a_doubt():
    second = moved(survey_table(ladder(east_m=100), start=LATER), north_m=115)
    table = pd.concat([survey_table(), second], ignore_index=True)
    assert "separate_sites" in doubts(estimate(table, lag_s=0, **SOURCE))


def test_a_site_within_the_bend_of_a_curtain_is_upwind_of_it():
    way = [(-120, -70), (0, 0), (-120, 70)]
    waypoints = [
        (*corner, up) for leg, (*_, up) in enumerate(ladder()[::2]) for corner in way[:: (-1) ** leg]
    ]
    result = estimate(survey_table(waypoints, gaussian(source_east_m=-80)), **SOURCE)
    assert result.rate_kg_h == pytest.approx(36, rel=0.03)


def test_a_swinging_wind_that_keeps_the_plume_on_the_curtain_is_sized_and_no_doubt():
    """The plume points where the wind does, and a mast sees both. The mean of many flights must be the rate."""
    results = []
    for seed in range(6):
        table = survey_table(ladder(half_m=90), speed_m_s=6)
        time_s = np.arange(len(table)) * 0.5
        phases = np.random.default_rng(seed).uniform(0, 2 * np.pi, 2)
        angle = np.radians(26) * (np.sin(time_s / 23 + phases[0]) + np.sin(time_s / 37 + phases[1]))
        east_m, north_m = FRAME.to_metres(table["latitude"], table["longitude"])
        seen = (east_m + 40 + 1j * north_m) * np.exp(-1j * angle)
        ppm = 2 + gaussian(sigma_y_m=6, source_east_m=0)(seen.real, seen.imag, table["height_m"])
        mast = pd.DataFrame(
            {"time": table["time"], "wind_speed_m_s": 4.0, "wind_from_deg": 270 - np.degrees(angle)}
        )
        recordings = [*split(table.assign(ch4_ppm=ppm)), Recording(Path("mast.csv"), "mast", mast)]
        results.append(estimate(recordings, wind_speed_m_s=None, wind_from_deg=None, lag_s=0))
    assert all(one.interval95_kg_h[0] < 36 < one.interval95_kg_h[1] for one in results)
    assert np.mean([one.rate_kg_h for one in results]) == pytest.approx(36, rel=0.1)
    assert all("wind_direction_unsteady" in codes(one) - doubts(one) for one in results)


def test_one_upwind_curtain_does_not_make_two_sites_one():
    def plumes(*place):
        return gaussian()(*place) + gaussian(20, north_m=300)(*place)

    waypoints = ladder() + shifted(ladder(), 300) + shifted(ladder(east_m=-100, half_m=210), 150)
    assert "separate_sites" in doubts(estimate(survey_table(waypoints, plumes, speed_m_s=8), lag_s=0))
