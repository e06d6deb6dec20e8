"""Where to cut follow-up, so that weights for censoring rest on enough patients."""

import math
from collections.abc import Sequence
from typing import Literal

import numpy as np

from artrial.analysis.smart.cohort import Cohort
from artrial.analysis.smart.regimens import Regimen, cohorts_of, moved, on_grids
from artrial.base.errors import listing

#: A time; "none" for the papers' unrestricted form; or None for a safe limit in each arm.
Restriction = float | Literal["none"] | None

FEWEST_FOLLOWED = 10
LARGEST_WEIGHT = 4.0


def safe_limit(cohort: Cohort) -> float:
    """The first censoring that leaves too few patients or too large a weight; else infinity."""
    fewest = min(FEWEST_FOLLOWED, math.ceil(len(cohort) / 5))
    followed = len(cohort) - np.bincount(cohort.position, minlength=len(cohort.grid)).cumsum()
    thin = (followed < fewest) | (cohort.uncensored[1:] < 1 / LARGEST_WEIGHT)
    return float(cohort.grid[thin & (cohort.censoring_hazard > 0)].min(initial=math.inf))


def restrict_regimens(
    regimens: Sequence[Regimen], restrict: Restriction, times: Sequence[float] = ()
) -> tuple[list[Regimen], list[str]]:
    """The regimens with follow-up cut, and notes. A limit chosen here reaches `times` if it can."""
    cut, notes = {}, []
    if isinstance(restrict, float):
        (restrict,) = on_grids(regimens, [restrict])
    for cohort in cohorts_of(regimens):
        limit, remark = _limit(cohort, restrict, times)
        cut[cohort] = cohort.restricted(limit)
        notes += [remark] if remark else []
    if restrict is None:
        limits = [
            f"{'nowhere' if math.isinf(item.limit) else f'at {item.limit:g}'} in arm {item.arm}"
            for item in cut.values()
        ]
        notes.insert(
            0,
            f"To keep the weights for censoring stable, follow-up is restricted {listing(limits)}. "
            "Set restrict to choose the limit.",
        )
    return moved(regimens, cut), notes


def _limit(
    cohort: Cohort, restrict: Restriction, times: Sequence[float]
) -> tuple[float, str | None]:
    """One arm's limit, and what the user should know of it."""
    last = float(cohort.grid[-1]) if cohort.uncensored[-1] == 0 else math.inf
    if restrict == "none":
        bias = (
            f"The longest follow-up in arm {cohort.arm} is censored, so its unrestricted estimates "
            "that weight for censoring are biased: they leave out the longest survivors. "
            "Set restrict to a time, or use wrse."
        )
        return math.inf, None if math.isinf(last) else bias
    safe = safe_limit(cohort)
    reach = max([safe, *(time for time in times if time <= last)])
    if restrict is not None and restrict > last:
        return reach, (
            f"Nobody in arm {cohort.arm} is followed to {restrict:g}, so that arm is restricted "
            f"at {reach:g}."
        )
    limit = reach if restrict is None else restrict
    thin = (
        f"Few patients in arm {cohort.arm} are followed beyond {safe:g}. With the limit at "
        f"{limit:g}, intervals that weight for censoring may be too narrow."
    )
    return limit, thin if limit > safe else None
