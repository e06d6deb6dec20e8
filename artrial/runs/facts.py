"""What the metrics need to know of a cell besides its rows. It is stored with them."""

from __future__ import annotations

import math
from dataclasses import dataclass

from artrial.decisions.stopping import Looks
from artrial.runs.cell import Cell
from artrial.truth.true_values import TrueValues


@dataclass(frozen=True)
class Facts:
    design: str
    scenario: str
    arms: list[str]
    control: str | None
    #: Mean survival within the planned trial, or the rate of the better outcome. Higher is better.
    merits: list[float]
    #: Each arm's true effect against the reference, or None where there is no such number.
    effects: list[float | None]
    has_scheduled_looks: bool
    #: Each analysis's significance level.
    levels: dict[str, float]

    @classmethod
    def of(cls, cell: Cell) -> Facts:
        study, design = cell.study, cell.study.designs[cell.design]
        world = study.world(cell.scenario)
        truth = TrueValues(world, 2**14)
        effects = [truth.effect(arm, study.control or study.arms[0]) for arm in study.arms]
        return cls(
            design=cell.design,
            scenario=cell.scenario,
            arms=list(study.arms),
            control=study.control,
            merits=truth.merits(
                world.accrual.expected_duration(study.time_unit) + design.follow_up
            ),
            effects=[None if math.isnan(effect) else effect for effect in effects],
            has_scheduled_looks=bool(design.stopping and isinstance(design.stopping.looks, Looks)),
            levels={name: 1 - item.confidence_level for name, item in design.analyses.items()},
        )

    def beats(self, arm: str, other: str) -> bool:
        merit, others = (self.merits[self.arms.index(name)] for name in (arm, other))
        return merit > others and not math.isclose(merit, others, rel_tol=1e-9)

    @property
    def best(self) -> list[str]:
        """The arms that no other beats."""
        return [arm for arm in self.arms if not any(self.beats(other, arm) for other in self.arms)]

    @property
    def truly_superior(self) -> list[str]:
        """The arms of which a claim of superiority would be right."""
        if self.control is not None:
            return [arm for arm in self.arms if self.beats(arm, self.control)]
        return self.best if len(self.best) == 1 else []

    @property
    def not_superior(self) -> list[str]:
        """The arms of which it would be a type I error."""
        return [arm for arm in self.arms if arm != self.control and arm not in self.truly_superior]
