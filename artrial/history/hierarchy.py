"""Studies whose log hazards or log odds lie about a common mean, and a new one like them.

This is the meta-analytic-predictive prior of Neuenschwander et al. (2010).
"""

from __future__ import annotations

import functools
from typing import Any, NamedTuple

import numpy as np

from artrial.base.arrays import Floats, Ints
from artrial.posterior.mcmc import CHAINS, Diagnostics, sample_checked
from artrial.posterior.pymc.program import Evaluator, Program

DRAWS = 2500
#: Of a new study, for each draw of the others.
PREDICTIONS = 50


class Rows(NamedTuple):
    """Events among binomial `patients`, or else of a patient who is `timed`.

    A row's log odds, or log cumulative hazard, is its study's intercept + β′z + φ log t.
    """

    study: Ints
    events: Floats
    patients: Floats
    timed: Floats
    covariates: Floats
    log_time: Floats


class Guess(NamedTuple):
    """Normal approximations, which shape the sampler's coordinates and do not enter the answer."""

    intercept: Floats
    error: Floats
    shared: Floats  #: the covariates' effects, and last the log shape
    shared_scale: Floats


class Hierarchy(NamedTuple):
    """Posterior draws, one in each row."""

    mean: Floats
    heterogeneity: Floats  #: the SD between studies
    intercepts: Floats
    shared: Floats
    diagnostics: Diagnostics

    def new_study(self, seed: int) -> Floats:
        """Its intercept, by prediction and draw."""
        from scipy.special import ndtri

        within = np.random.default_rng(seed).random((PREDICTIONS, len(self.mean)))
        slices = (np.arange(PREDICTIONS)[:, None] + within) / PREDICTIONS
        return self.mean + self.heterogeneity * ndtri(slices.clip(1e-12, 1 - 1e-12))


def fit_hierarchy(
    rows: Rows, guess: Guess, *, mean_sd: float, heterogeneity: float, shared_sd: Floats, seed: int
) -> Hierarchy:
    """Priors are normal about 0, and half-normal with the scale `heterogeneity` for the SD."""
    program, studies = _program(), len(guess.intercept)
    data = {
        "member": np.eye(studies)[rows.study],
        **rows._replace(covariates=np.pad(rows.covariates, ((0, 0), (0, 1))))._asdict(),
        **guess._asdict(),
        "mean_sd": mean_sd,
        "scale": heterogeneity,
        "shared_sd": shared_sd,
    }
    size, evaluate = 2 + studies + len(guess.shared), _evaluator()
    shapes = [(), (), (studies,), guess.shared.shape]

    def meaning(points: Floats) -> Floats:
        found = evaluate(shapes, points.reshape(-1, size), data)
        return np.column_stack(found).reshape(points.shape)

    starts = np.random.default_rng(seed).uniform(-1, 1, (CHAINS, size))
    chains = sample_checked(
        program.log_density(shapes, data), starts, draws=DRAWS, seed=seed, meaning=meaning
    )
    mean, between, intercepts, shared = np.hsplit(chains.pooled, [1, 2, 2 + studies])
    return Hierarchy(mean[:, 0], between[:, 0], intercepts, shared, chains.diagnostics)


@functools.cache
def _program() -> Program:
    return Program(_model, are_stable=True)


@functools.cache
def _evaluator() -> Evaluator:
    return _program().evaluator(_program().model.deterministics)


def _model() -> Any:
    """Given the SD between studies, the free variables are about standard normal.

    So there is no funnel, whether the studies are large or small, alike or far apart.
    """
    import pymc as pm
    from pytensor.tensor import exp, log, softplus, sqrt

    def data(name: str, ndim: int = 1) -> Any:
        return pm.Data(name, np.ones((2,) * ndim))

    with pm.Model() as model:
        guess, error, centre = data("intercept"), data("error"), data("shared")
        mean_sd, spread = data("mean_sd", 0), pm.Flat("free_heterogeneity")
        free_mean = pm.Flat("free_mean")
        free_own = pm.Flat("free_own", shape=guess.shape)
        free_shared = pm.Flat("free_shared", shape=centre.shape)

        between = data("scale", 0) * softplus(spread)
        weight = 1 / (between**2 + error**2)
        precision = weight.sum() + mean_sd**-2
        mean = (weight * guess).sum() / precision + free_mean / sqrt(precision)
        deviation = between * weight * (guess - mean) + error * sqrt(weight) * free_own
        jacobian = (log(weight).sum() - log(precision)) / 2 - softplus(-spread)

        mean, between = pm.Deterministic("mean", mean), pm.Deterministic("between", between)
        intercepts = pm.Deterministic("intercepts", mean + between * deviation)
        shared = pm.Deterministic("effects", centre + data("shared_scale", 2) @ free_shared)
        squares = softplus(spread) ** 2 + (mean / mean_sd) ** 2 + (deviation**2).sum()
        squares += ((shared / data("shared_sd")) ** 2).sum()

        timed, log_shape = data("timed"), shared[-1]
        linear = data("member", 2) @ intercepts + data("covariates", 2) @ shared
        linear += exp(log_shape) * data("log_time")
        terms = data("events") * (linear + timed * log_shape)
        terms -= timed * exp(linear) + data("patients") * softplus(linear)
        pm.Potential("posterior", terms.sum() - squares / 2 + jacobian)
    return model
