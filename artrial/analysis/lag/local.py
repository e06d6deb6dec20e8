"""The paper's optimisers, which find a local maximum near their start."""

from collections.abc import Callable

import numpy as np

from artrial.analysis.lag.climb import Point
from artrial.analysis.lag.likelihood import Likelihood
from artrial.analysis.lag.sample import LAG
from artrial.base.arrays import Floats

_STEPS_PER_PARAMETER = 200
_SMALL = 1e-4  # the size of simplex, relative to the parameters, at which the search ends


def quasi_newton(likelihood: Likelihood, start: Floats) -> Point:
    """BFGS on the mean log-likelihood. It rarely gets past the nearest teeth."""
    from scipy.optimize import minimize

    size = len(likelihood.sample)

    def loss(parameters: Floats) -> tuple[float, Floats]:
        value, gradient = likelihood(parameters)
        return -value / size, -gradient / size

    with np.errstate(invalid="ignore"):
        return _point(likelihood, minimize(loss, start, jac=True, method="BFGS").x)


def nelder_mead(likelihood: Likelihood, start: Floats) -> Point:
    """The simplex method. It steps over some teeth, but not all."""
    return _point(likelihood, simplex_search(lambda at: likelihood(at)[0], start))


def simplex_search(objective: Callable[[Floats], float], start: Floats) -> Floats:
    """Maximise by the rules of Nelder and Mead (1965), from a wide regular simplex.

    On a sawtooth the details decide which tooth is found. SciPy's first simplex is too small to
    leave the nearest one.
    """
    size, edge = len(start), max(1.0, np.abs(start).max())
    offsets = (np.eye(size) + (np.sqrt(size + 1) - 1) / size) * edge / np.sqrt(2)
    corners = [Point(objective(at), at) for at in np.vstack([start, start + offsets])]

    def between(near: Floats, far: Floats, share: float) -> Point:
        at = near + share * (far - near)
        return Point(objective(at), at)

    for _ in range(_STEPS_PER_PARAMETER * size):
        corners.sort(key=lambda corner: -corner.value)
        best, next_worst, worst = corners[0], corners[-2], corners[-1]
        places = np.array([corner.parameters for corner in corners])
        if np.abs(places - places[0]).sum(axis=1).max() <= _SMALL * max(1, np.abs(places[0]).sum()):
            break
        centre = places[:-1].mean(axis=0)
        new = between(centre, worst.parameters, -1)
        if new.value > best.value:
            further = between(centre, new.parameters, 2)
            new = further if further.value > best.value else new
        elif new.value <= next_worst.value:
            new = between(centre, (new if new.value > worst.value else worst).parameters, 0.5)
        if new.value > next_worst.value:
            corners[-1] = new
        else:
            corners[1:] = [between(places[0], place, 0.5) for place in places[1:]]
    return max(corners, key=lambda corner: corner.value).parameters


def _point(likelihood: Likelihood, parameters: Floats) -> Point:
    """A negative lag is the same model as a lag of 0."""
    parameters[LAG] = max(parameters[LAG], 0.0)
    return Point(likelihood(parameters)[0], parameters)
