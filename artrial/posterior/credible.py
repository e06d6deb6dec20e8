"""Rows of Estimates from posterior draws."""

import numpy as np

from artrial.base.arrays import Floats
from artrial.data.estimates import Estimate, normal_quantile
from artrial.posterior.mcmc import Diagnostics


def summarised(row: Estimate, draws: Floats, level: float, *, median: bool = False) -> Estimate:
    """The row with the draws' mean or median, their SD, and an equal-tailed credible interval."""
    normal_quantile(level)
    lower, middle, upper = np.quantile(draws, [(1 - level) / 2, 0.5, (1 + level) / 2]).tolist()
    estimate = middle if median else float(draws.mean())
    return row._replace(estimate=estimate, se=float(draws.std(ddof=1)), lower=lower, upper=upper)


def diagnostic_rows(method: str, diagnostics: Diagnostics) -> list[Estimate]:
    return [
        Estimate(name, method, estimate=float(value))
        for name, value in diagnostics._asdict().items()
    ]
