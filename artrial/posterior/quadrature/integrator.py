"""One hazard model's quadrature, by the cheapest rule for η that is accurate enough."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from artrial.base.arrays import Floats
from artrial.base.binding import bind, packed
from artrial.base.errors import ConvergenceError
from artrial.base.lanes import WIDTH
from artrial.posterior.parameters import Parameters
from artrial.posterior.priors import Density
from artrial.posterior.quadrature import workspace
from artrial.posterior.quadrature.isotonic import estimate_omega
from artrial.posterior.quadrature.refinement import refine
from artrial.posterior.quadrature.rules import cubic_rule, quintic_rule
from artrial.posterior.quadrature.terms import Known
from artrial.posterior.quadrature.update import (
    CHANCES,
    CRAMPED,
    KEEP,
    MASS,
    PEAK,
    REFIT,
    RESUME,
    SETTLED,
    VOLUME,
    ignorance,
    update,
)
from artrial.posterior.quadrature.workspace import Rule

MOST_CELLS = 2**22
#: An interval is probed at three points at each end.
QUESTIONS_PER_ARM = 6
#: Under wide priors the error is that of sampling η, and finer tables would be wasted.
WIDE_COARSENESS = 1.6
_NO_QUESTIONS = np.zeros((0, 4))


class Integrator:
    """For a fixed number of parameters. It keeps nothing between updates but its arrays."""

    def __init__(
        self, parameters: Parameters, arms: int, stride: int, window: float, reference_time: float
    ) -> None:
        mean, variance = parameters.moments()
        links = parameters.links[:arms, arms:]
        #: The prior in force, in one array so that a mixture's parts can take turns quickly.
        self._in_force = in_force = np.empty((4, len(mean)))
        self.prior = prior = workspace.Prior(
            mean=in_force[0],
            precision=in_force[1],
            links=links[: arms * links.any()].copy(),
            table_mean=in_force[2, :arms],
            table_precision=in_force[3, :arms],
            arms=arms,
            commons=stride * bool(links.any()),
            stride=stride,
            covariates=len(mean) - arms - (not window),
            window=window,
            reference_time=reference_time,
        )
        self.parts = list(parameters.choices())
        self._ready = [(float(np.sum(part.constant)), self._rows_of(part)) for part in self.parts]
        overall = self.parts[0] if len(self.parts) == 1 else Density(0.0, mean, 1 / variance)
        self._overall = in_force[:] = self._rows_of(overall)
        self.fit = workspace.make_fit(prior)
        self._rows = max(arms, QUESTIONS_PER_ARM * ((stride or arms) - 1), 3)
        self._answer = np.zeros(CHANCES + self._rows)
        self._chances = self._answer[CHANCES:]
        axes = len(self.fit.frame) - 1
        makers = {3: cubic_rule, 5: quintic_rule}
        if axes <= 1:  # With no η one rule will do, and in one dimension the better costs no more.
            del makers[3 if axes else 5]
        self._rules = [
            self._rule(make(axes), degree, self._rows) for degree, make in makers.items()
        ]
        #: The latest rule that was used.
        self._latest = self._rules[0]
        self._make_room(0, 256)

    @property
    def sheet(self) -> Floats:
        return self._latest.value.sheet

    @property
    def has_moved(self) -> bool:
        """Whether the latest answer took the frame away from the mode."""
        return not self._latest.value.degree

    def attach(self, known: Known) -> None:
        """Read these columns from now on."""
        self._known = packed(known)
        if len(self.terms.base) < len(known.arm) + 2 * self.prior.arms * WIDTH:
            self._make_room(len(known.arm), self._nodes)
        self._bind()

    def answer(self, questions: Floats, size: int, now: float) -> Floats:
        """Begins with each question's chance under the prior in force, until the next is asked."""
        for rule in self._rules:
            self._latest = rule
            verdict = self._update(rule, questions, size, now)
            if verdict == SETTLED or (verdict == CRAMPED and self._run(rule, questions, KEEP, now)):
                return self._chances
            size = KEEP
        self._refine(questions, now)
        return self._chances

    def by_part(
        self, questions: Floats, size: int, now: float
    ) -> Iterator[tuple[float, list[float]]]:
        """Under each part of a mixture in turn: its log posterior weight, and the answers."""
        if self.prior.window and len(self.parts) > 1:  # All parts must share one ω.
            self.find_mode(size, now)
            size = REFIT
        for constant, rows in self._ready:
            self._in_force[:] = rows
            chances = self.answer(questions, size, now)[: len(questions)].tolist()
            peak, volume, mass = self._answer[PEAK : MASS + 1].tolist()
            yield constant + peak + volume + mass, chances
            size = REFIT

    def find_mode(self, size: int, now: float, part: Density | None = None) -> None:
        """Leave the likelihood in `terms`, and its mode and curvature in `fit`."""
        self._in_force[:] = self._rows_of(part) if part else self._overall
        self._run(self._rules[0], _NO_QUESTIONS, size, now)

    def normal_approximation(self) -> tuple[Floats, Floats]:
        """The mode, and a scale such that θ is roughly mode + scale @ z."""
        factor = self.fit.curvature
        lower = np.tril(factor, -1) + np.diag(1 / factor.diagonal())
        return self.fit.vectors[workspace.MODE].copy(), np.linalg.inv(lower).T.astype(float)

    def _rows_of(self, part: Density) -> Floats:
        """Its mean and precision, and those under which the intercepts are tabulated."""
        arms, commons = self.prior.arms, self.prior.commons
        rows = np.array([part.mean, part.precision] * 2)
        if commons:  # Each subgroup takes an equal part of the pull of its arm's prior.
            common = arms + np.arange(arms) % commons
            variance = 1 / part.precision[common] + 1 / part.precision[:arms]
            rows[2:, :arms] = part.mean[common], commons / (arms * variance)
        return rows

    def _refine(self, questions: Floats, now: float) -> None:
        def evaluate(points: Floats) -> Rule:
            rule = self._rule(points, 0, len(questions), WIDE_COARSENESS if is_wide else 1.0)
            self._run(rule, questions, KEEP, now)
            return self._latest.value

        prior, terms, *_ = self._fixed
        is_wide, is_lost = bind(ignorance, (terms, prior))()
        frame, first = self.fit.frame, self._latest.value
        refine(
            evaluate,
            first,
            len(questions),
            frame,
            is_wide,
            self._prior_frame() if is_lost else None,
        )
        self._answer[VOLUME] = np.linalg.slogdet(frame[:-1])[1]

    def _run(self, rule: Any, questions: Floats, size: int, now: float) -> bool:
        """Whether the answer can be trusted."""
        self._latest = rule
        while (verdict := self._update(rule, questions, size, now)) == CRAMPED:
            if 4 * self._nodes * self.prior.arms > MOST_CELLS:
                raise ConvergenceError(
                    "The posterior is too wide to tabulate. Narrow the priors, or check that they "
                    "suit the time unit and the scale of each covariate."
                )
            self._make_room(None, 4 * self._nodes)
            self._bind()
        return verdict == SETTLED

    def _make_room(self, patients: int | None, nodes: int) -> None:
        """With a grid of this many nodes; and for this many patients, or as many as before."""
        prior, self._nodes = self.prior, nodes
        if patients is not None:
            self.terms: workspace.Terms = workspace.make_terms(prior, patients)
        arrays = prior, self.terms, self.fit, workspace.make_grid(prior, self.terms, nodes)
        self._fixed = *map(packed, arrays), self._answer, workspace.make_messages(prior, nodes)
        if prior.window:
            mode = self.fit.vectors[workspace.MODE]
            self._for_omega = *self._fixed[:2], mode, workspace.make_tree(self.terms)

    def _bind(self) -> None:
        examples, borrows = (self._rules[0], _NO_QUESTIONS, 0, 0.0), bool(self.prior.commons)
        self._update = bind(update, (*self._fixed, self._known), *examples, variant=borrows)
        if self.prior.window:
            estimate = bind(estimate_omega, (*self._for_omega, self._known), 0.0)
            self._update = partial(_with_omega, self._update, estimate)

    def _prior_frame(self) -> Floats:
        shared = slice(self.prior.arms + self.prior.commons, None)
        return np.vstack([np.diag(self.prior.precision[shared] ** -0.5), self.prior.mean[shared]])

    def _rule(self, points: Floats, degree: int, rows: int, coarseness: float = 1.0) -> Any:
        sheet = np.zeros((4, max(self.prior.arms, rows, 3), points.shape[1]))
        return packed(Rule(points, sheet, degree, coarseness))


def _with_omega(
    update: Any, estimate: Any, rule: Any, questions: Floats, size: int, now: float
) -> int:
    """The isotonic model's update. Its ω depends on the mode of a first fit, with ω = 1 - c/T."""
    if size >= 0:
        update(rule, _NO_QUESTIONS, size, now)
        estimate(now)
    return update(rule, questions, RESUME if size >= 0 else size, now)
