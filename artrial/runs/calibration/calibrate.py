"""Tuning a threshold to a type I error, or a trial's size to a power."""

from __future__ import annotations

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import NormalDist
from typing import TYPE_CHECKING, Any

from artrial.base.errors import InputError, SpecError, listing, note, suggest
from artrial.base.spec import Spec
from artrial.decisions.looks import EventTarget
from artrial.decisions.thresholds import mapped, stated_values
from artrial.runs.calibration.scenarios import Choice, overruled
from artrial.runs.calibration.search import smallest_size, tune_threshold
from artrial.runs.calibration.superiority import tune_superiority
from artrial.runs.calibration.target import EVENTS, SIZE, SUPERIORITY, Target
from artrial.runs.calibration.writing import StudyFile
from artrial.runs.judging import judging_once
from artrial.study.loading import as_study, with_run_settings
from artrial.study.stopping_checks import count_rivals
from artrial.study.study import Study

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Calibration:
    """The tuned value, the study with it, and the metric in the search and on a fresh seed."""

    key: str
    value: Any
    study: Study
    table: pd.DataFrame

    def __repr__(self) -> str:
        return self.table.to_string(index=False)

    def _repr_html_(self) -> str:
        return self.table.to_html(index=False)


def calibrate(
    study: Study | str | os.PathLike[str],
    *,
    design: str | None = None,
    tune: str | None = None,
    type_1_error: float | None = None,
    power: float | None = None,
    scenarios: str | Sequence[str] | None = None,
    upper_bound: bool = False,
    metric: str | None = None,
    arm: str | None = None,
    max_patients: int | None = None,
    write: str | os.PathLike[str] | None = None,
    trials: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool = True,
) -> Calibration:
    """Tune a threshold to a type I error, or find the smallest size with a power.

    Parameters
    ----------
    tune
        With `type_1_error`: "stopping.superiority" (the default), another of the design's
        thresholds, or "analyses.NAME.confidence_level". With `power`: "accrual.patients" or,
        by default where the design ends at a count of events, "follow_up.events".
    scenarios
        The target must hold in each. By default, all in which every claim is false for a type I
        error, and all with a superior arm for a power. An error is also held where the arms are
        equal, in a scenario that is made from the control if the study has none.
    upper_bound
        Hold the error at its one-sided 95% confidence bound, not just at its estimate.
    metric, arm
        The row of the summary to aim at, or the name of a final analysis. By default the rule's own
        error or power, or correct selection if the design tests nothing.
    write
        A file to which to write the tuned study, with its comments.

    Examples
    --------
    >>> study, *_ = artrial.write_example("controlled")
    >>> tuned = artrial.calibrate(study, design="equal", type_1_error=0.1, trials=100, workers=1)
    >>> tuned.study.designs["equal"].stopping.superiority == tuned.value
    True
    """
    original = as_study(study)
    study = with_run_settings(original, trials, seed)
    design = study.choose_one("designs", design)
    aim = _aim(type_1_error, power, upper_bound)
    key = _key(study, design, tune, for_power=power is not None)
    if max_patients is not None and key != SIZE:
        raise InputError(f"--max-patients is for --tune {SIZE} with a --power. Leave it out.")
    if key == SUPERIORITY and (metric or arm):
        raise InputError(
            f"{SUPERIORITY} is tuned to the family-wise error. Leave out --metric and --arm."
        )
    metric = metric or _default_metric(study, design, key)
    choice = Choice(study, design, metric, arm)
    searched, names = choice.for_power(scenarios) if power else choice.for_error(scenarios)
    running = {"workers": workers, "scheduler": scheduler, "progress": progress}
    target = Target(searched, design, names, key, aim, metric, arm, running)
    file = None if write is None else StudyFile(original.path, Path(write), design, key)

    value: Any
    with judging_once():
        if power:
            value, found = smallest_size(target, max_patients)
        else:
            search = tune_superiority if key == SUPERIORITY else _tune_other
            value, found = search(target, _limit(aim, study.trials, upper_bound))
        table = _confirm(target, value, found)
    if file:
        file.write(target, value)
    return Calibration(key, value, target.changed(value, original), table)


def _aim(type_1_error: float | None, power: float | None, upper_bound: bool) -> float:
    aim = power if type_1_error is None else type_1_error
    if aim is None or None not in (type_1_error, power):
        raise InputError("Give one target: --type-1-error P, or --power P.")
    if not 0 < aim < 1:
        raise InputError(
            f"The target is {aim}. Give a probability between 0 and 1, such as 0.025 or 0.8."
        )
    if upper_bound and power is not None:
        raise InputError("--upper-bound is for a type I error. Leave it out.")
    return aim


