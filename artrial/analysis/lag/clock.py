"""The time each patient would have lived untreated, in closed form.

Treatment sets in along a logistic step σ((s - τ) / η), so the untreated time is
H = ∫ exp(-α σ((s - τ) / η)) ds, from 0 to the observed time.
"""

import math

import numpy as np

from artrial.base.arrays import Bools, Floats
from artrial.base.kernels import kernel

_SATURATED = 36.0  # beyond so many η from the lag, the step is 0 or 1 to rounding


@kernel
def untreated_times(
    time: Floats, treated: Bools, acceleration: float, lag: float, smoothing: float
) -> tuple[Floats, Floats, Floats, Floats]:
    """H, ∂H/∂α, ∂H/∂τ, and how far treatment had set in by each patient's time."""
    untreated, onset = time.copy(), np.zeros(len(time))
    by_acceleration, by_lag = np.zeros(len(time)), np.zeros(len(time))
    slowed, full_series = math.exp(-acceleration), _series(-acceleration)
    start, start_by_acceleration = _antiderivatives(-lag / smoothing, acceleration)
    start_speed = math.exp(-acceleration * _logistic(-lag / smoothing))
    for i in range(len(time)):
        x = (time[i] - lag) / smoothing
        if not treated[i] or x < -_SATURATED:
            continue
        if x > _SATURATED:
            onset[i], speed = 1.0, slowed
            end, end_by_acceleration = full_series + slowed * x, -slowed * x
        else:
            onset[i] = _logistic(x)
            speed = math.exp(-acceleration * onset[i])
            end, end_by_acceleration = _antiderivatives(x, acceleration)
        untreated[i] = smoothing * (end - start)
        by_acceleration[i] = smoothing * (end_by_acceleration - start_by_acceleration)
        by_lag[i] = start_speed - speed
    return untreated, by_acceleration, by_lag, onset


@kernel
def events_after_onset(event_time: Floats, lags: Floats, smoothing: float) -> Floats:
    """Σ σ((time - τ) / η) at each of the lags. Both arrays are sorted."""
    counts = np.empty(len(lags))
    first = 0
    for k in range(len(lags)):
        while first < len(event_time) and event_time[first] < lags[k] - 12 * smoothing:
            first += 1
        counts[k], i = 0.0, first
        while i < len(event_time) and event_time[i] < lags[k] + 12 * smoothing:
            counts[k] += _logistic((event_time[i] - lags[k]) / smoothing)
            i += 1
        counts[k] += len(event_time) - i
    return counts


@kernel
def _antiderivatives(x: float, acceleration: float) -> tuple[float, float]:
    """Antiderivatives in x of exp(-α σ(x)), and of its derivative in α."""
    onset = _logistic(x)
    softplus = max(x, 0.0) + math.log1p(math.exp(-abs(x)))
    by_acceleration = math.exp(-acceleration) * (_series(acceleration * (1 - onset)) - softplus)
    return x - softplus + _series(-acceleration * onset) - by_acceleration, by_acceleration


@kernel
def _series(z: float) -> float:
    """Σ zᵏ / (k k!) over k ≥ 1, which is the integral of (exp(u) - 1) / u from 0 to z."""
    total, power = 0.0, 1.0
    for k in range(1, 200):
        power *= z / k
        total += power / k
        if abs(power) < 1e-16:
            break
    return total


@kernel
def _logistic(x: float) -> float:
    return 1 / (1 + math.exp(-x))
