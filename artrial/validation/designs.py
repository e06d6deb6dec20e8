"""Published designs, each rerun from the example that describes it.

To add one, put its figures in `published/` and list it in SOURCES. A row names a design and a
scenario of the example, a measure with any `look`, and the source's `trials` if it simulated.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from artrial.base.errors import holding_notes, note
from artrial.conduct.allocation import allocate
from artrial.runs.simulation import simulate
from artrial.study.examples import examples_folder
from artrial.study.loading import load_study
from artrial.validation.agreement import Figure, Table
from artrial.validation.reruns import published_rows


class Source(NamedTuple):
    """Who published figures for an example's design, and what to know in reading them."""

    name: str
    file: str
    example: str
    remark: str
    #: The measures that turn on a part of the source's design that the example lacks.
    incomparable: tuple[str, ...] = ()


SOURCES = (
    Source(
        "rpact",
        "rpact.csv",
        "group-sequential",
        "The figures are large-sample approximations, from getPowerSurvival in rpact 3.3.4.",
    ),
    Source(
        "Korn-Freidlin",
        "korn_freidlin_2018.csv",
        "futility",
        "The figures are gsDesign2's large-sample approximations for Korn and Freidlin (2018).",
    ),
    Source(
        "goldilocks",
        "goldilocks.csv",
        "goldilocks",
        "The thresholds are those at which the stored trials of the package's two-arm article"
        " stopped, and not the 0.90 and 0.10 of its text. Its test is two-sided at 0.04 and ours"
        " one-sided at 0.02, so its null scenario is left out.",
    ),
    Source(
        "ANTHEM-HFrEF",
        "anthem_2021.csv",
        "heart-failure",
        "Two priors are assumed. The design of Berry Consultants (2021) also puts off its first"
        " look until 300 patients have 9 months of follow-up, and looks twice more after accrual."
        " The first look bounds a trial's size, so patients are shown and not judged. A later look"
        " cannot explain why its trials are smaller than ours when there is no effect.",
        incomparable=("patients",),
    ),
    Source(
        "RBesT",
        "rbest.csv",
        "borrowing",
        "The figures are from the package's introduction, for the trial of Baeten et al. (2013).",
    ),
)

#: Each trial's value, from a table of trials and a look's number. The final analysis is look 0.
_MEASURES: dict[str, Callable[[pd.DataFrame, int], pd.Series]] = {
    "success": lambda trials, _: trials.outcome == "superiority",
    "success at look": lambda trials, look: _succeeds_at(trials, look),
    "success at the final analysis": lambda trials, _: _succeeds_at(trials, 0),
    "futility": lambda trials, _: trials.outcome == "futility",
    "futility by look": lambda trials, look: (
        (trials.outcome == "futility") & trials.stopped_at_look.between(1, look)
    ),
    "accrual stopped": lambda trials, _: trials.stopped_accrual_at_look > 0,
    "patients": lambda trials, _: trials.patients,
    "events": lambda trials, _: trials.events_at_decision,
    "duration": lambda trials, _: trials.duration,
}


def figures(*, trials: int | None = None, seed: int | None = None, **pool: Any) -> list[Figure]:
    """Rerun every source, by default with its example's own trials and seed."""
    run = {"trials": trials, "seed": seed, **pool}
    found = [figure for source in SOURCES for figure in _rerun(source, run)]
    for source in SOURCES:
        note(f"{source.name}, from the example {source.example}: {source.remark}")
    return [*found, _secukinumab_result()]


def _rerun(source: Source, run: dict[str, Any]) -> Iterator[Figure]:
    study = load_study(examples_folder() / f"{source.example}.toml")
    published = published_rows(source.file)
    designs, scenarios = ([row[key] for row in published] for key in ("design", "scenario"))
    results = simulate(study, designs=designs, scenarios=scenarios, **run)
    cells = results.trials.groupby(["design", "scenario"])
    for row in published:
        design, scenario, measure = row["design"], row["scenario"], row["measure"]
        look = row.get("look", "")
        values = _MEASURES[measure](cells.get_group((design, scenario)), int(look or 0)).to_numpy()
        table = Table(source.name, float(row.get("trials", math.inf)))
        summarize = table.share if values.dtype == bool else table.mean
        cell = f"{design}, {scenario}: {measure} {look}".rstrip()
        figure = summarize(cell, row["printed"], values)
        yield figure._replace(counts=measure not in source.incomparable)


def _succeeds_at(trials: pd.DataFrame, look: int) -> pd.Series:
    return (trials.outcome == "superiority") & (trials.stopped_at_look == look)


def _secukinumab_result() -> Figure:
    """In the real trial, 1 of 6 responded to placebo and 14 of 24 to secukinumab."""
    study = load_study(examples_folder() / "borrowing.toml")
    arm, responded = np.repeat(study.arms, [6, 24]), np.repeat([1, 0, 1, 0], [1, 5, 14, 10])
    patients = pd.DataFrame({"arm": arm, "time": 6, "event": responded})
    with holding_notes():
        chance = allocate(study, patients, design="robust").set_index("arm").prob_best["active"]
    return Figure("RBesT", "robust, 14 of 24 against 1 of 6: Pr(better)", "0.99172", chance)
