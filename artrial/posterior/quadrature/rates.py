"""The beta-binomial posterior, tabulated on the logit scale, where it is smooth and has no ends."""

import math

import numpy as np

from artrial.base.arrays import Bools, Floats, Ints
from artrial.base.kernels import kernel
from artrial.data.endpoint import Endpoint
from artrial.data.register import ROUNDING, Register
from artrial.posterior.base import ArmSet, Posterior
from artrial.posterior.models import Beta

NODES_PER_SD = 12
DEPTH = 13.0


class RateQuadrature(Posterior):
    """An arm's risk is its rate of the worse outcome."""

    def __init__(self, prior: Beta, arms: int, endpoint: Endpoint) -> None:
        self._prior = np.tile([prior.b, prior.a], (arms, 1))
        self._delay = endpoint.delay or 0.0
        self._worse = int(endpoint.better == "lower")

    def counts(self, register: Register, now: float) -> tuple[Floats, Floats]:
        """Each arm's beta parameters: for the worse outcome, and for the better."""
        columns = register.arm, register.entry, register.time, register.event
        counts = _count(self._prior, *columns, register.size, now, self._delay * (1 - ROUNDING))
        return counts[:, self._worse].copy(), counts[:, 1 - self._worse].copy()

    def lead(
        self,
        register: Register,
        now: float,
        rivals: ArmSet,
        least: float = 0.0,
        most: float = math.inf,
    ) -> list[float]:
        return _lead(*self.counts(register, now), rivals, float(least), float(most)).tolist()

    def effects(self, register: Register, now: float, reference: int) -> tuple[Floats, Floats]:
        a, b = self.counts(register, now)
        mean = a / (a + b)
        variance = mean * (1 - mean) / (a + b + 1)
        sd = np.sqrt(variance + variance[reference])
        sd[reference] = 0.0
        return mean - mean[reference], sd


@kernel
def _count(
    prior: Floats,
    arm: Ints,
    entry: Floats,
    time: Floats,
    event: Bools,
    size: int,
    now: float,
    delay: float,
) -> Floats:
    """An early event waits for its delay like any other outcome, or events would be overcounted."""
    counts = prior.copy()
    for patient in range(size):
        if now - entry[patient] >= delay if event[patient] else time[patient] >= delay:
            counts[arm[patient], int(event[patient])] += 1
    return counts


@kernel
def _log_density(a: float, b: float, logit: float) -> float:
    return a * logit - (a + b) * (max(logit, 0.0) + math.log1p(math.exp(-abs(logit))))


@kernel
def _lead(a: Floats, b: Floats, rivals: int, least: float, most: float) -> Floats:
    arms = len(a)
    spacing, low, high = 1 / NODES_PER_SD, np.empty(arms), np.empty(arms)
    for arm in range(arms):
        mode, sd = math.log(a[arm] / b[arm]), math.sqrt(1 / a[arm] + 1 / b[arm])
        floor = _log_density(a[arm], b[arm], mode) - DEPTH
        spacing, low[arm], high[arm] = min(spacing, sd / NODES_PER_SD), mode, mode
        while _log_density(a[arm], b[arm], low[arm]) > floor:
            low[arm] -= sd / 2
        while _log_density(a[arm], b[arm], high[arm]) > floor:
            high[arm] += sd / 2

    # Each arm has its own run of cells on one grid. tails[arm][i] lies above cell i's lower edge.
    tails = []
    for arm in range(arms):
        low[arm] = math.floor(low[arm] / spacing) * spacing
        peak = _log_density(a[arm], b[arm], math.log(a[arm] / b[arm]))
        tail = np.zeros(int((high[arm] - low[arm]) / spacing) + 2)
        for cell in range(len(tail) - 2, -1, -1):
            logit = low[arm] + (cell + 0.5) * spacing
            tail[cell] = tail[cell + 1] + math.exp(_log_density(a[arm], b[arm], logit) - peak)
        tails.append(tail / tail[0])

    chances = np.zeros(arms)
    for arm in range(arms):
        for cell in range(len(tails[arm]) - 1):
            logit = low[arm] + (cell + 0.5) * spacing
            nearest, farthest = _shifted(logit, least), _shifted(logit, most)
            term = tails[arm][cell] - tails[arm][cell + 1]
            for rival in range(arms):
                if rival != arm and rivals >> rival & 1:
                    above = _tail_at(tails[rival], (nearest - low[rival]) / spacing)
                    term *= above - _tail_at(tails[rival], (farthest - low[rival]) / spacing)
            chances[arm] += term
    return chances


@kernel
def _shifted(logit: float, margin: float) -> float:
    """The logit of a rate that is `margin` higher."""
    if margin == 0 or margin == math.inf:
        return logit + margin
    rate = 1 / (1 + math.exp(-logit)) + margin
    return math.log(rate / (1 - rate)) if 0 < rate < 1 else math.copysign(math.inf, margin)


@kernel
def _tail_at(tail: Floats, position: float) -> float:
    if not 0 < position < len(tail) - 1:
        return 1.0 if position <= 0 else 0.0
    cell = int(position)
    return tail[cell] + (position - cell) * (tail[cell + 1] - tail[cell])
