"""The operating characteristics, each defined here and nowhere else. See docs/metrics.md."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from artrial.base.arrays import Bools, Floats
from artrial.decisions.monitor import OUTCOMES
from artrial.runs.facts import Facts
from artrial.runs.rows import Columns, Estimand
from artrial.runs.statistics import Statistic, mean, quantile, root, sd

QUANTILES = {"q025": 0.025, "median": 0.5, "q975": 0.975}
#: The lead, as a share of the trial, at which a worse arm's size counts as a wrong imbalance.
WRONG_LEAD = 0.1
_Z = NormalDist().inv_cdf(0.975)
_LONGER_IS_BETTER = re.compile(
    r"(conditional_)?survival|restricted_mean|median_residual_life|residual_life_p.*"
)


class Metric(NamedTuple):
    name: str
    arm: str | None
    value: Statistic
    #: Whether it is a share of trials, and so lies between 0 and 1.
    is_share: bool = False


def _share(name: str, arm: str | None, happened: Bools, among: Bools | None = None) -> Metric:
    return Metric(name, arm, mean(happened, among), is_share=True)


def metrics(rows: Columns, facts: Facts) -> Iterator[Metric]:
    yield from _selection(rows, facts)
    yield from _sizes(rows, facts)
    if "outcome" in rows:
        yield from _stopping(rows, facts)
        yield from _error_rates(rows, facts)
    yield from _patient_benefit(rows, facts)
    yield from _effects(rows, facts)
    yield from _analyses(rows, facts)


def _over(rows: Columns, name: str, arms: Iterable[str]) -> NDArray[Any]:
    """A column for each of these arms, as the rows of a matrix."""
    return np.array([rows[f"{name}.{arm}"] for arm in arms]).reshape(-1, len(rows["trial"]))


def _selection(rows: Columns, facts: Facts) -> Iterator[Metric]:
    chosen = {arm: rows["selected"] == arm for arm in facts.arms}
    yield from (_share("selected", arm, chosen[arm]) for arm in facts.arms)
    anything = np.array(list(chosen.values())).sum(axis=0) > 0
    if len(facts.best) < len(facts.arms):
        correct = np.array([chosen[arm] for arm in facts.best]).sum(axis=0) > 0
        yield _share("correct_selection", None, correct)
        yield _share("wrong_selection", None, anything & ~correct)
    yield _share("no_selection", None, ~anything)


def _sizes(rows: Columns, facts: Facts) -> Iterator[Metric]:
    for arm in [*facts.arms, None]:
        suffix = "" if arm is None else f".{arm}"
        yield from _distribution("patients", arm, rows[f"patients{suffix}"])
        yield Metric("events", arm, mean(rows[f"events{suffix}"]))
    yield from _distribution("duration", None, rows["duration"])
    yield Metric("smallest_arm", None, mean(_over(rows, "patients", facts.arms).min(axis=0)))
    for column, values in rows.items():
        name, _, group = column.partition(".")
        if name in ("responses", "rerandomized") and "|" not in column:
            yield Metric(name, group, mean(values))


def _distribution(name: str, arm: str | None, values: NDArray[Any]) -> Iterator[Metric]:
    yield Metric(name, arm, mean(values))
    yield Metric(f"{name}_sd", arm, sd(values))
    yield from (
        Metric(f"{name}_{label}", arm, quantile(values, at)) for label, at in QUANTILES.items()
    )


def _stopping(rows: Columns, facts: Facts) -> Iterator[Metric]:
    yield from (_share(outcome, None, rows["outcome"] == outcome) for outcome in OUTCOMES)
    look = rows["stopped_at_look"]
    yield _share("stopped_early", None, look > 0)
    for number in range(1, look.max() + 1) if facts.has_scheduled_looks else ():
        yield _share(f"stopped_at_look_{number}", None, look == number)
    yield Metric("events_at_decision", None, mean(rows["events_at_decision"]))
    for arm in facts.arms:
        if arm != facts.control:
            yield _share("declared_superior", arm, rows[f"superior.{arm}"])
            yield _share("dropped", arm, rows[f"dropped.{arm}"])


def _error_rates(rows: Columns, facts: Facts) -> Iterator[Metric]:
    false_claim = _over(rows, "superior", facts.not_superior).sum(axis=0) > 0
    if facts.truly_superior:
        yield _share("power", None, _over(rows, "superior", facts.truly_superior).sum(axis=0) > 0)
    else:
        yield _share("type_1_error", None, false_claim)
    if facts.not_superior:
        yield _share("family_wise_error", None, false_claim)


def _patient_benefit(rows: Columns, facts: Facts) -> Iterator[Metric]:
    inferior = [arm for arm in facts.arms if arm not in facts.best]
    if not inferior:
        return
    for name in ("patients", "events"):
        count, whole = _over(rows, name, inferior).sum(axis=0), rows[name]
        yield Metric(f"{name}_on_inferior", None, mean(count))
        yield Metric(
            f"share_of_{name}_on_inferior", None, mean(count / np.maximum(whole, 1), whole > 0)
        )
    worse, best = (_over(rows, "patients", arms).max(axis=0) for arms in (inferior, facts.best))
    lead = worse - best
    yield _share("wrong_imbalance", None, lead >= WRONG_LEAD * rows["patients"] - 1e-9)


def _effects(rows: Columns, facts: Facts) -> Iterator[Metric]:
    """The posterior mean against the truth, and the interval of 1.96 posterior SDs about it."""
    for arm, truth in zip(facts.arms, facts.effects, strict=True):
        if truth is None or arm == (facts.control or facts.arms[0]):
            continue
        error = rows[f"effect.{arm}"] - truth
        covered = np.abs(error) <= _Z * rows[f"effect_sd.{arm}"]
        won = rows[f"superior.{arm}"] if "outcome" in rows else rows["selected"] == arm
        for suffix, among in (("", None), ("_given_win", won)):
            yield Metric(f"effect_bias{suffix}", arm, mean(error, among))
            yield Metric(f"effect_rmse{suffix}", arm, root(mean(error**2, among)))
            yield _share(f"effect_coverage{suffix}", arm, covered, among)


def estimands(rows: Columns) -> list[Estimand]:
    return [Estimand.parse(name.removesuffix("|truth")) for name in rows if name.endswith("|truth")]


def _analyses(rows: Columns, facts: Facts) -> Iterator[Metric]:
    for name in facts.levels:
        yield _share(f"failed[{name}]", None, rows[f"{name}|error"].astype(bool))
    rivals = defaultdict(list)
    for estimand in estimands(rows):
        for metric in estimand_metrics(rows, estimand, facts.levels[estimand.analysis]):
            yield metric._replace(name=f"{metric.name}[{estimand.label}]")
        if _LONGER_IS_BETTER.fullmatch(estimand.quantity):
            rivals[estimand.label].append(estimand)
    for label, group in rivals.items():
        truths = np.array([_truth(rows, estimand) for estimand in group])
        if np.ptp(truths) > 0:
            estimates = np.array([rows[f"{estimand}|estimate"] for estimand in group])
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
            yield _share("coverage", arm, (lower <= truth) & (truth <= upper))
    if not np.isnan(p_value).all():
        yield _share("rejection", arm, p_value <= level * (1 + 1e-9))
    yield _share("not_estimable", arm, ~found & np.isnan(p_value))


def _truth(rows: Columns, estimand: Estimand) -> float:
    return float(np.fmax.reduce(rows[f"{estimand}|truth"]))


def _picks_best(estimates: Floats, truths: Floats) -> Floats:
    """1 where the largest estimate is a truly best group's; ties share it, and a gap scores 0."""
    is_top = estimates == estimates.max(axis=0)
    is_best = np.isclose(truths, truths.max(), rtol=1e-9, atol=0)
    return is_top[is_best].sum(axis=0) / np.maximum(is_top.sum(axis=0), 1)