def _key(study: Study, design: str, tune: str | None, for_power: bool) -> str:
    stopping = study.designs[design].stopping
    keys = [f"stopping.{key}" for key in (stopping.thresholds() if stopping else ())]
    keys += [f"analyses.{name}.confidence_level" for name in study.designs[design].analyses]
    counts_events = isinstance(study.designs[design].follow_up, EventTarget)
    default = (EVENTS if counts_events else SIZE) if for_power else SUPERIORITY
    tune = (tune or default).removeprefix(f"designs.{design}.")
    if for_power != (tune in (SIZE, EVENTS)):
        raise InputError(
            f"--tune {SIZE} or {EVENTS} goes with --power, and a threshold with --type-1-error."
        )
    if tune == EVENTS and not counts_events:
        raise SpecError(
            "tune", f"the design {design} ends at a time. Give it follow_up = {{ events = ... }}."
        )
    tune = f"stopping.{tune}" if f"stopping.{tune}" in keys else tune
    if not for_power and tune not in keys:
        raise SpecError(
            "tune", f"the design {design} has no threshold '{tune}'. {suggest(tune, keys)}"
        )
    if stopping and tune.startswith("stopping.") and tune != SUPERIORITY:
        key = tune.removeprefix("stopping.")
        if len(set(stated_values(stopping.thresholds()[key]))) > 1:
            raise SpecError("tune", f"{tune} differs by look. Only {SUPERIORITY} can be tuned so.")
        if not stopping.binding and key not in overruled(study, stopping).thresholds():
            raise SpecError(
                "tune", f"{tune} is not binding, so no error may rest on it. Tune another."
            )
    return tune


def _default_metric(study: Study, design: str, key: str) -> str:
    if key.startswith("analyses."):
        return key.removeprefix("analyses.").removesuffix(".confidence_level")
    if key not in (SIZE, EVENTS):
        return "family_wise_error"
    if study.designs[design].can_declare_winner:
        return "power"
    selections = ["correct_selection", *["best_regimen_selected"] * bool(study.structure.options)]
    if study.designs[design].analyses or study.structure.options:
        choices = listing([*study.designs[design].analyses, *selections])
        raise SpecError("metric", f"say whose power is meant. Choose from: {choices}.")
    note(
        f"The design {design} has no superiority rule and no final analysis, so the size is for "
        "the chance of selecting the best arm. That is not the power of a test."
    )
    return "correct_selection"


def _limit(aim: float, trials: int, upper_bound: bool) -> float:
    """The highest estimate allowed. With a bound, it is the one whose Wilson limit is the aim."""
    limit = aim - upper_bound * NormalDist().inv_cdf(0.95) * math.sqrt(aim * (1 - aim) / trials)
    if limit * trials < 1:
        raise InputError(
            f"{trials:,} trials cannot resolve an error of {aim:g}. "
            f"Use --trials {math.ceil(100 / aim)}."
        )
    return limit


def _tune_other(target: Target, limit: float) -> tuple[Any, dict[str, float]]:
    """Between a threshold's strictest and laxest values, which give the fewest and most claims."""
    study, stopping = target.study, target.study.designs[target.design].stopping
    if target.key.startswith("analyses.") or stopping is None:
        return tune_threshold(target, limit, 0.9999, 0.5, float)
    key = target.key.removeprefix("stopping.")
    rivals = count_rivals(study, stopping)
    strict, lax = {
        "inferiority": (0.5, 0.0) if study.control else (0.0, round(1 / rivals - 1e-5, 6)),
        "predictive.futility": (0.5, 0.0),
        "predictive.stop_accrual": (1.0, 0.5),
    }.get(key, (0.0, 1.0))
    return tune_threshold(
        target,
        limit,
        strict,
        lax,
        lambda point: mapped(stopping.thresholds()[key], lambda _: point),
    )


def _confirm(target: Target, value: Any, search: dict[str, float]) -> pd.DataFrame:
    import pandas as pd

    trials, rows = target.study.trials, []
    seed = (target.study.seed + 1) % 2**63
    # The search and the check each have their own Monte Carlo error.
    error = math.sqrt(2 * target.value * (1 - target.value) / trials)
    for scenario, fresh in target.measure(value, seed).items():
        first = search[scenario]
        row = target.key, _shown(value), scenario, fresh.metric, target.value
        rows.append((*row, "search", first, math.sqrt(first * (1 - first) / max(trials - 1, 1))))
        rows.append((*row, "fresh seed", fresh.estimate, fresh.mcse))
        shortfall = (fresh.estimate - target.value) * (-1 if target.key in (SIZE, EVENTS) else 1)
        if shortfall > 2 * error:
            note(
                f"On the fresh seed {seed}, {fresh.metric} in {scenario} is {fresh.estimate:.4f}: "
                "further from the target than chance explains. Calibrate again with more trials."
            )
    return pd.DataFrame(
        rows, columns=["key", "value", "scenario", "metric", "target", "stage", "estimate", "mcse"]
    )


def _shown(value: Any) -> Any:
    if isinstance(value, Spec):
        return "{ " + ", ".join(f"{key} = {item!r}" for key, item in value.to_dict().items()) + " }"
    return ", ".join(map(str, value)) if isinstance(value, tuple) else value
