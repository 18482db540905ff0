"""Benchmark: `sl.anneal` against the paper's trial and against lstsq, on one core at N = 400.

`sl.anneal` makes the whole run: the paper's schedule, 100 sweeps at each temperature. The slower
baselines run at every `every`-th temperature, from the support that a shorter run of our chain has
there, and their times are scaled up. They pay nothing for setting up, or for measuring the errors.
Each timed stretch lasts several milliseconds: a shorter one would count the processor's warm-up.
"""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from paper_kernel import lstsq_trials, paper_trials
from threadpoolctl import threadpool_limits

import sparselib as sl

WORKLOADS = [(0, 0.02), (0, 0.3), (0, 0.45), (10, 0.1), (10, 0.25), (10, 0.4)]
POINTS = [{"noise_var": noise_var, "rho": rho} for noise_var, rho in WORKLOADS]
SAMPLES = 5
SETTINGS = {"n": 400, "sweeps": 100, "every": 8}
TIMINGS = ("anneal", "chain", "loops", "blas", "vectors", "lstsq")


def seconds(function: Callable[[], object]) -> float:
    start = time.process_time()
    function()
    return time.process_time() - start


@threadpool_limits.wrap(limits=1)
def sample(
    seed: int, noise_var: float, rho: float, n: int, sweeps: int, every: int
) -> dict[str, Any]:
    """Seconds for the whole run (`anneal`), and for one trial at each of `mus` (the rest)."""
    p, k = sl.Model(0.5, 0.2, noise_var).sample(n, seed), round(rho * n)
    sl.anneal(p.A, p.y, k, mus=[1.0], sweeps=1, x0=p.x0)  # compiles
    whole = seconds(lambda: sl.anneal(p.A, p.y, k, None, sweeps, seed, x0=p.x0, progress=False))

    problem, columns = sl.prepare(p.A, p.y, k), np.ascontiguousarray(p.A.T)
    chain = sl.Chain(problem, seed)
    # Without the Gram matrix, our Gram kernel is the paper's trial in our own vector code.
    no_gram = problem._replace(gram=np.zeros((0, 0)))
    key, trials = chain.state.scalars[0]["key"], n * max(10, 1600 // k)
    out: dict[str, list[float]] = {name: [] for name in ("mus", *TIMINGS[1:])}

    def per_trial(run: Callable[[int], object], trials: int) -> float:
        """Time some trials, less the cost of setting them up."""
        run(1)
        return (seconds(lambda: run(trials + 1)) - seconds(lambda: run(1))) / trials

    def paper(mu: float, blas: bool, count: int) -> None:
        paper_trials(columns, p.y, chain.state.order[:n].copy(), k, key, mu, 0, count, blas)

    def refit(mu: float, count: int) -> None:
        lstsq_trials(p.A, p.y, chain.state.order[:n].copy(), k, key, mu, count)

    for a, mu in enumerate(sl.paper_schedule()):
        chain.run(mu, 5 * n)
        if a % every == every // 2:
            twin = sl.Chain(no_gram, seed, chain.support, "gram")
            out["mus"].append(mu)
            out["chain"].append(per_trial(partial(chain.run, mu), 4 * trials))
            out["loops"].append(per_trial(partial(paper, mu, False), trials))
            out["blas"].append(per_trial(partial(paper, mu, True), trials))
            out["vectors"].append(per_trial(partial(twin.run, mu), trials))
            out["lstsq"].append(per_trial(partial(refit, mu), trials // 400))
    return {"anneal": whole} | {name: np.array(values, np.float32) for name, values in out.items()}
