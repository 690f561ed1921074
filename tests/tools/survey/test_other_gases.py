"""The analytic survey, with its methane rescaled to other gases."""

import json
import shutil
from dataclasses import replace

import geopandas
import numpy as np
import pandas as pd
import pytest
from analytic import STEADY, estimate, gaussian, split, survey_table, write_folder

import uavflux
from uavflux import InputError
from uavflux.core.gases import identify_gas

METHANE_G_MOL = 16.043
# Molar mass, clean air's ppm, and the ppm that stands for 1 ppm of methane.
LIKE_METHANE = {"CO2": (44.009, 425, 40), "N2O": (44.013, 0.338, 0.01), "NH3": (17.031, 0.002, 0.02)}


def rescaled(ch4_ppm, gas):
    _, clean_ppm, scale = LIKE_METHANE[gas]
    return clean_ppm + scale * (ch4_ppm - 2)


def mass_ratio(gas):
    molar_mass_g_mol, _, scale = LIKE_METHANE[gas]
    return scale * molar_mass_g_mol / METHANE_G_MOL


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """One detector file with every gas."""
    folder = write_folder(tmp_path_factory.mktemp("gases") / "survey", survey_table(noise_ppm=0.02))
    table = pd.read_csv(folder / "gas.csv")
    table["CO2 (ppm)"] = table["gas_ppm"] = rescaled(table["ch4_ppm"], "CO2")
    table["N2O (ppb)"] = 1000 * rescaled(table["ch4_ppm"], "N2O")
    table["NH3 (ppb)"] = 1000 * rescaled(table["ch4_ppm"], "NH3")
    table.to_csv(folder / "gas.csv", index=False)
    return folder


@pytest.fixture(scope="module")
def methane(folder):
    return uavflux.run_flux(folder)


@pytest.fixture(scope="module")
def joined(folder):
    uavflux.run_join(folder, gas="CO2", out=folder.parent / "joined")
    return folder.parent / "joined/survey.gpkg"


def codes(result):
    return [flag["code"] for flag in result["flags"]]


@pytest.mark.parametrize("gas", LIKE_METHANE)
def test_each_gas_of_a_file_has_its_own_rate(folder, methane, gas):
    result = uavflux.run_flux(folder, gas=gas)
    assert (result["gas"], result["molar_mass_g_mol"]) == (gas, LIKE_METHANE[gas][0])
    assert result["emission_rate_kg_h"] == pytest.approx(36 * mass_ratio(gas), rel=0.05)
    for key in ("emission_rate_kg_h", "detection_limit_kg_h", "upper_bound_kg_h"):
        assert result[key] == pytest.approx(methane[key] * mass_ratio(gas), rel=1e-4)
    assert codes(result) == codes(methane)
    assert "methane" not in result["summary"]


@pytest.mark.parametrize(
    "added_ppm",
    [
        lambda table: 0.4 * (table.index > 0.55 * len(table)),
        lambda table: 0.3 * np.exp(-table["height_m"] / 10),
    ],
)
def test_a_fault_of_the_same_size_for_the_gas_is_mended_alike(added_ppm):
    table = survey_table(plume=gaussian(3.6), noise_ppm=0.01)
    table["ch4_ppm"] += added_ppm(table)
    methane = estimate(table)
    assert methane.rate_kg_h == pytest.approx(3.6, rel=0.1)
    for gas in LIKE_METHANE:
        flight, readings = split(table.assign(ch4_ppm=rescaled(table["ch4_ppm"], gas)))
        other = estimate([replace(one, gas=identify_gas(gas)) for one in (flight, readings)], gas=gas)
        assert [flag.code for flag in other.flags] == [flag.code for flag in methane.flags]
        assert other.rate_kg_h == pytest.approx(methane.rate_kg_h * mass_ratio(gas), rel=0.005)


def test_a_gas_may_be_given_by_molar_mass_alone(folder, methane, tmp_path):
    uavflux.run_join(folder, gas="88.018", out=tmp_path)
    result = uavflux.run_mass_balance(tmp_path / "survey.gpkg")
    assert result["gas"] == "88.018 g/mol gas"
    expected_kg_h = 2 * mass_ratio("CO2") * methane["emission_rate_kg_h"]
    assert result["emission_rate_kg_h"] == pytest.approx(expected_kg_h, rel=0.005)
    (tmp_path / "result.json").unlink()
    with pytest.raises(InputError, match="molar mass of the gas in gas_ppm"):
        uavflux.run_mass_balance(tmp_path / "survey.gpkg", **STEADY)


