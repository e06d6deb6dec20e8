"""A built-in model as an ordinary `pm.Model`, to read, draw and extend."""

from __future__ import annotations

from typing import Any

import numpy as np

from artrial.base.arrays import Floats
from artrial.data.register import Register
from artrial.posterior.models.beta_binomial import expit
from artrial.posterior.models.built_in import BuiltIn
from artrial.posterior.parameters import Block, Parameters
from artrial.posterior.priors import Beta, Gamma, Normal, Prior


def readable_model(model: BuiltIn, register: Register, now: float) -> Any:
    import pymc as pm

    parameters = model.parameters_of(register)
    blocks = list(parameters.blocks.values())
    coords = {axis: list(labels) for block in blocks for axis, labels in block.axes.items()}
    variables: dict[str, Any] = {}
    with pm.Model(coords=coords) as found:
        for block in sorted(
            blocks, key=lambda each: parameters.links[parameters.place(each.name)].any()
        ):
            variables[block.name] = _variable(block, _linked(parameters, block, variables))
        model.observe(variables, register, now)
    return found


def natural(block: Block, theta: Floats) -> Floats:
    """A block's values on the scale of its prior: a hazard or a rate, where θ has their logs."""
    kind = type(block.priors[0][0])
    if kind is Beta:
        return expit(theta)
    return np.exp(theta) if kind is Gamma else theta


def _linked(parameters: Parameters, block: Block, variables: dict[str, Any]) -> Any:
    """What a block lies about."""
    import pymc as pm

    links, total = parameters.links[parameters.place(block.name)], 0.0
    for name, variable in variables.items():
        if (weights := links[:, parameters.place(name)]).any():
            is_rate = isinstance(parameters.blocks[name].priors[0][0], Beta)
            values = pm.math.logit(variable) if is_rate else variable
            total += (weights * values).sum(axis=1).reshape(block.shape)
    return total


def _variable(block: Block, shift: Any) -> Any:
    import pymc as pm

    width = max(map(len, block.priors))
    table = [
        [(*_arguments(prior), prior.share) for prior in mixture]
        + [(*_arguments(mixture[0]), 0.0)] * (width - len(mixture))
        for mixture in block.priors
    ]
    first, second, weights = np.moveaxis(np.reshape(table, (*block.shape, width, 3)), -1, 0)
    family = {Normal: pm.Normal, Beta: pm.Beta, Gamma: pm.Gamma}[type(block.priors[0][0])]
    dims = tuple(block.axes) or None
    if width == 1:
        return family(block.name, first[..., 0] + shift, second[..., 0], dims=dims)
    weights = weights / weights.sum(axis=-1, keepdims=True)
    return pm.Mixture(block.name, weights, family.dist(first, second), dims=dims)


def _arguments(prior: Prior) -> tuple[float, float]:
    if isinstance(prior, Normal):
        return prior.mean, prior.spread
    density = prior.density()
    return density.events, density.exposure or density.trials - density.events
