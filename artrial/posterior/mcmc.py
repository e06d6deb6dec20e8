"""Sampling a PyMC model that is compiled once, and refusing chains that have not converged."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from artrial.base.arrays import Floats
from artrial.base.errors import ConvergenceError, note
from artrial.base.library_caches import despite_caches

CHAINS = 4
HIGHEST_R_HAT = 1.01
FEWEST_EFFECTIVE = 400
#: Tuning steps, multiple of the draws asked for, and target acceptance rate of each attempt.
ATTEMPTS = ((300, 1, 0.8), (1000, 2, 0.95), (2000, 4, 0.995))


class Diagnostics(NamedTuple):
    """ArviZ's checks, each at its worst over the parameters."""

    r_hat: float
    ess: float
    divergences: int

    def __str__(self) -> str:
        return (
            f"R-hat {self.r_hat:.3f}, effective sample size {self.ess:.0f}, "
            f"{self.divergences} divergences"
        )


class Chains(NamedTuple):
    """Draws of the parameter vector θ, by chain, draw and parameter."""

    theta: Floats
    diagnostics: Diagnostics
    trace: Any  #: the sampler's ArviZ object

    @property
    def pooled(self) -> Floats:
        return self.theta.reshape(-1, self.theta.shape[-1])


@contextmanager
def quietly() -> Iterator[None]:
    """PyMC's and ArviZ's notices concern their own interfaces and builds, not the user's data."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield


def compile_model(build: Callable[[], Any]) -> tuple[Any, list[str]]:
    """The `pm.Model` that `build` makes, compiled; and the names of its free variables.

    Its `pm.Data` can be replaced by `with_data`, without compiling again.
    """
    with quietly(), despite_caches():
        import nutpie

        model = build()
        return nutpie.compile_pymc_model(model), [variable.name for variable in model.free_RVs]


def sample_checked(
    compiled: Any, name: str, others: Sequence[str] = (), *, draws: int, seed: int
) -> Chains:
    """Draws of one vector, if it and the others have converged. Tries harder before it gives up."""
    for tune, multiple, target in ATTEMPTS:
        with quietly():
            try:
                trace = _sample_to_the_end(
                    compiled,
                    draws=draws * multiple,
                    tune=tune,
                    chains=CHAINS,
                    target_accept=target,
                    seed=seed,
                    save_warmup=False,
                    progress_bar=False,
                )
            except RuntimeError as error:
                raise ConvergenceError(f"PyMC could not sample: {error}") from None
            found = [np.asarray(trace.posterior[each].values) for each in (name, *others)]
            everything = np.dstack([each.reshape(CHAINS, draws * multiple, -1) for each in found])
            checks = _diagnose(everything, int(trace.sample_stats["diverging"].sum()))
        mixed = checks.r_hat <= HIGHEST_R_HAT and checks.ess >= FEWEST_EFFECTIVE
        if mixed and not checks.divergences:
            return Chains(found[0], checks, trace)
    if mixed and checks.divergences <= 0.002 * everything[..., 0].size:
        note(f"PyMC's chains agree, but a few steps diverged ({checks}). Narrower priors help.")
        return Chains(found[0], checks, trace)
    raise ConvergenceError(
        f"PyMC did not converge in {len(ATTEMPTS)} attempts ({checks}), so there is no answer. "
        "Narrow the priors, or centre the covariates."
    )


def _sample_to_the_end(model: Any, **settings: Any) -> Any:
    """Left to wait by itself, nutpie swallows Ctrl-C and returns the draws that it has so far."""
    import nutpie

    sampler = nutpie.sample(model, blocking=False, **settings)
    try:
        return sampler.wait()
    except KeyboardInterrupt:
        sampler.cancel()
        raise


def _diagnose(theta: Floats, divergences: int) -> Diagnostics:
    import arviz as az

    # A constant, as the risk of a reference arm may be, has nothing to converge to.
    parameters = [draws for draws in np.moveaxis(theta, -1, 0) if np.ptp(draws) != 0] or [
        theta[..., 0]
    ]
    return Diagnostics(
        r_hat=float(np.max([az.rhat(draws) for draws in parameters])),
        ess=float(np.min([az.ess(draws) for draws in parameters])),
        divergences=divergences,
    )


def monte_carlo_error(draws: Floats) -> float:
    """The standard error of the mean of draws given by chain, allowing for their correlation."""
    if draws.min() == draws.max():
        return 0.0
    with quietly():
        import arviz as az

        return float(np.ravel(az.mcse(draws, method="mean"))[0])
