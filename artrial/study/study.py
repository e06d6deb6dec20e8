"""A study: a grid of designs by scenarios."""

from __future__ import annotations

import html
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Self

from pydantic import PrivateAttr, model_validator

from artrial.base.arguments import listed
from artrial.base.errors import InputError, SpecError, listing, suggest
from artrial.base.spec import under
from artrial.study.consistency import check_scenario, covariates_used, design_strata, structure_of
from artrial.study.description import describe_study, describe_trial, outline
from artrial.study.design import Design
from artrial.study.design_checks import check_design
from artrial.study.keys import StudyKeys
from artrial.study.sweeps import split_name, sweep_name
from artrial.truth.distributions import Distribution
from artrial.truth.population import PatientFile


class Study(StudyKeys):
    """A trial's arms, accrual and population, with a grid of designs by scenarios.

    It takes the keys of a study file, with dictionaries for tables; `load_study` reads one from a
    file. It is checked when it is made, and cannot change. `with_changes`, `with_sweep` and
    `with_equal_twins` make checked copies, and `describe` puts it in plain words.

    Examples
    --------
    >>> study = artrial.Study(
    ...     time_unit="months",
    ...     arms=["standard", "new"],
    ...     control="standard",
    ...     accrual={"patients": 200, "rate": 10, "per": "month"},
    ...     designs={
    ...         "fixed": {
    ...             "allocation": {"rule": "equal"},
    ...             "follow_up": 12,
    ...             "stopping": {"test": {"kind": "logrank"}, "superiority": 0.975},
    ...         }
    ...     },
    ...     scenarios={"null": {"family": "weibull", "median": 9, "shape": 1}},
    ... )
    >>> study.with_changes({"accrual.patients": 300}).accrual.patients
    300
    """

    #: The file it was loaded from. A changed copy has none.
    _path: str | None = PrivateAttr(default=None)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self._structure = structure_of(self)
        if not self.designs:
            raise SpecError("designs", "is empty. Add at least one [designs.NAME] table.")
        for name, design in self.designs.items():
            with under("designs", name):
                check_design(self, design)
        used = covariates_used(self)
        with under("population"):
            population = self.population
            strata = {name for design in self.designs.values() for _, name in design_strata(design)}
            if isinstance(population, PatientFile):
                self._patients = population.rows(used, frozenset(strata))
            else:
                self._patients = population
        for name in self.scenarios:
            with under("scenarios", name):
                check_scenario(self, name)
        for name in self.assurance or ():
            with under("assurance", name):
                self.beliefs(name)
        return self

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Study):
            return NotImplemented
        return self.to_dict() == other.to_dict() and self._patients == other._patients

    def __hash__(self) -> int:
        return hash((self.title, self.arms, self.seed))

    def with_sweep(
        self,
        key: str,
        values: Iterable[Any],
        *,
        assurance: Sequence[float] | Mapping[str, Any] | Distribution | None = None,
    ) -> Study:
        """A copy in which one design or scenario becomes one for each value of a key.

        Parameters
        ----------
        key
            Dotted, as in "designs.adaptive.allocation.burn_in". To sweep a second key, call this
            again with the same design's or scenario's name.
        values
            The values that it takes.
        assurance
            For a scenario's key, what you believe of it: a weight for each value, or a
            distribution, written as a covariate's is. `Results.assurance` then averages over it.

        Examples
        --------
        >>> study = artrial.load_study(artrial.write_example("group-sequential")[0])
        >>> key = "scenarios.benefit.hazard_ratio.new"
        >>> list(study.with_sweep(key, [0.6, 0.8], assurance=[3, 1]).scenarios)
        ['no_effect', 'benefit[hazard_ratio.new=0.6]', 'benefit[hazard_ratio.new=0.8]']
        """
        section, _, rest = key.partition(".")
        if section not in ("designs", "scenarios"):
            raise InputError(f"'{key}' cannot be swept. Begin with designs.NAME or scenarios.NAME.")
        items = getattr(self, section)
        known = dict.fromkeys(each for item in items for each in (split_name(item)[0], item))
        name = max((name for name in known if rest.startswith(f"{name}.")), key=len, default=None)
        if name is None:
            raise InputError(
                f"'{key}' names none of the {section}. {suggest(rest.split('.')[0], known)}"
            )
        inner, values, swept = rest.removeprefix(f"{name}."), list(values), {}
        chosen = [name] if name in items else [at for at in items if split_name(at)[0] == name]
        if any(inner in split_name(each)[1] for each in chosen):
            raise InputError(f"'{key}' is swept already. Give all its values in one sweep.")
        for other, item in items.items():
            for value in values if other in chosen else ():
                with under(section, other):
                    swept[sweep_name(other, inner, value)] = item.with_changes({inner: value})
            swept |= {} if other in chosen else {other: item}
        if assurance is None:
            return self.with_changes({section: swept})
        if section == "designs":
            raise SpecError("assurance", "is a belief about the truth. Sweep a scenario's key.")
        beliefs: dict[str, Any] = dict(self.assurance or {})
        sweep = split_name(name)[0]
        beliefs[sweep] = {**beliefs.get(sweep, {}), inner: assurance}
        return self.with_changes(scenarios=swept, assurance=beliefs)

    def with_equal_twins(self, designs: str | Sequence[str] | None = None) -> Study:
        """A copy in which each adaptive design has an equal-allocation twin, named NAME_equal.

        `designs` limits that to some. None is added where the study has the very twin already.

        Examples
        --------
        >>> study = artrial.load_study(artrial.write_example("subgroups")[0])
        >>> list(study.with_equal_twins("separate").designs)
        ['pooled', 'separate', 'borrowing', 'separate_equal']
        """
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

        Examples
        --------
        >>> study = artrial.load_study(artrial.write_example("controlled")[0])
        >>> study.twin_of("adaptive"), study.twin_of("equal")
        ('equal', None)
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

    @property
    def path(self) -> str | None:
        return self._path

    def describe(self) -> str:
        """The study in plain words: the trial, and then each design and scenario.

        Examples
        --------
        >>> study = artrial.load_study(artrial.write_example("group-sequential")[0])
        >>> "O'Brien-Fleming" in study.describe()
        True
        """
        parts = describe_study(self)
        return "\n\n".join(
            f"{part.name}: {part.text}" if part.name else part.text for part in parts
        )

    def __repr__(self) -> str:
        return f"<Study '{self.title}': {listing(self.designs)} × {listing(self.scenarios)}>"

    def __str__(self) -> str:
        return self.describe()

    def _repr_html_(self) -> str:
        rows = [(self.title, html.escape(describe_trial(self)))]
        for section, entries in outline(self).items():
            for name, lead, rules in entries:
                items = "".join(f"<li>{html.escape(rule)}</li>" for rule in rules)
                rows.append((f"{section} {name}", f"{html.escape(lead)}<ul>{items}</ul>"))
        cells = "".join(
            f"<tr><th>{html.escape(name)}</th><td style='text-align:left'>{text}</td></tr>"
            for name, text in rows
        )
        return f"<table>{cells}</table>"
