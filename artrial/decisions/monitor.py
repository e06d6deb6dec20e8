"""One trial's looks: applying the rules, keeping their record, and selecting an arm."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from artrial.data.register import Register
from artrial.decisions.occasion import Forecast, Occasion, Terms
from artrial.decisions.rules import Rule
from artrial.decisions.standing import Outcome, Standing
from artrial.decisions.thresholds import Threshold

#: Probabilities this close are tied. Arms with the same data differ by rounding alone.
TIE = 1e-9


class Look(NamedTuple):
    """What one look saw in one subgroup."""

    number: int | None  #: interim looks count from 0; None is a final analysis
    time: float
    patients: int
    events: int
    subgroup: int
    judged: list[int]
    #: By arm, what the superiority threshold applies to; 0 for an arm that is not judged.
    evidence: list[float]
    threshold: float | None  #: for superiority
    winners: list[int]
    stops_accrual: bool
    #: The chances of final success with those enrolled and at the largest size, if they are kept.
    predicted: tuple[float, ...]


class Charter(NamedTuple):
    """How a design judges. Without `terms` it has no evidence, and so no rules."""

    terms: Terms | None
    rules: Sequence[Rule] = ()
    superiority: Threshold | None = None
    keeps_record: bool = False
    #: If the rules judge regimens and not arms: the first arm of each.
    first_arms: Sequence[int] = ()


class Monitor:
    """`outcome` is None until the rules, or the final analyses, have ended every contest."""

    def __init__(self, charter: Charter, standings: list[Standing]) -> None:
        self.charter, self.standings = charter, standings
        #: The standings that the rules act on: the arms' own, or that of the regimens.
        self.contests = (
            [Standing(len(charter.first_arms), None)] if charter.first_arms else standings
        )
        self.looks: list[Look] = []
        #: The look at which accrual was stopped for expected success, if it was.
        self.stopped_accrual: Look | None = None
        #: Makes an interim look's predictions, if the design has any.
        self.forecaster: Callable[[Occasion], Forecast] | None = None
        #: Whether to work each prediction out in full, though a verdict seldom needs that.
        self.keeps_predictions = False
        #: Of the whole trial (None), or of one arm at its own looks. Spending goes by these.
        self.events_at_looks: dict[int | None, list[int]] = defaultdict(list)

    @property
    def outcome(self) -> Outcome | None:
        if len(self.standings) == 1:
            return self.standings[0].outcome
        outcomes = {standing.outcome for standing in self.standings}
        if None in outcomes:
            return None
        order: tuple[Outcome, ...] = ("superiority", "inconclusive", "futility", "equivalence")
        return next(outcome for outcome in order if outcome in outcomes)

    def look(
        self, register: Register, now: float, number: int | None, arm: int | None = None
    ) -> None:
        """Judge every arm, or this one: at an interim look, or for the last time (None)."""
        event = register.event[: register.size]
        events = own = int(np.count_nonzero(event))
        if arm is not None:
            own = int(np.count_nonzero(register.arm[: register.size][event] == arm))
        self.events_at_looks[arm].append(own)
        for standing in self.contests:
            if standing.outcome:
                continue
            arms = standing.undecided.copy() if arm is None else [arm] * (arm in standing.undecided)
            if number is not None and standing.new:
                arms = [each for each in arms if each not in standing.new]
            if arms and self.charter.keeps_record and (terms := self.charter.terms):
                occasion = Occasion(
                    terms, standing, register, now, number, arms, self.events_at_looks[arm]
                )
                self.hold(occasion, events)
                arms = occasion.arms
            if number is None and arm is None:
                standing.undecided.clear()
            elif number is None and arms and not standing.outcome:
                standing.decide(arms[0], register.size, now)
            standing.conclude()
        if self.charter.first_arms:
            self._follow_regimens(register.size, now)

    def _follow_regimens(self, patients: int, now: float) -> None:
        """A first arm is dropped with the last of its regimens, and wins with any."""
        (contest,), (standing,), first_arms = self.contests, self.standings, self.charter.first_arms
        for arm in set(standing.remaining) - {first_arms[regimen] for regimen in contest.remaining}:
            standing.drop(arm, "inferiority", patients, now)
        standing.winners = sorted({first_arms[regimen] for regimen in contest.winners})
        if contest.outcome:
            standing.end(contest.outcome)

    def hold(self, occasion: Occasion, events: int) -> None:
        """Apply the rules, and record what they saw."""
        standing, judged = occasion.standing, occasion.arms
        predicted: tuple[float, ...] = ()
        earlier = len(standing.winners)
        if standing.control is not None:
            occasion.lead()  # For every arm, before any leaves.
        if self.forecaster and occasion.number is not None:
            occasion.forecast = forecast = self.forecaster(occasion)
            if self.keeps_predictions:
                predicted = forecast.chance(False), forecast.chance(True)
        for rule in self.charter.rules:
            rule.apply(occasion)
        look = Look(
            occasion.number,
            occasion.now,
            occasion.register.size,
            events,
            standing.subgroup,
            judged,
            occasion.lead(),
            occasion.threshold(self.charter.superiority),
            standing.winners[earlier:],
            occasion.stops_accrual,
            predicted,
        )
        self.looks.append(look)
        if look.stops_accrual:
            self.stopped_accrual = look

    def early_wins(self, register: Register, now: float) -> tuple[int, int]:
        """The wins at interim looks, and how many of them fall short on the data as they are now.

        The bar is the final analysis's threshold, or else the one that was crossed. An arm that won
        by outlasting all others crossed none, and is not counted.
        """
        wins = unsupported = 0
        for look in self.looks:
            if look.number is None or not look.winners or not self.charter.terms:
                continue
            standing = self.contests[look.subgroup]
            arms = standing.remaining if standing.control is None else look.winners
            if standing.control is None and len(arms) == 1:
                continue
            counts = self.events_at_looks.get(None) or self.events_at_looks[look.winners[0]]
            final = Occasion(self.charter.terms, standing, register, now, None, arms, counts)
            bar = final.threshold(self.charter.superiority)
            bar = look.threshold if bar is None or bar == 1 else bar
            wins += len(look.winners)
            unsupported += sum(not final.lead()[arm] > (bar or 0) for arm in look.winners)
        return wins, unsupported


def select(scores: Sequence[float], candidates: list[int], uniform: float) -> int:
    """The candidate with the largest score. Ties are broken at random."""
    scores = [0.0 if math.isnan(score) else score for score in scores]
    top = max(scores[arm] for arm in candidates)
    tied = [arm for arm in candidates if scores[arm] >= top - TIE]
    return tied[int(uniform * len(tied))]
