"""A study in plain words, for `artrial check`, notebooks and the report."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

from artrial.base.errors import listing
from artrial.decisions.wording import Context, end_in_words, stopping_in_words
from artrial.posterior.models.built_in import BuiltIn
from artrial.study.design import Design
from artrial.study.horizon import horizon_of
from artrial.study.keys import StudyKeys
from artrial.study.ranking import crossings
from artrial.truth.true_values import TrueValues


class Part(NamedTuple):
    section: str
    name: str
    text: str


def describe_study(study: StudyKeys) -> list[Part]:
    return [
        Part("study", "", f"{study.title.rstrip('.')}. {describe_trial(study)}"),
        *(Part("model", name, describe_model(study, name)) for name in study.models),
        *(Part("design", name, " ".join(design_rules(study, name))) for name in study.designs),
        *(Part("scenario", name, describe_scenario(study, name)) for name in study.scenarios),
    ]


def describe_trial(study: StudyKeys) -> str:
    unit = study.time_unit
    control = f", of which {study.control} is the control" if study.control else ""
    words = [f"The arms are {listing(study.arms)}{control}."]
    for who, arms in (
        ("Responders", study.second_arms),
        ("Non-responders", study.nonresponder_arms),
    ):
        if isinstance(arms, dict):
            each = "; ".join(f"after {first}, to {listing(names)}" for first, names in arms.items())
            words.append(f"{who} are randomized again: {each}.")
        elif arms:
            words.append(f"{who} are randomized again, to {listing(arms)}.")
    if study.subgroup:
        words.append(f"Arms are allocated and judged within each subgroup of {study.subgroup}.")
    words += [
        study.endpoint.describe(unit),
        study.accrual.describe(unit),
        study.patients.describe(),
    ]
    return _singular(" ".join(words), unit)


def describe_model(study: StudyKeys, name: str) -> str:
    return _singular(study.models[name].describe(study.time_unit), study.time_unit)


def design_rules(study: StudyKeys, name: str) -> list[str]:
    """A design as a list of its rules."""
    return [_singular(rule, study.time_unit) for rule in _rules(study, study.designs[name])]


def _rules(study: StudyKeys, design: Design) -> Iterator[str]:
    unit = study.time_unit
    if isinstance(design.model, str):
        yield f"Decisions use the model {design.model}."
    elif design.model:
        yield design.model.describe(unit)
    yield design.allocation.describe()
    if second := design.second_stage:
        uses = f" That uses the model {second.model}." if isinstance(second.model, str) else ""
        yield (
            "At the second randomization, within each first arm: "
            f"{second.allocation.describe()}{uses}"
        )
    yield from _platform(design, unit)
    if design.stopping:
        context = Context(
            unit,
            study.control,
            evidence_scale(study, design),
            study.endpoint.better == "higher",
            design.follow_up,
            study.accrual.patients,
            bool(study.subgroup),
        )
        yield from stopping_in_words(design.stopping, context)
    yield end_in_words(design.follow_up, unit, design.is_platform)
    if design.select == "winner":
        yield "An arm is selected only if it is declared superior."
    elif design.can_declare_winner:
        yield "A superior arm is selected, or else the open arm that looks best, which is no claim."
    elif design.model or design.stopping:
        yield "The arm that looks best is selected."
    if design.analyses:
        plans = "; ".join(f"{label}, {item.describe()}" for label, item in design.analyses.items())
        yield f"Each trial is then analysed by: {plans}."


def _platform(design: Design, unit: str) -> Iterator[str]:
    if design.opens:
        yield f"{design.opens.describe(unit)} Accrual waits while only the control is open."
    if isinstance(design.max_per_arm, dict):
        yield (
            "Arms close when full: "
            f"{listing(f'{arm} at {size}' for arm, size in design.max_per_arm.items())} patients."
        )
    elif design.max_per_arm:
        yield f"Each arm but the control closes at {design.max_per_arm} patients."
    if design.controls == "concurrent":
        adapts = " Allocation still learns from all patients." * design.is_adaptive
        yield f"An arm is judged on the patients who entered while it was open.{adapts}"


def evidence_scale(study: StudyKeys, design: Design) -> str:
    """What a design's margins are measured in."""
    if design.stopping and design.stopping.test:
        is_mean = design.stopping.test.kind == "restricted_mean"
        return (
            f"difference in restricted mean, {study.time_unit}" if is_mean else "log hazard ratio"
        )
    model = design.model and study.model_of(design.model)
    return (
        model.scale(study.time_unit)
        if isinstance(model, BuiltIn)
        else "difference in the model's risk"
    )


def describe_scenario(study: StudyKeys, name: str) -> str:
    """The scenario's keys, and what they come to over the whole population."""
    unit, structure, world = study.time_unit, study.structure, study.world(name)
    words = [study.scenarios[name].describe(unit, study.accrual.per)]
    if study.endpoint.kind == "survival":
        groups, horizon = (
            [each.name for each in structure.regimens] or list(study.arms),
            horizon_of(study, world),
        )
        for subgroup, level in enumerate(structure.levels):
            truth = TrueValues(world, 2**15, subgroup=subgroup)
            each = [
                f"{_rounded(truth.outcomes[group].quantile(0.5))} for {group}" for group in groups
            ]
            where = f"In {level}" if level else "Over all patients"
            words.append(f"{where}, median survival in {unit} is about {listing(each, 40)}.")
            words.append(crossings(truth, groups, horizon) or "")
        words.append(f"Arms are ranked by mean survival within {horizon:g} {unit}.")
    return _singular(" ".join(filter(None, words)), unit)


def _rounded(median: float) -> str:
    return f"{float(f'{median:.3g}'):g}" if median < math.inf else "never reached"


def _singular(text: str, unit: str) -> str:
    """Writes "1 month" for "1 months"."""
    return re.sub(rf"(?<![\d.,])(?<!, )1 {unit}\b", f"1 {unit[:-1]}", text)
