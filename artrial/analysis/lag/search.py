"""The global search for the lag, and the profile likelihood.

The likelihood is a sawtooth in the lag: it jumps by α at each treated patient's event, so a real
trial has dozens of local maxima. But the teeth are known in closed form, and what is left varies
slowly. The profile is therefore computed at a few lags, predicted at all others, and computed
again wherever the prediction is high. The number of evaluations does not grow with the trial.
"""

import numpy as np

from artrial.analysis.lag.climb import Climber, Point, rough_covariance
from artrial.analysis.lag.clock import events_after_onset
from artrial.analysis.lag.likelihood import Likelihood
from artrial.analysis.lag.sample import ACCELERATION, LAG, Sample
from artrial.base.arrays import Bools, Floats, Ints

_KNOTS = 24
_ROUNDS = 6
_PEAKS_PER_ROUND = 5
_PEAKS_POLISHED = 3
_RESTARTS = 20
_RESTART_SPREAD = 2.0  # in standard errors

# In units of log-likelihood.
_ROUGH, _CLOSE, _EXACT = 2e-3, 1e-4, 1e-8  # tolerances of a climb
_PREDICTION_ERROR = 0.3
_POLISH_GAIN = 0.1


def global_maximum(likelihood: Likelihood, start: Floats) -> Point:
    """The highest point found for lags from 0 to `max_lag`. It is no lower than `start`."""
    sample, climber = likelihood.sample, Climber(likelihood)
    start = climber.within_bounds(start)
    knots = _knots(sample, start[LAG])
    known = _sweep(climber, knots, start, _ROUGH)
    lags = np.union1d(_lags_near_teeth(sample), knots)
    treated_events = np.sort(sample.time[sample.event & sample.treated])
    teeth = events_after_onset(treated_events, lags, sample.smoothing)

    for _ in range(_ROUNDS):
        known.sort(key=lambda point: point.lag)
        values = np.array([point.value for point in known])
        parameters = np.array([point.parameters for point in known])
        known_at = np.searchsorted(lags, parameters[:, LAG])
        predicted = _predict(lags, teeth, known_at, values, parameters[:, ACCELERATION])
        promising = _peaks(predicted) & (predicted > values.max() - _PREDICTION_ERROR)
        promising[known_at] = False
        if not promising.any():
            break
        for lag in lags[promising][np.argsort(-predicted[promising])[:_PEAKS_PER_ROUND]]:
            guess = np.array([np.interp(lag, parameters[:, LAG], each) for each in parameters.T])
            known.append(climber.at_lag(lag, guess, _ROUGH))

    best = sorted(known, key=lambda point: -point.value)[:_PEAKS_POLISHED]
    peaks = [
        climber.to_peak(point.parameters, _EXACT)
        for point in best
        if point.value >= best[0].value - _POLISH_GAIN
    ]
    return highest(peaks)


def best_of_restarts(likelihood: Likelihood, start: Floats) -> Point:
    """The global search, run from scattered starts: a small trial has several maxima in α and β."""
    rng = np.random.default_rng(0)  # fixed, so that an estimate depends on the data alone
    spread = _RESTART_SPREAD * np.sqrt(np.diag(rough_covariance(likelihood)))
    starts = start + spread * rng.standard_normal((_RESTARTS, len(start)))
    starts[:, LAG] = np.linspace(0, likelihood.sample.max_lag, _RESTARTS)
    return highest([global_maximum(likelihood, each) for each in starts])


def highest(points: list[Point]) -> Point:
    return max(points, key=lambda point: point.value)


def profile(likelihood: Likelihood, start: Floats) -> list[Point]:
    """The likelihood maximised over α and β, at lags close enough to show every tooth."""
    sample, climber = likelihood.sample, Climber(likelihood)
    start = climber.within_bounds(start)
    evenly = np.linspace(0, sample.max_lag, 201)
    lags = np.unique(np.concatenate([_lags_near_teeth(sample), evenly, [start[LAG]]]))
    return _sweep(climber, lags, start, _CLOSE)


def _sweep(climber: Climber, lags: Floats, start: Floats, tolerance: float) -> list[Point]:
    """The profile at sorted lags, outwards from that of `start`. Each climb begins at the last."""
    middle = int(np.searchsorted(lags, start[LAG]))
    points = [climber.at_lag(lags[middle], start, tolerance)]
    for side in (lags[:middle][::-1], lags[middle + 1 :]):
        points.reverse()
        for lag in side:
            points.append(climber.at_lag(lag, points[-1].parameters, tolerance))
    return points


def _knots(sample: Sample, start_lag: float) -> Floats:
    """Lags with equal numbers of events between them, and more near 0, where the profile bends."""
    event_time = sample.time[sample.event & (sample.time < sample.max_lag)]
    ends = [0.0, sample.max_lag]
    quantiles = np.quantile(np.concatenate([event_time, ends]), np.linspace(0, 1, _KNOTS))
    return np.union1d(quantiles, [quantiles[1] / 4, quantiles[1] / 2, start_lag])


def _lags_near_teeth(sample: Sample) -> Floats:
    """The multiples of η within 5 η of a treated patient's event."""
    teeth = sample.time[sample.event & sample.treated] / sample.smoothing
    centres = np.floor(teeth + 0.49)  # not 0.5, where a change of time unit could tip the rounding
    lags = np.unique(centres[:, None] + np.arange(-5, 6)).astype(float) * sample.smoothing
    return lags[(lags > 0) & (lags < sample.max_lag)]


def _predict(
    lags: Floats, teeth: Floats, known_at: Ints, values: Floats, accelerations: Floats
) -> Floats:
    """The profile at all lags: straight between the known ones, plus the teeth about that line."""

    def straight(known: Floats) -> Floats:
        return np.interp(lags, lags[known_at], known)

    return straight(values) - straight(accelerations) * (teeth - straight(teeth[known_at]))


def _peaks(values: Floats) -> Bools:
    """Where a sequence is at least as high as its neighbours."""
    padded = np.concatenate([[-np.inf], values, [-np.inf]])
    return (values >= padded[:-2]) & (values >= padded[2:])
