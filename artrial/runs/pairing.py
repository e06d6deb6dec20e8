"""Designs in one scenario meet the same patients, so their differences have paired errors."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from artrial.runs.columns import Columns
from artrial.runs.facts import Facts
from artrial.runs.metrics.metric import Metric
from artrial.runs.metrics.summary import metrics


@dataclass(frozen=True)
class CellRows:
    """A cell's trials, read when they are asked for, so that one cell at a time is in memory."""

    facts: Facts
    count: int
    read: Callable[[], Columns]


def common_trials(cells: Sequence[CellRows]) -> NDArray[Any]:
    return reduce(np.intersect1d, (cell.read()["trial"] for cell in cells))


def metrics_over(cell: CellRows, trials: NDArray[Any]) -> Iterator[Metric]:
    rows = cell.read()
    *_, kept = np.intersect1d(trials, rows["trial"], return_indices=True)
    return metrics({name: column[kept] for name, column in rows.items()}, cell.facts)


def share_a_truth(one: Facts, other: Facts) -> bool:
    """Whether the same arms are best, and the same claims true, under two designs."""
    ours, theirs = ([(truth.best, truth.claims) for truth in at.contests] for at in (one, other))
    return ours == theirs


def _effect_horizon(study: Mapping[str, Any], design: str) -> float | None:
    """The regimens model's effect is in mean survival to this time, and not a log hazard ratio."""
    model = study["designs"][design].get("model", {})
    return (study["models"][model] if isinstance(model, str) else model).get("horizon")


def paired(
    cell: CellRows, reference: CellRows, study: Mapping[str, Any]
) -> Iterator[tuple[str, str | None, float, float]]:
    """Differences over the trials that both designs ran, in metrics that mean the same in both."""
    trials = common_trials([cell, reference])
    if not len(trials):
        return
    baseline = {(name, arm): value for name, arm, value, *_ in metrics_over(reference, trials)}
    is_alike = share_a_truth(cell.facts, reference.facts)
    ours, theirs = (_effect_horizon(study, each.facts.design) for each in (cell, reference))
    for name, arm, value, _, is_judged in metrics_over(cell, trials):
        means_the_same = ours == theirs if name.startswith("effect_") else is_alike or not is_judged
        if (name, arm) in baseline and means_the_same:
            difference = value.minus(baseline[name, arm])
            yield name, arm, difference.estimate, difference.mcse
