"""A study in plain words, for `artrial check`, notebooks and the report."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from artrial.base.errors import listing
from artrial.decisions.stopping import Looks
from artrial.truth.true_values import TrueValues

if TYPE_CHECKING:
    from artrial.study.study import Study


class Part(NamedTuple):
    section: str
    name: str
    text: str


def describe_study(study: Study) -> list[Part]:
    unit = study.time_unit
    return [
        Part("study", "", f"{study.title.rstrip('.')}. {describe_trial(study)}"),
        *(Part("model", name, model.describe(unit)) for name, model in study.models.items()),
        *(Part("design", name, describe_design(study, name)) for name in study.designs),
        *(Part("scenario", name, describe_scenario(study, name)) for name in study.scenarios),
    ]


def describe_trial(study: Study) -> str:
    unit = study.time_unit
    control = f", of which {study.control} is the control" if study.control else ""
    words = [f"The arms are {listing(study.arms)}{control}."]
    if study.second_arms:
        words.append(f"Responders are randomized again, to {listing(study.second_arms)}.")
    words += [
        study.endpoint.describe(unit),
        study.accrual.describe(unit),
        study.patients.describe(),
    ]
    return " ".join(words)


def describe_design(study: Study, name: str) -> str:
    design, unit = study.designs[name], study.time_unit
    named = isinstance(design.model, str)
    words = [
        f"Decisions use the model {design.model}."
        if named
        else study.model_of(design.model).describe(unit),
        design.allocation.describe(),
    ]
    if second := design.second_stage:
        words.append(
            f"At the second randomization, within each first arm: {second.allocation.describe()}"
        )
        if isinstance(second.model, str):
            words.append(f"That uses the model {second.model}, for survival from then on.")
    if stopping := design.stopping:
        words.append(stopping.describe(unit, study.control, study.endpoint.kind))
        looks, size = stopping.looks, study.accrual.patients
        if (
            isinstance(looks, Looks)
            and looks.clock != "times"
            and max(looks.marks(size), default=0) > size
        ):
            words.append(
                f"Looks beyond {size} {looks.clock} can never be reached, and are skipped."
            )
    words.append(f"The final analysis is {design.follow_up:g} {unit} after the last entry.")
    if design.select == "winner":
        words.append("An arm is selected only if it is declared superior.")
    elif design.can_declare_winner:
        words.append("A superior arm is selected, or else the open arm most likely to be best.")
    else:
        words.append("The arm most likely to be best is selected.")
    if design.analyses:
        plans = "; ".join(f"{label}, {item.describe()}" for label, item in design.analyses.items())
        words.append(f"Each trial is then analysed by: {plans}.")
    return " ".join(words)


def describe_scenario(study: Study, name: str) -> str:
    """The scenario's keys, and what they come to over the whole population."""
    unit = study.time_unit
    words = study.scenarios[name].describe(unit, study.accrual.per)
    outcomes = TrueValues(study.world(name), 2**15).outcomes
    if study.endpoint.kind == "binary":
        return words
    groups = [group for group in outcomes if not study.second_arms or group not in study.arms]
    medians = [np.quantile(outcomes[group], 0.5, method="inverted_cdf") for group in groups]
    each = [
        f"{float(f'{median:.3g}'):g} for {group}"
        if median < math.inf
        else f"never reached for {group}"
        for group, median in zip(groups, medians, strict=True)
    ]
    return f"{words} Over all patients, median survival in {unit} is about {listing(each, 40)}."
