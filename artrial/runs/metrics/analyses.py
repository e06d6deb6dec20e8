"""How a design's final analyses do against their estimands."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from artrial.base.arrays import Floats
from artrial.runs.columns import Columns, Estimand, estimands
from artrial.runs.facts import Facts
from artrial.runs.metrics.metric import Metric, share
from artrial.runs.statistics import Statistic, mean

_GROWS_WITH_TIME_TO_EVENT = re.compile(
    r"(conditional_)?survival|restricted_mean|median_residual_life|residual_life_p.*"
)


def analyses(rows: Columns, facts: Facts) -> Iterator[Metric]:
    for name in facts.levels:
        yield share(f"failed[{name}]", None, rows[f"{name}|error"].astype(bool))
    rivals = defaultdict(list)
    for estimand in estimands(rows):
        for metric in estimand_metrics(rows, estimand, facts.levels[estimand.analysis]):
            yield metric._replace(name=f"{metric.name}[{estimand.label}]")
        if _GROWS_WITH_TIME_TO_EVENT.fullmatch(estimand.quantity):
            rivals[estimand.label].append(estimand)
    for label, group in rivals.items():
        sign = -1 if facts.event_is_wanted else 1
        truths = sign * np.array([_truth(rows, estimand) for estimand in group])
        if np.ptp(truths) > 0:
            estimates = sign * np.array([rows[f"{estimand}|estimate"] for estimand in group])
            yield Metric(
                f"best_selected[{label}]", None, mean(_picks_best(estimates, truths)), True
            )


def estimand_metrics(rows: Columns, estimand: Estimand, level: float) -> Iterator[Metric]:
    """Bias and MSE are over the trials with an estimate. Those without neither cover nor reject."""
    estimate, lower, upper, p_value = (
        rows[f"{estimand}|{field}"] for field in ("estimate", "lower", "upper", "p_value")
    )
    arm, truth, found = estimand.group or None, _truth(rows, estimand), np.isfinite(estimate)
    if found.any():
        yield Metric("mean", arm, mean(estimate, found))
    if not np.isnan(truth):
        yield Metric("truth", arm, Statistic(truth, np.zeros(len(estimate))))
        yield Metric("bias", arm, mean(estimate - truth, found))
        yield Metric("mse", arm, mean((estimate - truth) ** 2, found))
        if not np.isnan(lower).all():
            yield share("coverage", arm, (lower <= truth) & (truth <= upper))
    if not np.isnan(p_value).all():
        rejects = p_value <= level * (1 + 1e-9)
        yield share("rejection", arm, rejects)
        if "outcome" in rows and (gave_up := rows["outcome"] == "futility").any():
            yield share("rejection_after_futility", arm, rejects & gave_up)
    yield share("not_estimable", arm, ~found & np.isnan(p_value))


def _truth(rows: Columns, estimand: Estimand) -> float:
    return float(np.fmax.reduce(rows[f"{estimand}|truth"]))


def _picks_best(estimates: Floats, truths: Floats) -> Floats:
    """1 where the largest estimate is a truly best group's; ties share it, and a gap scores 0."""
    is_top = estimates == estimates.max(axis=0)
    is_best = np.isclose(truths, truths.max(), rtol=1e-9, atol=0)
    return is_top[is_best].sum(axis=0) / np.maximum(is_top.sum(axis=0), 1)
