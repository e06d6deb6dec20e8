"""A built-in model as one potential, compiled once: the reference that fast forms are checked by.

The fast form gives the sampler its starting point and its scale, and nothing else.
"""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from artrial.base.arrays import Floats
from artrial.data.register import Register
from artrial.posterior.draws import Sample, SampledPosterior, generator_for
from artrial.posterior.mcmc import CHAINS, Chains, LogDensity, sample_checked
from artrial.posterior.models.built_in import BuiltIn
from artrial.posterior.models.regimens import RegimensModel
from artrial.posterior.parameters import Parameters
from artrial.posterior.posterior import FittedPosterior
from artrial.posterior.priors import Density
from artrial.posterior.pymc.program import Program
from artrial.posterior.regimens import RegimenPosterior

DRAWS = 1000
#: How many SDs from the centre a chain may start, to be near a part of a mixture.
FARTHEST_START = 8


class PyMCPosterior(SampledPosterior, FittedPosterior):
    def __init__(self, model: BuiltIn) -> None:
        self._model = model

    def sample(self, register: Register, now: float) -> Sample:
        theta = self._theta(register, now, generator_for(register, "posterior"))
        return Sample(self._model.risks(register, theta))

    def parameter_draws(
        self, register: Register, now: float, count: int, random: np.random.Generator
    ) -> Floats:
        theta = self._theta(register, now, random)
        return theta[random.integers(len(theta), size=count)]

    def _theta(self, register: Register, now: float, random: np.random.Generator) -> Floats:
        seed = int(random.integers(2**31))
        return sample(self._model, register, now, draws=DRAWS, seed=seed).pooled


class PyMCRegimens(PyMCPosterior, RegimenPosterior):
    _model: RegimensModel

    def sample(self, register: Register, now: float) -> Sample:
        theta = self._theta(register, now, generator_for(register, "posterior"))
        return Sample(self._model.regimen_risks(register.structure, theta)[None])


def sample(model: BuiltIn, register: Register, now: float, *, draws: int, seed: int) -> Chains:
    """Checked draws of θ.

    NUTS moves in coordinates that the normal approximation has made round. On the raw scale, with
    age uncentred, it can return a wrong answer without complaint.
    """
    centre, scale = model.fast(register.structure).approximation(register, now)
    return sample_checked(
        log_posterior(model, register, now, centre, scale),
        _starts(model.parameters_of(register), centre, scale, np.random.default_rng(seed)),
        draws=draws,
        seed=seed,
        meaning=lambda points: centre + points @ scale.T,
    )


def log_posterior(
    model: BuiltIn, register: Register, now: float, centre: Floats, scale: Floats
) -> LogDensity:
    """Of θ = centre + scale @ point, but for a constant that the data fix."""
    form, design, columns = model.likelihood(register, now)
    parameters = model.parameters_of(register)
    data = columns | parameters.padded()._asdict()
    for name, matrix in {"linear": design, "own": np.eye(len(centre)) - parameters.links}.items():
        data |= {f"{name}_centre": matrix @ centre, f"{name}_scale": matrix @ scale}
    return _program(form).log_density([centre.shape], data)


def _starts(
    parameters: Parameters, centre: Floats, scale: Floats, random: np.random.Generator
) -> Floats:
    """Chains start at different parts of each mixture, so that they differ if they cannot cross."""
    starts = random.uniform(-1, 1, (CHAINS, len(centre)))
    for position, mixture in enumerate(parameters.priors):
        if len(mixture) > 1:
            means = sorted(part.moments()[0] for part in mixture)
            aims = np.quantile(means, np.linspace(0, 1, CHAINS), method="nearest")
            spread = np.linalg.norm(scale[position])
            along = scale[position] / spread
            wanted = np.clip((aims - centre[position]) / spread, -FARTHEST_START, FARTHEST_START)
            starts += np.outer(wanted - starts @ along, along)
    return starts


@functools.cache
def _program(form: Callable[..., Any]) -> Program:
    return Program(functools.partial(potential_model, form), are_stable=True)


def potential_model(form: Callable[..., Any]) -> Any:
    """One `pm.Model` for every prior, size and design that has a likelihood of this form."""
    import pymc as pm

    def data(name: str, ndim: int = 1) -> Any:
        return pm.Data(name, np.zeros((2,) * ndim))

    with pm.Model() as model:
        centres = {name: data(f"{name}_centre") for name in ("own", "linear")}
        point = pm.Flat("point", shape=centres["own"].shape)
        own, linear = (at + data(f"{name}_scale", 2) @ point for name, at in centres.items())
        prior = Density(*(data(name, 2) for name in Density._fields))
        columns = map(data, list(inspect.signature(form).parameters)[2:])
        pm.Potential("posterior", _log_prior(own, prior) + form(linear, own[-1], *columns))
    return model


def _log_prior(own: Any, prior: Density) -> Any:
    from pytensor.gradient import disconnected_grad
    from pytensor.tensor import exp, log, minimum, softplus, square

    # With a value for each part, the parts' slopes are added up once, and not term by term.
    x = own[:, None] + prior.events.zeros_like()
    parts = prior.constant - prior.precision * square(x - prior.mean) / 2 + prior.events * x
    parts -= prior.exposure * exp(minimum(x, 600)) + prior.trials * softplus(x)
    highest = disconnected_grad(parts.max(axis=1))
    return (highest + log(exp(parts - highest[:, None]).sum(axis=1))).sum()
