"""Draws as ArviZ knows them: by name, with each patient's fit."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from artrial.base.errors import note
from artrial.data.register import Register
from artrial.posterior.mcmc import Chains
from artrial.posterior.models.built_in import BuiltIn
from artrial.posterior.pymc.readable import natural

#: Draws times patients, beyond which the pointwise groups would take over 800 MB.
MOST_POINTWISE = 50_000_000


def named_trace(model: BuiltIn, register: Register, now: float, chains: Chains, seed: int) -> Any:
    """With the variables of the readable form, so that the two can be used together."""
    trace, parameters, lead = chains.trace, model.parameters_of(register), chains.theta.shape[:2]
    variables = {
        name: (natural(block, parameters.take(chains.theta, name)), block.axes)
        for name, block in parameters.blocks.items()
    }
    trace["posterior"] = dataset(variables, lead)
    if len(chains.pooled) * register.size > MOST_POINTWISE:
        note_no_pointwise()
    elif fit := model.pointwise(register, now, chains.pooled):
        replicates = fit.replicate(np.random.default_rng(seed))
        trace["log_likelihood"] = dataset({fit.name: (fit.log_likelihood, fit.axis)}, lead)
        trace["posterior_predictive"] = dataset({fit.name: (replicates, fit.axis)}, lead)
        trace["observed_data"] = dataset({fit.name: (fit.observed, fit.axis)}, ())
    return trace


def dataset(variables: Mapping[str, tuple[Any, Mapping[str, Any]]], lead: tuple[int, ...]) -> Any:
    """From each variable's values and labelled axes. `lead` counts any chains and draws."""
    import xarray as xr

    arrays = {}
    for name, (values, axes) in variables.items():
        every = dict(zip(("chain", "draw"), map(range, lead), strict=False)) | dict(axes)
        coords = {axis: list(labels) for axis, labels in every.items()}
        shaped = np.reshape(values, [len(labels) for labels in coords.values()])
        arrays[name] = xr.DataArray(shaped, coords=coords, dims=list(coords))
    return xr.Dataset(arrays)


def note_no_pointwise() -> None:
    note("The draws are too many to hold each patient's log likelihood. For that, ask for fewer.")
