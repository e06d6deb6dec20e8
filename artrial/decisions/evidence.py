"""Evidence: one number for each arm, between 0 and 1, on which a rule sets its threshold."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod

from artrial.data.register import Register
from artrial.posterior.posterior import Posterior, arm_set


class Evidence(ABC):
    """Each method fills the places of `arms` at least. NaN means that the data say nothing yet."""

    @abstractmethod
    def better(
        self, register: Register, now: float, arms: list[int], margin: float, subgroup: int
    ) -> list[float]:
        """That an arm is better by the margin than the control, or else than the rest."""

    @abstractmethod
    def close(
        self, register: Register, now: float, arms: list[int], margin: float, subgroup: int
    ) -> list[float]:
        """That an arm is within the margin of the control, or else just ahead of all."""

    def any_above(
        self, register: Register, now: float, arms: list[int], margin: float, bar: float
    ) -> bool:
        """Whether `better` exceeds the bar for any arm, in a trial without subgroups."""
        found = self.better(register, now, arms, margin, 0)
        return any(min(found[arm], 1.0) > bar for arm in arms)


class AgainstControl(Evidence):
    """Posterior probabilities of each arm against the control."""

    def __init__(self, posterior: Posterior, control: int) -> None:
        self._lead, self._rival = posterior.lead, 1 << control

    def better(
        self, register: Register, now: float, arms: list[int], margin: float, subgroup: int
    ) -> list[float]:
        return self._lead(register, now, self._rival, margin, math.inf, subgroup)

    def close(
        self, register: Register, now: float, arms: list[int], margin: float, subgroup: int
    ) -> list[float]:
        return self._lead(register, now, self._rival, -margin, margin, subgroup)


class AmongAll(Evidence):
    """Posterior probabilities of each arm against all the others."""

    def __init__(self, posterior: Posterior) -> None:
        self._posterior = posterior

    def better(
        self, register: Register, now: float, arms: list[int], margin: float, subgroup: int
    ) -> list[float]:
        if not margin:
            return self._posterior.prob_best(register, now, arm_set(arms), subgroup)
        return self._posterior.lead(register, now, arm_set(arms), margin, math.inf, subgroup)

    def close(
        self, register: Register, now: float, arms: list[int], margin: float, subgroup: int
    ) -> list[float]:
        return self._posterior.lead(register, now, arm_set(arms), 0.0, margin, subgroup)
