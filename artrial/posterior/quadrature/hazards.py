"""The Weibull and isotonic posteriors, by nested quadrature."""

import functools
import math
from collections.abc import Callable

import numpy as np

from artrial.base.arrays import Floats
from artrial.base.kernels import tight_kernel
from artrial.data.register import Register
from artrial.posterior.parameters import Parameters
from artrial.posterior.posterior import ArmSet, Effects, FittedPosterior
from artrial.posterior.quadrature import questions
from artrial.posterior.quadrature.integrator import Integrator
from artrial.posterior.quadrature.intervals import with_intervals
from artrial.posterior.quadrature.terms import Known
from artrial.posterior.quadrature.update import KEEP, MEAN, POINT, VARIANCE, WEIGHT
from artrial.posterior.regression import Regression
from artrial.posterior.sampled.importance import resampled, weighted_points

#: Points that are weighed for each draw that is kept.
POINTS_PER_DRAW = 4


class HazardQuadrature(FittedPosterior):
    """Proportional hazards, with an intercept for each cell.

    `parameters` gives the priors for a number of steps between periods. A `window` makes the model
    isotonic. `log_likelihood` takes a register, the time and rows of θ; it is needed for draws.
    """

    def __init__(
        self,
        regression: Regression,
        parameters: Callable[[int], Parameters],
        *,
        window: float = 0.0,
        reference_time: float = 1.0,
        log_likelihood: Callable[[Register, float, Floats], Floats] | None = None,
    ) -> None:
        self._regression, self._parameters = regression, parameters
        self._settings = regression.cells, regression.stride, float(window), float(reference_time)
        self._log_likelihood = log_likelihood
        self._arms, self._stride = len(regression.structure.arms), regression.stride
        self._is_wanted = regression.structure.endpoint.better == "higher"
        self._integrators: dict[int, Integrator] = {}
        self._register: Register | None = None
        self._steps = 0
        #: Whether one integrator, under one prior, serves a register for as long as it grows.
        self._is_steady = not regression.periods and parameters(0).combinations == 1
        limits = (-math.inf, -0.0) if self._is_wanted else (0.0, math.inf)
        arms, stride = self._arms, self._stride
        self._of_best = functools.cache(
            lambda active, subgroup: questions.of_each_arm(arms, subgroup * stride, active, *limits)
        )

    def lead(
        self,
        register: Register,
        now: float,
        rivals: ArmSet,
        least: float = 0.0,
        most: float = math.inf,
        subgroup: int = 0,
    ) -> list[float]:
        if self._is_wanted:  # The risk is then minus the log hazard.
            least, most = -most, -least
        asked = questions.of_each_arm(self._arms, subgroup * self._stride, rivals, least, most)
        return self._answer(register, now, asked)

    def odds_of_best(
        self, register: Register, now: float, active: ArmSet, subgroup: int = 0
    ) -> Floats:
        is_ready = self._is_steady and register is self._register
        asked = self._of_best(active, subgroup)
        if not is_ready and len(self._attached(register).parts) > 1:
            return np.array(self._answer(register, now, asked))
        return self._integrator.answer(asked, register.size, now)

    def effects(self, register: Register, now: float, reference: int, subgroup: int = 0) -> Effects:
        first, integrator = subgroup * self._stride, self._attached(register)
        asked = questions.of_each_arm(self._arms, first, 1 << reference, 0.0, math.inf)
        weighted = []
        for log_weight, _ in integrator.by_part(asked, register.size, now):
            moments = np.empty(2 * self._arms)
            _moments_of_gaps(integrator.sheet, first, first + reference, moments)
            weighted.append((log_weight, moments.tolist()))
        powers = _mixed(weighted)
        mean = powers[::2]
        sd = [math.sqrt(max(b - a * a, 0.0)) for a, b in zip(mean, powers[1::2], strict=True)]

        def distribution(probes: list[tuple[int, float]]) -> list[float]:
            asked = questions.at_most(probes, first, reference)
            if len(weighted) > 1 or integrator.has_moved:
                return self._answer(register, now, asked)
            return integrator.answer(asked, KEEP, now)[: len(asked)].tolist()

        found = with_intervals(mean, sd, distribution)
        return found.negated() if self._is_wanted else found

    def approximation(self, register: Register, now: float) -> tuple[Floats, Floats]:
        integrator = self._attached(register)
        integrator.find_mode(register.size, now)
        return integrator.normal_approximation()

    def parameter_draws(
        self, register: Register, now: float, count: int, random: np.random.Generator
    ) -> Floats:
        assert self._log_likelihood is not None
        integrator, thetas, log_weights = self._attached(register), [], []
        links = self._parameters(self._steps).links
        for part in integrator.parts:
            integrator.find_mode(register.size, now, part)
            size = max(POINTS_PER_DRAW * count, 1024)
            theta, log_weight = weighted_points(*integrator.normal_approximation(), size)
            distance = theta - theta @ links.T - part.mean
            log_prior = np.sum(part.constant) - 0.5 * np.square(distance) @ part.precision
            thetas.append(theta)
            log_weights.append(log_weight + log_prior + self._log_likelihood(register, now, theta))
        return resampled(np.vstack(thetas), np.concatenate(log_weights), count, random)

    def omegas(self, register: Register, now: float) -> Floats:
        """The isotonic model's ω for each pending patient, and 0 for everyone else."""
        integrator = self._attached(register)
        integrator.find_mode(register.size, now)
        terms, omega = integrator.terms, np.zeros(register.size)
        for first, end in zip(terms.start[1::2], terms.end[1::2], strict=True):
            omega[terms.patient[first:end]] = terms.base[first:end] * (1 + terms.gain[first:end])
        return omega

    def _answer(self, register: Register, now: float, asked: Floats) -> list[float]:
        integrator = self._attached(register)
        if len(integrator.parts) == 1:
            return integrator.answer(asked, register.size, now)[: len(asked)].tolist()
        return _mixed(list(integrator.by_part(asked, register.size, now)))

    def _attached(self, register: Register) -> Integrator:
        """The integrator for as many periods as there have been, reading this register."""
        regression = self._regression
        steps = regression.steps(register) if regression.periods else 0
        if register is self._register and steps == self._steps:
            return self._integrator
        if steps not in self._integrators:
            self._integrators[steps] = Integrator(self._parameters(steps), *self._settings)
        integrator, regressors = self._integrators[steps], regression.covariates(register)
        commons = integrator.prior.commons
        if extra := integrator.prior.covariates - commons - regressors.shape[1]:
            # The parameters that intercepts lie about come first and last, and no patient has them.
            stairs = regression.stairs(np.minimum(regression.period(register.entry), steps), extra)
            regressors = np.hstack([np.zeros((len(stairs), commons)), regressors, stairs])
        columns = register.arm, register.subgroup, register.entry, register.time, register.event
        integrator.attach(Known(*columns, regressors))
        self._integrator: Integrator = integrator
        self._register, self._steps = register, steps
        return integrator


