"""Each model in PyMC: the reference that the quadrature is checked against.

The log posteriors are written from the paper's formulas and share no code with the quadrature's.
Only ω, which is part of the working likelihood's definition, and the sampler's starting point come
from there.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from artrial.base.arrays import Floats
from artrial.data.endpoint import Endpoint
from artrial.data.patients import Patients
from artrial.data.register import Register
from artrial.posterior.base import DrawnPosterior
from artrial.posterior.mcmc import Chains, CompiledModel
from artrial.posterior.models import BetaBinomialModel, HazardModel, WeibullModel
from artrial.posterior.quadrature.hazards import HazardQuadrature
from artrial.posterior.quadrature.rates import RateQuadrature
from artrial.posterior.quadrature.workspace import MODE

DRAWS = 1000


def pymc_posterior(
    model: HazardModel | BetaBinomialModel, arms: int, endpoint: Endpoint
) -> DrawnPosterior:
    def draw(patients: Patients, random: np.random.Generator) -> Floats:
        chains = sample(model, patients, endpoint, draws=DRAWS, seed=int(random.integers(2**31)))
        return risks(model, chains.pooled, arms)

    return DrawnPosterior(draw)


def risks(model: HazardModel | BetaBinomialModel, theta: Floats, arms: int) -> Floats:
    """The arms' risks from draws of θ."""
    return theta[..., :arms] if isinstance(model, HazardModel) else 1 / (1 + np.exp(-theta))


def sample(
    model: HazardModel | BetaBinomialModel,
    patients: Patients,
    endpoint: Endpoint,
    *,
    draws: int,
    seed: int,
) -> Chains:
    """Checked draws of θ: the intercepts, the effects and the log shape, or the logits of risk."""
    register, now = Register.of(patients)
    arms = len(patients.arms)
    if isinstance(model, BetaBinomialModel):
        a, b = RateQuadrature(model.prior, arms, endpoint).counts(register, now)
        centre, scale = np.log(a / b), np.diag(np.sqrt(1 / a + 1 / b))
        return _compiled(_beta, arms).sample(centre, scale, draws=draws, seed=seed, a=a, b=b)

    quadrature = HazardQuadrature(model, arms)
    quadrature.find_mode(register, now)
    design = np.hstack(
        [np.eye(arms)[patients.arm], patients.covariate_matrix(model.covariates_used())]
    )
    data = {"mean": quadrature.prior.mean, "precision": quadrature.prior.precision}
    form: Callable[..., Any]
    if isinstance(model, WeibullModel):
        form, data = _weibull, data | _weibull_data(patients, design, model.reference_time)
    else:
        form, data = _isotonic, data | _isotonic_data(patients, design, quadrature)
    lower = np.tril(quadrature.fit.curvature, -1) + np.diag(1 / np.diag(quadrature.fit.curvature))
    centre, scale = quadrature.fit.vectors[MODE], np.linalg.inv(lower).T.astype(float)
    return _compiled(form, len(centre)).sample(centre, scale, draws=draws, seed=seed, **data)


def _weibull_data(patients: Patients, design: Floats, reference_time: float) -> dict[str, Floats]:
    time = patients.time / reference_time
    earliest = time[time > 0].min() / 2 if (time > 0).any() else 0.5
    return _padded(
        design=design,
        counted=(time > 0) | patients.event,
        died=patients.event,
        log_time=np.log(np.maximum(time, earliest)),
    )


def _isotonic_data(
    patients: Patients, design: Floats, quadrature: HazardQuadrature
) -> dict[str, Floats]:
    died = patients.event & (patients.time <= quadrature.prior.window)
    return _padded(design=design, counted=~died, died=died, omega=omegas(quadrature, len(patients)))


def omegas(quadrature: HazardQuadrature, patients: int) -> Floats:
    """Each pending patient's ω at the quadrature's last update, and 0 for everyone else."""
    terms, omega = quadrature.terms, np.zeros(patients)
    for first, end in zip(terms.start[1::2], terms.end[1::2], strict=True):
        omega[terms.patient[first:end]] = terms.base[first:end] * (1 + terms.gain[first:end])
    return omega


def _padded(**columns: Any) -> dict[str, Floats]:
    """With two more rows that count for nothing, since PyTensor treats 0 and 1 rows specially."""
    return {
        name: np.concatenate([column, np.zeros((2, *column.shape[1:]))], dtype=float)
        for name, column in columns.items()
    }


def _log_prior(theta: Any, mean: Any, precision: Any) -> Any:
    return -0.5 * (precision * (theta - mean) ** 2).sum()


def _weibull(
    theta: Any, mean: Any, precision: Any, design: Any, counted: Any, died: Any, log_time: Any
) -> Any:
    """Equation 3 of Cheung et al.: each patient gives S(t), and each death the hazard as well."""
    from pytensor.tensor import exp

    log_shape = theta[-1]
    log_cumulative = counted * ((design * theta[:-1]).sum(axis=1) + exp(log_shape) * log_time)
    terms = died * (log_cumulative + log_shape) - counted * exp(log_cumulative)
    return terms.sum() + _log_prior(theta, mean, precision)


def _isotonic(
    theta: Any, mean: Any, precision: Any, design: Any, counted: Any, died: Any, omega: Any
) -> Any:
    """Section 4.3: a death gives 1 - ξ, and anyone else ξ + ω(1 - ξ)."""
    from pytensor.tensor import clip, exp, expm1, log, switch

    hazard = exp(clip((design * theta).sum(axis=1), -600, 600))
    pending = log(switch(omega > 0, omega, 1) + (1 - omega) * exp(-hazard))
    terms = died * log(-expm1(-hazard)) + counted * switch(omega > 0, pending, -hazard)
    return terms.sum() + _log_prior(theta, mean, precision)


def _beta(theta: Any, a: Any, b: Any) -> Any:
    from pytensor.tensor import softplus

    return (a * theta - (a + b) * softplus(theta)).sum()


@functools.cache
def _compiled(form: Callable[..., Any], size: int) -> CompiledModel:
    names = form.__code__.co_varnames[1 : form.__code__.co_argcount]
    blanks = {name: np.zeros((2, 2) if name == "design" else 2) for name in names}
    return CompiledModel(form, size, **blanks)
