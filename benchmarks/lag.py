"""The global fit of the lag model against the paper's method, and its growth with the trial.

Run with `python benchmarks/lag.py`. Exits 1 if a target is missed.
"""

import sys
import tracemalloc
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.special import ndtr
from threadpoolctl import threadpool_limits
from timing import cpu_seconds

from artrial.analysis.lag.climb import Point
from artrial.analysis.lag.clock import untreated_times
from artrial.analysis.lag.fit import Fit, fit_in_stages, fit_models
from artrial.analysis.lag.likelihood import Likelihood
from artrial.analysis.lag.local import simplex_search
from artrial.analysis.lag.sample import Sample
from artrial.analysis.lag.search import global_maximum
from artrial.analysis.lag.settings import Settings
from artrial.base.arrays import Floats
from artrial.validation.sunami2024 import draw_trial

TRIALS = 3


def double_sum(sample: Sample, bandwidth: float, parameters: Floats) -> float:
    """The log-likelihood in plain NumPy: a row for each event and a column for each patient."""
    acceleration, lag, event = parameters[0], parameters[1], sample.event
    untreated, _, _, onset = untreated_times(
        sample.time, sample.treated, acceleration, lag, sample.smoothing
    )
    residual = np.log(untreated) - sample.covariates @ parameters[2:]
    z = (residual - residual[event, None]) / bandwidth
    density = np.exp(-(z[:, event] ** 2) / 2).sum(axis=1) / (bandwidth * np.sqrt(2 * np.pi))
    jacobian = -acceleration * onset[event] - np.log(untreated[event])
    return float((jacobian + np.log(density / ndtr(z).sum(axis=1))).sum())


def papers_fit(sample: Sample) -> Fit:
    """Up to three stages of Nelder-Mead on the double sum, from the paper's best start."""

    def optimise(likelihood: Likelihood, start: Floats) -> Point:
        objective = partial(double_sum, sample, likelihood.bandwidth)
        best = simplex_search(objective, start)
        return Point(objective(best), best)

    return fit_in_stages(sample, optimise, np.full(4, 2.0), stages=3)


def global_fit(sample: Sample) -> Fit:
    return fit_in_stages(sample, global_maximum, sample.no_effects())


def checked_fits(sample: Sample) -> dict[str, Fit]:
    return fit_models(sample, Settings(), thorough=True)


def seconds(fit: Callable[[Sample], object], samples: list[Sample]) -> float:
    """The mean CPU time of a fit."""
    return cpu_seconds(lambda: [fit(sample) for sample in samples]) / len(samples)


def main() -> int:
    small, large = (
        [draw_trial(size, np.random.default_rng(trial)) for trial in range(TRIALS)]
        for size in (800, 8000)
    )
    global_fit(small[0])  # compiles the kernels
    ours, theirs = seconds(global_fit, small * 5), seconds(papers_fit, small)
    ours_large = seconds(global_fit, large)
    checked, checked_large = seconds(checked_fits, small), seconds(checked_fits, large[:1])
    tracemalloc.start()
    global_fit(large[0])
    peak = tracemalloc.get_traced_memory()[1]

    print(f"Nelder-Mead on the double sum, n = 800: {theirs:.2f} s")
    print(f"Global fit, n = 800: {ours:.3f} s, {theirs / ours:.0f} times faster (target 100)")
    print(f"Global fit, n = 8,000: {ours_large:.3f} s, {ours_large / ours:.1f} times (limit 20)")
    print(f"Peak memory, n = 8,000: {peak / 1e6:.1f} MB (an n × n array is 512 MB)")
    print(f"Both models with restarts, n = 800: {checked:.2f} s; n = 8,000: {checked_large:.1f} s")
    return int(theirs / ours < 100 or ours_large / ours > 20 or peak > 8000**2)


if __name__ == "__main__":
    with threadpool_limits(1):
        sys.exit(main())
