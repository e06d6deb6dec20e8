"""A cell of the study's grid: one design against one scenario."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from artrial.posterior.forms import Sampler
from artrial.study.identity import design_content, digest, world_content
from artrial.study.study import Study
from artrial.truth.population import Drawn

#: Raise this whenever a change to artrial can alter any stored number.
ALGORITHM_VERSION = 3
#: The versions whose trials can still be replayed: their patients, arms and decisions are today's.
SAME_TRIALS = (1, 2, 3)


@dataclass(frozen=True, eq=False)
class Cell:
    """All that a worker needs to play the cell's trials."""

    study: Study
    design: str
    scenario: str
    sampler: Sampler = "quadrature"

    def fingerprint(self) -> str:
        """A hash of everything that affects the cell's rows, and of nothing else."""
        study = self.study
        keys = [ALGORITHM_VERSION, self.sampler, study.seed, self.design, self.scenario]
        content = [keys, design_content(study, self.design), world_content(study, self.scenario)]
        return digest(content)[:20]

    def light(self) -> Cell:
        """The same cell without the rest of the study, to send to a worker."""
        kept = {
            "designs": {self.design: self.study.designs[self.design]},
            "scenarios": {self.scenario: self.study.scenarios[self.scenario]},
            "population": Drawn(),  # Its rows are in `Study.patients`.
        }
        return Cell(self.study.model_copy(update=kept), self.design, self.scenario, self.sampler)


def cells_of(
    study: Study,
    designs: str | Sequence[str] | None = None,
    scenarios: str | Sequence[str] | None = None,
    sampler: Sampler = "quadrature",
) -> list[Cell]:
    return [
        Cell(study, design, scenario, sampler)
        for design in study.choose("designs", designs)
        for scenario in study.choose("scenarios", scenarios)
    ]
