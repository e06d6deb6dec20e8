"""A mixture that stands for a distribution known by its draws, and what a mixture is worth."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from artrial.base.arrays import Floats
from artrial.posterior.priors import Beta, Density, Mixture, Normal, Prior, moments

MOST_PARTS = 4
#: A further part must bring the mixture this much nearer, in Kullback-Leibler divergence.
LEAST_GAIN = 0.002
QUANTILES = 2000


def fit_mixture(kind: type[Normal | Beta], theta: Floats) -> Mixture:
    """By maximum likelihood, with the fewest parts that do. θ is the log odds for a beta."""
    from scipy.optimize import minimize
    from scipy.special import logsumexp, softmax

    points = np.quantile(theta, (np.arange(QUANTILES) + 0.5) / QUANTILES)
    centre, spread = float(np.median(points)), float(points.std())
    part: Callable[[float, float, float], Prior] = _normal if kind is Normal else _beta

    def mixture(free: Floats) -> Mixture:
        weights, means, log_sds = free.reshape(3, -1)
        each = zip(softmax(weights), centre + spread * means, spread * np.exp(log_sds), strict=True)
        return tuple(part(*map(float, three)) for three in each)

    def loss(free: Floats) -> float:
        return -logsumexp(_by_part(mixture(free), points)[0], axis=0).mean()

    best = None
    for count in range(1, MOST_PARTS + 1):
        # History's predictions have one peak and long tails, so the parts begin one inside another.
        log_sds = np.linspace(-0.4, 0.3, count) * (count - 1) ** 0.5
        start = np.concatenate([np.zeros(2 * count), log_sds])
        found = minimize(loss, start, method="L-BFGS-B", bounds=[(-6, 6)] * len(start), tol=1e-7)
        if best is not None and best.fun - found.fun < LEAST_GAIN:
            break
        best = found
    assert best is not None
    return tuple(sorted(mixture(best.x), key=lambda prior: -prior.share))


def _normal(weight: float, mean: float, sd: float) -> Prior:
    return Normal(weight=weight, mean=mean, sd=sd)


def _beta(weight: float, mean: float, sd: float) -> Prior:
    """With log odds of about that mean and SD. Below 1, a or b would leave it no finite worth."""
    a, b = (min(max((1 + math.exp(min(at, 50))) / sd**2, 1), 1e6) for at in (mean, -mean))
    return Beta(weight=weight, a=a, b=b)


def robust(informative: Mixture, vague: Prior, weight: float) -> Mixture:
    """With the vague part last (Schmidli et al. 2014), and every number as short as will do."""
    shares = [round((1 - weight) * part.share, 4) for part in informative]
    shares[0] = round(1 - weight - sum(shares[1:]), 10)
    return tuple(
        type(part)(**_shortened(part), weight=share)
        for part, share in zip((*informative, vague), (*shares, weight), strict=True)
        if share > 0
    )


def _shortened(prior: Prior) -> dict[str, float]:
    return {
        key: float(f"{value:.5g}") for key, value in prior if value is not None and key != "weight"
    }


def worth(mixture: Mixture) -> float:
    """The expected local-information ratio, or ELIR (Neuenschwander et al. 2020).

    It is the prior mean of -(log density)″ over one observation's information. For the log odds
    that is a patient's, p(1 - p). For a log hazard it is an event's, 1.
    """
    from scipy.special import logsumexp

    narrowest = min(part.moments()[1] for part in mixture) ** 0.5
    reach = max(600, *(abs(at) + 10 * v**0.5 for at, v in (part.moments() for part in mixture)))
    steps = np.linspace(-1, 1, 40_001) * math.asinh(reach / narrowest)
    theta = moments(mixture)[0] + narrowest * np.sinh(steps)
    logs, slopes = _by_part(mixture, theta)
    whole = logsumexp(logs, axis=0)
    chances = np.exp(logs - whole)
    # Measured from the likeliest part's, slopes lose nothing to rounding far out in the tails.
    slopes -= np.take_along_axis(slopes, chances.argmax(axis=0)[None], axis=0)
    doubt = (chances * slopes**2).sum(axis=0) - (chances * slopes).sum(axis=0) ** 2
    if isinstance(mixture[0], Beta):
        whole = whole + np.logaddexp(0, theta) + np.logaddexp(0, -theta)
    # Each part is worth its own count, and doubt about which part holds takes some away.
    own = sum(part.share * (part.density().precision + part.density().trials) for part in mixture)
    return float(own - np.trapezoid(np.exp(whole) * doubt, theta))


def _by_part(mixture: Mixture, theta: Floats) -> tuple[Floats, Floats]:
    """By part and point: the log of its weighted density, and the slope of that."""
    prior = Density(*np.array([part.density() for part in mixture]).T[..., None])
    gap, softplus = theta - prior.mean, np.logaddexp(0, theta)
    logs = prior.constant - prior.precision * gap**2 / 2 + prior.events * theta
    slopes = prior.events - prior.precision * gap - prior.trials * np.exp(theta - softplus)
    return logs - prior.trials * softplus, slopes
