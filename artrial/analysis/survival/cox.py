"""The Cox model, with case weights, strata, tied times and the robust covariance."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from artrial.analysis.survival.partial_likelihood import PartialLikelihood, Point
from artrial.analysis.survival.partial_likelihood import Ties as Ties
from artrial.base.arrays import Bools, Floats, Ints
from artrial.base.errors import ConvergenceError, InputError, SpecError, listing, suggest
from artrial.data.ties import tied

_MOST_STEPS = 100
_SMALLEST_GAIN = 1e-18  # in log-likelihood per event, that a step must promise
_FLAT = 1e-10  # information per event below which the data say nothing of a direction
_NEARLY_FLAT = 1e-7  # one that diverges beside a flat one may come to rest above that
_INVOLVED = 1e-4  # the part that a term may take in a flat direction through rounding alone


@dataclass(frozen=True)
class CoxFit:
    """Log hazard ratios and their covariance, in the order of the covariates.

    A term without a finite estimate is NaN throughout, and `problems` says why.
    """

    coefficients: Floats
    covariance: Floats  #: the inverse of the information
    influence: Floats | None  #: of each cluster, in sorted order, if clusters were given
    log_likelihood: float  #: the partial log-likelihood at the estimate
    problems: tuple[str, ...] = ()

    @property
    def robust_covariance(self) -> Floats | None:
        """The sandwich, if clusters were given."""
        return None if self.influence is None else self.influence.T @ self.influence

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
    strata: Ints | None = None,
    ties: Ties = "efron",
    names: Sequence[str] | None = None,
) -> CoxFit:
    """Maximise the partial likelihood. `covariates` has a row per patient and a column per term.

    Rows of weight 0 are left out. Rows with the same value of `clusters` count as one independent
    unit in the robust covariance, and those of one of the `strata` share a baseline hazard.
    `names` label the columns in messages.

    A coefficient may be infinite, as that of an arm without events is, or follow from others. It
    is then NaN, and the rest take their values in the limit. Raises ConvergenceError if no term
    has an estimate.
    """
    if ties not in ("efron", "breslow"):
        raise SpecError("ties", f"got {ties!r}. {suggest(ties, ('efron', 'breslow'))}")
    time, event = tied(time), np.asarray(event, bool)
    weights = np.ones(len(time)) if weights is None else np.asarray(weights, float)
    rows = np.lexsort((~event, time))
    rows = rows[weights[rows] != 0]
    if not event[rows].any():
        raise ConvergenceError("The Cox model cannot be fitted, because there are no events.")
    x = np.asarray(covariates, float).reshape(len(time), -1)
    if not (np.isfinite(x[rows]).all() and np.isfinite(time + weights).all()) or weights.min() < 0:
        raise InputError("The Cox model needs finite times and covariates, and weights from 0 up.")
    names = names or [f"covariate {column + 1}" for column in range(x.shape[1])]

    x = x - x[rows[0]]  # so that a constant column is exactly zero
    x -= x[rows].mean(axis=0)
    spread = np.sqrt(np.square(x[rows]).mean(axis=0))
    spread[spread == 0] = 1
    groups = [rows]
    if strata is not None:
        groups = [rows[strata[rows] == each] for each in np.unique(strata[rows[event[rows]]])]
    parts = [
        PartialLikelihood(time[own], event[own], x[own] / spread, weights[own], ties)
        for own in groups
    ]
    best, inverse, is_lost, problems = _maximise(parts, names)
    unit = np.where(is_lost, np.nan, 1 / spread)
    influence = None
    if clusters is not None:
        labels, cluster = np.unique(clusters, return_inverse=True)
        influence = np.zeros((len(labels), len(spread)))
        for own, part in zip(groups, parts, strict=True):
            np.add.at(influence, cluster[own], part.score_residuals(best.beta) @ inverse * unit)
    return CoxFit(best.beta * unit, inverse * np.outer(unit, unit), influence, best.value, problems)


class _Curvature:
    """The information at a point, split into the directions that it bounds and the flat ones."""

    def __init__(self, point: Point, least: float) -> None:
        curvatures, directions = np.linalg.eigh(point.information)
        is_flat = curvatures < least
        bounded = directions[:, ~is_flat]
        self.inverse: Floats = (bounded / curvatures[~is_flat]) @ bounded.T
        #: The terms that take part in a flat direction.
        self.is_lost: Bools = np.square(directions) @ is_flat > _INVOLVED**2


def _maximise(
    strata: Sequence[PartialLikelihood], names: Sequence[str]
) -> tuple[Point, Floats, Bools, tuple[str, ...]]:
    """The maximum, the inverse of its information, the terms without an estimate, and why.

    It is Newton's method from zero, halving any step that loses likelihood. Towards an infinite
    coefficient the likelihood flattens, and once it has, the search goes on in the other terms.
    """

    def at(beta: Floats) -> Point:
        total = strata[0].at(beta)
        for stratum in strata[1:]:
            _, value, score, information = stratum.at(beta)
            total = Point(
                beta, total.value + value, total.score + score, total.information + information
            )
        return total

    events = sum(stratum.event_weight.sum() for stratum in strata)
    point = at(np.zeros(len(names)))
    curvature = _Curvature(point, _FLAT * events)
    is_aliased = curvature.is_lost
    with np.errstate(all="ignore"):
        for _ in range(_MOST_STEPS):
            step = curvature.inverse @ point.score
            if step @ point.score < _SMALLEST_GAIN * events:
                if curvature.is_lost.any():
                    curvature = _Curvature(point, _NEARLY_FLAT * events)
                is_lost = curvature.is_lost
                break
            lowest = point.value - 1e-10 * (abs(point.value) + 1)  # allows for rounding
            trial = at(point.beta + step)
            while not (trial.value >= lowest and np.isfinite(trial.information).all()):
                step /= 2
                trial = at(point.beta + step)
            point, curvature = trial, _Curvature(trial, _FLAT * events)
        else:
            is_lost = np.ones(len(names), bool)
    problems = _problems(names, is_aliased, is_lost & ~is_aliased)
    if is_lost.all():
        raise ConvergenceError(" ".join(problems))
    return point, curvature.inverse, is_lost, problems


def _problems(names: Sequence[str], is_aliased: Bools, is_infinite: Bools) -> tuple[str, ...]:
    def named(chosen: Bools) -> str:
        return listing(f"'{names[term]}'" for term in np.flatnonzero(chosen).tolist())

    problems = []
    if is_aliased.any():
        problems.append(
            f"The Cox model cannot estimate {named(is_aliased)}: among the patients at risk it is"
            " constant, or follows from other terms."
        )
    if is_infinite.any():
        problems.append(
            f"The Cox fit diverges: the hazard ratio for {named(is_infinite)} tends to zero or"
            " infinity, as when one group has no events."
        )
    return tuple(problems)
