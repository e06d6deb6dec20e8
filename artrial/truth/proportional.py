"""Whether hazards are proportional, found from a family's event times alone.

One arm's hazard is r times another's just if its event comes at the cumulative hazard H when the
other's would at H/r, for every H. So any family, a user's too, can be tested.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from artrial.base.arrays import Floats
from artrial.truth.families import Arms, Family

#: From the cumulative hazards at which events come, their times.
Times = Callable[[Floats], Floats]

_HAZARDS = np.geomspace(1e-4, 12, 300)
_WIDEST = math.log(1e12)


def log_hazard_ratio(
    family: Family, arms: Arms, arm: int, reference: int, scores: Sequence[float]
) -> float:
    """Between two arms, if it is the same at all times and at each of these scores; or else NaN."""
    outcomes = family.outcomes(arms)
    pairs = [(_times(outcomes, arm, score), _times(outcomes, reference, score)) for score in scores]
    found = _candidate(*pairs[0])
    return found if all(_holds(*pair, found) for pair in pairs) else math.nan


def score_is_log_hazard(family: Family, arms: Arms) -> bool:
    """Whether adding to the score adds as much to every arm's log hazard."""
    outcomes = family.outcomes(arms)
    return all(
        _holds(_times(outcomes, arm, 0.7), _times(outcomes, arm, 0.0), 0.7)
        for arm in range(len(arms))
    )


def _times(outcomes: Callable[[Floats, Floats], Floats], arm: int, score: float) -> Times:
    def times(hazards: Floats) -> Floats:
        uniform = np.exp(-np.clip(hazards, 1e-15, 700))[:, None]
        return outcomes(uniform, np.full(uniform.shape, score))[:, arm]

    return times


def _candidate(own: Times, other: Times) -> float:
    """The log ratio of the two cumulative hazards at one time, by ever finer grids."""
    times = own(_HAZARDS)
    usable = np.flatnonzero((times < math.inf) & (_HAZARDS < 1))
    if not len(usable):
        return math.nan
    hazard, time, low, high = _HAZARDS[usable[-1]], times[usable[-1]], -_WIDEST, _WIDEST
    for _ in range(5):
        grid = np.linspace(low, high, 513)
        below = min(max(int(np.sum(other(hazard * np.exp(grid)) < time)), 1), len(grid) - 1)
        low, high = grid[below - 1], grid[below]
    return round(-float(low + high) / 2, 10) + 0.0


def _holds(own: Times, other: Times, log_ratio: float) -> bool:
    if math.isnan(log_ratio):
        return False
    theirs = _HAZARDS * math.exp(-log_ratio)
    kept = (theirs > 1e-7) & (theirs < 500)  # A uniform number can hold no more.
    return bool(kept.any()) and np.allclose(
        own(_HAZARDS[kept]), other(theirs[kept]), rtol=1e-5, atol=0
    )
