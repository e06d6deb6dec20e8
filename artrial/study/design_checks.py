"""Checks of a design against its study. A combination that has no meaning is refused here."""

from __future__ import annotations

from artrial.analysis.final import Analysis
from artrial.analysis.rerandomization import Rerandomization
from artrial.analysis.survival.final import RestrictedMean
from artrial.base.errors import SpecError
from artrial.base.spec import by_arm, under
from artrial.data.structure import Structure
from artrial.decisions.allocation import Allocation, Setting, Unadaptive, among
from artrial.decisions.looks import EventTarget
from artrial.decisions.platform import Opens
from artrial.posterior.model import Model
from artrial.posterior.models.built_in import BuiltIn, OneStage
from artrial.posterior.regression import MOST_PERIODS
from artrial.study.design import Design, SecondRandomization
from artrial.study.keys import StudyKeys
from artrial.study.stopping_checks import NEEDS_CONTROL, check_stopping


def check_design(study: StudyKeys, design: Design) -> None:
    structure = study.structure
    if design.model is not None:
        _check_model(study, design.model, structure)
    _check_allocation(design.allocation, study.setting())
    _check_follow_up(study, design)
    _check_platform(study, design)
    if design.opens:
        with under("opens"):
            _check_openings(study, design, design.opens)
    if design.stopping:
        with under("stopping"):
            check_stopping(study, design, design.stopping)
            if design.stopping.test:
                with under("test"):
                    _check_analysis(study, design, design.stopping.test)
    if design.second_stage is None:
        if structure.options:
            raise SpecError(
                "second_stage", 'is missing. Add { allocation = { rule = "equal" } }, say.'
            )
    elif not structure.options:
        raise SpecError("second_stage", "needs second_arms. List them at the top of the study.")
    else:
        with under("second_stage"):
            _check_second_stage(study, design.second_stage)
    for name, analysis in design.analyses.items():
        with under("analyses", name):
            _check_analysis(study, design, analysis)
            if design.controls == "concurrent":
                raise SpecError(
                    (),
                    "would use every control, though the design's controls are concurrent. "
                    "Give it as stopping.test, which keeps to them.",
                )


def why_not_replayable(study: StudyKeys, design: Design) -> str | None:
    """What keeps the re-randomization test from a design, if anything does."""
    if len(study.arms) < 2:
        return "needs two arms or more."
    if design.model is None and not (design.stopping and design.stopping.test):
        return "orders trials by the design's evidence, and it has no model or test. Give it one."
    if design.is_platform or study.subgroup:
        return (
            "replays the same patients, but in a platform or with subgroups another assignment "
            "would have enrolled other patients, whose outcomes are unknown."
        )
    return None


def _check_model(study: StudyKeys, choice: str | Model, structure: Structure) -> None:
    model = study.model_of(choice)
    if model.endpoint_kind != study.endpoint.kind:
        own = (
            ""
            if isinstance(model, BuiltIn)
            else f' In your own, set endpoint_kind = "{study.endpoint.kind}".'
        )
        raise SpecError(
            "model",
            f"is of kind '{model.kind}', for a {model.endpoint_kind} endpoint, but the study's "
            f"is {study.endpoint.kind}. Change the model, or [endpoint].{own}",
        )
    with under("model"):
        if isinstance(model, BuiltIn):
            model.check(structure)
        if (window := getattr(model, "window", None)) and isinstance(model, BuiltIn):
            _require_followed("window", window, study)
        if isinstance(model, OneStage) and model.periods:
            periods = study.accrual.expected_duration(study.time_unit) / model.periods.every
            if periods > MOST_PERIODS:
                raise SpecError(
                    "periods.every",
                    f"got {model.periods.every:g}, which makes {periods:.0f} periods of accrual. "
                    f"Lengthen them, to {MOST_PERIODS} at most.",
                )


def _require_followed(key: str, time: float, study: StudyKeys) -> None:
    if time > study.endpoint.cap:
        raise SpecError(
            key,
            f"got {time:g}, but no patient is followed beyond {study.endpoint.cap:g}. Shorten it.",
        )


