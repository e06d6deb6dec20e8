"""Weibull regression, by maximum likelihood and in PyMC: log(-log S) = log μ + φ log t + β′z."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from artrial.base.arrays import Floats
from artrial.base.errors import InputError, note
from artrial.data.patients import Patients
from artrial.data.register import Register
from artrial.posterior.mcmc import Diagnostics
from artrial.posterior.models.weibull import WeibullModel
from artrial.posterior.priors import Normal

MOST_STEPS = 60
VAGUE = Normal(mean=0, variance=10)


class WeibullFit(NamedTuple):
    """θ = (log μ, β, log φ), for uncentred covariates and the data's own time unit."""

    theta: Floats
    covariance: Floats
    log_likelihood: float


def note_deaths_at_zero(patients: Patients) -> None:
    if count := int((patients.event & (patients.time == 0)).sum()):
        note(
            f"{count} events at time 0 are placed at half the shortest positive time, "
            "as a Weibull model needs."
        )


def fit_weibull(patients: Patients) -> WeibullFit:
    """Fit one curve to all arms, with every covariate of `patients`."""
    if not (patients.event & (patients.time > 0)).any():
        raise InputError("There are no events after time 0, so a Weibull model cannot be fitted.")
    patients = patients.take((patients.time > 0) | patients.event)
    log_time = np.log(np.maximum(patients.time, patients.time[patients.time > 0].min() / 2))
    raw = np.column_stack([*patients.covariates.values(), log_time])
    centre, spread = raw.mean(axis=0), raw.std(axis=0)
    names = [*patients.covariates, "time"]
    design = np.column_stack([np.ones(len(raw)), (raw - centre) / np.where(spread > 0, spread, 1)])
    for column, name in enumerate(names, 2):
        if np.linalg.matrix_rank(design[:, :column], tol=1e-7 * len(raw) ** 0.5) < column:
            raise InputError(
                f"'{name}' is constant, or follows from the covariates before it. Leave one out."
            )

    standard, information, value = _maximise(
        design, patients.event.astype(float), spread[-1], names
    )
    to_raw = np.diag([1, *1 / spread])
    to_raw[0, 1:] = -centre / spread
    theta = to_raw @ standard
    to_raw[-1] /= theta[-1]
    log_likelihood = (
        value - patients.event.sum() * np.log(spread[-1]) - log_time[patients.event].sum()
    )
    theta[-1] = np.log(theta[-1])
    return WeibullFit(theta, to_raw @ np.linalg.inv(information) @ to_raw.T, float(log_likelihood))


def vague_model(covariates: Iterable[str], reference_time: float = 1.0) -> WeibullModel:
    """The priors of Cheung et al.'s section 2: each is normal, with mean 0 and variance 10."""
    effects = dict.fromkeys(covariates, VAGUE)
    return WeibullModel(
        log_rate=VAGUE, log_shape=VAGUE, effects=effects, reference_time=reference_time
    )


def sample_weibull(patients: Patients, seed: int) -> tuple[Floats, Diagnostics]:
    """Posterior draws of θ, for patients all in one arm.

    The priors apply to standardised covariates and to time in medians. On the raw scales they
    would shrink the effects, by an amount that depends on the units.
    """
    from artrial.posterior.pymc.compiled import sample

    raw = patients.covariate_matrix(list(patients.covariates))
    centre, spread = raw.mean(axis=0), raw.std(axis=0)
    standard = dict(zip(patients.covariates, ((raw - centre) / spread).T, strict=True))
    median = float(np.median(patients.time[patients.time > 0]))
    model = vague_model(standard, median)
    chains = sample(
        model, *Register.of(replace(patients, covariates=standard)), draws=2000, seed=seed
    )
    theta = chains.pooled.copy()
    theta[:, 1:-1] /= spread
    theta[:, 0] -= theta[:, 1:-1] @ centre + np.exp(theta[:, -1]) * np.log(median)
    return theta, chains.diagnostics


def _maximise(
    design: Floats, died: Floats, shape: float, names: list[str]
) -> tuple[Floats, Floats, float]:
    """Newton's method. The log likelihood is concave in the shape, the last coefficient."""

    def log_likelihood(coefficients: Floats) -> float:
        if coefficients[-1] <= 0:
            return -np.inf
        score = design @ coefficients
        return (
            died @ score
            + died.sum() * np.log(coefficients[-1])
            - np.exp(np.minimum(score, 600)).sum()
        )

    coefficients = np.zeros(design.shape[1])
    coefficients[-1] = min(shape, 1.0)
    coefficients[0] = np.log(died.sum() / np.exp(design @ coefficients).sum())
    for _ in range(MOST_STEPS):
        hazard = np.exp(design @ coefficients)
        gradient, information = design.T @ (died - hazard), (design.T * hazard) @ design
        gradient[-1] += died.sum() / coefficients[-1]
        information[-1, -1] += died.sum() / coefficients[-1] ** 2
        move = np.linalg.lstsq(information, gradient, rcond=1e-14)[0]
        value = log_likelihood(coefficients)
        if np.abs(move).max() < 1e-9 and np.linalg.cond(information) < 1e11:
            return coefficients, information, value
        while log_likelihood(coefficients + move) < value - 1e-12 * abs(value):
            move /= 2
        coefficients += move
    worst = names[int(np.abs(coefficients[1:]).argmax())]
    raise InputError(
        f"The effect of '{worst}' has no finite estimate, as when one of its groups has no events. "
        "Merge that group with another, or leave the covariate out."
    )
