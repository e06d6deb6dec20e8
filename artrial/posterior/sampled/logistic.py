"""Binary outcomes whose log odds share parameters: steps between periods, or common effects."""

from collections.abc import Callable

import numpy as np

from artrial.base.arrays import Floats
from artrial.data.register import Register
from artrial.posterior.draws import Sample, SampledPosterior
from artrial.posterior.parameters import Parameters
from artrial.posterior.posterior import FittedPosterior
from artrial.posterior.regression import Regression
from artrial.posterior.sampled.counts import Counts, points_for, weighted
from artrial.posterior.sampled.importance import normalised, resampled


class LogisticPoints(SampledPosterior, FittedPosterior):
    """`parameters` takes the number of steps, and `risks` a register and rows of θ."""

    def __init__(
        self,
        regression: Regression,
        parameters: Callable[[int], Parameters],
        risks: Callable[[Register, Floats], Floats],
    ) -> None:
        self._regression, self._parameters, self._risks = regression, parameters, risks

    def sample(self, register: Register, now: float) -> Sample:
        theta, log_weights = self._points(register, now)
        return Sample(self._risks(register, theta.T), normalised(log_weights))

    def parameter_draws(
        self, register: Register, now: float, count: int, random: np.random.Generator
    ) -> Floats:
        theta, log_weights = self._points(register, now)
        return resampled(theta.T, log_weights, count, random)

    def _points(self, register: Register, now: float) -> tuple[Floats, Floats]:
        regression, rows = self._regression, slice(register.size)
        steps, cells = regression.steps(register), regression.cells
        parameters = self._parameters(steps)
        kind = regression.period(register.entry[rows]) * cells + regression.cell(register)
        is_due = register.outcome_is_due(now)
        patients, events = (
            np.bincount(kind, counted, (steps + 1) * cells)
            for counted in (is_due, is_due & register.event[rows])
        )
        period, cell = np.divmod(np.flatnonzero(patients), cells)
        observed = np.eye(len(parameters))[cell]
        observed[:, parameters.place("step")] = regression.stairs(period, steps)

        arms = len(regression.structure.arms)
        gaps = np.kron(np.eye(regression.groups), np.diff(np.eye(arms), axis=0))
        compared = gaps @ np.eye(cells, len(parameters))
        residual = np.eye(len(parameters)) - parameters.links
        found = []
        for prior in parameters.choices():
            is_beta = prior.trials > 0  # Such a prior counts as that many more patients.
            design = np.vstack([observed, residual[is_beta]])
            counts = Counts(
                events=events[patients > 0] @ observed + prior.events,
                covariates=np.zeros((len(design), 0)),
                kind=np.arange(len(design)),
                design=design,
                exposure=np.eye(len(design)),
                shape=np.concatenate([patients[patients > 0], prior.trials[is_beta]]),
                rate=np.ones(len(design)),
                mean=prior.mean,
                precision=(residual.T * prior.precision) @ residual,
            )
            theta, log_weight, _ = weighted(counts, compared, points_for(max(len(gaps), 2)))
            found.append((theta, log_weight + np.sum(prior.constant)))
        thetas, log_weights = zip(*found, strict=True)
        return np.hstack(thetas), np.concatenate(log_weights)
