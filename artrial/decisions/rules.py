"""Rules: each sets a threshold on some evidence, and acts on the arms that cross it.

A new kind of evidence is a method of `Occasion`, and a new action a function here. `rules_of` then
joins them under a study's key.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from artrial.decisions.occasion import Occasion
from artrial.decisions.standing import Outcome
from artrial.decisions.stopping import Stopping
from artrial.decisions.thresholds import Threshold

#: Takes the arms that crossed, the furthest first. Returns True if the rule is to be applied again.
Action = Callable[[Occasion, list[int]], bool | None]
ABOVE, BELOW = 1, -1


class Rule(NamedTuple):
    """`evidence` is told the threshold, so that it may stop working once the verdict is certain."""

    evidence: Callable[[Occasion, float], list[float]]
    threshold: Threshold | None
    side: int
    action: Action
    is_interim: bool = False

    def apply(self, occasion: Occasion) -> None:
        if self.is_interim and occasion.number is None:
            return
        limit = occasion.threshold(self.threshold)
        while limit is not None and not occasion.is_settled:
            values, side = self.evidence(occasion, limit), self.side
            crossed = [arm for arm in occasion.arms if side * (min(values[arm], 1) - limit) > 0]
            if not crossed:
                return
            crossed.sort(key=values.__getitem__, reverse=side == ABOVE)
            if not self.action(occasion, crossed):
                return


def rules_of(stopping: Stopping, has_control: bool) -> list[Rule]:
    """In the order in which they act."""
    rules = _against_control(stopping) if has_control else _among_all(stopping)
    if predictive := stopping.predictive:
        give_up = _drop("futility") if has_control else _end("futility")
        rules += [
            Rule(
                Occasion.success_with_enrolled, predictive.stop_accrual, ABOVE, _stop_accrual, True
            ),
            Rule(Occasion.success_at_largest, predictive.futility, BELOW, give_up, True),
        ]
    return [rule for rule in rules if rule.threshold is not None]


def _against_control(stopping: Stopping) -> list[Rule]:
    success = _graduate if stopping.on_success == "graduate" else _win
    rules = [
        Rule(_lead, stopping.superiority, ABOVE, success),
        Rule(_lead, stopping.inferiority, BELOW, _drop("inferiority")),
    ]
    if near := stopping.equivalence:

        def is_close(occasion: Occasion, limit: float) -> list[float]:
            return occasion.close(near.margin)

        rules.append(Rule(is_close, near.probability, ABOVE, _drop("equivalence")))
    if short := stopping.futility:

        def falls_short(occasion: Occasion, limit: float) -> list[float]:
            return [1 - chance for chance in occasion.better(short.margin)]

        rules.append(Rule(falls_short, short.probability, ABOVE, _drop("futility")))
    return rules


def _among_all(stopping: Stopping) -> list[Rule]:
    rules = [
        Rule(_lead, stopping.inferiority, BELOW, _drop_the_worst),
        Rule(_lead, stopping.superiority, ABOVE, _win),
        Rule(_is_alone, 0.5, ABOVE, _win),
    ]
    if near := stopping.equivalence:

        def all_are_close(occasion: Occasion, limit: float) -> list[float]:
            return occasion.for_all(occasion.total(occasion.close(near.margin)))

        rules.append(Rule(all_are_close, near.probability, ABOVE, _end("equivalence")))
    if short := stopping.futility:

        def none_leads(occasion: Occasion, limit: float) -> list[float]:
            return occasion.for_all(1 - occasion.total(occasion.better(short.margin)))

        rules.append(Rule(none_leads, short.probability, ABOVE, _end("futility")))
    return rules


def _lead(occasion: Occasion, limit: float) -> list[float]:
    return occasion.lead()


def _is_alone(occasion: Occasion, limit: float) -> list[float]:
    return occasion.for_all(float(len(occasion.arms) == 1))


def _win(occasion: Occasion, arms: list[int]) -> None:
    occasion.standing.winners += sorted(arms)
    occasion.standing.end("superiority")


def _graduate(occasion: Occasion, arms: list[int]) -> None:
    occasion.standing.winners += sorted(arms)
    for arm in arms:
        occasion.decide(arm)


def _drop(reason: str) -> Action:
    def drop(occasion: Occasion, arms: list[int]) -> None:
        for arm in sorted(arms):
            occasion.drop(arm, reason)

    return drop


def _drop_the_worst(occasion: Occasion, arms: list[int]) -> bool:
    occasion.drop(arms[0], "inferiority")
    return True


def _end(outcome: Outcome) -> Action:
    def end(occasion: Occasion, arms: list[int]) -> None:
        occasion.standing.end(outcome)

    return end


def _stop_accrual(occasion: Occasion, arms: list[int]) -> None:
    occasion.stops_accrual = True
