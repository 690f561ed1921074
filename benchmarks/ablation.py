"""Switch off each correction of the chain in turn, and score what is left.

    python -m benchmarks.ablation

A correction earns its place if the results are worse without it. It needs the reference data in `../shared`, takes
about a quarter of an hour, and rewrites docs/ablation.md.
"""

import functools
import importlib
import multiprocessing
import sys
import tempfile
import tomllib
from concurrent.futures import ProcessPoolExecutor
from copy import deepcopy
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.validation import ROOT, SHARED, markdown_table
from benchmarks.validation.doubt import badly_flown
from benchmarks.validation.releases import SETS
from benchmarks.validation.simulated import estimate_of
from benchmarks.validation.steadiness import GOOD_FLIGHTS
from uavflux.core.messages import InputError
from uavflux.core.survey_options import SurveyOptions
from uavflux.methods.flux.chain import estimate_emission
from uavflux.methods.survey.timing import Lag
from uavflux.tools.survey.loading import load_survey

# Each correction, and what takes its place in `uavflux.methods` to switch it off.
SWITCHES: dict[str, tuple[str, Any]] = {
    "Nothing": ("survey.timing.QUANTILES", 200),
    "The background's opening": (
        "survey.background.opening",
        lambda values, _: 0 * values + np.quantile(values, 0.1),
    ),
    "Skirts of wide plumes": ("survey.background.hump", np.zeros_like),
    "The response time": ("survey.samples._response_time_s", lambda *_: 0.0),
    "The lag": ("survey.samples.find_lag", lambda *_: Lag(0.0, "assumed")),
    "Lag: less say for the turns": ("survey.plume_fit.END_SHARE", 1.0),
    "Lag: less say for laps": ("survey.plume_fit.ONE_WAY_SHARE", 1.0),
    "Lag: less say for span gas": ("survey.plume_fit.trust_in_peaks", lambda *_: 1.0),
    "Spikes": ("survey.screening.readings.SPIKES_NATS", np.inf),
    "Error codes": ("survey.screening.readings.error_codes", lambda reading: reading != reading),
    "GPS leaps": ("survey.screening.positions.MIN_LEAP_M", np.inf),
    "One datum for all logs": ("survey.screening.heights.LEAST_M", np.inf),
    "Smoothing the track": ("survey.geometry.path.PLACE_S", 0.0),
    "Pooling close legs": ("interpolation.nodes.POOLING_M", 0.01),
    "The log law below the lowest leg": ("flux.balance.ground_drag", lambda *_: 1.0),
    "Tails beyond the edges": ("flux.beyond.TRUSTED_SHARE", 0.0),
    "A wind for each curtain": ("flux.roles.MIN_TURN_DEG", 360.0),
    "The compass": ("wind.sources.compass_error_deg", lambda _: 0.0),
}
MOVED = 0.2
SHORT_LEG_SEEDS = range(7000, 7040)


def rms(values: Any) -> float:
    return float(np.sqrt(np.mean(values**2)))


def scorer(name: str) -> Any:
    sys.path.insert(0, str(SHARED / "tools"))
    return importlib.import_module(name)


@functools.cache
def loaded(folder: Path) -> tuple[Any, SurveyOptions]:
    options = SurveyOptions(**tomllib.loads((folder / "survey.toml").read_text()))
    return load_survey([folder], options).recordings, options


def outcome(folder: Path) -> tuple[float, bool]:
    """The rate, which is 0 unless it was detected, and whether it is in doubt."""
    try:
        estimate = estimate_emission(*loaded(folder))
    except InputError:
        return 0.0, True
    return estimate.rate_kg_h * estimate.detected, any(not flag.advisory for flag in estimate.flags)


def short_legs_error(seed: int) -> float:
    """The five sets have few plumes that are as wide as the legs are long."""
    scenario = badly_flown("short legs", seed)
    try:
        estimate = estimate_of(scenario)
    except InputError:
        return -1.0
    return estimate.rate_kg_h / scenario.true_rate_kg_h - 1


def releases() -> pd.DataFrame:
    tables = {name: pd.read_csv(SHARED / name / "truth.csv") for name in SETS}
    truths = pd.concat(tables, names=["set", None]).reset_index("set").reset_index(drop=True)
    return truths.assign(folder=[SHARED / name / case for name, case in truths[["set", "case"]].to_numpy()])


def mishaps(truths: pd.DataFrame, scratch: Path) -> pd.DataFrame:
    """Those that should be harmless, mended or at least noticed, on four of the smooth releases."""
    smooth = truths[(truths["set"] == "releases") & truths["kind"].isin(["point", "area"])]
    rows = []
    for source in smooth.groupby("mast").head(2)["folder"]:
        for group, names in scorer("score_mishaps").TRIALS.items():
            for name in (one for one in names.split() if group != "no source" and not one.startswith("mast")):
                scorer("mishaps").apply(source, name, folder := scratch / source.name / name)
                rows.append({"group": group, "folder": folder, "clean": folder.with_name("clean")})
    return pd.DataFrame(rows)


