"""A posterior over regimens, and the views of it that each stage takes."""

from __future__ import annotations

import functools
from collections.abc import Iterator

import numpy as np

from artrial.base.arrays import Floats
from artrial.data.register import Register
from artrial.data.structure import RESPONDER, Structure
from artrial.posterior.draws import Sample, SampledPosterior
from artrial.posterior.posterior import ArmSet, Effects, FittedPosterior

#: A γ above this is known to 0.01 from a few hundred draws.
BEYOND_DOUBT = 0.99


class RegimenPosterior(SampledPosterior, FittedPosterior):
    """Its arms are the regimens. A regimen's risk is minus its mean survival."""

    def of_first_arms(self, register: Register, now: float) -> Sample:
        """Each first arm's risk, which is that of the best regimen that starts with it."""
        drawn, structure = self.current(register, now), register.structure
        blocks = drawn.blocks and list(range(len(structure.arms)))
        return Sample(by_first_arm(structure, drawn.risks[0])[None], None, blocks)

    def for_ranking_first_arms(self, register: Register, now: float) -> Sample:
        """The same, where fewer draws may do, and need not be in pairs."""
        return self.of_first_arms(register, now)

    def of_arm(self, register: Register, now: float, arm: int) -> Iterator[Floats]:
        """Ever more draws of the regimens that start with one first arm."""
        yield self.current(register, now).risks[0, rows_of(register.structure, arm)]

    def second_gamma(
        self, register: Register, now: float, arm: int, status: int, active: ArmSet
    ) -> list[float]:
        """The chance that each of the open second arms is the best after a first arm."""
        for drawn in self.of_arm(register, now, arm):
            risks = by_option(register.structure, arm, status, drawn)
            least = functools.reduce(
                np.minimum, (own for at, own in enumerate(risks) if active >> at & 1)
            )
            wins = [
                np.count_nonzero(own == least) * (active >> at & 1) for at, own in enumerate(risks)
            ]
            gamma = [float(count / sum(wins)) for count in wins]
            if max(gamma) > BEYOND_DOUBT:
                break
        return gamma


class ByFirstArm(SampledPosterior, FittedPosterior):
    """An arm's risk is that of the best regimen that starts with it."""

    def __init__(self, regimens: RegimenPosterior) -> None:
        self.regimens = regimens

    def sample(self, register: Register, now: float) -> Sample:
        return self.regimens.for_ranking_first_arms(register, now)

    def effects(self, register: Register, now: float, reference: int, subgroup: int = 0) -> Effects:
        return self.regimens.of_first_arms(register, now).effects(reference, subgroup)

    def parameter_draws(
        self, register: Register, now: float, count: int, random: np.random.Generator
    ) -> Floats:
        return self.regimens.parameter_draws(register, now, count, random)


def rows_of(structure: Structure, arm: int) -> list[int]:
    return [row for row, regimen in enumerate(structure.regimens) if regimen.arm == arm]


def by_first_arm(structure: Structure, risks: Floats) -> Floats:
    return np.array(
        [risks[rows_of(structure, arm)].min(axis=0) for arm in range(len(structure.arms))]
    )


def by_option(structure: Structure, arm: int, status: int, risks: Floats) -> Floats:
    """From one first arm's regimens, a row for each second arm of responders or of non-responders.

    What each kind of patient adds to mean survival is separate, so the other's choice is the first.
    """
    counts = [len(options) or 1 for options in structure.options[arm]]
    both = risks.reshape(*counts, *risks.shape[1:])
    return both[:, 0] if status == RESPONDER else both[0]
