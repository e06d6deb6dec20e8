"""Fixed sets of points at which to take the shared parameters η, in standard coordinates.

A rule has one column for each point: its coordinates, then the log of its weight over the density
that the points represent. The number of points is a multiple of the lane width.
"""

import functools
import itertools
import math

import numpy as np

from artrial.base.arrays import Floats
from artrial.base.lanes import WIDTH
from artrial.posterior.sampled.importance import log_t_density


@functools.cache
def cubic_rule(dimensions: int) -> Floats:
    """The fewest points that integrate every cubic exactly against a normal density.

    They are the columns of a cosine matrix and their mirror images. Unlike points on the axes,
    these stay near 1 SD in every coordinate however many there are.
    """
    pairs = -(-max(dimensions, 1) // (WIDTH // 2)) * (WIDTH // 2)
    angles = np.outer(np.arange(dimensions) + 0.5, np.arange(pairs) + 0.5) * np.pi / pairs
    points = np.sqrt(2) * np.hstack([np.cos(angles), -np.cos(angles)])
    return _normal_rule(points, np.ones(2 * pairs))


@functools.cache
def quintic_rule(dimensions: int) -> Floats:
    """Points with positive weights that are exact to the fifth degree, or beyond.

    Gauss-Hermite's in one or two dimensions. In more, the axes and the corners of a cube
    (Stroud 1971, rule E_n^{r²} 5-3), with only as many corners as fourth moments need.
    """
    if dimensions <= 2:
        nodes, weights = np.polynomial.hermite_e.hermegauss(WIDTH // dimensions)
        picks = np.indices([len(nodes)] * dimensions).reshape(dimensions, -1)
        return _normal_rule(nodes[picks], weights[picks].prod(axis=0))
    n = dimensions
    axes = np.hstack([np.eye(n), -np.eye(n)]) * np.sqrt((n + 2) / 2)
    corners = _corners(n) * np.sqrt((n + 2) / (n - 2))
    weights = np.repeat([4, (n - 2) ** 2 / corners.shape[1]], [2 * n, corners.shape[1]])
    return _normal_rule(np.hstack([axes, corners]), weights)


def _corners(dimensions: int) -> Floats:
    """Signs, in mirror pairs, of which no product of up to four different rows is constant."""
    codes = [0]
    while len(codes) < dimensions:
        taken = {a ^ b ^ c for a in codes for b in codes for c in codes}
        codes.append(next(code for code in itertools.count() if code not in taken))
    runs = np.arange(1 << max(codes).bit_length())
    signs = (-1.0) ** np.bitwise_count(np.bitwise_and.outer(codes, runs))
    return np.hstack([signs, -signs])


def _normal_rule(points: Floats, weights: Floats) -> Floats:
    """A rule for a normal density, padded to whole lanes with weightless points at the centre."""
    log_density = -((points**2).sum(axis=0) + len(points) * math.log(2 * math.pi)) / 2
    rule = np.vstack([points, np.log(weights / weights.sum()) - log_density])
    padding = np.zeros((len(rule), -len(weights) % WIDTH))
    padding[-1] = -1000.0
    return np.hstack([rule, padding])


@functools.lru_cache(maxsize=32)
def heavy_tailed_rule(dimensions: int, size: int) -> Floats:
    """Independent t variables at Sobol's points, with a scramble that is the same in every run.

    Each lane holds an eighth of the sequence, which is a rule by itself. Their disagreement is
    more than the error of the whole, and measures it.
    """
    from scipy.special import stdtrit
    from scipy.stats import qmc

    cube = (np.floor(qmc.Sobol(dimensions, rng=size).random(size) * size) + 0.5) / size
    by_lane = cube.reshape(WIDTH, -1, dimensions).transpose(2, 1, 0).reshape(dimensions, size)
    points = stdtrit(_freedom(dimensions), by_lane)
    return np.ascontiguousarray(np.vstack([points, -log_heavy_tailed(points) - math.log(size)]))


def log_heavy_tailed(points: Floats) -> Floats:
    """The log density of those variables."""
    return log_t_density(points, _freedom(len(points))).sum(axis=0)


def _freedom(dimensions: int) -> int:
    return max(6, 2 + dimensions)
