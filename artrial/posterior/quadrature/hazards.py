"""The Weibull and isotonic posteriors, by the cheapest rule for η that is accurate enough."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from artrial.base.arrays import Floats
from artrial.base.errors import ConvergenceError
from artrial.base.kernels import entry_point
from artrial.base.lanes import WIDTH
from artrial.data.register import Register
from artrial.posterior.base import ArmSet, Posterior
from artrial.posterior.models import HazardModel, IsotonicModel, WeibullModel
from artrial.posterior.quadrature import workspace
from artrial.posterior.quadrature.refinement import normalised, refine
from artrial.posterior.quadrature.rules import cubic_rule, quintic_rule
from artrial.posterior.quadrature.terms import Known
from artrial.posterior.quadrature.update import (
    KEEP,
    MEAN,
    MISFIT,
    POINT,
    SPREAD,
    VARIANCE,
    WEIGHT,
    update,
)

MOST_CELLS = 2**22


def _cubic_suffices(spread: float, misfit: float) -> bool:
    return (spread + 0.02) * misfit < 0.0024 and spread < (0.11 if misfit < 0.03 else 0.04)


def _quintic_suffices(spread: float, misfit: float) -> bool:
    return (spread + 0.02) * misfit < 0.035 and spread < 0.25 and misfit < 0.4


class _Tier(NamedTuple):
    """A rule, room for its results, and when to trust it: see benchmarks/accuracy.py."""

    points: Floats
    sheet: Floats
    suffices: Callable[[float, float], bool]


class HazardQuadrature(Posterior):
    """Nested quadrature for a proportional-hazards model. It keeps nothing between updates."""

    def __init__(self, model: HazardModel, arms: int) -> None:
        intercept, shared = model.parameters()
        priors = [intercept] * arms + shared
        self.prior = workspace.Prior(
            mean=np.array([prior.mean for prior in priors]),
            precision=np.array([prior.spread**-2 for prior in priors]),
            arms=arms,
            covariates=len(model.effects),
            window=model.window if isinstance(model, IsotonicModel) else 0.0,
            reference_time=model.reference_time if isinstance(model, WeibullModel) else 1.0,
        )
        self.fit = workspace.make_fit(self.prior)
        self.terms = workspace.make_terms(self.prior, 0)
        self._grid = workspace.make_grid(self.prior, self.terms, nodes=256)
        self._covariates = model.covariates_used()
        self._answer = np.zeros(arms + 3)
        self._register: Register | None = None
        self._entry_point: Callable[..., Any] | None = None

        self._tiers = []
        if len(shared) != 1:  # In one dimension the better rule costs no more.
            suffices = _cubic_suffices if shared else lambda spread, misfit: True
            self._tiers.append(self._tier(cubic_rule(len(shared)), suffices))
        if shared:
            self._tiers.append(self._tier(quintic_rule(len(shared)), _quintic_suffices))

    def lead(
        self,
        register: Register,
        now: float,
        rivals: ArmSet,
        least: float = 0.0,
        most: float = math.inf,
    ) -> list[float]:
        if register is not self._register:
            self._attach(register)
        size = register.size
        for points, sheet, suffices in self._tiers:
            answer = self._run(points, sheet, size, now, rivals, least, most)
            if suffices(answer[SPREAD], answer[MISFIT]):
                return answer[:-3]
            size = KEEP

        def evaluate(points: Floats) -> Floats:
            self._run(points, self._blank_sheet(points), KEEP, now, rivals, least, most)
            return self._latest_sheet

        refine(evaluate, self.fit.frame, self._prior_frame() if answer[MISFIT] > 1 else None)
        return self._answer.tolist()[:-3]

    def effects(self, register: Register, now: float, reference: int) -> tuple[Floats, Floats]:
        self.lead(register, now, 1 << reference)
        sheet = self._latest_sheet[:, : self.prior.arms]
        weights = normalised(self._latest_sheet[POINT, WEIGHT])
        means = sheet[MEAN] - sheet[MEAN, reference]
        mean = means @ weights
        variance = (means**2 + sheet[VARIANCE] + sheet[VARIANCE, reference]) @ weights - mean**2
        variance[reference] = 0.0
        return mean, np.sqrt(variance)

    def find_mode(self, register: Register, now: float) -> None:
        """Leave the likelihood in `terms`, and its mode and curvature in `fit`."""
        self._attach(register)
        points, sheet, _ = self._tiers[0]
        self._run(points, sheet, register.size, now, 0, 0.0, math.inf)

    def _run(
        self,
        points: Floats,
        sheet: Floats,
        size: int,
        now: float,
        rivals: int,
        least: float,
        most: float,
    ) -> list[float]:
        self._latest_sheet = sheet
        while not self._update(points, sheet, size, now, rivals, least, most):
            self._lengthen_grid()
        return self._answer.tolist()

    def _bind(self) -> None:
        """Fix the kernel's arguments that stay the same throughout a trial."""
        fixed = self.prior, self.terms, self.fit, self._grid, self._answer, self._known
        if self._entry_point is None:
            self._entry_point = entry_point(
                update, *fixed, *self._tiers[0][:2], 0, 0.0, 0, 0.0, 0.0
            )
        self._update = partial(self._entry_point, *fixed)

    def _lengthen_grid(self) -> None:
        nodes = 4 * self._grid.mass.shape[1]
        if nodes * self.prior.arms > MOST_CELLS:
            raise ConvergenceError(
                "The posterior is too wide to tabulate. Narrow the priors, or check that they "
                "suit the time unit and the scale of each covariate."
            )
        self._grid = workspace.make_grid(self.prior, self.terms, nodes)
        self._bind()

    def _attach(self, register: Register) -> None:
        covariates = register.covariates
        if register.covariate_names != self._covariates:
            columns = [register.covariate_names.index(name) for name in self._covariates]
            covariates = covariates.take(columns, axis=1)
        self._known = Known(register.arm, register.entry, register.time, register.event, covariates)
        self._register = register
        if len(self.terms.base) < len(register.arm) + 2 * self.prior.arms * WIDTH:
            self.terms = workspace.make_terms(self.prior, len(register.arm))
            self._grid = workspace.make_grid(self.prior, self.terms, self._grid.mass.shape[1])
        self._bind()

    def _prior_frame(self) -> Floats:
        shared = slice(self.prior.arms, None)
        return np.vstack([np.diag(self.prior.precision[shared] ** -0.5), self.prior.mean[shared]])

    def _tier(self, points: Floats, suffices: Callable[[float, float], bool]) -> _Tier:
        return _Tier(points, self._blank_sheet(points), suffices)

    def _blank_sheet(self, points: Floats) -> Floats:
        return np.zeros((4, max(self.prior.arms, 3), points.shape[1]))
