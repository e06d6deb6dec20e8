"""A study: a grid of designs by scenarios."""

from __future__ import annotations

import html
from collections.abc import Iterable, Mapping, Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PrivateAttr, model_validator

from artrial.base.arguments import listed
from artrial.base.errors import InputError, SpecError, listing, suggest
from artrial.base.spec import Count, FrozenDict, Name, Spec, Table, Whole, under
from artrial.data.endpoint import Endpoint
from artrial.decisions.allocation import Setting
from artrial.posterior.base import Model
from artrial.posterior.models import AnyModel
from artrial.study.consistency import check_arms, check_design, check_scenario, covariates_used
from artrial.study.description import describe_study
from artrial.study.design import Design
from artrial.study.grid import sweep_name
from artrial.truth.accrual import Accrual
from artrial.truth.population import Drawn, PatientFile, Population, Resampled
from artrial.truth.scenario import Scenario
from artrial.truth.world import World

MOST_ARMS = 20
MOST_TRIALS = 10_000_000

Text = Annotated[str, Field(strict=True)]


class Rationale(Spec):
    """The statistician's own words, for the report."""

    purpose: Text | None = None
    designs: Text | None = None
    priors: Text | None = None
    scenarios: Text | None = None
    limitations: Text | None = None
    conclusions: Text | None = None


