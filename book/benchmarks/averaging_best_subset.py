"""How well `BestSubsetRegressor` predicts, on the data sets of `averaging_prediction`."""

from functools import cache
from typing import Any

import averaging_data
from averaging_data import samples, split
from solvers_peers import no_data, timed

import sparselib as sl

POINTS = [{"setting": name} for name in averaging_data.SETTINGS]
SAMPLES = samples
TIMINGS = ("seconds",)
unavailable = no_data


@cache
def warm_up() -> None:
    """Compile everything, so that no sample pays for it."""
    problem = sl.Model(alpha=0.5, rho0=0.2, noise_var=1.0).sample(100, seed=0)
    for k in (2, 10):
        sl.BestSubsetRegressor(k).fit(problem.A, problem.y)


def sample(seed: int, setting: str) -> dict[str, Any]:
    """The size is chosen by cross-validation."""
    warm_up()
    data = split(seed, setting)
    model, seconds = timed(sl.BestSubsetRegressor(random_state=seed).fit, data.X, data.y)
    error = data.error(model.coef_, model.intercept_)
    return {"error": error, "size": model.n_nonzero_coefs_, "seconds": seconds}
