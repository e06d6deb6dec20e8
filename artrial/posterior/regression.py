"""What the one-stage models share: rates by arm, moved by covariates, periods and subgroups."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from pydantic import Field

from artrial.base.arrays import Floats, Ints
from artrial.base.spec import AsTable, AsText, Positive, Spec, one_of
from artrial.data.register import Register
from artrial.data.structure import Structure
from artrial.data.ties import ROUNDING
from artrial.posterior.parameters import Block, Parameters
from artrial.posterior.priors import Mixture, Normal, moments, parts

MOST_PERIODS = 30
MOST_CELLS = 40

_Spread = Annotated[Positive, Field(ge=1e-3, le=10)]


class Periods(Spec):
    """Periods of entry, between which everyone's log hazard or log odds takes a normal step."""

    every: Positive = Field(description="the length of a period")
    step_sd: _Spread = Field(description="the SD of a step")


class Interactions(Spec):
    """An arm's effects in the subgroups lie about a common one, with this SD."""

    interaction_sd: _Spread = Field(description="on the scale of the log hazard or log odds")


Subgroups = Annotated[
    AsText[Literal["separate"]] | AsTable[Interactions],
    one_of('"separate", or { interaction_sd = ... }'),
]


class Regression(NamedTuple):
    """A model's terms in one trial. A cell is an arm, or an arm within a subgroup."""

    structure: Structure
    effects: dict[str, Any]
    centre: dict[str, float]
    periods: Periods | None
    subgroups: Subgroups | None

    @property
    def groups(self) -> int:
        """How many subgroups the model tells apart."""
        return len(self.structure.levels) if self.subgroups else 1

    @property
    def stride(self) -> int:
        """How far apart the cells of one arm lie, or 0 if subgroups are pooled."""
        return len(self.structure.arms) * (self.groups > 1)

    @property
    def cells(self) -> int:
        return self.groups * len(self.structure.arms)

    @property
    def borrows(self) -> bool:
        return self.groups > 1 and isinstance(self.subgroups, Interactions)

    def axes(self, **inner: Sequence[Any]) -> dict[str, Sequence[Any]]:
        return ({"subgroup": self.structure.levels} if self.groups > 1 else {}) | inner

    def cell(self, register: Register) -> Ints:
        rows = slice(register.size)
        return register.arm[rows] + self.stride * register.subgroup[rows]

    def period(self, entry: Floats) -> Ints:
        """Counted from 0. The last that a model can hold goes on for ever."""
        if self.periods is None:
            return np.zeros(len(entry), np.int64)
        passed = entry * ((1 + ROUNDING) / self.periods.every)
        return np.clip(passed, 0, MOST_PERIODS - 1).astype(np.int64)

    def steps(self, register: Register) -> int:
        """How many steps between periods the patients so far have met."""
        if self.periods is None:
            return 0
        return int(self.period(register.entry[: register.size].max(initial=0, keepdims=True))[0])

    def covariates(self, register: Register) -> Floats:
        """Centred, with a row for each row of the register."""
        columns = register.columns(tuple(self.effects))
        if not self.centre:
            return columns
        return columns - [self.centre.get(name, 0.0) for name in self.effects]

    def stairs(self, period: Ints, steps: int) -> Floats:
        """For each of these periods, 1 for every step that leads up to it."""
        return (period[:, None] > np.arange(steps)).astype(float)

    def slopes(self, steps: int) -> tuple[Block, Block]:
        """The covariates' effects, and the steps between periods."""
        step = parts(Normal(mean=0, sd=self.periods.step_sd)) if self.periods else ()
        return (
            Block(
                "effects", {"covariate": list(self.effects)}, [*map(parts, self.effects.values())]
            ),
            Block("step", {"period": range(2, steps + 2)}, [step] * steps),
        )

    def parameters(
        self, name: str, priors: list[Mixture], steps: int, *last: Block, linked: str | None = None
    ) -> Parameters:
        """Each cell's intercept, from its arm's prior, and then what the cells share.

        `linked` names the intercepts where they lie about common ones, if `name` does not suit.
        """
        arms, axes = self.structure.arms, self.axes(arm=self.structure.arms)
        if not (self.borrows and isinstance(self.subgroups, Interactions)):
            return Parameters(Block(name, axes, priors * self.groups), *self.slopes(steps), *last)
        # An effect is a difference between two cells, so each cell has half of its variance.
        near = parts(Normal(mean=0, sd=self.subgroups.interaction_sd / math.sqrt(2)))
        apart = parts(Normal(mean=0, variance=moments(priors[self.structure.reference])[1]))
        found = Parameters(
            Block(linked or name, axes, [near] * self.cells),
            Block(f"common_{name}", {"arm": arms}, priors),
            *self.slopes(steps),
            Block("prognosis", {"contrast": range(1, self.groups)}, [apart] * (self.groups - 1)),
            *last,
        )
        links = found.links[: self.cells]
        links[:, found.place(f"common_{name}")] = np.tile(np.eye(len(arms)), (self.groups, 1))
        links[:, found.place("prognosis")] = contrasts(self.groups).repeat(len(arms), axis=0)
        return found

    def shared_design(self, register: Register, parameters: Parameters) -> Floats:
        """Each enrolled patient's multiplier of each element of θ, but for the intercepts."""
        rows = slice(register.size)
        design = np.zeros((register.size, len(parameters)))
        design[:, parameters.place("effects")] = self.covariates(register)[rows]
        stairs = self.stairs(self.period(register.entry[rows]), self.steps(register))
        design[:, parameters.place("step")] = stairs
        return design

    def design(self, register: Register, parameters: Parameters) -> Floats:
        """The same with the intercepts, for a model that has one for each cell."""
        design = self.shared_design(register, parameters)
        design[np.arange(register.size), self.cell(register)] = 1.0
        return design

    def describe(self, unit: str, scale: str) -> str:
        words = []
        if self.centre:
            patient = ", ".join(f"{name} = {value:g}" for name, value in self.centre.items())
            words.append(f"The arms' priors are for a patient with {patient}.")
        if self.periods:
            words.append(
                f"Every {self.periods.every:g} {unit} of entry, the {scale} of all arms takes a "
                f"normal step with SD {self.periods.step_sd:g}."
            )
        if isinstance(self.subgroups, Interactions):
            words.append(
                "An arm's effects in the subgroups lie about a common one, with SD "
                f"{self.subgroups.interaction_sd:g}."
            )
        elif self.subgroups:
            words.append("Each arm has its own rate in each subgroup.")
        return "".join(f" {sentence}" for sentence in words)


def contrasts(groups: int) -> Floats:
    """Helmert's orthonormal contrasts, with a row for each group."""
    group, column = np.indices((groups, groups - 1))
    signs = np.where(group <= column, 1.0, -(column + 1.0) * (group == column + 1))
    return signs / np.sqrt((column + 1) * (column + 2))
