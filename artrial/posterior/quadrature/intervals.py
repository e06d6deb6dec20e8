"""An effect's interval, from a posterior that can give its distribution function at any points."""

import math
from collections.abc import Callable
from statistics import NormalDist

from artrial.posterior.posterior import TAIL, Effects

#: For each arm and value, the chance that the arm's effect is at most that.
Distribution = Callable[[list[tuple[int, float]]], list[float]]

MOST_ROUNDS = 40
#: In posterior SDs: how far the first probes lie on either side of the normal's quantile.
FIRST_STEP = 0.4
_probit = NormalDist().inv_cdf
_Z = _probit(1 - TAIL)


def with_intervals(mean: list[float], sd: list[float], distribution: Distribution) -> Effects:
    """Each end is probed at three points, and read off once their probits lie nearly straight."""
    ends = {-_Z: list(mean), _Z: list(mean)}
    open_ends = [
        (arm, z, mean[arm] + z * spread, FIRST_STEP * spread)
        for arm, spread in enumerate(sd)
        for z in ends
        if spread
    ]
    for _ in range(MOST_ROUNDS):
        if not open_ends:
            break
        probes = [(arm, at + side * step) for arm, _, at, step in open_ends for side in (-1, 0, 1)]
        probits = iter([_probit(min(max(p, 1e-12), 1 - 1e-12)) for p in distribution(probes)])
        unsettled = []
        for (arm, z, at, step), a, b, c in zip(open_ends, probits, probits, probits, strict=True):
            shift, next_step = _locate(a - z, b - z, c - z)
            ends[z][arm] = at + shift * step
            if next_step:
                unsettled.append((arm, z, at + shift * step, next_step * step))
        open_ends = unsettled
    return Effects(mean, sd, ends[-_Z], ends[_Z])


def _locate(a: float, b: float, c: float) -> tuple[float, float]:
    """Where a rising function with these values at -1, 0 and 1 is zero, and any next step."""
    if not a <= 0 < c:
        return (-2.0 if a > 0 else 2.0), 1.5
    slope, bend = (c - a) / 2, a - 2 * b + c
    if abs(bend) > 0.3 * slope:
        return (-0.5 if b > 0 else 0.5), 0.5
    return -2 * b / (slope + math.sqrt(max(slope * slope - 2 * bend * b, 0.0))), 0.0
