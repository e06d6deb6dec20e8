"""Sampling a log density by NUTS, and refusing chains that have not converged."""

from __future__ import annotations

import ctypes
import itertools
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from artrial.base.arrays import Floats
from artrial.base.errors import ConvergenceError, note

CHAINS = 4
HIGHEST_R_HAT = 1.01
FEWEST_EFFECTIVE = 400
#: Tuning steps, multiple of the draws asked for, and target acceptance rate of each attempt.
ATTEMPTS = ((300, 1, 0.8), (1000, 2, 0.95), (2000, 4, 0.995))

#: From a point, the log density there and its gradient.
LogDensity = Callable[[Floats], tuple[float, Floats]]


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
    trace: Any  #: the sampler's ArviZ object, for its statistics

    @property
    def pooled(self) -> Floats:
        return self.theta.reshape(-1, self.theta.shape[-1])


@contextmanager
def quietly() -> Iterator[None]:
    """PyMC's and ArviZ's notices concern their own interfaces and builds, not the user's data."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield


def sample_checked(
    density: LogDensity,
    starts: Floats,
    *,
    draws: int,
    seed: int,
    meaning: Callable[[Floats], Floats] = lambda points: points,
) -> Chains:
    """Chains from a row of `starts` each, if they converge. It tries harder before it gives up.

    What is checked and returned is the `meaning` of the points, by chain and draw.
    """
    for tune, multiple, target in ATTEMPTS:
        with quietly():
            trace = _sample(
                density, starts, draws=draws * multiple, tune=tune, target_accept=target, seed=seed
            )
            theta = meaning(np.asarray(trace.posterior["point"].values))
            checks = _diagnose(theta, int(trace.sample_stats["diverging"].sum()))
        mixed = checks.r_hat <= HIGHEST_R_HAT and checks.ess >= FEWEST_EFFECTIVE
        if mixed and not checks.divergences:
            return Chains(theta, checks, trace)
    if mixed and checks.divergences <= 0.002 * theta[..., 0].size:
        note(f"PyMC's chains agree, but a few steps diverged ({checks}). Narrower priors help.")
        return Chains(theta, checks, trace)
    raise ConvergenceError(
        f"PyMC did not converge in {len(ATTEMPTS)} attempts ({checks}), so there is no answer. "
        "Narrow the priors, or centre the covariates. If a mixture's parts lie far apart, add a "
        "wide one that covers them."
    )


def _sample(density: LogDensity, starts: Floats, **settings: Any) -> Any:
    import nutpie
    from nutpie.compiled_pyfunc import from_pyfunc

    size, next_start = starts.shape[1], itertools.cycle(starts)
    model = from_pyfunc(
        size,
        partial(_for_this_thread, density),
        lambda *seeds: lambda point: {"point": point},
        [np.dtype(float)],
        [(size,)],
        ["point"],
        make_initial_point_fn=lambda seed: next(next_start).copy(),
    )
    try:
        # On one core the chains begin in order, so that each has the same start every time.
        sampler = nutpie.sample(
            model,
            chains=CHAINS,
            cores=1,
            save_warmup=False,
            progress_bar=False,
            blocking=False,
            **settings,
        )
        try:
            return sampler.wait()
        except KeyboardInterrupt:  # Left to itself, nutpie would return the draws so far.
            sampler.cancel()
            raise
    except RuntimeError as error:
        raise ConvergenceError(f"PyMC could not sample: {error}") from None


def _for_this_thread(density: LogDensity) -> LogDensity:
    """Have Python keep its few kilobytes of state for the thread that nutpie samples in.

    It would otherwise make and free them at each call of the density, which doubles the time.
    """
    ctypes.pythonapi.PyGILState_Ensure()
    return density


def _diagnose(theta: Floats, divergences: int) -> Diagnostics:
    import arviz as az

    # A constant, as the risk of a reference arm may be, has nothing to converge to.
    varying = [draws for draws in np.moveaxis(theta, -1, 0) if np.ptp(draws) != 0]
    return Diagnostics(
        r_hat=float(np.max([az.rhat(draws) for draws in varying] or np.inf)),
        ess=float(np.min([az.ess(draws) for draws in varying] or 0)),
        divergences=divergences,
    )


def monte_carlo_error(draws: Floats) -> float:
    """The standard error of the mean of draws given by chain, allowing for their correlation."""
    if draws.min() == draws.max():
        return 0.0
    with quietly():
        import arviz as az

        return float(np.ravel(az.mcse(draws, method="mean"))[0])
