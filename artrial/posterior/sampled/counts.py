"""The log posterior that piecewise hazards and binary outcomes share, and points weighted by it.

    ℓ(θ) = events′θ - Σ_g shape_g · log(rate_g + Σ_r exposure_gr · exp(x_r′θ)) + log prior

For hazards, each g is a piece whose gamma-distributed hazard has been integrated out. For binary
outcomes, each g is a group of patients with one log odds, and its rate and exposure are 1.
"""

import functools
from typing import NamedTuple

import numpy as np

from artrial.base.arrays import Floats, Ints
from artrial.base.errors import ConvergenceError
from artrial.posterior.sampled.importance import ranks, standard_points

MOST_STEPS = 200
#: Each value of the covariates' effects costs a pass over the patients, so points share these few.
EFFECT_POINTS = 256


class Counts(NamedTuple):
    """θ is the covariates' effects, which differ by row, and then what rows of one kind share."""

    events: Floats
    covariates: Floats  #: by row
    kind: Ints  #: by row
    design: Floats  #: by kind
    exposure: Floats  #: by group and row
    shape: Floats
    rate: Floats
    mean: Floats  #: of the normal prior
    precision: Floats  #: its inverse covariance


class Points(NamedTuple):
    theta: Floats  #: by parameter and point
    log_weight: Floats  #: of which the sum is the integral of exp(ℓ)
    rates: Floats  #: by group and point: its rate plus its exposure


def points_for(dimensions: int) -> int:
    """Enough that a probability decided in so many dimensions has an error near 0.001."""
    return {0: 2048, 1: 2048, 2: 8192, 3: 16384}.get(dimensions, 32768)


def weighted(counts: Counts, compared: Floats, size: int) -> Points:
    """Points over the posterior, most evenly spread along the contrasts `compared` @ θ."""
    effects = counts.covariates.shape[1]
    mode, curvature = _mode(counts)
    scale = np.linalg.cholesky(np.linalg.inv(curvature))
    volume = np.log(scale.diagonal()).sum()
    if compared.size:
        turn, _ = np.linalg.qr((compared @ scale[effects:, effects:]).T, mode="complete")
        scale[:, effects:] = scale[:, effects:] @ turn

    values = EFFECT_POINTS if effects else 1
    few, few_weights = _effect_points(effects, values)
    many, log_weight = standard_points(len(mode) - effects, size)
    theta = mode[:, None] + scale @ np.vstack([few.repeat(size // values, axis=1), many])
    log_weight = log_weight + (few_weights + np.log(values)).repeat(size // values) + volume

    risk = _exp(counts.covariates @ theta[:effects, :: size // values])
    factors = _exp(counts.design @ theta[effects:]).reshape(len(counts.design), values, -1)
    of_kind = counts.kind == np.arange(len(counts.design))[:, None]
    exposure = (counts.exposure[:, None] * of_kind) @ risk  # By group, kind and value.
    totals = exposure.transpose(2, 0, 1) @ factors.swapaxes(0, 1)
    rates = counts.rate[:, None] + totals.swapaxes(0, 1).reshape(len(counts.rate), size)

    distance = theta - counts.mean[:, None]
    log_weight += counts.events @ theta - counts.shape @ np.log(rates)
    log_weight -= 0.5 * np.einsum("ij,ij->j", distance, counts.precision @ distance)
    return Points(theta, log_weight, rates)


@functools.cache
def _effect_points(effects: int, size: int) -> tuple[Floats, Floats]:
    """Values of the effects, each of which serves a run of the other points.

    Where a run lies within its slices follows Sobol's first axis. These are put in the order of
    the second, or the runs' errors would add up.
    """
    points, log_weights = standard_points(effects, size)
    order = ranks(0, size).argsort()[ranks(1, size)]
    return points[:, order], log_weights[order]


def _mode(counts: Counts) -> tuple[Floats, Floats]:
    """By Newton's method, with the curvature there. ℓ is concave."""
    x = np.hstack([counts.covariates, counts.design[counts.kind]])
    theta, move, best = counts.mean * 0.0, counts.mean * 0.0, -np.inf
    for _ in range(MOST_STEPS):
        at = theta + move
        risks, pull = counts.exposure * _exp(x @ at), counts.precision @ (at - counts.mean)
        totals = counts.rate + risks.sum(axis=1)
        value = counts.events @ at - counts.shape @ np.log(totals) - pull @ (at - counts.mean) / 2
        if value < best:
            move /= 4
            continue
        shares = risks / totals[:, None]
        means = shares @ x
        gradient = counts.events - counts.shape @ means - pull
        curvature = (x.T * (counts.shape @ shares)) @ x - (means.T * counts.shape) @ means
        curvature += counts.precision
        theta, best, move = at, float(value), np.linalg.solve(curvature, gradient)
        if gradient @ move < 1e-3:
            return theta + move, curvature
        move /= max(np.abs(x @ move).max(initial=0) / 4, 1)
    raise ConvergenceError(
        "The posterior has no mode that can be found. Narrow the priors, or centre the covariates."
    )


def _exp(values: Floats) -> Floats:
    return np.exp(np.minimum(values, 300.0))
