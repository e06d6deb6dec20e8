"""Checks of a design's stopping rules against the rest of it, and against its study."""

from __future__ import annotations

from artrial.base.errors import SpecError
from artrial.base.spec import by_arm
from artrial.decisions.looks import EventTarget, Looks, Regular, final_events
from artrial.decisions.stopping import Stopping
from artrial.decisions.thresholds import ByStage, Spending, at_look, stated_values
from artrial.posterior.models.built_in import OneStage, SurvivalModel
from artrial.study.design import Design
from artrial.study.keys import StudyKeys

MOST_LOOKS = 100_000
#: A margin beyond this cannot have been meant as a log hazard ratio.
WIDEST_LOG_MARGIN = 10
NEEDS_CONTROL = (
    'is for arms that are each compared with a control. Add control = "..." to the study.'
)


def count_rivals(study: StudyKeys, stopping: Stopping) -> int:
    """The arms, or the regimens, that the rules judge."""
    return len(study.structure.regimens if stopping.compare == "regimens" else study.arms)


def check_stopping(study: StudyKeys, design: Design, stopping: Stopping) -> None:
    if len(study.arms) < 2:
        raise SpecError((), "needs two arms or more to compare.")
    looks = stopping.looks
    against_control = {
        "test": stopping.test,
        "margin": stopping.margin,
        "on_success": stopping.on_success == "graduate",
        "looks.per_arm": isinstance(looks, Looks) and looks.per_arm,
    }
    for key, is_used in against_control.items():
        if is_used and study.control is None:
            raise SpecError(key, NEEDS_CONTROL)
    if stopping.compare == "regimens":
        if not design.model or study.model_of(design.model).kind != "regimens":
            raise SpecError(
                "compare",
                'needs the design\'s model to be of kind "regimens". Change one or the other.',
            )
        if study.control is not None:
            raise SpecError(
                "compare",
                "sets regimens against each other, and a control is an arm. Remove the study's "
                "control.",
            )
    if isinstance(looks, Looks):
        _check_looks(study, design, looks)
    _check_margins(study, stopping)
    _check_thresholds(study, design, stopping)
    if isinstance(stopping.superiority, Spending):
        _check_spending(design, stopping)
    if stopping.predictive:
        _check_predictive(study, design, stopping)


def _check_looks(study: StudyKeys, design: Design, looks: Looks) -> None:
    target = design.follow_up
    if looks.clock == "outcomes" and study.endpoint.kind != "binary":
        raise SpecError("looks.outcomes", "is for a binary endpoint. Count events instead.")
    if isinstance(looks.times, Regular):
        longest = target.max if isinstance(target, EventTarget) else target
        if longest is None:
            raise SpecError(
                "looks.times",
                "would go on without end if the events came slowly. Give follow_up a max.",
            )
        length = study.accrual.expected_duration(study.time_unit) + longest
        if length / looks.times.every > MOST_LOOKS:
            raise SpecError(
                "looks.times.every",
                f"got {looks.times.every:g}, which makes over {MOST_LOOKS:,} looks. Raise it.",
            )
    if isinstance(target, EventTarget) and looks.clock == "events":
        _require_one_count(design, looks)
        if isinstance(looks.events, tuple) and looks.events[-1] >= target.events:
            raise SpecError(
                "looks.events",
                f"has {looks.events[-1]:g}, but the final analysis is at {target.events} events. "
                "List the interim looks only.",
            )


def _check_margins(study: StudyKeys, stopping: Stopping) -> None:
    margins = {"margin": stopping.margin}
    margins |= {
        f"{key}.margin": rule.margin
        for key in ("futility", "equivalence")
        if (rule := getattr(stopping, key))
    }
    is_log = stopping.test and stopping.test.kind != "restricted_mean"
    for key, margin in margins.items():
        if study.endpoint.kind == "binary" and abs(margin) >= 1:
            raise SpecError(key, f"got {margin:g}. Write 5 points as 0.05.")
        if is_log and abs(margin) > WIDEST_LOG_MARGIN:
            raise SpecError(
                key, f"got {margin:g}. It is a log hazard ratio: write a ratio of 1.3 as 0.262."
            )


