"""The piecewise-exponential posterior. Given the other parameters, each hazard is gamma."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from artrial.base.arrays import Bools, Floats, Ints
from artrial.base.kernels import tight_kernel
from artrial.data.register import Register
from artrial.posterior.draws import Sample, SampledPosterior
from artrial.posterior.parameters import Parameters
from artrial.posterior.posterior import FittedPosterior
from artrial.posterior.priors import log_gammas
from artrial.posterior.regression import Regression
from artrial.posterior.sampled.counts import Counts, Points, points_for, weighted
from artrial.posterior.sampled.gammas import hazard_draws, standard_gammas
from artrial.posterior.sampled.importance import normalised
from artrial.posterior.sampled.spells import add_spell

#: For arms that are independent, where every point of one meets every point of another.
INDEPENDENT_POINTS = 2048


class Data(NamedTuple):
    """The likelihood's part of Counts, and the events of each hazard."""

    events: Floats
    covariates: Floats
    kind: Ints
    design: Floats
    exposure: Floats
    deaths: Floats


class PiecewisePoints(SampledPosterior, FittedPosterior):
    """θ is the log hazards, the covariates' effects, any log hazard ratios, and the steps.

    `parameters` takes the number of steps. `lengths` is how much of each piece lies within the
    window over which arms are compared, or None if their hazards are proportional.
    """

    def __init__(
        self,
        regression: Regression,
        parameters: Callable[[int], Parameters],
        starts: Floats,
        lengths: Floats | None,
    ) -> None:
        self._regression, self._parameters = regression, parameters
        self._starts, self._lengths = starts, lengths
        self._choices = functools.cache(lambda steps: list(parameters(steps).choices()))
        structure, cell = regression.structure, np.arange(regression.cells)
        self._arms = len(structure.arms)
        self._sign = -1.0 if structure.endpoint.better == "higher" else 1.0
        #: Each cell's set of hazards, and the log hazard ratio that multiplies them.
        self._baseline = cell if lengths is not None else cell // self._arms
        has_ratio = (cell % self._arms != structure.reference) & (lengths is None)
        self._ratio = np.eye(len(cell))[:, has_ratio]
        self._kinds = functools.cache(self._describe_kinds)
        self._hazards = parameters(0).place("hazards").stop
        self._priors = [[part.density() for part in mixture] for mixture in parameters(0).priors]

    def sample(self, register: Register, now: float) -> Sample:
        data, shape = self._data(register, now), (self._regression.groups, self._arms, -1)
        if self._is_independent(data):
            risks = self._within_window(self._independent(data))
            return Sample(risks.reshape(shape), blocks=list(range(self._arms)))
        each, log_weights = [], []
        for points, shapes in self._points(register, data):
            first, size = data.covariates.shape[1], len(points.log_weight)
            if self._lengths is None:
                ratios = points.theta[first : first + self._ratio.shape[1]]
                each.append(self._sign * self._ratio @ ratios)
            else:
                others = len(points.theta) - first
                gammas = [standard_gammas(a, at, size) for at, a in enumerate(shapes, others)]
                each.append(self._within_window(gammas / points.rates))
            log_weights.append(points.log_weight)
        return Sample(np.hstack(each).reshape(shape), normalised(np.concatenate(log_weights)))

    def parameter_draws(
        self, register: Register, now: float, count: int, random: np.random.Generator
    ) -> Floats:
        data = self._data(register, now)
        if self._is_independent(data) and len(self._choices(0)) == 1:
            (prior,) = self._choices(0)
            shapes = np.tile(prior.events + data.deaths, (count, 1))
            rates = prior.exposure + data.exposure.sum(axis=1)
            return log_gammas(shapes, None, random) - np.log(rates)
        if self._is_independent(data):
            picks = random.integers(INDEPENDENT_POINTS, size=(count, self._hazards))
            return np.log(np.take_along_axis(self._independent(data).T, picks, 0))
        found = self._points(register, data, 4 * count)
        theta, log_weight, rates = map(np.hstack, zip(*(item for item, _ in found), strict=True))
        chosen = random.choice(len(log_weight), count, p=normalised(log_weight))
        shapes = np.array([shapes for _, shapes in found])[chosen * len(found) // len(log_weight)]
        hazards = log_gammas(shapes, None, random) - np.log(rates[:, chosen].T)
        return np.hstack([hazards, theta[:, chosen].T])

    def _is_independent(self, data: Data) -> bool:
        return self._lengths is not None and not len(data.events)

    def _independent(self, data: Data) -> Floats:
        """By hazard and point, where no parameter is shared."""
        totals = zip(data.deaths.tolist(), data.exposure.sum(axis=1).tolist(), strict=True)
        return np.array(
            [
                hazard_draws(self._priors[at], deaths, exposure, at, INDEPENDENT_POINTS)
                for at, (deaths, exposure) in enumerate(totals)
            ]
        )

    def _within_window(self, hazards: Floats) -> Floats:
        """Each cell's risk: the logarithm of its cumulative hazard at the window's end."""
        assert self._lengths is not None
        by_cell = hazards.reshape(self._regression.cells, len(self._starts), -1)
        return self._sign * np.log(self._lengths @ by_cell + 1e-300)

    def _points(
        self, register: Register, data: Data, least: int | None = None
    ) -> list[tuple[Points, list[float]]]:
        """Under each part of the prior: weighted points, and the shapes of the hazards' gammas."""
        hazards, rest = slice(self._hazards), slice(self._hazards, None)
        first, ratios = data.covariates.shape[1], self._ratio.shape[1]
        compared = np.eye(ratios, len(data.events) - first)
        size = points_for(ratios + bool(first) if self._lengths is None else self._hazards)
        size = size if least is None else max(1024, 1 << (least - 1).bit_length())
        found = []
        for prior in self._choices(self._regression.steps(register)):
            shapes = prior.events[hazards] + data.deaths
            normal = prior.mean[rest], np.diag(prior.precision[rest])
            points = weighted(
                Counts(*data[:-1], shapes, prior.exposure[hazards], *normal), compared, size
            )
            points.log_weight[:] += np.sum(prior.constant) + gammaln(shapes).sum()
            found.append((points, shapes.tolist()))
        return found

    def _data(self, register: Register, now: float) -> Data:
        """Without covariates, all patients of one kind, a period and a cell, are one row."""
        regression, rows = self._regression, slice(register.size)
        design, its_baseline = self._kinds(regression.steps(register))
        kind, event = regression.cell(register), register.event[rows]
        if regression.periods:
            kind += regression.period(register.entry[rows]) * regression.cells
        covariates, row, kinds = np.zeros((len(design), 0)), kind, np.arange(len(design))
        if regression.effects:
            covariates = regression.covariates(register)[rows]
            row = np.arange(len(kind))
            kinds = kind
        exposure, deaths = np.zeros((self._hazards, len(kinds))), np.zeros(self._hazards)
        time = register.follow_up(now)
        _add_up(time, event, its_baseline[kind], row, self._starts, exposure, deaths)
        events = np.bincount(kind, event, len(design)) @ design
        if regression.effects:
            events = np.append(event @ covariates, events)
        return Data(events, covariates, kinds, design, exposure, deaths)

    def _describe_kinds(self, steps: int) -> tuple[Floats, Ints]:
        """Each kind's multipliers of the log hazard ratios and steps, and its set of hazards."""
        regression = self._regression
        period, cell = np.divmod(np.arange((steps + 1) * regression.cells), regression.cells)
        design = np.hstack([self._ratio[cell], regression.stairs(period, steps)])
        return design, self._baseline[cell]


@tight_kernel
def _add_up(
    time: Floats,
    event: Bools,
    baseline: Ints,
    row: Ints,
    starts: Floats,
    exposure: Floats,
    deaths: Floats,
) -> None:
    """Time at risk by hazard and row, and events by hazard."""
    for patient in range(len(time)):
        first = baseline[patient] * len(starts)
        at_risk = exposure[first:, row[patient]]
        add_spell(deaths[first:], at_risk, starts, time[patient], event[patient])
