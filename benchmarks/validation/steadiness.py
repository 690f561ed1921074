"""Real flights, changed in ways whose effect on the rate is known, and weak releases on unsteady baselines."""

import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd

from benchmarks.validation import SHARED, markdown_table
from benchmarks.validation.simulated import options_of, random_scenario
from uavflux.core.arrays import epoch_s
from uavflux.methods.flux.chain import estimate_emission
from uavflux.methods.simulation.simulator import simulate

GOOD_FLIGHTS = [
    SHARED / f"real/curtains/empa_{name}"
    for name in ("225_01", "309_02", "312_03", "313_01", "313_02", "313_04")
]
# In ppm, against the share of the flight that has passed, less a random moment in its middle.
SHAPES = {
    "Ramp": lambda since: np.clip(since / 0.1, 0, 1),
    "Plateau": lambda since: np.clip((0.2 - np.abs(since)) / 0.03, 0, 1),
    "Trough": lambda since: -np.clip((0.15 - np.abs(since)) / 0.05, 0, 1),
    "Swing": lambda since: np.sin(2 * np.pi * since / 0.5) / 2,
    "Stairs": lambda since: np.floor(since / 0.25) / 2,
    "Sawtooth": lambda since: since / 0.4 % 1,
    "Jump that decays": lambda since: (since > 0) * np.exp(-np.abs(since) / 0.2),
}
FAULT_PPM, WEAK_KG_H, MENDED, MOVED = 0.5, 4.0, 0.2, 0.3


def baseline_trials(seed: int) -> list[dict[str, object]]:
    scenario = random_scenario("steady", 5000 + seed)
    scenario = replace(
        scenario,
        sources=(replace(scenario.sources[0], rate_kg_h=WEAK_KG_H),),
        detector=replace(scenario.detector, noise_ppm=0.005),
    )
    recordings, options = simulate(scenario).recordings(), options_of(scenario)
    gas, clean = next(one for one in recordings if one.has_gas), estimate_emission(recordings, options)
    time_s, random, rows = epoch_s(gas.table["time"]), np.random.default_rng(seed), []
    for name, shape in SHAPES.items():
        since = (time_s - time_s[0]) / np.ptp(time_s) - random.uniform(0.3, 0.7)
        faulty = replace(gas, table=gas.table.assign(ch4_ppm=gas.table["ch4_ppm"] + FAULT_PPM * shape(since)))
        estimate = estimate_emission([faulty if one is gas else one for one in recordings], options)
        move, (low_kg_h, high_kg_h) = abs(estimate.rate_kg_h / clean.rate_kg_h - 1), estimate.interval95_kg_h
        in_doubt = any(not flag.advisory for flag in estimate.flags)
        misses = not (estimate.detected and low_kg_h < WEAK_KG_H < high_kg_h)
        outcomes = {
            "Mended": move < MENDED,
            "In doubt": in_doubt,
            "Moved by over 30 %, with no doubt": move > MOVED and not in_doubt,
        }
        rows.append({"Shape": name, **outcomes, "Truth missed, with no doubt": misses and not in_doubt})
    return rows


def section(surveys: int = 16) -> str:
    command = [sys.executable, SHARED / "tools/score_steadiness.py", *GOOD_FLIGHTS]
    score = json.loads(
        subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()[-1]
    )
    changes = {
        "exact_moved": "Exact (turned, mirrored, moved to another latitude, a gain, an offset): moved by over 2 %",
        "slight_moved": "Slight (scale, speed, noise, a second of lag, a slower response): moved by over 10 %",
        "flipped": "Either of those: turned a doubt on or off",
        "silent": "Mishaps (clocks, spikes, a frozen link, saturation): moved by over 30 % with no warning",
    }
    counts = (
        pd.DataFrame([row for seed in range(surveys) for row in baseline_trials(seed)]).groupby("Shape").sum()
    )
    return (
        "## Steadiness (real)\n\n"
        f"The six good hand-flown curtains below, each changed in {score['trials'] // len(GOOD_FLIGHTS)} ways whose "
        "effect on the rate is known. These flights and changes were in view during development.\n\n"
        + markdown_table(
            ["Change", "Trials"], [[text, f"{100 * score[key]:.1f} %"] for key, text in changes.items()]
        )
        + "\n\n## Unsteady baselines (simulated)\n\n"
        f"{surveys} releases of {WEAK_KG_H:g} kg/h from the project's own simulator, each with {FAULT_PPM:g} ppm of "
        "each shape added to its readings. No code knows any of these shapes. A trial is mended when its rate is "
        "within 20 % of the clean survey's.\n\n"
        + markdown_table(["Shape", *counts.columns], counts.reset_index().to_numpy())
    )
