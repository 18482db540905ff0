"""The time to choose K and fit, beside R's `cv.glmnet`, each with its default settings.

The defaults are 5 folds for us, and 10 folds of up to 100 penalties for `cv.glmnet`. Times are
CPU seconds, without starting R or reading the data. SPARSELIB_DATA names the folder of real data.
"""

import shutil
import subprocess
import tempfile
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from solvers_cases import simulate
from solvers_peers import exact_answers, load, timed

import sparselib as sl

FIELDS = ("design", "rows", "columns", "k", "correlation", "snr")
CASES = [
    ("chain", 100, 20, 5, 0.5, 5),
    ("chain", 500, 100, 10, 0.5, 5),
    ("chain", 500, 100, 10, 0.9, 1),
    ("chain", 5000, 200, 10, 0.5, 5),
    ("equal", 100, 500, 5, 0.1, 5),
    ("equal", 200, 1000, 10, 0.1, 5),
    ("chain", 200, 5000, 5, 0.5, 5),
    ("hitters", 263, 19, 0, 0, 0),
    ("diabetes64", 442, 64, 0, 0, 0),
    ("eyedata", 120, 200, 0, 0, 0),
    ("riboflavin", 71, 4088, 0, 0, 0),
]
POINTS = [dict(zip(FIELDS, case, strict=True)) for case in CASES]
SAMPLES = 3
TIMINGS = ("seconds", "glmnet_seconds")
TEST_ROWS = 1000
PROGRAM = """
suppressMessages(library(glmnet))
given <- commandArgs(TRUE)
data <- matrix(readBin(given[1], "double", file.size(given[1]) / 8), as.integer(given[2]))
X <- data[, -1]
y <- data[, 1]
invisible(cv.glmnet(X[, 1:5], y))
set.seed(0)
seconds <- sum(system.time(fit <- cv.glmnet(X, y))[1:2])
cat(seconds, format(as.vector(coef(fit, s = "lambda.min")), digits = 15))
"""


def unavailable() -> str | None:
    if missing := {case[0] for case in CASES} - {"chain", "equal", *exact_answers()}:
        return f"set SPARSELIB_DATA to a folder with {', '.join(sorted(missing))}"
    probe = ["Rscript", "-e", "stopifnot(nzchar(system.file(package = 'glmnet')))"]
    works = shutil.which("Rscript") and not subprocess.run(probe, capture_output=True).returncode
    return None if works else "it needs R with the package glmnet"


@cache
def warm_up() -> None:
    """Compile and import everything."""
    sl.BestSubsetRegressor(effort=0).fit(*simulate(0, 40, 10, 2, "equal", 0.1, 1))
    sl.BestSubsetRegressor(8).fit(*simulate(0, 40, 100, 8, "equal", 0.1, 1))
    sl.BestSubsetRegressor(8, effort=0.1).fit(*simulate(0, 200, 100, 8, "equal", 0.1, 1))


def glmnet(X: np.ndarray, y: np.ndarray) -> tuple[float, float, np.ndarray]:
    """The seconds that `cv.glmnet` takes, and its intercept and coefficients at `lambda.min`."""
    with tempfile.TemporaryDirectory() as folder:
        program, data = Path(folder, "fit.R"), Path(folder, "data")
        program.write_text(PROGRAM)
        np.c_[y, X].T.tofile(data)
        output = subprocess.check_output(["Rscript", program, data, str(len(y))], text=True)
    seconds, intercept, *coef = map(float, output.split())
    return seconds, intercept, np.array(coef)


def sample(
    seed: int, design: str, rows: int, columns: int, k: int, correlation: float, snr: float
) -> dict[str, Any]:
    """Times and sizes; for a simulation, also errors on fresh rows, over the variance of y."""
    warm_up()
    simulated = design in ("chain", "equal")
    shape = rows + TEST_ROWS, columns
    X, y = simulate(seed, *shape, k, design, correlation, snr) if simulated else load(design)
    model, seconds = timed(sl.BestSubsetRegressor().fit, X[:rows], y[:rows])
    glmnet_seconds, intercept, coef = glmnet(X[:rows], y[:rows])

    def error(predicted: np.ndarray) -> float:
        return np.mean((y - predicted)[rows:] ** 2) / y.var() if simulated else np.nan

    return {
        "seconds": seconds,
        "size": model.n_nonzero_coefs_,
        "proven": model.proven_optimal_,
        "error": error(model.predict(X)),
        "glmnet_seconds": glmnet_seconds,
        "glmnet_size": np.count_nonzero(coef),
        "glmnet_error": error(X @ coef + intercept),
    }
