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
from artrial.runs.calibration.search import smallest_size, tune_threshold
from artrial.runs.calibration.superiority import tune_superiority
from artrial.runs.calibration.target import SIZE, Target
from artrial.runs.calibration.writing import StudyFile
from artrial.runs.cell import Cell
from artrial.runs.facts import Facts
from artrial.runs.simulation import with_run_settings
from artrial.study.loading import as_study
from artrial.study.study import Study

if TYPE_CHECKING:
    import pandas as pd

SUPERIORITY = "stopping.superiority"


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
        thresholds, or "analyses.NAME.confidence_level". With `power`: "accrual.patients".
    scenarios
        The target must hold in each. By default, all with no superior arm for a type I error, and
        all with one for a power.
    upper_bound
        Hold the error at its one-sided 95% confidence bound, not just at its estimate.
    metric, arm
        The row of the summary to aim at, or the name of a final analysis. By default the rule's own
        error or power, or correct selection if the design tests nothing.
    write
        A file to which to write the tuned study, with its comments.
    """
    original = as_study(study)
    study = with_run_settings(original, trials, seed)
    design = study.choose_one("designs", design)
    aim = _aim(type_1_error, power, upper_bound, max_patients)
    key = _key(study, design, tune, for_power=power is not None)
    if key == SUPERIORITY and (metric or arm):
        raise InputError(
            f"{SUPERIORITY} is tuned to the family-wise error. Leave out --metric and --arm."
        )
    metric = metric or _default_metric(study, design, key)
    running = {"workers": workers, "scheduler": scheduler, "progress": progress}
    target = Target(
        study,
        design,
        _scenarios(study, design, scenarios, key, metric),
        key,
        aim,
        metric,
        arm,
        running,
    )
    file = None if write is None else StudyFile(original.path, Path(write), design, key)

    value: Any
    if key == SIZE:
        value, found = smallest_size(target, max_patients)
    elif key == SUPERIORITY:
        value, found = tune_superiority(target, _limit(aim, study.trials, upper_bound))
    else:
        value, found = tune_threshold(
            target, _limit(aim, study.trials, upper_bound), *_range(study, key)
        )
    table = _confirm(target, value, found)
    if file:
        file.write(target, value)
    tuned = target.changed(value).with_changes(trials=original.trials, seed=original.seed)
    return Calibration(key, value, tuned, table)


def _aim(
    type_1_error: float | None, power: float | None, upper_bound: bool, max_patients: int | None
) -> float:
    aim = power if type_1_error is None else type_1_error
    if aim is None or None not in (type_1_error, power):
        raise InputError("Give one target: --type-1-error P, or --power P.")
    if not 0 < aim < 1:
        raise InputError(
            f"The target is {aim}. Give a probability between 0 and 1, such as 0.025 or 0.8."
        )
    if upper_bound and power is not None:
        raise InputError("--upper-bound is for a type I error. Leave it out.")
    if max_patients is not None and power is None:
        raise InputError("--max-patients is for a power. Leave it out.")
    return aim


def _key(study: Study, design: str, tune: str | None, for_power: bool) -> str:
    stopping = study.designs[design].stopping
    keys = [f"stopping.{key}" for key in (stopping.thresholds() if stopping else ())]
    keys += [f"analyses.{name}.confidence_level" for name in study.designs[design].analyses]
    tune = (tune or (SIZE if for_power else SUPERIORITY)).removeprefix(f"designs.{design}.")
    if for_power != (tune == SIZE):
        raise InputError(f"--tune {SIZE} goes with --power, and a threshold with --type-1-error.")
    tune = f"stopping.{tune}" if f"stopping.{tune}" in keys else tune
    if not for_power and tune not in keys:
        raise SpecError(
            "tune", f"the design {design} has no threshold '{tune}'. {suggest(tune, keys)}"
        )
    if (
        stopping
        and tune != SUPERIORITY
        and isinstance(stopping.thresholds().get(tune.removeprefix("stopping.")), tuple)
    ):
        raise SpecError(
            "tune", f"{tune} differs by look. Only {SUPERIORITY} can be tuned as a list."
        )
    return tune


def _default_metric(study: Study, design: str, key: str) -> str:
    if key.startswith("analyses."):
        return key.removeprefix("analyses.").removesuffix(".confidence_level")
    if key != SIZE:
        return "family_wise_error"
    if study.designs[design].can_declare_winner:
        return "power"
    if analyses := study.designs[design].analyses:
        choices = listing([*analyses, "correct_selection"])
        raise SpecError("metric", f"say whose power is meant. Choose from: {choices}.")
    note(
        f"The design {design} has no superiority rule and no final analysis, so the size is for "
        "the chance of selecting the best arm. That is not the power of a test."
    )
    return "correct_selection"


def _scenarios(
    study: Study, design: str, names: str | Sequence[str] | None, key: str, metric: str
) -> list[str]:
    facts = {name: Facts.of(Cell(study, design, name)) for name in study.choose("scenarios", names)}
    if not names:
        chosen = [
            name for name, item in facts.items() if bool(item.truly_superior) == (key == SIZE)
        ]
        if not chosen:
            lack = "a" if key == SIZE else "no"
            raise InputError(
                f"No scenario has {lack} superior arm. Add one, or name one with --scenario."
            )
        return chosen
    for name, item in facts.items():
        if metric == "family_wise_error" and not item.not_superior:
            raise InputError(
                f"In scenario {name} every arm beats the control, so there is no type I error."
            )
        if (metric == "power" and not item.truly_superior) or (
            metric == "correct_selection" and item.best == item.arms
        ):
            raise InputError(
                f"In scenario {name} no arm is superior, "
                "so any power is out of reach. Name another."
            )
    return list(facts)


def _limit(aim: float, trials: int, upper_bound: bool) -> float:
    """The highest estimate allowed. With a bound, it is the one whose Wilson limit is the aim."""
    limit = aim - upper_bound * NormalDist().inv_cdf(0.95) * math.sqrt(aim * (1 - aim) / trials)
    if limit * trials < 1:
        raise InputError(
            f"{trials:,} trials cannot resolve an error of {aim:g}. "
            f"Use --trials {math.ceil(100 / aim)}."
        )
    return limit


def _range(study: Study, key: str) -> tuple[float, float]:
    """A threshold's strictest and laxest values: those that give the fewest and most claims."""
    if key.startswith("analyses."):
        return 0.9999, 0.5
    if key != "stopping.inferiority":
        return 0.0, 1.0
    return (0.5, 0.0) if study.control else (0.0, round(1 / len(study.arms) - 1e-5, 6))


def _confirm(target: Target, value: Any, search: dict[str, float]) -> pd.DataFrame:
    import pandas as pd

    trials, rows = target.study.trials, []
    shown = ", ".join(map(str, value)) if isinstance(value, tuple) else value
    seed = (target.study.seed + 1) % 2**63
    # The search and the check each have their own Monte Carlo error.
    error = math.sqrt(2 * target.value * (1 - target.value) / trials)
    for scenario, fresh in target.measure(value, seed).items():
        first = search[scenario]
        row = target.key, shown, scenario, fresh.metric, target.value
        rows.append((*row, "search", first, math.sqrt(first * (1 - first) / max(trials - 1, 1))))
        rows.append((*row, "fresh seed", fresh.estimate, fresh.mcse))
        shortfall = (fresh.estimate - target.value) * (-1 if target.key == SIZE else 1)
        if shortfall > 2 * error:
            note(
                f"On the fresh seed {seed}, {fresh.metric} in {scenario} is {fresh.estimate:.4f}: "
                "further from the target than chance explains. Calibrate again with more trials."
            )
    return pd.DataFrame(
        rows, columns=["key", "value", "scenario", "metric", "target", "stage", "estimate", "mcse"]
    )
