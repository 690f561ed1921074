"""The main job on the lowest versions that pyproject.toml allows. It installs them, so only .ci/run asks for it."""

import json
import subprocess
import sys
import tomllib
import venv
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


@pytest.fixture(scope="module")
def lowest_python(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lowest")
    venv.create(folder, with_pip=True)
    needed = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    pins = [f"{one.replace('>=', '==')}.*" for one in needed if ">=" in one]
    subprocess.run([folder / "bin/pip", "install", "--quiet", ROOT, *pins], check=True)
    return folder / "bin/python"


def about(value):
    if isinstance(value, dict):
        return {key: about(part) for key, part in value.items()}
    if isinstance(value, list):
        return [about(part) for part in value]
    return pytest.approx(value, rel=1e-4, abs=1e-6) if isinstance(value, float) else value


def result_of(python, sample, folder):
    folder.mkdir()
    command = [
        Path(python).with_name("uavflux"),
        "flux",
        ROOT / "sample_logs" / sample,
        "--json",
        "--out",
        "out",
    ]
    run = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True)
    assert (folder / "out/report.html").is_file() and "Warning" not in run.stderr
    # Each release of a library draws its pictures a little differently.
    return json.loads(run.stdout.replace(str(folder), "")) | {"checksums": None}


@pytest.mark.parametrize("sample", ["dji_survey", "px4_survey"])
def test_every_figure_is_the_same_as_on_the_newest_versions(lowest_python, sample, tmp_path):
    newest = result_of(sys.executable, sample, tmp_path / "newest")
    assert result_of(lowest_python, sample, tmp_path / "lowest") == about(newest)
