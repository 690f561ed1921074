"""The reference sets of simulated releases, scored by their own script through the command line."""

import json
import subprocess
import sys
from pathlib import Path

from benchmarks.validation import SHARED, markdown_table

FIGURES = {
    "median_error": "Median error",
    "rms_error": "RMS error",
    "bias": "Bias",
    "coverage": "Truth inside the 95 % interval",
    "median_span": "Median span: upper limit over lower",
    "in_doubt": "In doubt",
    "wind_speed_rms": "Wind speed at 10 m, RMS error",
    "wind_direction_rms_deg": "Wind direction, RMS error",
    "clipped_unflagged": "Clipped plumes not flagged",
    "blanks_detected": "Blanks detected",
    "failed": "Refused",
}
SETS = {
    "releases_hybrid": "Hybrid",
    "releases_les": "Large-eddy",
    "releases_field": "Field-like",
    "releases": "Smooth curtains",
    "releases_box": "Boxes",
}


def score(name: str) -> dict[str, float]:
    command = [
        sys.executable,
        SHARED / "tools/score_releases.py",
        SHARED / name,
        Path(sys.executable).with_name("uavflux"),
    ]
    return json.loads(
        subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()[-1]
    )


def _shown(key: str, value: float) -> str:
    if key == "median_span":
        return f"{value:.2f}"
    if key.endswith("_deg"):
        return f"{value:.1f}°"
    return (
        f"{value:.0f}"
        if key in ("clipped_unflagged", "blanks_detected", "failed")
        else f"{100 * value:.1f} %"
    )


def section() -> str:
    scores = [score(name) for name in SETS]
    rows = [[label, *(_shown(key, one[key]) for one in scores)] for key, label in FIGURES.items()]
    return (
        "## Reference releases (simulated)\n\n"
        "Each set comes from a simulator that is not part of uavflux, and is run with no options. All were in view "
        "while the method was developed, so they are not a blind test.\n\n"
        "- **Hybrid**, 35: real hand-flown tracks, mast winds and detectors' baselines (Morales et al. 2022), "
        "with a simulated plume close to its source.\n"
        "- **Large-eddy**, 48: plumes and winds from two runs of MicroHH (van Heerwaarden et al. 2017). Only this set "
        "has turbulent transport, which makes any mass balance read high.\n"
        "- **Field-like**, 60: puffs that loop and break up, on level, slanting, upright, bent and repeated legs.\n"
        "- **Smooth curtains**, 48: puffs in a log-law wind. Four are blank, and four pass over the top.\n"
        "- **Boxes**, 8: closed laps, with a neighbour outside.\n\n"
        + markdown_table(["Figure", *SETS.values()], rows)
    )
