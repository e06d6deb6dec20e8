"""A posterior over regimens, and the views of it that each stage takes."""

from __future__ import annotations

import numpy as np

from artrial.base.arrays import Floats
from artrial.data.register import Register
from artrial.data.structure import RESPONDER, Structure
from artrial.posterior.draws import Sample, SampledPosterior, leads
from artrial.posterior.posterior import ArmSet, FittedPosterior


class RegimenPosterior(SampledPosterior, FittedPosterior):
    """Its arms are the regimens. A regimen's risk is minus its mean survival."""

    def of_arm(self, register: Register, now: float, arm: int) -> Floats:
        """The draws of the regimens that start with one first arm."""
        return self.current(register, now).risks[0, rows_of(register.structure, arm)]

    def second_gamma(
        self, register: Register, now: float, arm: int, status: int, active: ArmSet
    ) -> list[float]:
        """The chance that each of the open second arms is the best after a first arm."""
        risks = by_option(register.structure, arm, status, self.of_arm(register, now, arm))
        return [
            chance * (active >> at & 1)
            for at, chance in enumerate(leads(risks, active).mean(axis=1).tolist())
        ]


class ByFirstArm(SampledPosterior, FittedPosterior):
    """An arm's risk is that of the best regimen that starts with it."""

    def __init__(self, regimens: RegimenPosterior) -> None:
        self.regimens = regimens

    def sample(self, register: Register, now: float) -> Sample:
        drawn = self.regimens.current(register, now)
        arms = range(len(register.structure.arms))
        return Sample(
            by_first_arm(register.structure, drawn.risks[0])[None],
            None,
            drawn.blocks and list(arms),
        )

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
