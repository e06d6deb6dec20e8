"""The kernel-smoothed log-likelihood: n times equation (10) of the paper.

With H the untreated time and R = log H - β'X the residual, it is
Σ Δ [ -α Z σ((Y - τ) / η) - log H + log f(R) - log S(R) ].
"""

import math

import numpy as np

from artrial.analysis.lag.clock import untreated_times
from artrial.analysis.lag.hazard import grid_kernels, log_hazards
from artrial.analysis.lag.sample import ACCELERATION, COEFFICIENTS, LAG, Sample
from artrial.base.arrays import Bools, Floats
from artrial.base.kernels import kernel

SEARCH_GRID = 4  #: grid steps per bandwidth; the error is about 1e-6 per patient
FINE_GRID = 32  #: for reported values; the error is below 1e-9 per patient

_LARGEST_ACCELERATION = 20.0  # the clock's series loses its digits beyond
_MOST_NODES = 1e6


class Likelihood:
    """The log-likelihood of one sample at one bandwidth, as a function of (α, τ, β...)."""

    def __init__(self, sample: Sample, bandwidth: float, grid: int = SEARCH_GRID) -> None:
        self.sample, self.bandwidth = sample, bandwidth
        self._arguments = (
            *(sample.time, sample.event, sample.treated, sample.covariates),
            *(sample.typical_time, sample.smoothing, bandwidth / grid, grid_kernels(grid)),
        )

    def __call__(self, parameters: Floats) -> tuple[float, Floats]:
        """The value and its gradient. Parameters too wild to compute with give -inf."""
        return _log_likelihood(parameters, *self._arguments)


def residuals(sample: Sample, parameters: Floats) -> Floats:
    """R: each patient's log untreated time, less what the covariates explain."""
    untreated = untreated_times(
        sample.time, sample.treated, parameters[ACCELERATION], parameters[LAG], sample.smoothing
    )[0]
    return np.log(untreated) - sample.covariates @ parameters[COEFFICIENTS]


def bandwidth_at(sample: Sample, parameters: Floats) -> float:
    """The rule of Zeng and Lin (2007): (4 / n)^(1/3) times the residuals' standard deviation."""
    return float((4 / len(sample)) ** (1 / 3) * residuals(sample, parameters).std(ddof=1))


@kernel
def _log_likelihood(
    parameters: Floats,
    time: Floats,
    event: Bools,
    treated: Bools,
    covariates: Floats,
    typical_time: float,
    smoothing: float,
    grid_step: float,
    kernels: Floats,
) -> tuple[float, Floats]:
    acceleration, lag = parameters[ACCELERATION], parameters[LAG]
    value, gradient = 0.0, np.zeros(len(parameters))
    if not abs(acceleration) <= _LARGEST_ACCELERATION:
        return -math.inf, gradient
    untreated, by_acceleration, by_lag, onset = untreated_times(
        time, treated, acceleration, lag, smoothing
    )

    position, log_origin = np.empty(len(time)), math.log(typical_time * grid_step)
    for i in range(len(time)):
        residual = math.log(untreated[i] / typical_time)
        if event[i]:
            value -= acceleration * onset[i] + residual + log_origin
        for j in range(covariates.shape[1]):
            residual -= parameters[2 + j] * covariates[i, j]
        position[i] = residual / grid_step
        if not abs(position[i]) < _MOST_NODES:
            return -math.inf, gradient
    shift = 1 - math.floor(position.min())
    for i in range(len(time)):
        position[i] += shift
    hazards, slope = log_hazards(position, event, kernels)

    for i in range(len(time)):
        by_residual = slope[i] / grid_step
        for j in range(covariates.shape[1]):
            gradient[2 + j] -= by_residual * covariates[i, j]
        if treated[i]:
            by_untreated = (by_residual - event[i]) / untreated[i]
            onset_by_lag = -onset[i] * (1 - onset[i]) / smoothing
            gradient[ACCELERATION] += by_untreated * by_acceleration[i] - event[i] * onset[i]
            gradient[LAG] += by_untreated * by_lag[i] - event[i] * acceleration * onset_by_lag
    return value + hazards, gradient
