"""What is read off resamples: a percentile interval, and the p-value of a permutation test."""

import math
from collections.abc import Iterable

import numpy as np

from artrial.base.arrays import Floats

_SLACK = 1e-9  # so that 20 × (1 − 0.9) counts as 2


def fewest_resamples(confidence_level: float) -> int:
    """With fewer than this, even the range of the resamples falls short of the level."""
    return math.ceil(2 / (1 - confidence_level) - _SLACK) - 1


def percentile_interval(resamples: Floats, confidence_level: float) -> Floats:
    """The lower and the upper limit of each column, or NaN if the rows are too few.

    A further draw falls below the k-th smallest of B with chance k / (B + 1), so k is the most
    that keeps this within the tail. NumPy's default quantile takes 40 resamples' 95% for 90%.
    """
    outside = math.floor((len(resamples) + 1) * (1 - confidence_level) / 2 + _SLACK)
    if not outside:
        return np.full((2, *resamples.shape[1:]), np.nan)
    return np.sort(resamples, axis=0)[[outside - 1, -outside]]


def too_few_note(resamples: int, confidence_level: float) -> str:
    return (
        f"{resamples} resamples are too few for a {100 * confidence_level:g}% bootstrap interval,"
        f" which needs {fewest_resamples(confidence_level)}. Only standard errors are given."
    )


def can_reject(permutations: int, confidence_level: float) -> bool:
    """Whether the smallest p-value of so many permutations is small enough."""
    return too_many_to_reject(permutations, confidence_level) > 1


def permutation_p_value(
    as_extreme: Iterable[bool], permutations: int, curtail_at: float | None = None
) -> float:
    """The share of permutations as extreme as the trial, which itself counts as one.

    Given a confidence level to `curtail_at`, it stops drawing once the test can no longer reject,
    which changes no verdict.
    """
    hopeless = None if curtail_at is None else too_many_to_reject(permutations, curtail_at)
    count = drawn = 0
    for is_extreme in as_extreme:
        count, drawn = count + is_extreme, drawn + 1
        if count == hopeless:
            break
    return p_value_of(count, drawn, hopeless)


def p_value_of(as_extreme: int, drawn: int, hopeless: int | None) -> float:
    """Stopped at the h-th draw as extreme in l, p is h / l (Besag and Clifford, 1991)."""
    return as_extreme / drawn if as_extreme == hopeless else (1 + as_extreme) / (1 + drawn)


def too_many_to_reject(permutations: int, confidence_level: float) -> int:
    """A count of draws as extreme as the trial at which the test is lost, even if it stops."""
    return math.floor((1 - confidence_level) * (1 + permutations) + _SLACK) + 1


def batches_of(resamples: int, size: int) -> list[range]:
    """The resamples' numbers, as tasks for workers."""
    return [range(resamples)[first : first + size] for first in range(0, resamples, size)]
