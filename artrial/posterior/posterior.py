"""What every posterior provides."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from artrial.base.arrays import Floats
from artrial.data.register import Register

#: A set of arms, as the bits of an integer: arm k is in it if `arms >> k & 1`.
ArmSet = int
#: The posterior probability beyond each end of an effect's interval.
TAIL = 0.025


def arm_set(arms: Iterable[int]) -> ArmSet:
    return sum([1 << arm for arm in arms])


class Effects(NamedTuple):
    """Each arm's risk minus the reference arm's: its mean, its SD and its central 95%."""

    mean: list[float]
    sd: list[float]
    lower: list[float]
    upper: list[float]

    def negated(self) -> Effects:
        mean, _, lower, upper = ([0.0 - value for value in column] for column in self)
        return Effects(mean, self.sd, upper, lower)


class Posterior(ABC):
    """Compares the arms' risks, given a register as it stands at a calendar time.

    An arm's risk is, say, its log hazard or its chance of the worse binary outcome. Lower is
    better. A model that pools the subgroups gives the same answer for each.
    """

    @abstractmethod
    def lead(
        self,
        register: Register,
        now: float,
        rivals: ArmSet,
        least: float = 0.0,
        most: float = math.inf,
        subgroup: int = 0,
    ) -> list[float]:
        """For each arm, the chance that every rival's risk exceeds its own by `least` to `most`.

        An arm is not its own rival. With all arms as rivals this is γ, the chance of being best.
        """

    @abstractmethod
    def effects(self, register: Register, now: float, reference: int, subgroup: int = 0) -> Effects:
        """Each arm against the reference."""

    def prob_best(
        self, register: Register, now: float, active: ArmSet, subgroup: int = 0
    ) -> list[float]:
        """γ among the active arms, and 0 for the others."""
        chances = self.lead(register, now, active, 0.0, math.inf, subgroup)
        if active + 1 != 1 << len(chances):
            chances = [chance * (active >> arm & 1) for arm, chance in enumerate(chances)]
        whole = sum(chances)
        return [chance / whole for chance in chances]

    def odds_of_best(
        self, register: Register, now: float, active: ArmSet, subgroup: int = 0
    ) -> Floats:
        """Begins with a number for each arm, in proportion to γ among the active ones.

        This is asked at every arrival, so it may be a buffer that the next question overwrites.
        """
        return np.array(self.prob_best(register, now, active, subgroup))


class FittedPosterior(Posterior):
    """The posterior of a built-in model, which knows all of its parameters θ."""

    @abstractmethod
    def parameter_draws(
        self, register: Register, now: float, count: int, random: np.random.Generator
    ) -> Floats:
        """Random draws of θ, one in each row."""

    def approximation(self, register: Register, now: float) -> tuple[Floats, Floats]:
        """A centre and a scale such that θ is roughly centre + scale @ z, for standard normal z."""
        theta = self.parameter_draws(register, now, 2000, np.random.default_rng(0))
        spread = np.atleast_2d(np.cov(theta.T))
        spread += 1e-9 * np.diag(spread.diagonal())
        return np.median(theta, axis=0), np.linalg.cholesky(spread).astype(float)
