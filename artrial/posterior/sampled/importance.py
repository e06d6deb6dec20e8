"""Fixed Sobol points, spread over a posterior with heavier tails than its own."""

import functools
import math

import numpy as np

from artrial.base.arrays import Floats, Ints


@functools.lru_cache(maxsize=64)
def _ranks(dimensions: int, size: int) -> Ints:
    from scipy.stats import qmc

    return (qmc.Sobol(dimensions, rng=0).random(size).T * size).astype(np.int64)


def ranks(dimension: int, size: int) -> Ints:
    """Which of `size` equal slices of probability each point takes in this dimension, each once.

    `size` is a power of 2.
    """
    return _ranks(max(32, 1 << dimension.bit_length()), size)[dimension]


@functools.lru_cache(maxsize=16)
def midpoints(size: int) -> Floats:
    """Of equal slices of probability. The array is shared, and must not be changed."""
    return (np.arange(size) + 0.5) / size


@functools.lru_cache(maxsize=64)
def standard_points(dimensions: int, size: int) -> tuple[Floats, Floats]:
    """By dimension and point, independent t variables; and each point's log weight."""
    from scipy.special import stdtrit

    freedom = 4 + dimensions
    values = stdtrit(freedom, midpoints(size))
    log_density = log_t_density(values, freedom)
    order = np.array([ranks(axis, size) for axis in range(dimensions)], int).reshape(-1, size)
    return values[order], -log_density[order].sum(axis=0) - math.log(size)


def log_t_density(values: Floats, freedom: int) -> Floats:
    constant = math.lgamma((freedom + 1) / 2) - math.lgamma(freedom / 2)
    constant -= math.log(freedom * math.pi) / 2
    return constant - (freedom + 1) / 2 * np.log1p(values**2 / freedom)


def weighted_points(centre: Floats, scale: Floats, least: int) -> tuple[Floats, Floats]:
    """Rows of θ about centre + scale @ z, and the log weights that make their sum an integral."""
    points, log_weights = standard_points(len(centre), 1 << (least - 1).bit_length())
    return centre + points.T @ scale.T, log_weights + np.linalg.slogdet(scale)[1]


def normalised(log_weights: Floats) -> Floats:
    weights = np.exp(log_weights - log_weights.max())
    return weights / weights.sum()


def resampled(rows: Floats, log_weights: Floats, count: int, random: np.random.Generator) -> Floats:
    """Rows drawn in proportion to their weights."""
    return rows[
        random.choice(len(rows), count, p=normalised(np.nan_to_num(log_weights, nan=-1e300)))
    ]
