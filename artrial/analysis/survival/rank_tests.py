"""The log-rank test and its weighted forms, for two or more groups."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from artrial.base.arrays import Bools, Floats, Ints
from artrial.data.ties import tied

RankWeights = Literal["logrank", "gehan", "prentice"]


class RankTest(NamedTuple):
    """`chi_square` and `p_value` are NaN if no event happened while two groups were at risk."""

    chi_square: float
    degrees_of_freedom: int
    p_value: float
    excess: Floats  #: each group's weighted events, observed minus expected
    covariance: Floats  #: of `excess`


@dataclass(frozen=True, eq=False)
class RiskTable:
    """Patients at risk and events, with a row for each event time and a column for each group."""

    at_risk: Floats
    events: Floats

    def only(self, *groups: int) -> "RiskTable":
        """The table that these groups would make alone."""
        at_risk, events = self.at_risk[:, groups], self.events[:, groups]
        kept = events.any(axis=1)
        return RiskTable(at_risk[kept], events[kept])

    def score(self, weights: RankWeights, tie_correction: bool) -> tuple[Floats, Floats]:
        """Each group's excess of events, and their covariance.

        With Y at risk, d events and shares p of those at risk, the excess is Σ w (d_k - d p_k) and
        its covariance Σ w² d (diag p - p pᵀ). The correction for ties is (Y - d) / (Y - 1).
        """
        at_risk, events = self.at_risk.sum(axis=1), self.events.sum(axis=1)
        share = self.at_risk / at_risk[:, None]
        weight = _weight(weights, at_risk, events)
        spread = weight**2 * events
        if tie_correction:
            spread = spread * (at_risk - events) / np.maximum(at_risk - 1, 1)
        excess = weight @ (self.events - events[:, None] * share)
        return excess, np.diag(spread @ share) - (share.T * spread) @ share


def stratified_test(
    tables: Sequence[RiskTable], weights: RankWeights, *, tie_correction: bool
) -> RankTest:
    """Test that within each table the groups share one survival curve."""
    from scipy.special import chdtrc

    scores = [table.score(weights, tie_correction) for table in tables]
    excess, covariance = (np.sum(each, axis=0) for each in zip(*scores, strict=True))
    # Groups that were never at risk together at an event leave directions with no variance.
    variances, directions = np.linalg.eigh(covariance)
    is_told = variances > max(1e-11 * variances[-1], 1e-12)
    if not is_told.any():
        return RankTest(math.nan, 0, math.nan, excess, covariance)
    chi_square = float(np.square(excess @ directions[:, is_told]) @ (1 / variances[is_told]))
    freedom = int(is_told.sum())
    return RankTest(chi_square, freedom, float(chdtrc(freedom, chi_square)), excess, covariance)


def risk_table(time: Floats, event: Bools, group: Ints, groups: int) -> RiskTable:
    """Count by group, where `group` runs from 0 to `groups` - 1."""
    time = tied(time)
    event_time = np.unique(time[event])
    cell = np.searchsorted(event_time, time, side="right") * groups + group
    size = (len(event_time) + 1) * groups
    leaving = np.bincount(cell, minlength=size).reshape(-1, groups)[1:]
    events = np.bincount(cell[event], minlength=size).reshape(-1, groups)[1:]
    return RiskTable(leaving[::-1].cumsum(axis=0, dtype=float)[::-1], events.astype(float))


def _weight(weights: RankWeights, at_risk: Floats, events: Floats) -> Floats:
    if weights == "gehan":
        return at_risk
    if weights == "prentice":  # the pooled Kaplan-Meier curve just before each time
        return np.concatenate([[1.0], np.cumprod(1 - events / at_risk)])[:-1]
    return np.ones(len(at_risk))