def _mixed(weighted: list[tuple[float, list[float]]]) -> list[float]:
    """The average of several lists, each given with the logarithm of its weight."""
    if len(weighted) == 1:
        return weighted[0][1]
    highest = max([log_weight for log_weight, _ in weighted])
    total, sums = 0.0, [0.0] * len(weighted[0][1])
    for log_weight, values in weighted:
        weight = math.exp(log_weight - highest)
        total += weight
        for position, value in enumerate(values):
            sums[position] += weight * value
    return [value / total for value in sums]


@tight_kernel
def _moments_of_gaps(sheet: Floats, first: int, reference: int, moments: Floats) -> None:
    """For each arm in turn, the mean and the mean square of its intercept minus the reference's."""
    highest = -math.inf
    for point in range(sheet.shape[2]):
        highest = max(highest, sheet[POINT, WEIGHT, point])
    for arm in range(len(moments) // 2):
        cell, total, gaps, squares = first + arm, 0.0, 0.0, 0.0
        for point in range(sheet.shape[2]):
            weight = math.exp(sheet[POINT, WEIGHT, point] - highest)
            gap = sheet[MEAN, cell, point] - sheet[MEAN, reference, point]
            variance = sheet[VARIANCE, cell, point] + sheet[VARIANCE, reference, point]
            total += weight
            gaps += weight * gap
            squares += weight * (gap * gap + variance * (cell != reference))
        moments[2 * arm], moments[2 * arm + 1] = gaps / total, squares / total
