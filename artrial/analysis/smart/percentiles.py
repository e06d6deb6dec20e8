"""A percentile of residual life under one regimen, and formulas for how uncertain it is.

Equation numbers are those of Kidwell, Ko and Wahed (2014). The landmark is t₀, and τ = t₀ + θ is
the first time at which survival is below `left` times its value at t₀.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from artrial.analysis.smart.curves import SurvivorCount, pa_survival
from artrial.analysis.smart.inverse_weighted import case_weights, contributions
from artrial.analysis.smart.outcome import Outcome
from artrial.analysis.smart.regimens import Regimen
from artrial.analysis.smart.risk_set import weighted_hazard, wrse
from artrial.base.arrays import Floats


def survival_curve(regimen: Regimen, method: str) -> Floats:
    """The curve that this method inverts, on the cohort's grid."""
    return (
        np.exp(-weighted_hazard(regimen)[0].cumsum()) if method == "wrse" else pa_survival(regimen)
    )


def crossing_times(regimen: Regimen, survival: Floats, landmarks: Floats, left: float) -> Floats:
    """Equation 2: τ for each landmark, or infinity if it is not reached before the limit."""
    grid = regimen.cohort.grid
    at_landmark = np.append(1.0, survival)[grid.searchsorted(landmarks, side="right")]
    target = left * at_landmark * (1 - 1e-12)  # An exact tie must not count as "below".
    times = np.append(grid, np.inf)[(-survival).searchsorted(-target, side="right")]
    reached = (times < regimen.cohort.limit) & case_weights(regimen).any()
    return np.where(reached, times, np.inf)


@dataclass(frozen=True)
class Percentile:
    """One percentile that the data reach. Its methods give influence values, or an interval."""

    regimen: Regimen
    survival: Floats
    landmark: float
    left: float
    crossing: float  #: τ

    def ldt(self) -> Floats:
        """Equations 5 and 7, which allow for the estimation of the censoring weights."""
        cohort = self.regimen.cohort
        terms = cohort.weight * contributions(cohort, self._estimating_function)
        return terms / (self._density * len(cohort))

    def sandwich(self) -> Floats:
        """Equation 9, which treats the censoring weights as known."""
        cohort = self.regimen.cohort
        terms = cohort.weight * cohort.censoring_weight * self._estimating_function
        return terms / (self._density * math.sqrt(len(cohort) * case_weights(self.regimen).sum()))

    def wrse(self) -> Floats:
        """The delta method on the WRSE curve, with a density corrected at the ends of follow-up."""
        later, earlier = (wrse(self.regimen, Outcome(t)) for t in (self.crossing, self.landmark))
        end = min(self.regimen.known_until, self.regimen.cohort.grid[-1])
        inside = sum(
            math.erf(room / self._bandwidth / math.sqrt(2)) / 2
            for room in (self.crossing, end - self.crossing)
        )
        return (later.influence - self.left * earlier.influence) * inside / self._density

    def inversion(self, z: float) -> tuple[float, float]:
        """The range of θ for which S(t₀ + θ) − left·S(t₀) is within z standard errors of zero."""
        cohort, survivors = self.regimen.cohort, SurvivorCount(self.regimen)
        start = self.left * contributions(
            cohort, self.regimen.weight * (cohort.time > self.landmark)
        )
        gap = survivors.count - cohort.weight @ start
        mean, squared = gap / len(cohort), cohort.weight**2
        variance = (
            survivors.squares()
            - 2 * survivors.products(start)
            + squared @ start**2
            - 2 * mean * (survivors.products(np.ones(len(cohort))) - squared @ start)
            + mean**2 * squared.sum()
        )
        first = cohort.grid.searchsorted(self.landmark, side="right") - 1
        kept = np.flatnonzero((gap**2 <= z**2 * variance) & (np.arange(len(gap)) >= first))
        steps = np.append(cohort.grid, np.inf)
        lower = float(steps[kept].min(initial=self.crossing))
        upper = float(steps[kept + 1].max(initial=self.crossing))
        return max(lower - self.landmark, 0.0), (
            upper - self.landmark if upper < cohort.limit else math.inf
        )

    def density_from_limit(self) -> float:
        """The share of the density at τ that is owed to survivors heaped at the limit."""
        cohort = self.regimen.cohort
        return float(self._kernel_terms[cohort.grid > cohort.limit].sum() / self._density)

    @cached_property
    def has_density(self) -> bool:
        """Whether the times vary enough for a kernel estimate."""
        return self._bandwidth > 1e-9 * self.crossing

    @cached_property
    def _estimating_function(self) -> Floats:
        time = self.regimen.cohort.time
        return self.regimen.weight * ((time > self.crossing) - self.left * (time > self.landmark))

    @cached_property
    def _mass(self) -> Floats:
        return -np.diff(self.survival, prepend=1.0)

    @cached_property
    def _bandwidth(self) -> float:
        """The normal reference rule, with any survivors placed at the last time."""
        cohort, mass = self.regimen.cohort, self._mass.copy()
        mass[-1] += self.survival[-1]
        spread = math.sqrt(mass @ (cohort.grid - mass @ cohort.grid) ** 2)
        return 1.06 * spread * len(cohort) ** -0.2

    @cached_property
    def _kernel_terms(self) -> Floats:
        distance = (self.regimen.cohort.grid - self.crossing) / self._bandwidth
        return self._mass * np.exp(-(distance**2) / 2) / (self._bandwidth * math.sqrt(2 * math.pi))

    @cached_property
    def _density(self) -> float:
        return float(self._kernel_terms.sum())
