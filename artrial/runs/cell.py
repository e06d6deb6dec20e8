"""A cell of the study's grid: one design against one scenario."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from artrial.data.patients import Patients
from artrial.engine.protocol import Protocol
from artrial.engine.trial import Trial
from artrial.engine.two_stage import TwoStageTrial
from artrial.posterior.base import Sampler
from artrial.study.identity import design_content, digest, world_content
from artrial.study.study import Study
from artrial.truth.population import Drawn
from artrial.truth.streams import Streams

#: Raise this whenever a change to artrial can alter any stored number.
ALGORITHM_VERSION = 1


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


class Player:
    """Plays any of a cell's trials by its number."""

    def __init__(self, cell: Cell) -> None:
        self.protocol = Protocol(cell.study, cell.design, cell.sampler)
        self.world = cell.study.world(cell.scenario)
        self.streams = Streams(cell.study.seed, cell.scenario)

    def play(
        self, number: int, on_arrival: Callable[[Trial, float, list[float]], None] | None = None
    ) -> Trial:
        uniforms = self.streams.of_trial(number, self.protocol.setting.patients)
        cohort = self.world.draw(uniforms)
        parts: dict[str, Any] = {
            "protocol": self.protocol,
            "cohort": cohort,
            "covariate_names": self.world.covariate_names,
            "uniforms": uniforms("allocation"),
            "tie_breaker": uniforms("selection").item(0),
            "on_arrival": on_arrival,
        }
        policy = self.protocol.second_policy
        if policy and cohort.second_stage:
            return TwoStageTrial(policy, cohort.second_stage, uniforms("second arm"), **parts).run()
        return Trial(**parts).run()

    def snapshot(self, number: int, enrolled: int) -> Patients:
        """What a trial knew at the arrival after this many patients, or else at its end."""
        seen = []

        def watch(trial: Trial, now: float, chances: list[float]) -> None:
            if trial.register.size == enrolled:
                seen.append(trial.patients(now))

        finished = self.play(number, watch)
        return seen[0] if seen else finished.patients()
