"""Thresholds that spend an error over the looks (Lan and DeMets 1983).

With no effect, the score after d events is a Brownian motion at time d. Its density over the
trials that have not yet stopped is carried from look to look (Armitage, McPherson and Rowe 1969).
"""

import functools
import math
from statistics import NormalDist
from typing import Literal

import numpy as np

from artrial.base.arrays import Floats

SpendingFunction = Literal["obrien_fleming", "pocock"]

#: No trial lies more than this many SDs from 0.
REACH = 8.0
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)


def error_spent(function: SpendingFunction, alpha: float, share: float) -> float:
    """The one-sided error that may be spent by this share of the information."""
    if function == "pocock":
        return alpha * math.log1p((math.e - 1) * share)
    return math.erfc(NormalDist().inv_cdf(1 - alpha / 2) / math.sqrt(2 * share))


@functools.lru_cache(maxsize=4096)
def spending_threshold(
    function: SpendingFunction, alpha: float, events: tuple[int, ...], planned: int, is_final: bool
) -> float | None:
    """One minus the nominal level at the last of the looks with these counts of events.

    The final analysis spends all that is left, whether it has more events than planned or fewer.
    """
    from scipy.optimize import brentq
    from scipy.special import ndtr

    if not events[-1]:
        return None
    counts = sorted({count for count in events if 0 < count < events[-1]} | {events[-1]})
    totals = [error_spent(function, alpha, min(count / planned, 1.0)) for count in counts]
    totals[-1] = alpha if is_final else totals[-1]
    steps = np.sqrt(np.diff([0, *counts]))
    scores, mass, bound = np.zeros(1), np.ones(1), REACH

    def excess(z: float, look: int) -> float:
        """How much more the bound z would spend at this look than it may."""
        crossing = mass @ ndtr((scores - z * math.sqrt(counts[look])) / steps[look])
        return crossing - (totals[look] - (totals[look - 1] if look else 0.0))

    for look, count in enumerate(counts):
        bound = REACH if excess(REACH, look) >= 0 else brentq(excess, -1.0, REACH, (look,), 1e-10)
        if look + 1 < len(counts):
            spread = math.sqrt(count)
            nodes, weights = _panels(-REACH * spread, bound * spread, steps[look : look + 2].min())
            moves = (nodes[:, None] - scores) / steps[look]
            density = np.exp(-0.5 * moves**2) @ mass / (steps[look] * math.sqrt(2 * math.pi))
            scores, mass = nodes, weights * density
    return float(ndtr(bound))


def _panels(low: float, high: float, step_sd: float) -> tuple[Floats, Floats]:
    """Gauss-Legendre nodes and weights, in panels narrow enough to resolve a step."""
    edges = np.linspace(low, high, math.ceil((high - low) / (2.5 * step_sd)) + 1)
    half = (edges[1] - edges[0]) / 2
    nodes = (edges[:-1, None] + half * (1 + _NODES)).ravel()
    return nodes, np.tile(half * _WEIGHTS, len(edges) - 1)
