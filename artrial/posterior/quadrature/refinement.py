"""Adaptive importance sampling over η, for posteriors too far from normal for a fixed rule."""

import math
from collections.abc import Callable

import numpy as np

from artrial.base.arrays import Floats
from artrial.base.errors import note
from artrial.base.lanes import WIDTH
from artrial.posterior.quadrature.rules import heavy_tailed_rule, log_heavy_tailed
from artrial.posterior.quadrature.update import CHANCE, POINT, WEIGHT
from artrial.posterior.sampled.importance import normalised

#: The points in each round, and the standard error at which that round is the last.
ROUNDS = (
    (256, 0.0007),
    (512, 0.001),
    (1024, 0.0015),
    (2048, 0.0015),
    (4096, 0.0015),
    (8192, 0.0018),
    (16384, 0.002),
    (32768, 0.002),
    (65536, 0.002),
    (262144, 0.003),
)


def refine(
    evaluate: Callable[[Floats], Floats], questions: int, frame: Floats, prior_frame: Floats | None
) -> None:
    """Evaluate ever larger rules, moving `frame` after each to where it found the weight.

    With a `prior_frame`, half of each rule is spread over the prior, so that no weight is missed.
    """
    dimensions, error = len(frame) - 1, math.inf
    for size, tolerance in ROUNDS:
        rule = heavy_tailed_rule(dimensions, size)
        if prior_frame is not None:
            rule = _with_prior(rule, frame, prior_frame)
        sheet = evaluate(rule)
        weights = normalised(sheet[POINT, WEIGHT])
        error = _standard_error(weights, sheet[CHANCE, :questions])
        effective_points = 1 / (weights @ weights)
        if error <= tolerance and effective_points >= min(0.6 * size, 1000):
            return
        _move(frame, rule[:-1], sheet[POINT, WEIGHT])
    note(
        f"A posterior probability has a numerical standard error of {error:.2g}, because the "
        "priors are very wide for so few events. Narrow them, or use the pymc sampler."
    )


def _with_prior(rule: Floats, frame: Floats, prior_frame: Floats) -> Floats:
    """The rule's points placed by both frames, in the coordinates of the first."""
    inverse = np.linalg.inv(frame[:-1])
    stretch, shift = prior_frame[:-1] @ inverse, (prior_frame[-1] - frame[-1]) @ inverse
    points = np.hstack([rule[:-1], (rule[:-1].T @ stretch + shift).T])
    seen_from_prior = np.linalg.solve(stretch.T, points - shift[:, None])
    log_density = np.logaddexp(
        log_heavy_tailed(points), log_heavy_tailed(seen_from_prior) - np.linalg.slogdet(stretch)[1]
    )
    return np.ascontiguousarray(np.vstack([points, -log_density - math.log(rule.shape[1])]))


def _standard_error(weights: Floats, chances: Floats) -> float:
    """The largest over the arms, from the disagreement of the eight independent lanes."""
    deviations = (chances - (chances @ weights)[:, None]) * weights
    by_lane = deviations.reshape(len(chances), -1, WIDTH).sum(axis=1)
    return math.sqrt((by_lane**2).sum(axis=1).max() * WIDTH / (WIDTH - 1))


def _move(frame: Floats, points: Floats, log_weights: Floats) -> None:
    """Match the frame to the weighted points, with the weights softened if too few carry them."""
    dimensions = len(points)
    for softening in 0.7 ** np.arange(30):
        weights = normalised(softening * log_weights)
        if weights @ weights < 1 / (6 + 2 * dimensions):
            break
    centre = points @ weights
    offsets = points - centre[:, None]
    doubt = min(dimensions * float(weights @ weights), 0.5)
    covariance = (1 - doubt) * (offsets * weights) @ offsets.T + doubt * np.eye(dimensions)
    covariance[np.diag_indices(dimensions)] *= 1 + 1e-9  # Keeps rounding from breaking the factor.
    frame[-1] += centre @ frame[:-1]
    frame[:-1] = np.linalg.cholesky(covariance).T @ frame[:-1]
