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
from artrial.posterior.mcmc import Chains, compile_model, sample_checked
from artrial.posterior.models.built_in import BuiltIn
from artrial.posterior.models.regimens import RegimensModel
from artrial.posterior.posterior import FittedPosterior
from artrial.posterior.priors import Density
from artrial.posterior.regimens import RegimenPosterior

DRAWS = 1000
#: θ is filled out at the front to a multiple of this, so that models share their compiled code.
SIZE_STEP = 8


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
    """Checked draws of θ."""
    centre, scale = model.fast(register.structure).approximation(register, now)
    spare = -len(centre) % SIZE_STEP
    form, data = potential(model, register, now, spare)
    whole = np.eye(spare + len(centre))
    whole[spare:, spare:] = scale
    compiled = _compiled(form, len(whole)).with_data(
        centre=np.pad(centre, (spare, 0)), scale=whole, **data
    )
    chains = sample_checked(compiled, "theta", draws=draws, seed=seed)
    return chains._replace(theta=chains.theta[..., spare:])


def potential(
    model: BuiltIn, register: Register, now: float, spare: int = 0
) -> tuple[Callable[..., Any], dict[str, Floats]]:
    """The likelihood's form, and the data for `log_posterior`. Spare parameters are N(0, 1)."""
    form, columns = model.likelihood(register, now)
    parameters = model.parameters_of(register)
    columns["design"] = np.pad(columns["design"], ((0, 0), (spare, 0)))
    # Two more rows count for nothing. PyTensor treats 0 and 1 rows specially.
    data = {
        name: np.concatenate([column, np.zeros((2, *column.shape[1:]))], dtype=float)
        for name, column in columns.items()
    }
    for name, table in parameters.padded()._asdict().items():
        data[f"prior_{name}"] = np.pad(
            table, ((spare, 0), (0, 0)), constant_values=name == "precision"
        )
    return form, data | {"links": np.pad(parameters.links, (spare, 0))}


def log_posterior(form: Callable[..., Any], theta: Any, links: Any, **data: Any) -> Any:
    from pytensor.tensor import clip, exp, log, softplus

    prior = Density(*(data.pop(f"prior_{name}") for name in Density._fields))
    x = (theta - (links * theta).sum(axis=1))[:, None]
    parts = prior.constant - prior.precision * (x - prior.mean) ** 2 / 2 + prior.events * x
    parts -= prior.exposure * exp(clip(x, -600, 600)) + prior.trials * softplus(x)
    highest = _fixed(parts.max(axis=1))
    log_prior = highest + log(exp(parts - highest[:, None]).sum(axis=1))
    return log_prior.sum() + form(theta, **data)


def _fixed(value: Any) -> Any:
    from pytensor.gradient import disconnected_grad

    return disconnected_grad(value)


@functools.cache
def _compiled(form: Callable[..., Any], size: int) -> Any:
    """NUTS moves in coordinates that the normal approximation has made round, from near its centre.

    On the raw scale, with age uncentred, it can return a wrong answer without complaint.
    """
    tables = ["design", "links", *(f"prior_{name}" for name in Density._fields)]
    columns = list(inspect.signature(form).parameters)[2:]

    def build() -> Any:
        import pymc as pm

        with pm.Model() as model:
            standard = pm.Flat("standard", shape=size)
            centre, scale = pm.Data("centre", np.zeros(size)), pm.Data("scale", np.eye(size))
            theta = pm.Deterministic("theta", centre + (scale * standard).sum(axis=1))
            data = {
                name: pm.Data(name, np.zeros((2, 2) if name in tables else 2))
                for name in tables + columns
            }
            pm.Potential("posterior", log_posterior(form, theta, **data))
        return model

    return compile_model(build)[0]
