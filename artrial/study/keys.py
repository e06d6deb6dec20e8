"""A study's keys, and what follows from them directly. `Study` adds the checks between them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Annotated, Literal

from pydantic import Field, PrivateAttr

from artrial.base.errors import SpecError, suggest
from artrial.base.spec import (
    AsList,
    AsTable,
    Count,
    FrozenDict,
    Name,
    Positive,
    Spec,
    Table,
    Whole,
    by_arm,
    one_of,
)
from artrial.data.endpoint import Endpoint
from artrial.data.structure import Structure
from artrial.decisions.allocation import Setting
from artrial.posterior.forms import AnyModel
from artrial.posterior.model import Model
from artrial.study.beliefs import Belief, Beliefs, beliefs_in
from artrial.study.design import Design
from artrial.study.sweeps import Sweep, sweeps_among
from artrial.truth.accrual import Accrual
from artrial.truth.population import Drawn, Population, Resampled
from artrial.truth.scenario import Scenario
from artrial.truth.world import World

MOST_ARMS = 20
MOST_TRIALS = 10_000_000

Text = Annotated[str, Field(strict=True)]
_Names = Annotated[tuple[Name, ...], Field(max_length=MOST_ARMS)]
SecondArms = Annotated[
    AsList[_Names] | AsTable[Table[Annotated[_Names, Field(min_length=1)]]],
    one_of("a list of names, or a table of lists by first arm"),
]


class Rationale(Spec):
    """The statistician's own words, for the report."""

    purpose: Text | None = None
    designs: Text | None = None
    priors: Text | None = None
    scenarios: Text | None = None
    limitations: Text | None = None
    conclusions: Text | None = None


class StudyKeys(Spec):
    title: Text = "Untitled study"
    time_unit: Literal["days", "weeks", "months", "years"] = Field(
        description='the unit of every time: "days", "weeks", "months" or "years"'
    )
    arms: tuple[Name, ...] = Field(
        min_length=1, max_length=MOST_ARMS, description='the arms\' names, as ["A", "B"]'
    )
    control: Name | None = None
    second_arms: SecondArms = ()
    nonresponder_arms: SecondArms | None = None
    subgroup: Name | None = None
    horizon: Positive | None = None
    trials: Annotated[Count, Field(le=MOST_TRIALS)] = 1000
    seed: Annotated[Whole, Field(lt=2**63)] = 0
    endpoint: Endpoint = Field(default_factory=Endpoint)
    accrual: Accrual = Field(description="a table with patients, rate and per")
    population: Population = Field(default_factory=Drawn)
    models: Table[AnyModel] = FrozenDict()
    designs: Table[Design] = Field(description="at least one [designs.NAME] table")
    scenarios: Table[Scenario] = FrozenDict()
    assurance: Table[Beliefs] | None = None
    rationale: Rationale | None = None

    _patients: Drawn | Resampled = PrivateAttr()
    _structure: Structure = PrivateAttr()

    @property
    def patients(self) -> Drawn | Resampled:
        """The population, with any file read."""
        return self._patients

    @property
    def structure(self) -> Structure:
        return self._structure

    def model_of(self, choice: str | Model) -> Model:
        """A design's model, which it gives by name or in place."""
        if isinstance(choice, Model):
            return choice
        if choice not in self.models:
            raise SpecError("model", f"'{choice}' is not a model. {suggest(choice, self.models)}")
        return self.models[choice]

    def setting(self) -> Setting:
        return Setting(self.arms, self._structure.control, self.accrual.patients)

    def world(self, scenario: str) -> World:
        return World(
            self.scenarios[scenario], self._structure, self.accrual, self._patients, self.time_unit
        )

    def scenario_sweeps(self) -> list[Sweep]:
        return sweeps_among({name: item.to_dict() for name, item in self.scenarios.items()})

    def beliefs(self, sweep: str) -> list[Belief]:
        """What `assurance` says of each key of this sweep of scenarios."""
        return beliefs_in(self.scenario_sweeps(), sweep, (self.assurance or {})[sweep])

    def second_options(self) -> list[tuple[tuple[str, ...], tuple[str, ...]]]:
        """By first arm, the second arms of responders and of non-responders."""
        lists = [
            by_arm(value, self.arms, key)
            if isinstance(value, Mapping)
            else [value or ()] * len(self.arms)
            for key, value in (
                ("second_arms", self.second_arms),
                ("nonresponder_arms", self.nonresponder_arms),
            )
        ]
        return list(zip(*lists, strict=True))
