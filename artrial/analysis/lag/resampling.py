"""The bootstrap and the permutation test. Resample i depends only on the seed and i."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from artrial.analysis.lag.fit import OPTIMISERS, fit_in_stages, fit_models
from artrial.analysis.lag.likelihood import Likelihood
from artrial.analysis.lag.sample import ACCELERATION, LAG, Sample
from artrial.analysis.lag.settings import Settings
from artrial.analysis.resamples import batches_of, permutation_p_value
from artrial.base.arrays import Floats
from artrial.base.errors import ConvergenceError
from artrial.base.workers import map_tasks

_BOOTSTRAP, _PERMUTATION = 0, 1  # the two random streams
_BATCH = 10
_TIE = 1e-6


def bootstrap(sample: Sample, settings: Settings, **pool: Any) -> dict[str, Floats]:
    """For each model, a row of parameters for each resample that could be fitted.

    Patients are drawn within their arm, and the whole search is run again on them.
    """
    refit = partial(_refit, sample, settings)
    fitted = [fits for fits in _repeat(refit, settings.bootstrap, "Bootstrap", pool) if fits]
    return {
        name: np.array([fits[name] for fits in fitted]).reshape(-1, model.parameter_count)
        for name, model in sample.models().items()
    }


def statistics(sample: Sample, settings: Settings) -> Floats:
    """What is permuted: twice the log-likelihood ratio against no effect, or else |α| and τ.

    They come from a single stage without covariates. Its bandwidth is that of no effect, which
    is the same under every permutation, so the likelihoods are comparable.
    """
    sample = sample.unadjusted()
    start = sample.no_effects(settings.start_lag or 0.0)
    fit = fit_in_stages(sample, OPTIMISERS[settings.search], start, stages=1)
    if settings.permute == "estimates":
        return np.array([abs(fit.parameters[ACCELERATION]), fit.parameters[LAG] / sample.max_lag])
    return np.array([2 * (fit.value - Likelihood(sample, fit.bandwidth)(start)[0])])


def permutation_p_values(sample: Sample, settings: Settings, **pool: Any) -> Floats:
    """For each statistic, the share at least as large, the observed trial counting as one."""
    permute = partial(_permuted, sample, settings)
    permuted = np.array(_repeat(permute, settings.permutations, "Permutations", pool))
    as_large = permuted >= statistics(sample, settings) - _TIE
    return np.array([permutation_p_value(each, settings.permutations) for each in as_large.T])


def curtailed_p_value(sample: Sample, settings: Settings) -> float:
    """The p-value of the first statistic, stopping once the test can no longer reject."""
    least, count = statistics(sample, settings)[0] - _TIE, settings.permutations
    as_large = (bool(_permuted(sample, settings, index)[0] >= least) for index in range(count))
    return permutation_p_value(as_large, count, curtail_at=settings.confidence_level)


def _refit(sample: Sample, settings: Settings, index: int) -> dict[str, Floats] | None:
    rng = np.random.default_rng([settings.seed, _BOOTSTRAP, index])
    arms = np.flatnonzero(sample.treated), np.flatnonzero(~sample.treated)
    rows = np.sort(np.concatenate([rng.choice(arm, len(arm)) for arm in arms]))
    try:
        fits = fit_models(sample.take(rows), settings)
    except ConvergenceError:
        return None
    return {name: fit.parameters for name, fit in fits.items()}


def _permuted(sample: Sample, settings: Settings, index: int) -> Floats:
    rng = np.random.default_rng([settings.seed, _PERMUTATION, index])
    return statistics(replace(sample, treated=rng.permutation(sample.treated)), settings)


def _repeat(one: Callable[[int], Any], count: int, label: str, pool: dict[str, Any]) -> list[Any]:
    batches = batches_of(count, _BATCH)
    results = map_tasks(lambda batch: [*map(one, batch)], batches, label=label, **pool)
    return [result for batch in results for result in batch]
