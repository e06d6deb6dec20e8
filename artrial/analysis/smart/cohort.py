"""The patients of one first-stage arm, and the running sums that every estimator is made of.

In the papers' symbols, U is `time`, Δ is `event`, r is `second_time` and K is the chance of
remaining uncensored. Every sum is weighted by ω, which is 1 unless allocation was adaptive.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from artrial.base.arrays import Bools, Floats, Ints
from artrial.data.ties import latest


def ratio(numerator: Floats, denominator: Floats) -> Floats:
    """The quotient, and zero where the denominator is not positive."""
    return numerator / np.where(denominator > 0, denominator, np.inf)


def sum_before(values: Floats) -> Floats:
    """Element k is the sum of values[:k]. There is one more element than in `values`."""
    sums = np.zeros((len(values) + 1, *values.shape[1:]))
    values.cumsum(axis=0, out=sums[1:])
    return sums


def sum_from(values: Floats) -> Floats:
    """Element k is the sum of values[k:]. There is one more element than in `values`."""
    return sum_before(values[::-1])[::-1]


@dataclass(frozen=True, kw_only=True, eq=False)
class Cohort:
    """One arm's patients. Arrays have one element per patient, or one per time of `grid`."""

    arm: str
    grid: Floats  #: increasing times, which include every follow-up time
    time: Floats
    event: Bools
    weight: Floats  #: ω, with mean 1
    stratum: Ints  #: which second randomization the patient had, or -1 for none
    second_arm: Ints
    second_probability: Floats
    second_time: Floats | None  #: None where the data lack these times
    covariates: Floats  #: known by the second randomization
    baseline: Floats  #: covariates known at entry
    chance_varies: bool  #: whether the patients are known to have had different chances of this arm
    limit: float = math.inf  #: L, if follow-up has been restricted

    def __len__(self) -> int:
        return len(self.time)

    def restricted(self, limit: float) -> Cohort:
        """Follow-up cut at `limit`. Those then alive become complete cases, just beyond it."""
        if math.isinf(limit):
            return self
        alive = (self.time > limit) | ((self.time == limit) & ~self.event)
        beyond = np.nextafter(limit, math.inf)
        too_late = False if self.second_time is None else self.second_time > latest(limit)
        return replace(
            self,
            grid=np.append(self.grid[self.grid <= limit], beyond),
            time=np.where(alive, beyond, self.time),
            event=self.event | alive,
            stratum=np.where(too_late, -1, self.stratum),
            limit=limit,
        )

    @cached_property
    def position(self) -> Ints:
        """Where in the grid each patient's follow-up ends."""
        return self.grid.searchsorted(self.time)

    @cached_property
    def switch(self) -> Ints:
        """The first position at which each patient is in the second stage, or has left."""
        assert self.second_time is not None
        switch, rerandomized = self.position + 1, self.stratum >= 0
        switch[rerandomized] = self.grid.searchsorted(self.second_time[rerandomized])
        return switch

    def sum_at(self, values: Floats | Bools) -> Floats:
        """Σ ω·values over patients with U = u, at each time u."""
        return np.bincount(self.position, self.weight * values, len(self.grid)).astype(float)

    def sum_beyond(self, values: Floats | Bools) -> Floats:
        """Σ ω·values over patients with U > u."""
        return sum_from(self.sum_at(values))[1:]

    def sum_waiting(self, values: Floats | Bools) -> Floats:
        """Σ ω·values over patients who are at risk at u and not yet re-randomized."""
        leaving = np.bincount(self.switch, self.weight * values, len(self.grid) + 1)
        return sum_from(leaving.astype(float))[1:-1]

    def sum_at_risk(self, values: Floats, before: float | Floats = 1.0) -> Floats:
        """Σ ω·values over patients with U ≥ u, counting `before` until the second randomization."""
        return sum_from(self.sum_at(values))[:-1] - self.sum_waiting(values - before)

    @cached_property
    def remaining(self) -> Floats:
        """Y⁺(u): those followed beyond each time."""
        return self.sum_beyond(np.ones(len(self)))

    @cached_property
    def censoring_hazard(self) -> Floats:
        """λ(u). Deaths at a tied time come first, and so are not at risk of censoring."""
        censored = self.sum_at(~self.event)
        return ratio(censored, censored + self.remaining)

    @cached_property
    def uncensored(self) -> Floats:
        """K: element k is its value just before grid time k, and element k + 1 its value at it."""
        return np.append(1.0, np.cumprod(1 - self.censoring_hazard))

    @cached_property
    def censoring_weight(self) -> Floats:
        """w = Δ/K(U−)."""
        return ratio(self.event.astype(float), self.uncensored[self.position])

    def censoring_integral(self, function: Floats, since: Ints | None = None) -> Floats:
        """Σ function(u)·dM(u) for each patient's censoring martingale, from position `since`."""
        censored = ~self.event
        end = self.position + censored
        expected = sum_before(function * self.censoring_hazard)
        whole = censored * function[self.position] - expected[end]
        return whole if since is None else np.where(since < end, whole + expected[since], 0.0)

    def death_integral(
        self, function: Floats, hazard: Floats, values: Floats, before: float | Floats = 1.0
    ) -> Floats:
        """Σ function(u)·(dN(u) − Y(u)·hazard(u)) for each patient, weighted as in `sum_at_risk`."""
        expected = sum_before(function * hazard)
        whole = self.event * function[self.position] - expected[self.position + 1]
        return values * whole + (values - before) * expected[self.switch]
