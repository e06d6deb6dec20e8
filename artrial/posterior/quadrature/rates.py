"""Independent beta posteriors, tabulated on the logit scale, where they have no ends."""

import math

import numpy as np

from artrial.base.arrays import Bools, Floats, Ints
from artrial.base.kernels import kernel, step
from artrial.data.register import Register
from artrial.data.ties import ROUNDING
from artrial.posterior.parameters import Parameters
from artrial.posterior.posterior import ArmSet, Effects, FittedPosterior
from artrial.posterior.priors import log_gammas
from artrial.posterior.quadrature import questions
from artrial.posterior.quadrature.intervals import with_intervals
from artrial.posterior.quadrature.questions import CELL, LEAST, MOST, RIVALS
from artrial.posterior.regression import Regression

NODES_PER_SD = 12
DEPTH = 13.0
#: A part of a mixture with less weight than this is not tabulated.
NEGLIGIBLE = 1e-7
# A table of posteriors has these planes, each by arm and part. A counts the outcome, B its absence.
WEIGHT, A, B = range(3)


class RateQuadrature(FittedPosterior):
    """An arm's risk is its rate of the worse outcome."""

    def __init__(self, regression: Regression, parameters: Parameters) -> None:
        prior, endpoint = parameters.padded(), regression.structure.endpoint
        parts = slice(max(map(len, parameters.priors)))
        table = np.array([prior.constant, prior.events, prior.trials - prior.events])[..., parts]
        shape = 3, regression.groups, len(regression.structure.arms), -1
        self._priors = np.ascontiguousarray(table.reshape(shape).swapaxes(0, 1))
        self._delay = (endpoint.delay or 0.0) * (1 - ROUNDING)
        self._as_risk = [WEIGHT, A, B] if endpoint.better == "lower" else [WEIGHT, B, A]

    def lead(
        self,
        register: Register,
        now: float,
        rivals: ArmSet,
        least: float = 0.0,
        most: float = math.inf,
        subgroup: int = 0,
    ) -> list[float]:
        table = self._table(register, now, subgroup)[self._as_risk]
        asked = questions.of_each_arm(table.shape[1], 0, rivals, least, most)
        return _answer(table, asked).tolist()

    def effects(self, register: Register, now: float, reference: int, subgroup: int = 0) -> Effects:
        weight, a, b = table = self._table(register, now, subgroup)[self._as_risk]
        each = a / np.maximum(a + b, 1e-300)
        mean = (weight * each).sum(axis=1)
        spread = each * (1 - each) / (a + b + 1) + np.square(each - mean[:, None])
        variance = (weight * spread).sum(axis=1)
        sd = np.sqrt(variance + variance[reference])
        sd[reference] = 0.0
        return with_intervals(
            (mean - mean[reference]).tolist(),
            sd.tolist(),
            lambda probes: _answer(table, questions.at_most(probes, 0, reference)).tolist(),
        )

    def parameter_draws(
        self, register: Register, now: float, count: int, random: np.random.Generator
    ) -> Floats:
        tables = [self._table(register, now, subgroup) for subgroup in range(len(self._priors))]
        logits = []
        for weight, a, b in np.concatenate(tables, axis=1).swapaxes(0, 1):
            part = random.choice(len(weight), count, p=weight)
            logits.append(log_gammas(a[part], count, random) - log_gammas(b[part], count, random))
        return np.array(logits).T

    def _table(self, register: Register, now: float, subgroup: int) -> Floats:
        is_pooled = len(self._priors) == 1
        columns = register.arm, register.subgroup, register.entry, register.time, register.event
        prior, wanted = (self._priors[0], -1) if is_pooled else (self._priors[subgroup], subgroup)
        return _update(prior, *columns, register.size, wanted, now, self._delay)


@kernel
def _update(
    prior: Floats,
    arm: Ints,
    subgroup: Ints,
    entry: Floats,
    time: Floats,
    event: Bools,
    size: int,
    wanted: int,
    now: float,
    delay: float,
) -> Floats:
    """An early event waits for its delay like any other outcome, or events would be overcounted."""
    table = prior.copy()
    arms, parts = table.shape[1:]
    for patient in range(size):
        is_due = now - entry[patient] >= delay if event[patient] else time[patient] >= delay
        if is_due and (wanted < 0 or subgroup[patient] == wanted):
            for part in range(parts):
                table[A if event[patient] else B, arm[patient], part] += 1
    for cell in range(arms):  # WEIGHT has held each prior's constant, and takes its likelihood.
        highest, total = -math.inf, 0.0
        for part in range(parts):
            a, b = table[A, cell, part] + 1e-300, table[B, cell, part] + 1e-300
            table[WEIGHT, cell, part] += math.lgamma(a) + math.lgamma(b) - math.lgamma(a + b)
            highest = max(highest, table[WEIGHT, cell, part])
        for part in range(parts):
            table[WEIGHT, cell, part] = math.exp(table[WEIGHT, cell, part] - highest)
            total += table[WEIGHT, cell, part]
        for part in range(parts):
            table[WEIGHT, cell, part] /= total
    return table


