"""Searches in which every step meets the same simulated patients."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable
from statistics import NormalDist
from typing import Any

from artrial.base.errors import InputError, SpecError, note
from artrial.decisions.looks import final_events
from artrial.runs.calibration.target import SIZE, Target
from artrial.truth.accrual import MOST_PATIENTS

HALVINGS = 10
#: By default the search for a size ends at this multiple of the study's own.
REACH = 10

Estimates = dict[str, float]


def smallest_size(target: Target, most: int | None) -> tuple[int, Estimates]:
    """A count of patients or events with the power in every scenario, where one fewer has not."""
    fewest, start, most = _patients(target, most) if target.key == SIZE else _events(target)
    what, limit = ("patients", "--max-patients") if target.key == SIZE else ("events", SIZE)
    measure = functools.cache(target.measure)

    def power(size: int) -> float:
        return min(found.estimate for found in measure(size).values())

    low, high = fewest - 1, min(max(start, fewest), most)
    while power(high) < target.value:
        if high == most:
            raise InputError(
                f"A power of {target.value:g} is out of reach: "
                f"{most:,} {what} give {power(most):.3f}. Raise {limit}, or lower the target."
            )
        low, high = high, min(2 * high, most)
    while high - low > 1:
        size = (low + high) // 2
        if low >= fewest and high - low > 8:
            size = _interpolated(low, power(low), high, power(high), target.value)
        low, high = (low, size) if power(size) >= target.value else (size, high)
    return high, {name: found.estimate for name, found in measure(high).items()}


def _patients(target: Target, most: int | None) -> tuple[int, int, int]:
    """The fewest that the design can have, those that it has, and the most to try."""
    study, design = target.study, target.study.designs[target.design]
    late = [size + 1 for size in design.opens.patients.values()] if design.opens else []
    events = final_events(design.follow_up) or 0
    fewest = max(len(study.arms), design.allocation.burn_in, events, *late)
    most = min(most or REACH * study.accrual.patients, MOST_PATIENTS)
    if most < fewest:
        raise SpecError("max_patients", f"got {most}. The design needs {fewest} at least.")
    return fewest, study.accrual.patients, most


def _events(target: Target) -> tuple[int, int, int]:
    """The same of events. The fewest still keep the looks apart."""
    start = final_events(target.study.designs[target.design].follow_up) or 1
    marks = [0, *target.changes(start).get("stopping.looks.events", ()), start]
    fewest = math.ceil(start / min(b - a for a, b in itertools.pairwise(marks))) + 1
    return fewest, start, target.study.accrual.patients


def _interpolated(low: int, low_power: float, high: int, high_power: float, wanted: float) -> int:
    """The probit of power is nearly straight in √size. Each step still cuts an eighth at least."""
    start, end, aim = (
        NormalDist().inv_cdf(min(max(p, 1e-4), 1 - 1e-4)) for p in (low_power, high_power, wanted)
    )
    share = min(max((aim - start) / (end - start or 1), 1 / 8), 7 / 8)
    size = round((math.sqrt(low) + share * (math.sqrt(high) - math.sqrt(low))) ** 2)
    return min(max(size, low + 1), high - 1)


def tune_threshold(
    target: Target, limit: float, strict: float, lax: float, value_at: Callable[[float], Any]
) -> tuple[Any, Estimates]:
    """The value nearest to `lax` whose error is within `limit`, by bisection from `strict`.

    `value_at` gives the key's value at a point between the two.
    """
    measure = functools.cache(lambda point: target.measure(value_at(point)))

    def error(point: float) -> float:
        return max(found.estimate for found in measure(point).values())

    if error(strict) > limit:
        raise InputError(
            f"An error of {target.value:g} is out of reach: the strictest {target.key} still gives "
            f"{error(strict):.4f}. Tune another of the design's thresholds."
        )
    if error(lax) <= limit:
        note(f"The error is within the target even at the laxest {target.key} that is searched.")
        strict = lax
    for _ in range(HALVINGS if strict != lax else 0):
        middle = round((strict + lax) / 2, 6)
        strict, lax = (middle, lax) if error(middle) <= limit else (strict, middle)
    return value_at(strict), {name: found.estimate for name, found in measure(strict).items()}
