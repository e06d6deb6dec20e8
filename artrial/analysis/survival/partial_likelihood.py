"""The Cox model's partial likelihood in one stratum, with its derivatives and residuals."""

from typing import Literal, NamedTuple

import numpy as np

from artrial.base.arrays import Bools, Floats

Ties = Literal["efron", "breslow"]


class Point(NamedTuple):
    """The log-likelihood and its derivatives at some coefficients."""

    beta: Floats
    value: float
    score: Floats
    information: Floats


class PartialLikelihood:
    """For patients sorted by time, with events before censorings at a tie.

    Every event has a risk set of its own. Under Efron's rule the k-th of d tied events
    (k = 0, ..., d - 1) counts each of the d as k/d gone already; under Breslow's, as all there.
    """

    def __init__(self, time: Floats, event: Bools, x: Floats, weights: Floats, ties: Ties) -> None:
        self.x, self.weights = x, weights
        self.one_and_x = np.column_stack([np.ones(len(x)), x])
        self.events = np.flatnonzero(event)
        event_time = time[self.events]
        self.first_at_risk = np.searchsorted(time, event_time)
        self.events_seen = np.searchsorted(event_time, time, side="right")

        rank_in_tie = self.events - self.first_at_risk
        self.tie_starts = np.flatnonzero(rank_in_tie == 0)
        self.tie = np.cumsum(rank_in_tie == 0) - 1
        self.tie_size = np.bincount(self.tie)[self.tie]
        self.gone = (rank_in_tie / self.tie_size)[:, None]
        self.shares_ties = ties == "efron" and bool(rank_in_tie.any())
        self.event_weight = self._over_tie(weights[self.events]) / self.tie_size
        self.observed = weights[self.events] @ x[self.events]

    def at(self, beta: Floats) -> Point:
        log_risk, hazard, mean_x = self._risk_sets(beta)
        expected = self.weights * np.exp(log_risk) * self._while_at_risk(hazard[:, None])[:, 0]
        value = self.weights[self.events] @ log_risk[self.events]
        value += self.event_weight @ np.log(hazard / self.event_weight)
        score = self.observed - self.event_weight @ mean_x
        information = (self.x.T * expected) @ self.x - (mean_x.T * self.event_weight) @ mean_x
        return Point(beta, float(value), score, information)

    def score_residuals(self, beta: Floats) -> Floats:
        """Each patient's weighted share of the score: w ∫ (x - mean x) dM."""
        log_risk, hazard, mean_x = self._risk_sets(beta)
        residuals = self._while_at_risk(hazard[:, None] * mean_x)
        residuals -= self._while_at_risk(hazard[:, None]) * self.x
        residuals *= np.exp(log_risk)[:, None]
        mean_in_tie = self._over_tie(mean_x) / self.tie_size[:, None]
        residuals[self.events] += self.x[self.events] - mean_in_tie
        return self.weights[:, None] * residuals

    def _risk_sets(self, beta: Floats) -> tuple[Floats, Floats, Floats]:
        """Each patient's log risk; and at each event, the baseline hazard and mean covariates."""
        log_risk = self.x @ beta
        log_risk -= log_risk.max()
        terms = (self.weights * np.exp(log_risk))[:, None] * self.one_and_x
        sums = terms[::-1].cumsum(axis=0)[::-1][self.first_at_risk]
        if self.shares_ties:
            sums -= self.gone * self._over_tie(terms[self.events])
        return log_risk, self.event_weight / sums[:, 0], sums[:, 1:] / sums[:, :1]

    def _while_at_risk(self, per_event: Floats) -> Floats:
        """For each patient, the sum over the events whose risk sets hold that patient."""
        running = np.zeros((len(per_event) + 1, per_event.shape[1]))
        per_event.cumsum(axis=0, out=running[1:])
        sums = running[self.events_seen]
        if self.shares_ties:
            sums[self.events] -= self._over_tie(self.gone * per_event)
        return sums

    def _over_tie(self, per_event: Floats) -> Floats:
        """For each event, the sum over the events at the same time."""
        return np.add.reduceat(per_event, self.tie_starts)[self.tie]