@kernel
def _answer(table: Floats, asked: Floats) -> Floats:
    arms, parts = table.shape[1:]
    spacing = 1 / NODES_PER_SD
    for arm in range(arms):
        for part in range(parts):
            if table[WEIGHT, arm, part] > NEGLIGIBLE:
                sd = math.sqrt(1 / table[A, arm, part] + 1 / table[B, arm, part])
                spacing = min(spacing, sd / NODES_PER_SD)

    # Each arm has its own run of cells on one grid. tails[arm][i] lies above cell i's lower edge.
    tails, low = [], np.empty(arms)
    for arm in range(arms):
        low[arm], tail = _tabulate(table, arm, spacing)
        tails.append(tail)

    chances = np.zeros(len(asked))
    for row in range(len(asked)):
        arm, rivals = int(asked[row, CELL]), int(asked[row, RIVALS])
        own = tails[arm]
        for cell in range(len(own) - 1):
            logit = low[arm] + (cell + 0.5) * spacing
            nearest = _shifted(logit, asked[row, LEAST])
            farthest = _shifted(logit, asked[row, MOST])
            term = own[cell] - own[cell + 1]
            for rival in range(arms):
                if rival != arm and rivals >> rival & 1:
                    above = _tail_at(tails[rival], (nearest - low[rival]) / spacing)
                    term *= above - _tail_at(tails[rival], (farthest - low[rival]) / spacing)
            chances[row] += term
    return chances


@kernel
def _tabulate(table: Floats, arm: int, spacing: float) -> tuple[float, Floats]:
    """The lowest logit of an arm's cells, and the chance of lying above each one's lower edge."""
    low, high = math.inf, -math.inf
    for part in range(table.shape[2]):
        if table[WEIGHT, arm, part] > NEGLIGIBLE:
            low = min(low, _end(table[A, arm, part], table[B, arm, part], -1))
            high = max(high, _end(table[A, arm, part], table[B, arm, part], 1))
    low = math.floor(low / spacing) * spacing
    tail = np.zeros(int((high - low) / spacing) + 2)
    for part in range(table.shape[2]):
        weight, a, b = table[WEIGHT, arm, part], table[A, arm, part], table[B, arm, part]
        if weight > NEGLIGIBLE:
            constant = math.log(weight) + math.lgamma(a + b) - math.lgamma(a) - math.lgamma(b)
            for cell in range(len(tail) - 1):
                tail[cell] += math.exp(constant + _log_density(a, b, low + (cell + 0.5) * spacing))
    for cell in range(len(tail) - 2, -1, -1):
        tail[cell] += tail[cell + 1]
    for cell in range(len(tail) - 1, -1, -1):
        tail[cell] /= tail[0]
    return low, tail


@step
def _end(a: float, b: float, direction: int) -> float:
    """The logit on one side of the mode at which the density has fallen by e^DEPTH."""
    logit, sd = math.log(a / b), math.sqrt(1 / a + 1 / b)
    floor = _log_density(a, b, logit) - DEPTH
    while _log_density(a, b, logit) > floor:
        logit += direction * sd / 2
    return logit


@step
def _log_density(a: float, b: float, logit: float) -> float:
    return a * logit - (a + b) * (max(logit, 0.0) + math.log1p(math.exp(-abs(logit))))


@step
def _shifted(logit: float, margin: float) -> float:
    """The logit of a rate that is `margin` higher."""
    if margin == 0 or margin == math.inf:
        return logit + margin
    rate = 1 / (1 + math.exp(-logit)) + margin
    return math.log(rate / (1 - rate)) if 0 < rate < 1 else math.copysign(math.inf, margin)


@step
def _tail_at(tail: Floats, position: float) -> float:
    if not 0 < position < len(tail) - 1:
        return 1.0 if position <= 0 else 0.0
    cell = int(position)
    return tail[cell] + (position - cell) * (tail[cell + 1] - tail[cell])
