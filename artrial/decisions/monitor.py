"""Applying the stopping rules at a look, and selecting an arm at the end."""

from __future__ import annotations

from typing import Literal, NamedTuple

import numpy as np

from artrial.decisions.randomizer import Randomizer
from artrial.decisions.stopping import Stopping, at_look
from artrial.posterior.base import Posterior

Outcome = Literal["superiority", "equivalence", "futility", "inconclusive"]
OUTCOMES = ("superiority", "equivalence", "futility", "inconclusive")
#: Probabilities this close are tied. Arms with the same data differ by rounding alone.
TIE = 1e-9


class Look(NamedTuple):
    """What one look saw."""

    number: int | None  #: interim looks count from 0; None is the final analysis
    time: float
    patients: int
    events: int
    #: By arm, what the superiority threshold applies to; 0 for the control and for closed arms.
    evidence: list[float]


class Monitor:
    """One trial's looks. `outcome` is None until a rule, or the final analysis, ends the trial."""

    def __init__(
        self, stopping: Stopping | None, randomizer: Randomizer, posterior: Posterior
    ) -> None:
        self.stopping = stopping
        self.randomizer = randomizer
        self.posterior = posterior
        self.control = randomizer.policy.setting.control
        self.looks: list[Look] = []
        self.dropped: dict[int, str] = {}
        self.winners: list[int] = []
        self.outcome: Outcome | None = None

    def look(self, now: float, number: int | None) -> None:
        """Apply the rules at an interim look, or at the final analysis (None)."""
        open_arms = len(self.randomizer.active)
        if self.stopping is not None:
            judge = self._among_all if self.control is None else self._against_control
            self.outcome = judge(self.stopping, now, number)
        if number is None:
            self.outcome = self.outcome or "inconclusive"
        elif self.outcome is None:
            interval = self.randomizer.policy.interval
            if interval == 0 or (interval != 1 and len(self.randomizer.active) < open_arms):
                self.randomizer.update(now)

    def prob_best(self, now: float) -> list[float]:
        return self.posterior.prob_best(self.randomizer.register, now, self.randomizer.active_set)

    def select(self, prob_best: list[float], uniform: float) -> int:
        """The winner, or else the open arm, with the largest γ. Ties are broken at random."""
        candidates = self.winners or self.randomizer.active
        top = max(prob_best[arm] for arm in candidates)
        tied = [arm for arm in candidates if prob_best[arm] >= top - TIE]
        return tied[int(uniform * len(tied))]

    def drop(self, arm: int, reason: str) -> None:
        self.dropped[arm] = reason
        self.randomizer.close(arm)

    def _against_control(self, rules: Stopping, now: float, number: int | None) -> Outcome | None:
        register, control = self.randomizer.register, 1 << (self.control or 0)
        arms = [arm for arm in self.randomizer.active if arm != self.control]
        better = self.posterior.lead(register, now, control)
        if self._has_winner(rules, now, number, better, arms):
            return "superiority"
        leaving: dict[int, str] = {}
        if rule := rules.futility:
            ahead = self.posterior.lead(register, now, control, rule.margin)
            limit = at_look(rule.probability, number)
            leaving |= {arm: "futility" for arm in arms if 1 - ahead[arm] > limit}
        if rule := rules.equivalence:
            close = self.posterior.lead(register, now, control, -rule.margin, rule.margin)
            limit = at_look(rule.probability, number)
            leaving |= {arm: "equivalence" for arm in arms if min(close[arm], 1) > limit}
        if rules.inferiority is not None:
            limit = at_look(rules.inferiority, number)
            leaving |= {arm: "inferiority" for arm in arms if better[arm] < limit}
        for arm, reason in leaving.items():
            self.drop(arm, reason)
        if len(leaving) < len(arms):
            return None
        return "equivalence" if set(leaving.values()) == {"equivalence"} else "futility"

    def _among_all(self, rules: Stopping, now: float, number: int | None) -> Outcome | None:
        register, active = self.randomizer.register, self.randomizer.active
        best = self.prob_best(now)
        while rules.inferiority is not None:
            worst = min(active, key=best.__getitem__)
            if best[worst] >= at_look(rules.inferiority, number):
                break
            self.drop(worst, "inferiority")
            best = self.prob_best(now)
        if self._has_winner(rules, now, number, best, active):
            return "superiority"
        if len(active) == 1:
            self.winners = list(active)
            return "superiority"

        def chance_that_one_leads(least: float, most: float) -> float:
            chances = self.posterior.lead(register, now, self.randomizer.active_set, least, most)
            return min(sum(chances[arm] for arm in active), 1.0)

        if rule := rules.equivalence:
            close = chance_that_one_leads(0.0, rule.margin)
            if close > at_look(rule.probability, number):
                return "equivalence"
        if rule := rules.futility:
            ahead = chance_that_one_leads(rule.margin, float("inf"))
            if 1 - ahead > at_look(rule.probability, number):
                return "futility"
        return None

    def _has_winner(
        self, rules: Stopping, now: float, number: int | None, chances: list[float], arms: list[int]
    ) -> bool:
        evidence = [min(chance, 1.0) * (arm in arms) for arm, chance in enumerate(chances)]
        register = self.randomizer.register
        events = int(np.count_nonzero(register.event[: register.size]))
        self.looks.append(Look(number, now, register.size, events, evidence))
        if rules.superiority is not None:
            self.winners = [
                arm for arm in arms if evidence[arm] > at_look(rules.superiority, number)
            ]
        return bool(self.winners)