def _check_allocation(allocation: Allocation, setting: Setting) -> None:
    with under("allocation"):
        if allocation.burn_in > setting.patients:
            raise SpecError(
                "burn_in",
                f"got {allocation.burn_in}. Use at most accrual.patients, {setting.patients}.",
            )
        allocation.shares(setting)
        if isinstance(allocation, Unadaptive):
            allocation.blocks(setting)


def _check_follow_up(study: StudyKeys, design: Design) -> None:
    target = design.follow_up
    if not isinstance(target, EventTarget):
        return
    if target.events > study.accrual.patients:
        raise SpecError(
            "follow_up.events",
            f"got {target.events}, but there are only {study.accrual.patients} patients. Lower it.",
        )
    if study.endpoint.kind == "binary":
        raise SpecError(
            "follow_up", "counts events, which is for survival. Give a time, such as the delay."
        )


def _check_platform(study: StudyKeys, design: Design) -> None:
    for key in ("opens", "max_per_arm"):
        if getattr(design, key) is not None and study.control is None:
            raise SpecError(key, NEEDS_CONTROL)
        if getattr(design, key) is not None and study.structure.options:
            raise SpecError(
                key,
                "cannot go with two stages, whose analyses take all arms to be concurrent. "
                "Remove it.",
            )
    if design.controls == "concurrent" and study.control is None:
        raise SpecError("controls", 'needs a control. Add control = "..." to the study.')
    by_arm(design.max_per_arm, study.arms, "max_per_arm", 0)
    if isinstance(design.max_per_arm, dict) and study.control in design.max_per_arm:
        raise SpecError(
            ("max_per_arm", study.control),
            "is the control, which stays open while any arm does. Remove it.",
        )


def _check_openings(study: StudyKeys, design: Design, opens: Opens) -> None:
    for key, table in opens.keys_given().items():
        by_arm(table, study.arms, key, 0)
        if isinstance(table, dict) and study.control in table:
            raise SpecError(
                (key, str(study.control)),
                "is the control, which is open from the start. Remove it.",
            )
    for arm, size in opens.patients.items():
        if size >= study.accrual.patients:
            raise SpecError(
                ("patients", arm),
                f"got {size}, so it would never open. Use fewer than {study.accrual.patients}.",
            )
    for arm in opens.burn_in if isinstance(opens.burn_in, dict) else ():
        if arm not in opens.late:
            raise SpecError(
                ("burn_in", arm),
                "is open from the start, where allocation.burn_in applies. Remove it.",
            )
    is_looked_at = design.stopping and design.stopping.looks
    if opens.burn_in and design.allocation.update_interval() is None and not is_looked_at:
        raise SpecError(
            "burn_in",
            "delays adaptive allocation and looks, and the design has neither. Remove it.",
        )
    if len(opens.late) == len(study.arms) - 1 and not any(opens.times.values()):
        raise SpecError(
            (),
            "leaves only the control open, so no patient would ever enter. Open an arm at the "
            "start, or at a time.",
        )


def _check_second_stage(study: StudyKeys, stage: SecondRandomization) -> None:
    structure = study.structure
    with under("allocation"):
        for key, table in stage.allocation.keys_given().items():
            if isinstance(table, dict) and stage.allocation.rule != "custom":
                by_arm(table, structure.second_arms, key, 0)
    for options in {options for both in structure.options for options in both if options}:
        names = tuple(structure.second_arms[option] for option in options)
        _check_allocation(
            among(stage.allocation, names), Setting(names, None, study.accrual.patients)
        )
        if stage.model is not None:
            sees_both = study.model_of(stage.model).kind == "regimens"
            _check_model(
                study,
                stage.model,
                structure if sees_both else Structure(names, endpoint=structure.endpoint),
            )


def _check_analysis(study: StudyKeys, design: Design, analysis: Analysis) -> None:
    analysis.check(study.arms, study.structure.second_arms, study.control or study.arms[0])
    if isinstance(analysis, Rerandomization):
        if problem := why_not_replayable(study, design):
            raise SpecError("kind", f"the re-randomization test {problem}")
    elif study.endpoint.kind != "survival" and analysis.kind != "custom":
        raise SpecError("kind", f"'{analysis.kind}' needs a survival endpoint. Remove it.")
    if isinstance(analysis, RestrictedMean):
        _require_followed("horizon", analysis.horizon, study)