def _check_thresholds(study: StudyKeys, design: Design, stopping: Stopping) -> None:
    rivals = count_rivals(study, stopping)
    for key, threshold in stopping.thresholds().items():
        values, is_interim = stated_values(threshold), key.startswith("predictive")
        if isinstance(threshold, tuple):
            _check_length(study, design, key, len(threshold), is_interim)
            if not values:
                raise SpecError(key, "never acts. Give it a value at some look, or remove it.")
        if isinstance(threshold, ByStage) and threshold.interim is not None and not stopping.looks:
            raise SpecError(
                f"{key}.interim",
                "never acts, as there are no interim looks. Add looks, or remove it.",
            )
        if key == "superiority" and min(values, default=1) < 0.5:
            raise SpecError(key, f"got {min(values):g}. Use 0.5 or more, such as 0.975.")
        if key == "inferiority":
            highest = max(values)
            if highest > 0.5 if study.control else highest > 1 / rivals - 1e-9:
                allowed = "0.5 or less" if study.control else f"less than 1/{rivals}"
                raise SpecError(
                    key,
                    f"got {highest:g}, which would drop arms that do no worse than the rest. Use "
                    f"{allowed}.",
                )


def _check_length(
    study: StudyKeys, design: Design, key: str, length: int, is_interim: bool
) -> None:
    looks = design.stopping.looks if design.stopping else None
    if looks == "every_arrival" or (looks and isinstance(looks.times, Regular)):
        raise SpecError(
            key,
            "is a list, but the number of looks is not fixed. Give one value, or { interim, "
            "final }.",
        )
    sizes = {study.accrual.patients}
    if isinstance(looks, Looks) and looks.per_arm:
        each = by_arm(design.max_per_arm, study.arms, "max_per_arm", study.accrual.patients)
        sizes = {size for arm, size in zip(study.arms, each, strict=True) if arm != study.control}
    events = final_events(design.follow_up)
    interim = max(len(list(looks.marks(size, events))) for size in sizes) if looks else 0
    if length != interim + (not is_interim):
        final = "" if is_interim else ", and one for the final analysis"
        raise SpecError(
            key,
            f"has {length} values. Give {interim + (not is_interim)}: one for each of the "
            f"{interim} interim looks{final}.",
        )


def _check_spending(design: Design, stopping: Stopping) -> None:
    looks = stopping.looks
    if not isinstance(design.follow_up, EventTarget):
        raise SpecError(
            "superiority",
            "spends by the share of the final events. Give follow_up = { events = ... }.",
        )
    if looks == "every_arrival":
        raise SpecError(
            "superiority", "spends over scheduled looks, not at every arrival. List the looks."
        )
    if isinstance(looks, Looks):
        _require_one_count(design, looks)


def _require_one_count(design: Design, looks: Looks) -> None:
    if looks.per_arm != design.is_platform:
        whose = "each arm's own in a platform" if design.is_platform else "those of all arms"
        raise SpecError(
            "looks.per_arm",
            f"must agree with the final count of events, which is {whose}. Change it.",
        )


def _check_predictive(study: StudyKeys, design: Design, stopping: Stopping) -> None:
    model = design.model and study.model_of(design.model)
    looks = stopping.looks
    if not looks:
        raise SpecError("predictive", "acts at interim looks, and there are none. Add looks.")
    if stopping.superiority is None or at_look(stopping.superiority, None, (1,), 1) in (None, 1):
        raise SpecError(
            "predictive", "is of success at the final analysis. Give superiority a value there."
        )
    if not isinstance(model, OneStage) or (
        isinstance(model, SurvivalModel) and not model.has_curves
    ):
        raise SpecError(
            "predictive",
            "needs a model that can say when events will come. Give the design one of kind "
            '"weibull", "piecewise_exponential" or "beta_binomial".',
        )
    is_staggered = (
        design.is_platform or stopping.on_success == "graduate" or design.controls == "concurrent"
    )
    has_own_looks = isinstance(looks, Looks) and looks.per_arm
    if is_staggered or has_own_looks or study.subgroup or study.structure.options:
        raise SpecError(
            "predictive",
            "is of the one final analysis that a trial's size can be chosen for. Platforms, "
            "graduation, subgroups and second stages have several, or others. Remove one or the "
            "other.",
        )
