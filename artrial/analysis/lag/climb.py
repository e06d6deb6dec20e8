"""Quasi-Newton ascent that carries its curvature from one start to the next.

The search solves hundreds of nearly equal problems. Knowing the curvature of the last, the next
takes two or three evaluations, where a library routine starts afresh and takes twenty.
"""

import math
from typing import NamedTuple

import numpy as np

from artrial.analysis.lag.likelihood import Likelihood
from artrial.analysis.lag.sample import ACCELERATION, COEFFICIENTS, LAG
from artrial.base.arrays import Floats
from artrial.base.kernels import kernel

ACCELERATION_LIMIT = 5.0  #: |α| is searched up to here: a factor of 148

_MOST_STEPS = 100
_MOST_HALVINGS = 12


class Point(NamedTuple):
    """Parameters, with their log-likelihood."""

    value: float
    parameters: Floats

    @property
    def lag(self) -> float:
        return float(self.parameters[LAG])


class Climber:
    """Climbs to the nearest maximum: in α and β at a fixed lag, or in all three."""

    def __init__(self, likelihood: Likelihood) -> None:
        self.likelihood = likelihood
        sample = likelihood.sample
        self._start_covariance = rough_covariance(likelihood)
        self._covariance = self._start_covariance.copy()
        self._highest = np.full(len(self._covariance), np.inf)
        self._highest[[ACCELERATION, LAG]] = ACCELERATION_LIMIT, sample.max_lag
        self._lowest = -self._highest
        self._lowest[LAG] = 0.0

    def within_bounds(self, parameters: Floats) -> Floats:
        return np.clip(parameters, self._lowest, self._highest)

    def at_lag(self, lag: float, start: Floats, tolerance: float) -> Point:
        """The profile likelihood at this lag, to about `tolerance`."""
        start = start.copy()
        start[LAG] = lag
        return self._climb(start, self._covariance, tolerance)

    def to_peak(self, start: Floats, tolerance: float) -> Point:
        """The maximum over all parameters, the lag moving in steps of about η."""
        covariance = self._start_covariance.copy()
        covariance[LAG, LAG] = 10 * self.likelihood.sample.smoothing**2
        return self._climb(start, covariance, tolerance)

    def _climb(self, parameters: Floats, covariance: Floats, tolerance: float) -> Point:
        """BFGS within the bounds. `covariance`, the inverse curvature, is updated in place."""
        value, gradient = self.likelihood(parameters)
        for _ in range(_MOST_STEPS):
            step, gain = _newton_step(parameters, gradient, covariance, self._lowest, self._highest)
            if not gain > tolerance:
                break
            for _ in range(_MOST_HALVINGS):
                moved = parameters + step
                new_value, new_gradient = self.likelihood(moved)
                if new_value > value:
                    break
                step /= 2
            else:
                break
            _learn_curvature(covariance, step, gradient - new_gradient)
            parameters, value, gradient = moved, new_value, new_gradient
        return Point(value, parameters)


def are_bounded(parameters: Floats) -> bool:
    """Whether α, in one vector of parameters or in every row, stops short of the search's limit."""
    return bool((np.abs(parameters[..., ACCELERATION]) < 0.999 * ACCELERATION_LIMIT).all())


def rough_covariance(likelihood: Likelihood) -> Floats:
    """About the covariance of the estimates at a fixed lag, as least squares would have it."""
    sample = likelihood.sample
    residual_variance = likelihood.bandwidth**2 * (len(sample) / 4) ** (2 / 3)
    centred = sample.covariates - sample.covariates.mean(axis=0)
    covariance = np.zeros((2 + centred.shape[1],) * 2)
    covariance[ACCELERATION, ACCELERATION] = 8 / len(sample)
    covariance[COEFFICIENTS, COEFFICIENTS] = np.linalg.inv(centred.T @ centred)
    return covariance * residual_variance * len(sample) / sample.event.sum()


@kernel
def _newton_step(
    parameters: Floats, gradient: Floats, covariance: Floats, lowest: Floats, highest: Floats
) -> tuple[Floats, float]:
    """The step to the top of the quadratic model, and the gain that the model promises.

    A parameter that presses on its bound stays there, and the step is cut to end within bounds.
    """
    size = len(parameters)
    free = np.empty(size)
    for j in range(size):
        room = highest[j] - parameters[j] if gradient[j] > 0 else parameters[j] - lowest[j]
        free[j] = room > 1e-6 * math.sqrt(covariance[j, j])
    step, gain = np.zeros(size), 0.0
    for j in range(size):
        for k in range(size):
            step[j] += free[j] * covariance[j, k] * free[k] * gradient[k]
        gain += step[j] * gradient[j] / 2
        step[j] = min(max(step[j], lowest[j] - parameters[j]), highest[j] - parameters[j])
    return step, gain


@kernel
def _learn_curvature(covariance: Floats, step: Floats, change: Floats) -> None:
    """The BFGS update from a step and the fall in the gradient, if the surface bent downwards."""
    size = len(step)
    bend, expected_bend, expected_step = 0.0, 0.0, np.zeros(size)
    for j in range(size):
        for k in range(size):
            expected_step[j] += covariance[j, k] * change[k]
        bend += step[j] * change[j]
        expected_bend += expected_step[j] * change[j]
    if bend > 0:
        for j in range(size):
            for k in range(size):
                covariance[j, k] += (
                    (1 + expected_bend / bend) * step[j] * step[k]
                    - expected_step[j] * step[k]
                    - step[j] * expected_step[k]
                ) / bend
