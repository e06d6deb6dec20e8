"""Fitting the lag model in stages, each at the bandwidth that the last one's estimate gives."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from artrial.analysis.lag.climb import Point, are_bounded
from artrial.analysis.lag.likelihood import Likelihood, bandwidth_at
from artrial.analysis.lag.local import nelder_mead, quasi_newton
from artrial.analysis.lag.sample import Sample
from artrial.analysis.lag.search import best_of_restarts, global_maximum, highest, profile
from artrial.analysis.lag.settings import Search, Settings
from artrial.base.arrays import Floats
from artrial.base.errors import ConvergenceError

Optimiser = Callable[[Likelihood, Floats], Point]

OPTIMISERS: dict[Search, Optimiser] = {
    "global": global_maximum,
    "quasi-newton": quasi_newton,
    "nelder-mead": nelder_mead,
}

MOST_STAGES = 8
_NO_BETTER = 1e-3  # in units of log-likelihood
_SETTLED = 1e-4  # the change in bandwidth at which the paper stops


class Fit(NamedTuple):
    """The last stage of a fit."""

    parameters: Floats  #: (α, τ, β...)
    value: float  #: the log-likelihood, summed over patients
    bandwidth: float
    settled: bool  #: whether another stage would have used the same bandwidth

    @property
    def is_bounded(self) -> bool:
        """False if the likelihood still rose at the largest acceleration searched."""
        return are_bounded(self.parameters)


def fit_models(sample: Sample, settings: Settings, *, thorough: bool = False) -> dict[str, Fit]:
    """The "unadjusted" fit, and if there are covariates, the "adjusted" fit that starts from it.

    With `thorough`, a global fit is checked against restarts and the whole profile, and is run
    again from any higher point. That costs twenty fits, so resamples go without.
    """
    fits, start = {}, sample.no_effects(settings.start_lag or 0.0)
    for name, model in sample.models().items():
        optimiser = OPTIMISERS[settings.search]
        fit = fit_in_stages(model, optimiser, start[: model.parameter_count], settings.stages)
        if thorough and settings.search == "global":
            fit = _confirmed(model, fit, settings.stages)
        fits[name] = fit
        start[: model.parameter_count] = fit.parameters
    return fits


def _confirmed(sample: Sample, fit: Fit, stages: int | None) -> Fit:
    likelihood = Likelihood(sample, fit.bandwidth)
    rival = best_of_restarts(likelihood, fit.parameters)
    rival = highest([rival, *profile(likelihood, rival.parameters)])
    if rival.value < fit.value + _NO_BETTER:
        return fit
    if stages is None:
        return fit_in_stages(sample, global_maximum, rival.parameters)
    value, parameters = global_maximum(likelihood, rival.parameters)
    return fit._replace(parameters=parameters, value=value)


def fit_in_stages(
    sample: Sample, optimiser: Optimiser, start: Floats, stages: int | None = None
) -> Fit:
    """Optimise and update the bandwidth, until it settles or `stages` have run."""
    check_estimable(sample)
    parameters, following = start, bandwidth_at(sample, start)
    for _ in range(stages or MOST_STAGES):
        bandwidth = following
        value, parameters = optimiser(Likelihood(sample, bandwidth), parameters)
        if not np.isfinite(value):
            raise ConvergenceError("The lag model cannot be fitted: the times vary too little.")
        following = bandwidth_at(sample, parameters)
        if abs(following - bandwidth) < _SETTLED:
            return Fit(parameters, value, bandwidth, settled=True)
    return Fit(parameters, value, bandwidth, settled=False)


def check_estimable(sample: Sample) -> None:
    """Raise ConvergenceError if these patients cannot tell the parameters apart."""
    if sample.treated.all() or not sample.treated.any():
        raise ConvergenceError("The lag model needs patients in both arms.")
    if len(np.unique(sample.time[sample.event])) < 2:
        raise ConvergenceError("The lag model needs events at two or more different times.")
    design = np.column_stack([np.ones(len(sample)), sample.treated, sample.covariates])
    if not _has_full_rank(design):
        raise ConvergenceError(
            "The lag model cannot tell its terms apart: a covariate is constant, or follows from"
            " the arm and the others. Leave it out."
        )
    if not _has_full_rank(np.delete(design[sample.event], 1, axis=1)):
        raise ConvergenceError(
            "The lag model needs events at every level of its covariates, or a coefficient would be"
            " infinite. Merge the level without events into another, or leave the covariate out."
        )


def _has_full_rank(design: Floats) -> bool:
    return bool(np.linalg.matrix_rank(design, rtol=1e-7) == design.shape[1])
