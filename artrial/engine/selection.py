"""γ as a trial has it at any moment, and the arm and regimen that it selects in the end."""

from __future__ import annotations

import numpy as np

from artrial.base.arrays import Floats
from artrial.data.register import Register
from artrial.data.structure import Regimen
from artrial.decisions.monitor import select
from artrial.decisions.occasion import Occasion
from artrial.decisions.standing import Standing
from artrial.engine.protocol import Protocol
from artrial.engine.second_stage import SecondRandomizations
from artrial.posterior.posterior import ArmSet, arm_set


class Selection:
    """`contest` is the regimens' standing, if the rules judge those and not the arms."""

    def __init__(self, protocol: Protocol, contest: Standing | None, tie_breaker: float) -> None:
        self._protocol, self._contest, self._tie_breaker = protocol, contest, tie_breaker
        #: By subgroup, at its decision: γ, and the arm selected.
        self.prob_best: dict[int, list[float]] = {}
        self.arms: dict[int, int | None] = {}
        self.regimen: Regimen | None = None

    def gamma(self, register: Register, now: float, standing: Standing) -> list[float]:
        """Empty without a model."""
        if not (posterior := self._protocol.posterior):
            return []
        if self._contest:
            return self.summed_over_regimens(register, now, arm_set(standing.rivals), 0).tolist()
        return posterior.prob_best(register, now, arm_set(standing.rivals), standing.subgroup)

    def regimen_gamma(self, register: Register, now: float, arms: ArmSet) -> list[float]:
        """Among the regimens that have not been dropped, and that start with one of these arms."""
        regimens, posterior = self._protocol.structure.regimens, self._protocol.regimens
        assert posterior is not None
        left = self._contest.remaining if self._contest else range(len(regimens))
        rivals = arm_set(each for each in left if arms >> regimens[each].arm & 1)
        return posterior.prob_best(register, now, rivals)

    def summed_over_regimens(
        self, register: Register, now: float, arms: ArmSet, subgroup: int
    ) -> Floats:
        first_arms = [regimen.arm for regimen in self._protocol.structure.regimens]
        return np.bincount(first_arms, self.regimen_gamma(register, now, arms)).astype(float)

    def make(
        self,
        register: Register,
        now: float,
        standing: Standing,
        second: SecondRandomizations | None,
    ) -> None:
        """For a subgroup that has its outcome."""
        self.prob_best[standing.subgroup] = gamma = self.gamma(register, now, standing)
        self.arms[standing.subgroup] = arm = self._arm(register, now, standing, gamma)
        if second is None or arm is None:
            return
        regimens = self._protocol.structure.regimens
        if self._protocol.regimens:
            candidates = arm_set(standing.winners or standing.remaining)
            gamma = self.regimen_gamma(register, now, candidates)
            self.regimen = regimens[select(gamma, list(range(len(gamma))), self._tie_breaker)]
            self.arms[standing.subgroup] = self.regimen.arm if self._contest else arm
        elif choices := second.favoured(arm, now):
            self.regimen = next(each for each in regimens if each[1:] == (arm, choices))

    def _arm(
        self, register: Register, now: float, standing: Standing, scores: list[float]
    ) -> int | None:
        """A winner or else any arm that is left: by γ, or by its evidence against the control.

        That serves without a model; and with concurrent controls, where γ would follow any drift.
        """
        protocol, candidates = self._protocol, standing.winners or standing.remaining
        terms = protocol.charter.terms
        if terms is None or not (standing.winners or protocol.design.select == "best"):
            return None
        if len(candidates) == 1:
            return candidates[0]
        if not scores or terms.is_concurrent:
            others = [arm for arm in candidates if arm != standing.control]
            scores = Occasion(terms, standing, register, now, None, others).better(0.0)
            scores[protocol.structure.reference] = 0.5
        return select(scores, candidates, self._tie_breaker)
