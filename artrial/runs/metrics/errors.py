"""How often trials are right: selection, power, false claims, and the estimate of the effect."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from statistics import NormalDist

import numpy as np

from artrial.base.arrays import Bools
from artrial.runs.columns import Columns, over
from artrial.runs.facts import Facts, Truth
from artrial.runs.metrics.metric import Metric, judged, share
from artrial.runs.statistics import mean, root

#: Each subgroup's columns, with its truth.
Subgroups = Sequence[tuple[Columns, Truth]]
_Z = NormalDist().inv_cdf(0.975)


def is_among(names: np.ndarray, groups: Iterable[str]) -> Bools:
    return np.sum([np.zeros(len(names)), *(names == group for group in groups)], axis=0) > 0


def selection(subgroups: Subgroups, by_arm: bool) -> Iterator[Metric]:
    """Over several subgroups, a selection is correct if it is in all, and wrong if it is in any."""
    if "selected" not in subgroups[0][0]:
        return
    for rows, truth in subgroups if by_arm else ():
        yield from (share("selected", arm, rows["selected"] == arm) for arm in truth.groups)
    correct = np.all([is_among(rows["selected"], truth.best) for rows, truth in subgroups], axis=0)
    wrong = np.any(
        [is_among(rows["selected"], truth.inferior) for rows, truth in subgroups], axis=0
    )
    if any(truth.inferior for _, truth in subgroups):
        yield judged(share("correct_selection", None, correct))
        yield judged(share("wrong_selection", None, wrong))
    yield share("no_selection", None, ~(correct | wrong))


def error_rates(subgroups: Subgroups, facts: Facts, whole: Columns) -> Iterator[Metric]:
    if "outcome" not in whole or not facts.can_judge_claims:
        return
    if facts.regimens and facts.claims_regimens:
        subgroups = [(whole, facts.regimens)]
    # A platform's arms are separate questions, so each has its own figures too.
    arms = [arm for arm in facts.arms if arm != facts.control and f"opened_at.{arm}" in whole]
    for arm in [None, *arms]:
        true = _claimed([(rows, truth.superior) for rows, truth in subgroups], arm)
        false = _claimed([(rows, truth.not_superior) for rows, truth in subgroups], arm)
        name, claims = ("power", true) if len(true) else ("type_1_error", false)
        yield judged(share(name, arm, claims.sum(axis=0) > 0))
        if len(false) and arm is None:
            yield judged(share("family_wise_error", None, false.sum(axis=0) > 0))


def _claimed(claims: Sequence[tuple[Columns, list[str]]], arm: str | None) -> Bools:
    """A row for each of these claims in each subgroup, or for one arm's: which trials made it."""
    wanted = ((rows, [each for each in groups if arm in (None, each)]) for rows, groups in claims)
    return np.vstack([over(rows, "superior", groups) for rows, groups in wanted])


def effects(rows: Columns, truth: Truth, facts: Facts) -> Iterator[Metric]:
    """The posterior mean and the central 95% against the truth, in trials that had the arm."""
    for arm, effect in zip(truth.groups, truth.effects, strict=True):
        if effect is None or arm == (facts.control or facts.arms[0]):
            continue
        error = rows[f"effect.{arm}"] - effect
        if f"effect_lower.{arm}" in rows:
            covered = (rows[f"effect_lower.{arm}"] <= effect) & (
                effect <= rows[f"effect_upper.{arm}"]
            )
        else:  # Release 0.1 stored the SD alone.
            covered = np.abs(error) <= _Z * rows[f"effect_sd.{arm}"]
        won = rows[f"superior.{arm}"] if "outcome" in rows else rows["selected"] == arm
        opened = np.isfinite(error)
        for suffix, among in (("", None if opened.all() else opened), ("_given_win", won)):
            yield Metric(f"effect_bias{suffix}", arm, mean(error, among))
            yield Metric(f"effect_rmse{suffix}", arm, root(mean(error**2, among)))
            yield share(f"effect_coverage{suffix}", arm, covered, among)
