"""One hazard model's quadrature, by the cheapest rule for η that is accurate enough."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from artrial.base.arrays import Floats
from artrial.base.binding import bind
from artrial.base.errors import ConvergenceError
from artrial.base.lanes import WIDTH
from artrial.posterior.parameters import Parameters
from artrial.posterior.priors import Density
from artrial.posterior.quadrature import workspace
from artrial.posterior.quadrature.refinement import refine
from artrial.posterior.quadrature.rules import cubic_rule, quintic_rule
from artrial.posterior.quadrature.terms import Known
from artrial.posterior.quadrature.update import (
    CHANCES,
    KEEP,
    MASS,
    MISFIT,
    PEAK,
    REFIT,
    SPREAD,
    VOLUME,
    update,
)

MOST_CELLS = 2**22
#: An interval is probed at three points at each end.
QUESTIONS_PER_ARM = 6
_NO_QUESTIONS = np.zeros((0, 4))


def _cubic_suffices(spread: float, misfit: float) -> bool:
    return (spread + 0.02) * misfit < 0.0024 and spread < (0.11 if misfit < 0.03 else 0.04)


def _quintic_suffices(spread: float, misfit: float) -> bool:
    return (spread + 0.02) * misfit < 0.035 and spread < 0.25 and misfit < 0.4


class _Tier(NamedTuple):
    """A rule, room for its results, and when to trust it: see benchmarks/accuracy.py."""

    points: Floats
    sheet: Floats
    suffices: Callable[[float, float], bool]


class Integrator:
    """For a fixed number of parameters. It keeps nothing between updates but its arrays."""

    def __init__(
        self, parameters: Parameters, arms: int, stride: int, window: float, reference_time: float
    ) -> None:
        mean, variance = parameters.moments()
        shared, links = len(mean) - arms, parameters.links[:arms, arms:]
        self.prior = workspace.Prior(
            mean=mean.copy(),
            precision=1 / variance,
            links=links[: arms * links.any()].copy(),
            arms=arms,
            stride=stride,
            covariates=shared - (not window),
            window=window,
            reference_time=reference_time,
        )
        self.parts = list(parameters.choices())
        self._overall = Density(0.0, mean, 1 / variance)
        self.fit = workspace.make_fit(self.prior)
        self.terms = workspace.make_terms(self.prior, 0)
        self._grid = workspace.make_grid(self.prior, self.terms, nodes=256)
        self._rows = max(arms, QUESTIONS_PER_ARM * ((stride or arms) - 1), 3)
        self._answer = np.zeros(CHANCES + self._rows)
        self._tiers = []
        if shared != 1:  # In one dimension the better rule costs no more.
            suffices = _cubic_suffices if shared else lambda spread, misfit: True
            self._tiers.append(self._tier(cubic_rule(shared), suffices))
        if shared:
            self._tiers.append(self._tier(quintic_rule(shared), _quintic_suffices))
        #: The latest rule's results.
        self.sheet = self._tiers[0].sheet

    def attach(self, known: Known) -> None:
        """Read these columns from now on."""
        self._known = known
        if len(self.terms.base) < len(known.arm) + 2 * self.prior.arms * WIDTH:
            self.terms = workspace.make_terms(self.prior, len(known.arm))
            self._grid = workspace.make_grid(self.prior, self.terms, self._grid.mass.shape[1])
        self._bind()

    def answer(self, questions: Floats, size: int, now: float) -> list[float]:
        """The chance of each question, under the prior that is in force."""
        for points, sheet, suffices in self._tiers:
            answer = self._run(points, sheet, questions, size, now)
            if suffices(answer[SPREAD], answer[MISFIT]):
                return answer[CHANCES : CHANCES + len(questions)]
            size = KEEP

        def evaluate(points: Floats) -> Floats:
            self._run(points, self._blank_sheet(points, len(questions)), questions, KEEP, now)
            return self.sheet

        prior_frame = self._prior_frame() if answer[MISFIT] > 1 else None
        refine(evaluate, len(questions), self.fit.frame, prior_frame)
        self._answer[VOLUME] = np.linalg.slogdet(self.fit.frame[:-1])[1]
        return self._answer[CHANCES : CHANCES + len(questions)].tolist()

    def by_part(
        self, questions: Floats, size: int, now: float
    ) -> Iterator[tuple[float, list[float]]]:
        """Under each part of a mixture in turn: its log posterior weight, and the answers."""
        if self.prior.window and len(self.parts) > 1:  # All parts must share one ω.
            self.find_mode(size, now)
            size = REFIT
        for part in self.parts:
            self._use(part)
            chances = self.answer(questions, size, now)
            peak, volume, mass = self._answer[PEAK : MASS + 1].tolist()
            yield sum(part.constant.tolist()) + peak + volume + mass, chances
            size = REFIT

    def find_mode(self, size: int, now: float, part: Density | None = None) -> None:
        """Leave the likelihood in `terms`, and its mode and curvature in `fit`."""
        self._use(part or self._overall)
        points, sheet, _ = self._tiers[0]
        self._run(points, sheet, _NO_QUESTIONS, size, now)

    def normal_approximation(self) -> tuple[Floats, Floats]:
        """The mode, and a scale such that θ is roughly mode + scale @ z."""
        factor = self.fit.curvature
        lower = np.tril(factor, -1) + np.diag(1 / factor.diagonal())
        return self.fit.vectors[workspace.MODE].copy(), np.linalg.inv(lower).T.astype(float)

    def _use(self, part: Density) -> None:
        self.prior.mean[:], self.prior.precision[:] = part.mean, part.precision

    def _run(
        self, points: Floats, sheet: Floats, questions: Floats, size: int, now: float
    ) -> list[float]:
        self.sheet = sheet
        while not self._update(points, sheet, questions, size, now):
            self._lengthen_grid()
        return self._answer.tolist()

    def _bind(self) -> None:
        fixed = self.prior, self.terms, self.fit, self._grid, self._answer, self._known
        self._update = bind(update, fixed, *self._tiers[0][:2], _NO_QUESTIONS, 0, 0.0)

    def _lengthen_grid(self) -> None:
        nodes = 4 * self._grid.mass.shape[1]
        if nodes * self.prior.arms > MOST_CELLS:
            raise ConvergenceError(
                "The posterior is too wide to tabulate. Narrow the priors, or check that they "
                "suit the time unit and the scale of each covariate."
            )
        self._grid = workspace.make_grid(self.prior, self.terms, nodes)
        self._bind()

    def _prior_frame(self) -> Floats:
        shared = slice(self.prior.arms, None)
        return np.vstack([np.diag(self.prior.precision[shared] ** -0.5), self.prior.mean[shared]])

    def _tier(self, points: Floats, suffices: Callable[[float, float], bool]) -> _Tier:
        return _Tier(points, self._blank_sheet(points, self._rows), suffices)

    def _blank_sheet(self, points: Floats, questions: int) -> Floats:
        return np.zeros((4, max(self.prior.arms, questions, 3), points.shape[1]))
