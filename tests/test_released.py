"""What was released keeps working. Each folder of tests/released is one release, and is never edited."""

import inspect
import json
import shlex
import shutil
from pathlib import Path

import pandas as pd
import pytest
from public_surface import SAMPLE_ARGUMENTS, key_paths, surface

import uavflux
from uavflux.api import results
from uavflux.core.flags.catalogue import entries_for
from uavflux.framework.manifest import manifest
from uavflux.framework.tool import all_tools


@pytest.fixture(params=sorted((Path(__file__).parent / "released").iterdir()), ids=lambda folder: folder.name)
def release(request):
    return request.param


def interface():
    """Every public name, as words: a function, or a command or algorithm with one of its parts."""
    names = {"python": set(uavflux.__all__)}
    for name in uavflux.__all__:
        if inspect.isfunction(function := getattr(uavflux, name)) and not name.startswith("run_"):
            names[f"uavflux.{name}"] = set(inspect.signature(function).parameters)
    for result in (results.EmissionRate, results.JoinedGas, results.EstimatedWind, results.SimulatedSurvey):
        named = {*dir(result), *getattr(result, "__annotations__", ())}
        names[result.__name__] = {name for name in named if not name.startswith("_")}
    for command, tool in all_tools().items():
        positional = [name for name, parameter in tool.parameters.items() if parameter.positional]
        choices = [
            f"{name}={choice}" for name, parameter in tool.parameters.items() for choice in parameter.choices
        ]
        names[command] = {
            *tool.parameters,
            *choices,
            *(f"{place}:{name}" for place, name in enumerate(positional)),
        }
    for tool in manifest()["tools"]:
        names[f"uavflux:{tool['id']}"] = {output["name"] for output in tool["outputs"]}
    return names


def test_every_released_name_is_still_there(release):
    released, today = json.loads((release / "interface.json").read_text()), interface()
    assert {
        owner: gone for owner, names in released.items() if (gone := set(names.split()) - today[owner])
    } == {}


@pytest.mark.parametrize("command", SAMPLE_ARGUMENTS)
def test_a_command_keeps_its_flags_keys_files_layers_and_qgis_names(release, command, tmp_path, monkeypatch):
    # Drawing is most of the cost, and no name depends on it.
    monkeypatch.setattr("uavflux.outputs.figures.png_bytes", lambda figure: b"")
    pinned = json.loads((release / "commands.json").read_text())[command]
    today = surface(command, pinned.pop("arguments"), tmp_path)
    assert {
        kind: gone for kind, names in pinned.items() if (gone := set(shlex.split(names)) - today[kind])
    } == {}


def test_every_command_has_a_sample_to_pin():
    assert SAMPLE_ARGUMENTS.keys() == all_tools().keys()


def test_no_flag_code_leaves_the_catalogue(release):
    assert [code for code in (release / "flag_codes.txt").read_text().split() if not entries_for(code)] == []


@pytest.mark.parametrize("command", ["flux", "wind", "batch"])
def test_results_open_whole(release, command):
    assert uavflux.read_result(release / command) == json.loads(
        (release / command / "result.json").read_text()
    )


def test_stored_results_serve_as_input(release, run_json):
    compared = run_json("compare", release / "flux/result.json", "--figures", "Other=25+-10%")["estimates"][0]
    assert compared["interval95_kg_h"] == uavflux.read_result(release / "flux")["interval95_kg_h"]


def test_settings_and_an_aircraft_profile_give_a_rate(release, samples, tmp_path):
    folder = shutil.copytree(samples / "dji_survey", tmp_path / "survey")
    shutil.copy(release / "survey.toml", folder)
    result = uavflux.run_flux(folder, aircraft=release / "wind/aircraft.json")
    assert (result["detector"]["time_zone"], result["detector"]["lag_s"]) == ("UTC+02:00", 3)
    assert result["interval95_kg_h"][0] < 25 < result["interval95_kg_h"][1]


def test_a_batch_runs_on_in_its_stored_folder_and_keeps_its_columns(release, samples, tmp_path):
    out = shutil.copytree(release / "batch", tmp_path / "out")
    shutil.copytree(samples / "dji_survey", tmp_path / "campaign/dji_survey")
    result = uavflux.run_batch(tmp_path / "campaign", out=out, jobs=1)
    assert key_paths(uavflux.read_result(release / "batch")) - key_paths(result) == set()
    for name in ("summary.csv", "sites.csv"):
        assert set(pd.read_csv(release / "batch" / name)) <= set(pd.read_csv(out / name))
