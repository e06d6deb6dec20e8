"""Searches in which every step meets the same simulated patients."""

from __future__ import annotations

import functools
import math
from statistics import NormalDist

from artrial.base.errors import InputError, SpecError
from artrial.runs.calibration.target import Target
from artrial.truth.accrual import MOST_PATIENTS

HALVINGS = 10
#: By default the search for a size ends at this multiple of the study's own.
REACH = 10

Estimates = dict[str, float]


def smallest_size(target: Target, most: int | None) -> tuple[int, Estimates]:
    """A size with the power in every scenario, where one patient fewer falls short."""
    study = target.study
    fewest = max(len(study.arms), *(design.allocation.burn_in for design in study.designs.values()))
    most = min(most or REACH * study.accrual.patients, MOST_PATIENTS)
    if most < fewest:
        raise SpecError("max_patients", f"got {most}. The burn-in alone needs {fewest}.")
    measure = functools.cache(target.measure)

    def power(size: int) -> float:
        return min(found.estimate for found in measure(size).values())

    low, high = fewest - 1, min(max(study.accrual.patients, fewest), most)
    while power(high) < target.value:
        if high == most:
            raise InputError(
                f"A power of {target.value:g} is out of reach: "
                f"{most:,} patients give {power(most):.3f}. "
                "Raise --max-patients, or lower the target."
            )
        low, high = high, min(2 * high, most)
    while high - low > 1:
        size = (low + high) // 2
        if low >= fewest and high - low > 8:
            size = _interpolated(low, power(low), high, power(high), target.value)
        low, high = (low, size) if power(size) >= target.value else (size, high)
    return high, {name: found.estimate for name, found in measure(high).items()}


def _interpolated(low: int, low_power: float, high: int, high_power: float, wanted: float) -> int:
    """The probit of power is nearly straight in √size. Each step still cuts an eighth at least."""
    start, end, aim = (
        NormalDist().inv_cdf(min(max(p, 1e-4), 1 - 1e-4)) for p in (low_power, high_power, wanted)
    )
    share = min(max((aim - start) / (end - start or 1), 1 / 8), 7 / 8)
    size = round((math.sqrt(low) + share * (math.sqrt(high) - math.sqrt(low))) ** 2)
    return min(max(size, low + 1), high - 1)


def tune_threshold(
    target: Target, limit: float, strict: float, lax: float
) -> tuple[float, Estimates]:
    """The value nearest to `lax` whose error is within `limit`, by bisection from `strict`."""
    measure = functools.cache(target.measure)

    def error(value: float) -> float:
        return max(found.estimate for found in measure(value).values())

    if error(strict) > limit:
        raise InputError(
            f"An error of {target.value:g} is out of reach: {target.key} = {strict:g} still gives "
            f"{error(strict):.4f}. Tune another threshold, such as stopping.superiority."
        )
    if error(lax) <= limit:
        strict = lax
    for _ in range(HALVINGS if strict != lax else 0):
        middle = round((strict + lax) / 2, 6)
        strict, lax = (middle, lax) if error(middle) <= limit else (strict, middle)
    return strict, {name: found.estimate for name, found in measure(strict).items()}
