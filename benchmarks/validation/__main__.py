"""Measure everything on docs/validation.md again, and rewrite the page."""

import importlib
from concurrent.futures import ProcessPoolExecutor

from threadpoolctl import threadpool_limits

from benchmarks.validation import ROOT, SHARED

PARTS = ("releases", "steadiness", "simulated", "doubt", "mishaps", "field", "planning", "ground", "landfill")
INTRODUCTION = """# Validation

Each heading says whether its data are simulated or real. **No drone flight over a metered methane release has been
scored**: the accuracy of the rate and the coverage of its interval rest on simulations, and the real data test the
parts. Field trials of the method by others scatter by 39 to 54 % a flight.

`python -m benchmarks.validation` measures every figure and rewrites this page. It needs the reference data in
`../shared`, which is not part of the project.
"""


def measured(part: str) -> str:
    module = importlib.import_module(f"benchmarks.validation.{part}")
    with threadpool_limits(1):
        return module.section().strip()


if __name__ == "__main__":
    if not SHARED.is_dir():
        raise SystemExit("The reference data folder ../shared is absent.")
    with ProcessPoolExecutor(2) as pool:
        page = "\n\n".join([INTRODUCTION.strip(), *pool.map(measured, PARTS)])
    (ROOT / "docs/validation.md").write_text(page + "\n", encoding="utf-8")
