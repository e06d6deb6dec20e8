"""A design as a short list of its rules, or of those in which it differs from another."""

from __future__ import annotations

from collections.abc import Iterator

from artrial.decisions.allocation import Allocation
from artrial.decisions.wording import (
    Context,
    Rule,
    claim_name,
    end_in_words,
    in_unit,
    joined,
    stopping_in_words,
)
from artrial.posterior.models.built_in import BuiltIn
from artrial.study.design import Design
from artrial.study.keys import StudyKeys

#: What to say of a design that lacks a rule. Other topics only follow from these, or never lack.
_WITHOUT = {
    "model": "There is no model.",
    "opens": "All arms are open from the start.",
    "size": "No arm closes for being full.",
    "controls": "An arm is judged on all patients, whenever they entered.",
    "looks": "There is no stopping rule, and no claim of success.",
    "selection": "No arm is selected.",
    "analyses": "There is no further analysis.",
}
#: The same, of a design that has other rules for stopping.
_STOPS_WITHOUT = {
    "test": "Arms are judged by the model, and not by a test.",
    "success": "No threshold declares success.",
    "inferiority": "No arm is dropped for inferiority.",
    "equivalence": "There is no rule for equivalence.",
    "futility": "There is no rule for futility by a margin.",
    "expected success": "Accrual does not stop for expected success.",
    "predicted futility": "The trial does not end for predicted futility.",
    "binding": "Every rule is binding.",
}


def rules_by_topic(study: StudyKeys, name: str) -> dict[str, str]:
    return dict(_rules(study, study.designs[name]))


def changes(rules: dict[str, str], other: dict[str, str]) -> list[str]:
    """What must be said of a design with these rules, to one who knows the other's."""
    without = _WITHOUT | (_STOPS_WITHOUT if "looks" in rules else {})
    lacking = [without[topic] for topic in other if topic not in rules and topic in without]
    return [text for topic, text in rules.items() if other.get(topic) != text] + lacking


def outcome_name(outcome: str | None, margin: float) -> str | None:
    """The engine calls any win superiority, though at a margin below 0 it shows less."""
    return claim_name(margin) if outcome == "superiority" else outcome


def winner_name(margin: float) -> str:
    return "non-inferior" if margin < 0 else "superior"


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


def _rules(study: StudyKeys, design: Design) -> Iterator[Rule]:
    unit = study.time_unit
    if design.model:
        yield "model", _model(study, design)
    yield "allocation", design.allocation.describe()
    if second := design.second_stage:
        words = [
            f"At the second randomization, within each first arm, {_clause(second.allocation)}"
        ]
        if isinstance(second.model, str):
            words.append(f'That uses the model "{second.model}".')
        elif second.model:
            words.append(second.model.describe(unit))
        yield "second stage", " ".join(words)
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
            len(study.arms) - bool(study.control),
        )
        yield from stopping_in_words(design.stopping, context)
    yield "end", end_in_words(design.follow_up, unit, design.is_platform)
    if design.model or design.stopping:
        yield "selection", _selection(study, design)
    if design.analyses:
        plans = [
            f'{in_unit(item.describe(), unit)}{_level(item.confidence_level)}, named "{label}"'
            for label, item in design.analyses.items()
        ]
        regardless = ", whatever it decided," * bool(design.stopping)
        yield "analyses", f"Each trial{regardless} is then analysed by {'; '.join(plans)}."


def _model(study: StudyKeys, design: Design) -> str:
    assert design.model is not None
    stopping, model = design.stopping, study.model_of(design.model)
    words = [
        f'It uses the model "{design.model}".'
        if isinstance(design.model, str)
        else model.describe(study.time_unit)
    ]
    if stopping and stopping.test:
        serves = {
            "allocate": design.allocation.update_interval() is not None,
            "predict": stopping.predictive is not None,
            "select": design.controls == "all",
            "estimate": True,
        }
        uses = joined(use for use, does in serves.items() if does)
        words.append(f"That serves to {uses}, but not to judge.")
    if study.subgroup and isinstance(model, BuiltIn) and not getattr(model, "subgroups", None):
        words.append("The model pools the subgroups.")
    return " ".join(words)


def _clause(allocation: Allocation) -> str:
    text = allocation.describe().removeprefix("Throughout, ")
    return text[0].lower() + text[1:]


def _platform(design: Design, unit: str) -> Iterator[Rule]:
    if design.opens:
        yield (
            "opens",
            f"{design.opens.describe(unit)} Accrual waits while only the control is open.",
        )
    if isinstance(design.max_per_arm, dict):
        sizes = joined(f"{arm} at {size}" for arm, size in design.max_per_arm.items())
        yield "size", f"Arms close when full: {sizes} patients."
    elif design.max_per_arm:
        yield "size", f"Each arm but the control closes at {design.max_per_arm} patients."
    if design.controls == "concurrent":
        adapts = " Allocation still learns from all patients." * design.is_adaptive
        yield "controls", f"An arm is judged on the patients who entered while it was open.{adapts}"


def _selection(study: StudyKeys, design: Design) -> str:
    where = " in each subgroup" * bool(study.subgroup)
    if design.model and design.controls == "all":
        best = "most likely to be best"
    elif design.stopping and design.stopping.test:
        best = "that the test favours"
    else:
        best = "with the strongest evidence against its own controls"
    if design.select == "winner":
        return f"An arm is selected{where} only if it is declared a success."
    if design.can_declare_winner:
        return (
            f"A successful arm is selected{where}. If there is none, the remaining arm {best} is "
            "selected, but that is no claim of success."
        )
    return f"The arm {best} is selected{where}, with no threshold to pass."


def _level(confidence_level: float) -> str:
    return "" if confidence_level == 0.95 else f", at the {100 * (1 - confidence_level):.4g}% level"
