"""How trials run: their sizes, their lengths and their ends. None of this needs the truth."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from artrial.decisions.standing import OUTCOMES
from artrial.runs.columns import RERANDOMIZED, Columns, over
from artrial.runs.facts import Facts
from artrial.runs.metrics.metric import Metric, share
from artrial.runs.statistics import mean, quantile, ratio, sd

QUANTILES = {"q025": 0.025, "median": 0.5, "q975": 0.975}


def sizes(rows: Columns, facts: Facts) -> Iterator[Metric]:
    for arm in [*facts.arms, None]:
        suffix = "" if arm is None else f".{arm}"
        yield from _distribution("patients", arm, rows[f"patients{suffix}"])
        for name in ("events", "dropouts"):
            if name in rows:
                yield Metric(name, arm, mean(rows[f"{name}{suffix}"]))
    if "duration" in rows:
        yield from _distribution("duration", None, rows["duration"])
    yield Metric("smallest_arm", None, mean(over(rows, "patients", facts.arms).min(axis=0)))
    for column, values in rows.items():
        name, _, group = column.partition(".")
        if name in ("responses", *RERANDOMIZED.values()) and "|" not in column:
            yield Metric(name, group, mean(values))


def _distribution(name: str, arm: str | None, values: NDArray[Any]) -> Iterator[Metric]:
    yield Metric(name, arm, mean(values))
    yield Metric(f"{name}_sd", arm, sd(values))
    yield from (
        Metric(f"{name}_{label}", arm, quantile(values, at)) for label, at in QUANTILES.items()
    )


def stopping(rows: Columns, facts: Facts) -> Iterator[Metric]:
    if "outcome" not in rows:
        return
    yield from (share(outcome, None, rows["outcome"] == outcome) for outcome in OUTCOMES)
    for column, overall in (
        ("stopped_at_look", "stopped_early"),
        ("stopped_accrual_at_look", "stopped_accrual"),
    ):
        if (look := rows.get(column)) is not None:
            yield share(overall, None, look > 0)
            for number in range(1, look.max() + 1) if facts.has_scheduled_looks else ():
                yield share(f"{column}_{number}", None, look == number)
    if "events_at_decision" in rows:
        yield Metric("events_at_decision", None, mean(rows["events_at_decision"]))
    if "early_wins" in rows and rows["early_wins"].any():
        yield Metric(
            "unsupported_early_wins", None, ratio(rows["unsupported_wins"], rows["early_wins"])
        )
    for arm in facts.arms:
        if arm != facts.control:
            yield share("declared_superior", arm, rows[f"superior.{arm}"])
            yield share("dropped", arm, rows[f"dropped.{arm}"])


def platform(rows: Columns, facts: Facts) -> Iterator[Metric]:
    for arm in facts.arms:
        if arm != facts.control and (opened := rows.get(f"opened_at.{arm}")) is not None:
            has_opened, wait = np.isfinite(opened), rows[f"decided_at.{arm}"] - opened
            yield share("opened", arm, has_opened)
            if has_opened.any():
                yield Metric("time_to_decision", arm, mean(wait, has_opened))
