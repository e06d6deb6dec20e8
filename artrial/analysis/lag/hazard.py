"""The kernel estimate of the residuals' hazard, in linear time.

The paper's double sums are convolutions: f = Σ Δ φ((R_j - r) / a) / a over events, and
S = Σ Φ((R_j - r) / a) over everyone. So the residuals are spread on a grid with cubic B-splines,
the grid is convolved, and the same splines read it back. Each spline pass adds a third of a
squared grid step to the kernel's variance, which is taken off beforehand.
"""

import math
from functools import cache

import numpy as np

from artrial.base.arrays import Bools, Floats
from artrial.base.kernels import kernel, step

_REACH = 6.5  # in bandwidths; the normal tail beyond is 4e-11


@cache
def grid_kernels(steps_per_bandwidth: int) -> Floats:
    """Two rows: the normal density and distribution function, at whole steps around zero."""
    reach = math.ceil(_REACH * steps_per_bandwidth)
    sd = math.sqrt(steps_per_bandwidth**2 - 2 / 3)
    z = np.arange(-reach, reach + 1) / sd
    density = np.exp(-(z**2) / 2) / (sd * math.sqrt(2 * math.pi))
    return np.array([density, [math.erfc(-value / math.sqrt(2)) / 2 for value in z]])


@kernel
def log_hazards(position: Floats, event: Bools, kernels: Floats) -> tuple[float, Floats]:
    """Σ Δ log(f / S), and its derivative in each position.

    Positions are residuals in grid steps, shifted by whole steps to be 1 or more.
    """
    nodes = int(position.max()) + 3
    events, everyone = np.zeros(nodes), np.zeros(nodes)
    for i in range(len(position)):
        _spread(everyone, position[i], 1.0)
        if event[i]:
            _spread(events, position[i], 1.0)
    density, at_risk = _convolve(events, kernels[0], 0.0), _convolve(everyone, kernels[1], 1.0)

    # A patient moves the sum by where the hazard is read, and by shaping it for the others.
    total, slope = 0.0, np.zeros(len(position))
    per_density, per_at_risk = np.zeros(nodes), np.zeros(nodes)
    for i in range(len(position)):
        if event[i]:
            over_f, over_s = 1 / _read(density, position[i]), 1 / _read(at_risk, position[i])
            total += math.log(over_s / over_f)
            slope[i] = _slope(density, position[i]) * over_f - _slope(at_risk, position[i]) * over_s
            _spread(per_density, position[i], over_f)
            _spread(per_at_risk, position[i], over_s)
    # Seen from the other side Φ is 1 - Φ, and the constant has no slope.
    by_event = _convolve(per_density, kernels[0], 0.0)
    by_patient = _convolve(per_at_risk, kernels[1], 1.0)
    for i in range(len(position)):
        slope[i] += _slope(by_patient, position[i])
        if event[i]:
            slope[i] += _slope(by_event, position[i])
    return total, slope


@kernel
def _convolve(mass: Floats, weights: Floats, far_weight: float) -> Floats:
    """Σ_j mass[j] weights[j - k] at each node k. Nodes beyond reach above k get `far_weight`."""
    nodes, reach = len(mass), len(weights) // 2
    result = np.zeros(nodes)
    for k in range(nodes - reach - 2, -1, -1):
        result[k] = result[k + 1] + far_weight * mass[k + reach + 1]
    for offset in range(max(-reach, 1 - nodes), min(reach + 1, nodes)):
        source, target = mass[max(offset, 0) :], result[max(-offset, 0) :]
        weight = weights[reach + offset]
        for k in range(nodes - abs(offset)):
            target[k] += weight * source[k]
    return result


@step
def _spline(u: float) -> tuple[float, float, float, float]:
    """The weights of the four nodes around a point that lies `u` beyond the second."""
    v = 1 - u
    return v * v * v / 6, 2 / 3 - u * u * (1 - u / 2), 2 / 3 - v * v * (1 - v / 2), u * u * u / 6


@step
def _spread(grid: Floats, position: float, mass: float) -> None:
    node = int(position)
    a, b, c, d = _spline(position - node)
    grid[node - 1] += mass * a
    grid[node] += mass * b
    grid[node + 1] += mass * c
    grid[node + 2] += mass * d


@step
def _read(grid: Floats, position: float) -> float:
    node = int(position)
    a, b, c, d = _spline(position - node)
    return a * grid[node - 1] + b * grid[node] + c * grid[node + 1] + d * grid[node + 2]


@step
def _slope(grid: Floats, position: float) -> float:
    """The derivative of `_read` in the position."""
    node = int(position)
    u = position - node
    v = 1 - u
    return (
        (grid[node] - grid[node - 1]) * v * v / 2
        + (grid[node + 1] - grid[node]) * (0.5 + u * v)
        + (grid[node + 2] - grid[node + 1]) * u * u / 2
    )
