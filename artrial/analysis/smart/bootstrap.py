"""Resampling patients within first arms. A resample depends only on the seed and its number."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from artrial.analysis.resamples import batches_of
from artrial.analysis.smart.curves import pa_survival
from artrial.analysis.smart.percentiles import crossing_times
from artrial.analysis.smart.regimens import Regimen, cohorts_of, moved
from artrial.base.arrays import Floats
from artrial.base.workers import map_tasks

_BATCH = 100
#: Below so many patients drawn in all, starting the workers takes longer than the work.
_WORTH_SHARING = 10_000_000


def resampled_crossings(
    regimens: Sequence[Regimen],
    landmarks: Floats,
    lefts: Sequence[float],
    resamples: int,
    seed: int,
    **pool: Any,
) -> Floats:
    """τ by resample, regimen, share left and landmark. `pool` goes to `map_tasks`."""
    drawn = resamples * sum(len(regimen.cohort) for regimen in regimens)
    if drawn < _WORTH_SHARING and pool.get("workers") is None and pool.get("scheduler") is None:
        pool["workers"] = 1
    batches = batches_of(resamples, _BATCH)
    task = partial(_batch, regimens, landmarks, lefts, seed)
    return np.concatenate(map_tasks(task, batches, label="Bootstrap", **pool))


def _batch(
    regimens: Sequence[Regimen], landmarks: Floats, lefts: Sequence[float], seed: int, batch: range
) -> Floats:
    crossings = np.full((len(batch), len(regimens), len(lefts), len(landmarks)), np.inf)
    for number, found in zip(batch, crossings, strict=True):
        rng, drawn = np.random.default_rng([seed, number]), {}
        for cohort in cohorts_of(regimens):
            size = len(cohort)
            counts = np.bincount(rng.integers(max(size, 1), size=size), minlength=size)
            drawn[cohort] = replace(cohort, weight=cohort.weight * counts)
        for regimen, own in zip(moved(regimens, drawn), found, strict=True):
            if len(regimen.cohort):
                survival = pa_survival(regimen)
                own[:] = [crossing_times(regimen, survival, landmarks, left) for left in lefts]
    return crossings