class Study(Spec):
    """A whole study, with the keys of a study file. It cannot change; `with_changes` copies it."""

    title: Text = "Untitled study"
    time_unit: Literal["days", "weeks", "months", "years"] = Field(
        description='the unit of every time: "days", "weeks", "months" or "years"'
    )
    arms: tuple[Name, ...] = Field(
        min_length=1, max_length=MOST_ARMS, description='the arms\' names, as ["A", "B"]'
    )
    control: Name | None = None
    second_arms: Annotated[tuple[Name, ...], Field(max_length=MOST_ARMS)] = ()
    trials: Annotated[Count, Field(le=MOST_TRIALS)] = 1000
    seed: Annotated[Whole, Field(lt=2**63)] = 0
    endpoint: Endpoint = Field(default_factory=Endpoint)
    accrual: Accrual = Field(description="a table with patients, rate and per")
    population: Population = Field(default_factory=Drawn)
    models: Table[AnyModel] = FrozenDict()
    designs: Table[Design] = Field(description="at least one [designs.NAME] table")
    scenarios: Table[Scenario] = FrozenDict()
    rationale: Rationale | None = None

    _patients: Drawn | Resampled = PrivateAttr()
    #: The file it was loaded from. A changed copy has none.
    _path: str | None = PrivateAttr(default=None)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        check_arms(self)
        if not self.designs:
            raise SpecError("designs", "is empty. Add at least one [designs.NAME] table.")
        for name, design in self.designs.items():
            with under("designs", name):
                check_design(self, design)
        used = covariates_used(self)
        with under("population"):
            population = self.population
            self._patients = (
                population.rows(used) if isinstance(population, PatientFile) else population
            )
        for name in self.scenarios:
            with under("scenarios", name):
                check_scenario(self, name)
        return self

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Study):
            return NotImplemented
        return self.to_dict() == other.to_dict() and self._patients == other._patients

    def __hash__(self) -> int:
        return hash((self.title, self.arms, self.seed))

    def with_sweep(self, key: str, values: Iterable[Any]) -> Study:
        """A copy in which one design or scenario becomes one for each value of a key.

        >>> study.with_sweep("designs.adaptive.allocation.burn_in", [15, 30, 60])
        """
        section, _, rest = key.partition(".")
        if section not in ("designs", "scenarios"):
            raise InputError(f"'{key}' cannot be swept. Begin with designs.NAME or scenarios.NAME.")
        items = getattr(self, section)
        name = max((name for name in items if rest.startswith(f"{name}.")), key=len, default=None)
        if name is None:
            raise InputError(
                f"'{key}' names none of the {section}. {suggest(rest.split('.')[0], items)}"
            )
        inner, swept = rest.removeprefix(f"{name}."), {}
        for other, item in items.items():
            for value in values if other == name else ():
                with under(section, name):
                    swept[sweep_name(name, inner, value)] = item.with_changes({inner: value})
            swept |= {} if other == name else {other: item}
        return self.with_changes({section: swept})

    def with_equal_twins(self, designs: str | Sequence[str] | None = None) -> Study:
        """A copy in which each adaptive design has an equal-allocation twin, named NAME_equal."""
        found = dict(self.designs)
        for name in self.choose("designs", designs):
            if self.designs[name].equal_twin() not in found.values():
                twin = f"{name}_equal"
                while twin in found:
                    twin += "_"
                found[twin] = self.designs[name].equal_twin()
        return self.with_changes(designs=found)

    def twin_of(self, design: str) -> str | None:
        """The design that is this adaptive one with equal allocation, if the study has one.

        One that differs besides in its burn-in, blocks or final analyses is the second choice.
        """

        def essence(item: Design) -> Design:
            return item.with_changes(allocation={"rule": "equal"}, analyses=None)

        if not self.designs[design].is_adaptive:
            return None
        twin = self.designs[design].equal_twin()
        others = {name: other for name, other in self.designs.items() if not other.is_adaptive}
        exact = (name for name, other in others.items() if other == twin)
        near = (
            name
            for name, other in others.items()
            if other.allocation.rule == "equal" and essence(other) == essence(twin)
        )
        return next(exact, None) or next(near, None)

    def choose(self, section: str, names: str | Sequence[str] | None) -> list[str]:
        """The named designs or scenarios, or all. A swept one's name stands for its whole grid."""
        items: Mapping[str, Any] = getattr(self, section)
        if not items:
            raise InputError(f"The study has no {section}. Add a [{section}.NAME] table.")
        chosen = []
        for name in listed(items if names is None else names):
            found = (
                [name] if name in items else [item for item in items if item.startswith(f"{name}[")]
            )
            if not found:
                is_list = all(part.strip() in items for part in name.split(","))
                hint = f"Give --{section[:-1]} for each." if is_list else suggest(name, items)
                raise InputError(f"The study has no {section[:-1]} '{name}'. {hint}")
            chosen += found
        if not chosen:
            raise SpecError(section, "is empty. Name some, or leave it out for all.")
        return list(dict.fromkeys(chosen))

    def choose_one(self, section: str, name: str | None) -> str:
        """The named design or scenario, or the only one there is."""
        chosen = self.choose(section, name)
        if len(chosen) > 1:
            raise InputError(f"Choose one with --{section[:-1]}: {listing(chosen)}.")
        return chosen[0]

    def model_of(self, choice: str | Model) -> Model:
        """A design's model, which it gives by name or in place."""
        if isinstance(choice, Model):
            return choice
        if choice not in self.models:
            raise SpecError("model", f"'{choice}' is not a model. {suggest(choice, self.models)}")
        return self.models[choice]

    def setting(self) -> Setting:
        control = None if self.control is None else self.arms.index(self.control)
        return Setting(self.arms, control, self.accrual.patients)

    def world(self, scenario: str) -> World:
        return World(
            self.scenarios[scenario],
            arms=self.arms,
            second_arms=self.second_arms,
            endpoint=self.endpoint,
            accrual=self.accrual,
            population=self._patients,
            unit=self.time_unit,
        )

    @property
    def patients(self) -> Drawn | Resampled:
        """The population, with any file read."""
        return self._patients

    @property
    def path(self) -> str | None:
        return self._path

    def describe(self) -> str:
        """The study in plain words."""
        parts = describe_study(self)
        return "\n\n".join(
            f"{part.name}: {part.text}" if part.name else part.text for part in parts
        )

    def __repr__(self) -> str:
        return f"<Study '{self.title}': {listing(self.designs)} × {listing(self.scenarios)}>"

    def __str__(self) -> str:
        return self.describe()

    def _repr_html_(self) -> str:
        rows = "".join(
            f"<tr><th>{html.escape(f'{part.section} {part.name}')}</th>"
            f"<td style='text-align:left'>{html.escape(part.text)}</td></tr>"
            for part in describe_study(self)
        )
        return f"<table>{rows}</table>"