def test_methanes_warming_potential_is_not_used_for_another_gas(folder):
    result = uavflux.run_flux(folder, gas="N2O", gwp=84)
    assert result["emission_rate_t_co2e_year"] == pytest.approx(265 * result["emission_rate_t_year"])
    assert "--gwp is methane's, and was not used for nitrous oxide." in result["notes"]


def test_a_layer_keeps_its_gas_away_from_its_result(joined, methane, tmp_path):
    alone = shutil.copy(joined, tmp_path)
    for layer in (joined, alone):
        result = uavflux.run_mass_balance(layer, **STEADY)
        assert result["gas"] == "CO2"
        assert result["emission_rate_kg_h"] == pytest.approx(
            methane["emission_rate_kg_h"] * mass_ratio("CO2"), rel=0.005
        )
        with pytest.raises(InputError, match=r"carbon dioxide.*not methane"):
            uavflux.run_mass_balance(layer, gas="CH4", **STEADY)
    assert "ppm of carbon dioxide" in uavflux.run_krige(alone)["summary"]


def test_values_that_name_no_gas_are_methane_only_with_a_flag(joined):
    samples = geopandas.read_file(joined, layer="samples").drop(columns=["co2_ppm", "reading_ppm"])
    assumed, given = (
        uavflux.mass_balance(samples, **STEADY),
        uavflux.mass_balance(samples, gas="CO2", **STEADY),
    )
    assert "gas_assumed" in codes(assumed.to_dict())
    assert "gas_assumed" not in codes(given.to_dict())
    assert given.emission_rate_kg_h / assumed.emission_rate_kg_h == pytest.approx(44.009 / METHANE_G_MOL)
    with pytest.raises(InputError, match="is of carbon dioxide"):
        uavflux.mass_balance(samples, uavflux.read_result(joined.parent))


def test_a_chosen_field_names_its_gas(joined, tmp_path):
    samples = geopandas.read_file(joined, layer="samples")
    own = samples[["height_m", "time", "geometry"]].assign(CO2_corrected_ppm=samples["co2_ppm"])
    own.to_file(tmp_path / "own.gpkg")
    assert uavflux.run_krige(tmp_path / "own.gpkg", value_field="CO2_corrected_ppm")["gas"] == "CO2"


def test_a_layer_of_several_gases_gives_the_one_asked_for(joined, methane):
    samples = geopandas.read_file(joined, layer="samples")
    samples["n2o_ppm"] = rescaled(2 + samples["enhancement_ppm"] / 40, "N2O")
    with pytest.raises(InputError, match="Choose one"):
        uavflux.mass_balance(samples, **STEADY)
    result = uavflux.mass_balance(samples.drop(columns="background_ppm"), gas="N2O", **STEADY)
    assert result.emission_rate_kg_h == pytest.approx(
        methane["emission_rate_kg_h"] * mass_ratio("N2O"), rel=0.01
    )


def test_frames_carry_their_gas_from_step_to_step(folder, methane):
    tables = [uavflux.read_log(folder / name, gas="N2O") for name in ("flight.csv", "gas.csv")]
    expected_kg_h = pytest.approx(methane["emission_rate_kg_h"] * mass_ratio("N2O"), rel=0.005)
    assert uavflux.emission_rate(*tables, gas="N2O", **STEADY).emission_rate_kg_h == expected_kg_h
    balance = uavflux.mass_balance(uavflux.join_gas(*tables, gas="N2O", **STEADY))
    assert (balance.emission_rate_kg_h, balance.to_dict()["gas"]) == (expected_kg_h, "N2O")


def test_other_tools_do_not_take_the_result_for_methane(folder, methane, joined, tmp_path):
    results = {"co2.json": uavflux.run_flux(folder, gas="CO2"), "ch4.json": methane}
    for name, result in results.items():
        (tmp_path / name).write_text(json.dumps(result))
    (tmp_path / "waste.csv").write_text("year,waste_t\n2020,1000\n")
    (tmp_path / "sources.csv").write_text("kind,latitude,longitude,height_m\npoint,47,7.999,0\n")
    with pytest.raises(InputError, match="of CO2, not methane"):
        uavflux.run_compare([tmp_path / name for name in results])
    with pytest.raises(InputError, match="of CO2, not methane"):
        uavflux.run_landfill_decay(
            tmp_path / "waste.csv", k=0.05, doc=0.15, docf=0.5, mcf=1, measured_result=tmp_path / "co2.json"
        )
    with pytest.raises(InputError, match="Give --gas 'CO2'"):
        uavflux.run_isc3_invert(joined, sources=tmp_path / "sources.csv", stability="D")
