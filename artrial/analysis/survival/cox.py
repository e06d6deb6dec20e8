"""The Cox model, with case weights, tied times and the robust covariance."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from artrial.base.arrays import Bools, Floats
from artrial.base.errors import ConvergenceError, InputError, SpecError, listing, suggest

Ties = Literal["efron", "breslow"]

_MOST_STEPS = 60
_SMALLEST_STEP = 1e-9  # in log hazard ratio per standard deviation of a covariate
_FLAT = 1e-10  # information per event below which the data say nothing of a direction


@dataclass(frozen=True)
class CoxFit:
    """Log hazard ratios and their covariance, in the order of the covariates."""

    coefficients: Floats
    covariance: Floats  #: the inverse of the information
    robust_covariance: Floats | None  #: the sandwich, if clusters were given
    log_likelihood: float  #: the partial log-likelihood at the estimate

    @property
    def se(self) -> Floats:
        """Standard errors: the robust ones if clusters were given."""
        robust = self.robust_covariance
        return np.sqrt(np.diag(self.covariance if robust is None else robust))


def fit_cox(
    time: Floats,
    event: Bools,
    covariates: Floats,
    *,
    weights: Floats | None = None,
    clusters: NDArray[Any] | None = None,
    ties: Ties = "efron",
    names: Sequence[str] | None = None,
) -> CoxFit:
    """Maximise the partial likelihood. `covariates` has a row per patient and a column per term.

    Rows of weight 0 are left out. Rows with the same value of `clusters` count as one independent
    unit in the robust covariance. `names` label the columns in messages. Raises ConvergenceError
    if there are no events, if columns are collinear, or if a coefficient is infinite.
    """
    if ties not in ("efron", "breslow"):
        raise SpecError("ties", f"got {ties!r}. {suggest(ties, ('efron', 'breslow'))}")
    time, event = np.asarray(time, float), np.asarray(event, bool)
    weights = np.ones(len(time)) if weights is None else np.asarray(weights, float)
    rows = np.lexsort((~event, time))
    rows = rows[weights[rows] != 0]
    if not event[rows].any():
        raise ConvergenceError("The Cox model cannot be fitted, because there are no events.")
    x = np.asarray(covariates, float).reshape(len(time), -1)[rows]
    if not (np.isfinite(x).all() and np.isfinite(time + weights).all() and weights.min() >= 0):
        raise InputError("The Cox model needs finite times and covariates, and weights from 0 up.")
    names = names or [f"covariate {column + 1}" for column in range(x.shape[1])]

    x = x - x[0]  # so that a constant column is exactly zero
    x -= x.mean(axis=0)
    spread = np.sqrt((x * x).mean(axis=0))
    spread[spread == 0] = 1
    likelihood = _PartialLikelihood(time[rows], event[rows], x / spread, weights[rows], ties)
    best = _maximise(likelihood, names)
    covariance = np.linalg.inv(best.information)
    robust = None
    if clusters is not None:
        labels, cluster = np.unique(np.asarray(clusters)[rows], return_inverse=True)
        influence = np.zeros((len(labels), len(spread)))
        np.add.at(influence, cluster, likelihood.score_residuals(best.beta) @ covariance / spread)
        robust = influence.T @ influence
    return CoxFit(best.beta / spread, covariance / np.outer(spread, spread), robust, best.value)


class _Point(NamedTuple):
    beta: Floats
    value: float
    score: Floats
    information: Floats


class _PartialLikelihood:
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

    def at(self, beta: Floats) -> _Point:
        log_risk, hazard, mean_x = self._risk_sets(beta)
        expected = self.weights * np.exp(log_risk) * self._while_at_risk(hazard[:, None])[:, 0]
        value = self.weights[self.events] @ log_risk[self.events]
        value += self.event_weight @ np.log(hazard / self.event_weight)
        score = self.observed - self.event_weight @ mean_x
        information = (self.x.T * expected) @ self.x - (mean_x.T * self.event_weight) @ mean_x
        return _Point(beta, float(value), score, information)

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


def _maximise(likelihood: _PartialLikelihood, names: Sequence[str]) -> _Point:
    """Newton's method from zero, halving any step that loses likelihood."""
    flat = _FLAT * likelihood.event_weight.sum()
    point = likelihood.at(np.zeros(len(names)))
    curvatures, directions = np.linalg.eigh(point.information)
    if curvatures[0] < flat:
        raise ConvergenceError(
            f"The Cox model cannot estimate {_involved(names, directions[:, 0])}: among the"
            " patients at risk it is constant, or follows from other terms. Leave a term out."
        )
    with np.errstate(all="ignore"):
        for _ in range(_MOST_STEPS):
            step = directions @ (point.score @ directions / curvatures)
            if np.abs(step).max() < _SMALLEST_STEP:
                return point
            lowest = point.value - 1e-10 * (abs(point.value) + 1)  # allows for rounding
            trial = likelihood.at(point.beta + step)
            while not (trial.value >= lowest and np.isfinite(trial.information).all()):
                step /= 2
                trial = likelihood.at(point.beta + step)
            point = trial
            curvatures, directions = np.linalg.eigh(point.information)
            if curvatures[0] < flat:
                break
    raise ConvergenceError(
        f"The Cox fit diverges: the hazard ratio for {_involved(names, directions[:, 0])} tends to"
        " zero or infinity, as when one group has no events. Merge groups, or leave a term out."
    )


def _involved(names: Sequence[str], direction: Floats) -> str:
    """The names of the terms that take a real part in this direction."""
    return listing(f"'{names[term]}'" for term in np.flatnonzero(np.abs(direction) > 0.1).tolist())
