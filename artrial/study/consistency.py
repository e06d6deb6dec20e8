"""Checks that need more than one part of a study."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from artrial.analysis.final import Rerandomization
from artrial.base.errors import Key, SpecError, listing, suggest
from artrial.base.spec import under
from artrial.decisions.allocation import Allocation, Setting
from artrial.decisions.stopping import Looks, Regular
from artrial.posterior.base import Model
from artrial.posterior.models import MOST_COVARIATES
from artrial.study.design import Design
from artrial.truth.population import Drawn

if TYPE_CHECKING:
    from artrial.study.study import Study

MOST_LOOKS = 100_000
_COLUMNS = (
    "id",
    "arm",
    "entry",
    "time",
    "event",
    "probability",
    "reported",
    "response",
    "second_arm",
    "second_time",
    "second_probability",
)


def check_arms(study: Study) -> None:
    for key, arms in (("arms", study.arms), ("second_arms", study.second_arms)):
        plain = [" ".join(arm.split()).casefold() for arm in arms]
        for position, arm in enumerate(arms):
            if not plain[position] or plain[position] in plain[:position]:
                raise SpecError(key, f"has '{arm}' twice, or blank. Give each arm its own name.")
            if study.second_arms and "/" in arm:
                raise SpecError(
                    key, f"has '{arm}'. Regimens are named FIRST/SECOND, so drop the /."
                )
    if study.control is not None and study.control not in study.arms:
        raise SpecError(
            "control", f"'{study.control}' is not an arm. {suggest(study.control, study.arms)}"
        )
    if study.control is not None and len(study.arms) < 2:
        raise SpecError("control", "is the only arm. Add another, or remove this key.")
    if study.second_arms and study.endpoint.kind != "survival":
        raise SpecError("second_arms", "needs a survival endpoint. Remove one or the other.")


def check_design(study: Study, design: Design) -> None:
    setting, kind = study.setting(), study.endpoint.kind
    _check_stage(study, design.model, design.allocation, setting)
    if design.stopping:
        with under("stopping"):
            design.stopping.check(setting, kind)
            _check_look_count(study, design)
    if bool(design.second_stage) != bool(study.second_arms):
        if design.second_stage:
            raise SpecError("second_stage", "needs second_arms. List them at the top of the study.")
        raise SpecError("second_stage", 'is missing. Add { allocation = { rule = "equal" } }, say.')
    if second := design.second_stage:
        with under("second_stage"):
            second_setting = Setting(study.second_arms, None, setting.patients)
            _check_stage(study, second.model, second.allocation, second_setting)
    for name, analysis in design.analyses.items():
        with under("analyses", name):
            analysis.check(study.arms, study.second_arms, study.control or study.arms[0])
            if isinstance(analysis, Rerandomization):
                if study.second_arms or len(study.arms) < 2:
                    raise SpecError("kind", "is for one randomization to two or more arms.")
            elif kind != "survival" and analysis.kind != "custom":
                raise SpecError("kind", f"'{analysis.kind}' needs a survival endpoint. Remove it.")


def _check_stage(
    study: Study, choice: str | Model | None, allocation: Allocation, setting: Setting
) -> None:
    if choice is not None:
        model = study.model_of(choice)
        if model.endpoint_kind != study.endpoint.kind:
            raise SpecError(
                "model",
                f"is of kind '{model.kind}', for a {model.endpoint_kind} endpoint, but the study's "
                f"is {study.endpoint.kind}. Change the model, or [endpoint].",
            )
    with under("allocation"):
        if allocation.burn_in > setting.patients:
            raise SpecError(
                "burn_in",
                f"got {allocation.burn_in}. Use at most accrual.patients, {setting.patients}.",
            )
        allocation.shares(setting)
        allocation.block(setting)


def _check_look_count(study: Study, design: Design) -> None:
    looks = design.stopping.looks if design.stopping else None
    if isinstance(looks, Looks) and isinstance(looks.times, Regular):
        duration = study.accrual.expected_duration(study.time_unit) + design.follow_up
        if duration / looks.times.every > MOST_LOOKS:
            raise SpecError(
                "looks.times.every",
                f"got {looks.times.every:g}, which makes over {MOST_LOOKS:,} looks. Raise it.",
            )


def _covariate_uses(study: Study) -> Iterator[tuple[Key, str]]:
    """Each covariate that a scenario, or a design with its models, uses, and where."""
    for name, design in study.designs.items():
        for stage in (design, design.second_stage):
            if stage is not None and stage.model is not None:
                named = isinstance(stage.model, str)
                key = ("models", str(stage.model)) if named else ("designs", name, "model")
                for covariate in study.model_of(stage.model).covariates_used():
                    yield (*key, "effects", covariate), covariate
        for label, analysis in design.analyses.items():
            for covariate in analysis.covariates_used():
                yield ("designs", name, "analyses", label, "covariates"), covariate
    for name, scenario in study.scenarios.items():
        for covariate in scenario.covariates_used():
            place = ("effects", covariate) if covariate in scenario.family.effects else ()
            yield ("scenarios", name, *place), covariate


def covariates_used(study: Study) -> tuple[str, ...]:
    """The covariates in use. A study that will be simulated must draw every one."""
    population = study.population
    uses = list(_covariate_uses(study))
    for key, name in uses:
        if name.casefold() in _COLUMNS:
            raise SpecError(
                key, f"'{name}' is a column of every patient file. Rename the covariate."
            )
        if study.scenarios and isinstance(population, Drawn) and name not in population.names:
            if name in population.covariates:
                levels = listing(
                    f'"{each}"' for each in population.names if each.startswith(f"{name}=")
                )
                raise SpecError(key, f"'{name}' is categorical. Name all but one of: {levels}.")
            hint = suggest(name, population.names) if population.names else "Add it there."
            raise SpecError(key, f"'{name}' is not in [population]. {hint}")
    names = tuple(dict.fromkeys(name for _, name in uses))
    count = max(len(names), len(population.covariates) if isinstance(population, Drawn) else 0)
    if count > MOST_COVARIATES:
        raise SpecError("population", f"has {count} covariates. Keep {MOST_COVARIATES} at most.")
    return names


def check_scenario(study: Study, name: str) -> None:
    scenario = study.scenarios[name]
    for family in scenario.families():
        if family.endpoint_kind != study.endpoint.kind:
            raise SpecError(
                "family",
                f"'{family.family}' is for a {family.endpoint_kind} endpoint, but the study's is "
                f"{study.endpoint.kind}. Change the family, or [endpoint].",
            )
    if bool(scenario.second_stage) != bool(study.second_arms):
        if scenario.second_stage:
            raise SpecError("second_stage", "needs second_arms. List them at the top of the study.")
        raise SpecError(
            "second_stage", "is missing. The study has second_arms, so describe response."
        )
    if scenario.reporting_delay and study.endpoint.delay == 0:
        raise SpecError("reporting_delay", "needs an endpoint.delay above 0. Raise that a little.")
    for covariate in scenario.drift.covariates if scenario.drift else ():
        if not study.patients.can_drift(covariate):
            raise SpecError(
                ("drift", "covariates", covariate),
                "cannot drift: it is a category, or a yes-or-no column of a file. "
                "Use unmeasured drift.",
            )
    study.world(name)