def scores(truths: pd.DataFrame, faults: pd.DataFrame) -> tuple[pd.Series, list[float], int]:
    """Each release's error; the RMS figures for short legs, steadiness and mishaps; and the mishaps gone wrong."""
    steadiness = scorer("score_steadiness")
    trials = ["clean", *steadiness.TRIALS["exact"].split()[:2], *steadiness.TRIALS["slight"].split()]
    jobs = [(flight, trial) for flight in GOOD_FLIGHTS for trial in trials]
    # Forked workers keep the switch, and the files that were read.
    with ProcessPoolExecutor(2, multiprocessing.get_context("fork")) as pool:
        rates_kg_h = [rate_kg_h for rate_kg_h, _ in pool.map(outcome, truths["folder"])]
        changed = np.reshape(
            [one.rate for one in pool.map(steadiness.run, *zip(*jobs, strict=True))], (-1, len(trials))
        )
        short = np.array(list(pool.map(short_legs_error, SHORT_LEG_SEEDS)))
        found = pd.DataFrame(pool.map(outcome, faults["folder"]), faults["folder"], ["rate_kg_h", "in_doubt"])
    off = np.abs(found["rate_kg_h"].to_numpy() / found["rate_kg_h"][faults["clean"]].to_numpy() - 1)
    moved = off > MOVED
    in_doubt, group = found["in_doubt"].to_numpy(), faults["group"].to_numpy()
    wrong = np.where(group == "to notice", moved & ~in_doubt, moved | (in_doubt & (group == "harmless")))
    moves = np.nan_to_num(changed[:, 1:] / changed[:, :1] - 1, nan=-1)
    others = [rms(short), rms(moves), rms(off[group != "to notice"].clip(max=1))]
    return rates_kg_h / truths["rate_kg_h"] - 1, others, int(wrong.sum())


def page() -> str:
    truths, steadiness = releases(), scorer("score_steadiness")
    truths = truths[truths["kind"] != "blank"]
    flights = {flight: steadiness.read(flight) for flight in GOOD_FLIGHTS}
    rows, base = [], None
    with (
        tempfile.TemporaryDirectory() as scratch,
        patch.object(steadiness, "read", lambda flight: deepcopy(flights[flight])),
        threadpool_limits(1),
    ):
        faults = mishaps(truths, Path(scratch))
        for folder in (*truths["folder"], *faults["folder"]):
            loaded(folder)
        for name, (target, instead) in SWITCHES.items():
            with patch(f"uavflux.methods.{target}", instead):
                errors, others, wrong = scores(truths, faults)
            base = errors if base is None else base
            worse = errors**2 - base**2
            sets = errors.groupby(truths["set"].where(truths["kind"] != "clipped", "clipped"))
            figures = [*sets.agg(rms)[[*SETS, "clipped"]], *others]
            t = worse.mean() / worse.sem() if worse.any() else 0
            rows.append([name, *(f"{100 * one:.1f}" for one in figures), wrong, f"{t:+.1f}"])
            print(*rows[-1], file=sys.stderr)
    header = [
        "Switched off",
        *SETS.values(),
        "Clipped",
        "Short legs",
        "Steadiness",
        "Mishaps",
        f"Gone wrong, of {len(faults)}",
        "t",
    ]
    return (
        "# Each correction switched off\n\n"
        "`python -m benchmarks.ablation` measures this and rewrites the page. All but the last two columns are in per "
        "cent. In the sets and mishaps, a rate that was not detected counts as zero. Steadiness alone is on real "
        "flights.\n\n"
        "- The first five are the RMS error on each [set of releases](validation.md). *Clipped* is on those of them "
        "whose curtain cuts the plume, and *short legs* on our own simulator, with legs of 1.5 to 5 plume deviations.\n"
        "- *Steadiness* is the RMS move of six real flights under slight changes.\n"
        "- *Mishaps* is the RMS move under those that should be harmless or mended. One has *gone wrong* if it moves "
        "the rate by over 20 % (unflagged, where noticing it is enough), or if it is harmless and raises a doubt.\n"
        "- *t* is the paired t statistic of the growth in squared error over the five sets. About 2 is beyond the "
        "noise. Most corrections are for a fault that those sets do not have, and show in another column.\n\n"
        "Three show no gain here, and stay for a fault that only their tests have: error codes in over a tenth of the "
        "readings, span gas before a shallow plume, and a lag that piles the peaks of laps on the turns.\n\n"
        + markdown_table(header, rows)
    )


if __name__ == "__main__":
    (ROOT / "docs/ablation.md").write_text(page() + "\n", encoding="utf-8")
