"""The compiled form's draws as ArviZ knows them: by name, with each patient's fit."""

from __future__ import annotations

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
    import xarray as xr

    trace, parameters = chains.trace, model.parameters_of(register)
    posterior = trace["posterior"]
    axes = {name: posterior[name].values for name in ("chain", "draw")}

    def by_draw(values: Any, inner: dict[str, Any]) -> Any:
        coords = axes | {name: list(labels) for name, labels in inner.items()}
        return xr.DataArray(
            values.reshape(*map(len, coords.values())), coords=coords, dims=list(coords)
        )

    variables = {
        name: by_draw(natural(block, parameters.take(chains.theta, name)), block.axes)
        for name, block in parameters.blocks.items()
    }
    trace["posterior"] = xr.Dataset(variables, attrs=posterior.attrs)
    if len(chains.pooled) * register.size > MOST_POINTWISE:
        note(
            "The draws are too many to hold each patient's log likelihood. For that, ask for fewer."
        )
    elif fit := model.pointwise(register, now, chains.pooled):
        trace["log_likelihood"] = xr.Dataset({fit.name: by_draw(fit.log_likelihood, fit.axis)})
        replicates = by_draw(fit.replicate(np.random.default_rng(seed)), fit.axis)
        trace["posterior_predictive"] = xr.Dataset({fit.name: replicates})
        trace["observed_data"] = xr.Dataset(
            {fit.name: xr.DataArray(fit.observed, fit.axis, list(fit.axis))}
        )
    return trace
