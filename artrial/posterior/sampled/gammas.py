"""Gamma variables at the fixed points. Shapes recur, as a prior's plus a count, so are kept."""

import functools
import math
from collections.abc import Sequence

import numpy as np

from artrial.base.arrays import Floats
from artrial.posterior.priors import Density
from artrial.posterior.sampled.importance import midpoints, normalised, ranks

#: Quantiles are computed at this many normal scores, between which their logarithm is smooth.
KNOTS = 257


@functools.cache
def _scores(size: int) -> Floats:
    from scipy.special import ndtri

    return ndtri(midpoints(size))


@functools.lru_cache(maxsize=512)
def _quantiles(shape: float, size: int) -> Floats:
    from scipy.special import gammaincinv, ndtr

    scores = _scores(size)
    knots = np.linspace(scores[0], scores[-1], KNOTS)
    logs = np.log(np.maximum(gammaincinv(shape, ndtr(knots)), 1e-290))
    return np.exp(np.interp(scores, knots, logs))


@functools.lru_cache(maxsize=2048)
def _few_gammas(shape: float, dimension: int, size: int) -> Floats:
    return standard_gammas(shape, dimension, size)


def standard_gammas(shape: float, dimension: int, size: int) -> Floats:
    """Gamma(shape, 1) at each point."""
    return _quantiles(shape, size).take(ranks(dimension, size))


def hazard_draws(
    prior: Sequence[Density],
    events: float,
    exposure: float,
    dimension: int,
    size: int,
    out: Floats | None = None,
) -> Floats:
    """A hazard at each point, from the parts of its gamma prior, its events and its time at risk.

    The parts of a mixture share out the points by their posterior weights.
    """
    if len(prior) == 1:
        standard = _few_gammas(prior[0].events + events, dimension, size)
        return np.multiply(standard, 1 / (prior[0].exposure + exposure), out)
    shapes = [part.events + events for part in prior]
    rates = [part.exposure + exposure for part in prior]
    evidence = [
        part.constant + math.lgamma(shape) - shape * math.log(rate)
        for part, shape, rate in zip(prior, shapes, rates, strict=True)
    ]
    counts = np.diff(np.rint(size * normalised(np.array(evidence)).cumsum()).astype(int), prepend=0)
    values = [
        _quantiles(shape, size)[(size * midpoints(count)).astype(int)] / rate
        for shape, rate, count in zip(shapes, rates, counts.tolist(), strict=True)
        if count
    ]
    return np.sort(np.concatenate(values)).take(ranks(dimension, size), out=out)
