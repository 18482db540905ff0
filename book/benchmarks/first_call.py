"""Benchmark: the first `anneal` and the first `fit` on an empty cache, against another version.

SPARSELIB_BASELINE names a checkout of that version. The stored result is against commit b726211.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

POINTS: list[dict[str, Any]] = [{}]
SAMPLES = 2
TIMINGS = ("ours", "baseline")

PROGRAM = """
import time
import sparselib as sl

p, model = sl.Model(alpha=0.5, rho0=0.2).sample(200, seed=1), sl.BestSubsetRegressor(5)
for call in (lambda: sl.anneal(p.A, p.y, 60, sweeps=1), lambda: model.fit(p.A, p.y)):
    start = time.process_time()
    call()
    print(time.process_time() - start)
"""


def unavailable() -> str | None:
    missing = "set SPARSELIB_BASELINE to a checkout of the version to compare with"
    return None if os.environ.get("SPARSELIB_BASELINE") else missing


def first_calls(checkout: Path) -> list[float]:
    with tempfile.TemporaryDirectory() as cache:
        env = os.environ | {"NUMBA_CACHE_DIR": cache, "SPARSELIB_QUIET": "1"}
        output = subprocess.check_output([sys.executable, "-c", PROGRAM], cwd=checkout, env=env)
    return list(map(float, output.split()))


def sample(seed: int) -> dict[str, Any]:
    """The CPU seconds of the two calls, in a new process for each version."""
    ours, baseline = Path(__file__).parents[2], Path(os.environ["SPARSELIB_BASELINE"])
    return {"ours": first_calls(ours), "baseline": first_calls(baseline)}
