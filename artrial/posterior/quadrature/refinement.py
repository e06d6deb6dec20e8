"""Adaptive importance sampling over η, for posteriors too far from normal for a fixed rule."""

import math
from collections.abc import Callable

import numpy as np

from artrial.base.arrays import Floats
from artrial.base.errors import note
from artrial.base.kernels import kernel
from artrial.base.lanes import WIDTH
from artrial.posterior.quadrature.rules import heavy_tailed_rule, log_heavy_tailed
from artrial.posterior.quadrature.update import CHANCE, POINT, WEIGHT
from artrial.posterior.quadrature.workspace import Rule

#: The points in each round, and the standard error at which that round is the last: under priors
#: that say something, and under wide ones, whose bound on the error is 0.01.
ROUNDS = (
    (128, 0.0, 0.003),
    (256, 0.001, 0.0035),
    (512, 0.001, 0.0035),
    (1024, 0.0012, 0.003),
    (2048, 0.0012, 0.003),
    (4096, 0.0015, 0.003),
    (16384, 0.0018, 0.003),
    (65536, 0.002, 0.003),
    (262144, 0.003, 0.003),
)
#: Fewer points than this cannot be trusted to find weight that lies far from the mode.
LEAST_SEARCH = 2048


def refine(
    evaluate: Callable[[Floats], Rule],
    first: Rule,
    questions: int,
    frame: Floats,
    is_wide: bool,
    prior_frame: Floats | None,
) -> None:
    """Evaluate ever larger rules, moving `frame` before each to where the last found the weight.

    With a `prior_frame`, half of each rule is spread over the prior, so that no weight is missed.
    """
    last, error = first, math.inf
    for size, *tolerances in ROUNDS[not is_wide :]:
        _move(frame, last.points, last.sheet[POINT, WEIGHT], 0.2 if last is first else 0.0)
        points = heavy_tailed_rule(len(frame) - 1, size)
        last = evaluate(points if prior_frame is None else _with_prior(points, frame, prior_frame))
        error, effective = _precision(last.sheet[POINT, WEIGHT], last.sheet[CHANCE, :questions])
        is_thorough = prior_frame is None or size >= LEAST_SEARCH
        if error <= tolerances[is_wide] and effective >= min(0.6 * size, 1000) and is_thorough:
            return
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


@kernel
def _weigh(log_weights: Floats, softening: float) -> tuple[Floats, float]:
    """Weights that sum to 1, and the number of equal ones that they are worth."""
    weights, highest, total, squares = np.empty(len(log_weights)), -math.inf, 0.0, 0.0
    for log_weight in log_weights:
        highest = max(highest, log_weight)
    for point in range(len(weights)):
        weights[point] = math.exp(softening * (log_weights[point] - highest))
        total += weights[point]
        squares += weights[point] * weights[point]
    for point in range(len(weights)):
        weights[point] /= total
    return weights, total * total / squares


@kernel
def _precision(log_weights: Floats, chances: Floats) -> tuple[float, float]:
    """The largest standard error, by the disagreement of the lanes; and the effective points."""
    weights, effective = _weigh(log_weights, 1.0)
    largest = 0.0
    for row in range(len(chances)):
        mean = variance = 0.0
        for point in range(len(weights)):
            mean += weights[point] * chances[row, point]
        for lane in range(WIDTH):
            deviation = 0.0
            for point in range(lane, len(weights), WIDTH):
                deviation += weights[point] * (chances[row, point] - mean)
            variance += deviation * deviation
        largest = max(largest, variance)
    return math.sqrt(largest * WIDTH / (WIDTH - 1)), effective


@kernel
def _move(frame: Floats, points: Floats, log_weights: Floats, doubt: float) -> None:
    """Match the frame to the weighted points, with the weights softened if too few carry them.

    The old spread keeps a share, the `doubt`. If that is 0, the weights' unevenness sets it.
    """
    axes = len(frame) - 1
    enough = min(6 + 2 * axes, len(log_weights) / 4)
    weights, effective = _weigh(log_weights, 1.0)
    for attempt in range(1, 30):
        if effective < enough:
            weights, effective = _weigh(log_weights, 0.7**attempt)
    doubt = doubt or min(axes / effective, 0.5)

    # The points' mean, and the lower Cholesky factor of their covariance.
    centre, lower = np.zeros(axes), np.zeros((axes, axes))
    for row in range(axes):
        for point in range(len(weights)):
            centre[row] += weights[point] * points[row, point]
        for column in range(row + 1):
            moment = 0.0
            for point in range(len(weights)):
                offset = points[row, point] - centre[row]
                moment += weights[point] * offset * (points[column, point] - centre[column])
            entry = (1 - doubt) * moment + doubt * (row == column)
            for inner in range(column):
                entry -= lower[row, inner] * lower[column, inner]
            is_pivot = row == column
            lower[row, column] = (
                math.sqrt(max(entry, doubt)) if is_pivot else entry / lower[column, column]
            )

    for column in range(axes):
        for row in range(axes):
            frame[axes, column] += centre[row] * frame[row, column]
        for row in range(axes):
            moved = 0.0
            for later in range(row, axes):
                moved += lower[later, row] * frame[later, column]
            frame[row, column] = moved
