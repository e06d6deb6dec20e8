"""One look at one subgroup: the evidence that its rules may consult."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

from artrial.data.register import Register
from artrial.decisions.evidence import Evidence
from artrial.decisions.standing import Standing
from artrial.decisions.thresholds import Threshold, at_look


class Forecast(Protocol):
    def chance(self, to_largest: bool, limit: float | None = None) -> float:
        """Of final success. With a `limit`, only the side of it on which that lies is exact."""


class Terms(NamedTuple):
    """How a design weighs its arms, at any look."""

    evidence: Evidence
    margin: float = 0.0
    is_concurrent: bool = False
    final_events: int | None = None


class Occasion:
    """`number` counts interim looks from 0, and is None at a final analysis.

    `arms` are those being judged, and `events` the count at each of their looks so far.
    """

    def __init__(
        self,
        terms: Terms,
        standing: Standing,
        register: Register,
        now: float,
        number: int | None,
        arms: list[int],
        events: Sequence[int] = (),
    ) -> None:
        self.terms, self.standing, self.register, self.now = terms, standing, register, now
        self.number, self.arms, self.events = number, arms, events
        self.forecast: Forecast | None = None
        self.stops_accrual = False
        self._lead: list[float] | None = None

    @property
    def is_settled(self) -> bool:
        return bool(self.standing.outcome or self.stops_accrual or not self.arms)

    def threshold(self, threshold: Threshold | None) -> float | None:
        return at_look(threshold, self.number, self.events, self.terms.final_events)

    def lead(self) -> list[float]:
        """What superiority and inferiority are judged by, with 0 for an arm that is not judged."""
        if self._lead is None:
            found = self._weigh(self.terms.evidence.better, self.terms.margin)
            self._lead = [0.0] * len(found)
            for arm in self.arms:
                self._lead[arm] = min(found[arm], 1.0)
        return self._lead

    def better(self, margin: float) -> list[float]:
        return self._weigh(self.terms.evidence.better, margin)

    def close(self, margin: float) -> list[float]:
        return self._weigh(self.terms.evidence.close, margin)

    def success_with_enrolled(self, limit: float) -> list[float]:
        assert self.forecast is not None
        return self.for_all(self.forecast.chance(False, limit))

    def success_at_largest(self, limit: float) -> list[float]:
        assert self.forecast is not None
        return self.for_all(self.forecast.chance(True, limit))

    def total(self, chances: list[float]) -> float:
        return min(sum(chances[arm] for arm in self.arms), 1.0)

    def for_all(self, value: float) -> list[float]:
        """Evidence that is about the whole trial counts for each of its arms."""
        return [value] * (max(self.arms) + 1)

    def decide(self, arm: int) -> None:
        self.standing.decide(arm, self.register.size, self.now)
        self._leave(arm)

    def drop(self, arm: int, reason: str) -> None:
        self.standing.drop(arm, reason, self.register.size, self.now)
        self._leave(arm)

    def _leave(self, arm: int) -> None:
        self.arms = [other for other in self.arms if other != arm]
        if self.standing.control is None:  # The others have lost a rival.
            self._lead = None

    def _weigh(self, weigh: Callable[..., list[float]], margin: float) -> list[float]:
        register, subgroup = self.register, self.standing.subgroup
        if not self.terms.is_concurrent:
            return weigh(register, self.now, self.arms, margin, subgroup)
        found = [math.nan] * len(register.structure.arms)
        for arm in self.arms:
            own = register.between(*self.standing.span(arm, register.size))
            found[arm] = weigh(own, self.now, [arm], margin, subgroup)[arm]
        return found
