"""The true values of estimands, averaged over a large and evenly spread cohort."""

from __future__ import annotations

import math
import re

import numpy as np

from artrial.base.arrays import Floats
from artrial.data.estimates import NAN, Estimate
from artrial.truth.families import EventTimes
from artrial.truth.streams import lattice
from artrial.truth.world import World, regimens


class TrueValues:
    """What each estimate aims at, for the patients the trial would accrue if none dropped out.

    A value is NaN where the scenario gives it no meaning, as for a hazard ratio that varies.
    """

    def __init__(self, world: World, patients: int = 2**18, reference: int = 0) -> None:
        self._world, self._reference = world, reference
        uniforms = lattice(patients)
        entry = world.accrual.time_to_expect(uniforms("entry") * world.accrual.patients, world.unit)
        cohort = world.draw(uniforms, entry, complete=True)
        outcomes = cohort.event if world.endpoint.kind == "binary" else cohort.time
        #: Each arm's and each regimen's outcomes, for the same patients.
        self.outcomes: dict[str, Floats] = dict(
            zip(world.arms, outcomes.T.astype(float), strict=True)
        )
        if second := cohort.second_stage:
            continues = (second.consents & (second.response_time < math.inf))[..., None]
            paths = np.where(continues, second.time, cohort.time[..., None])
            names = regimens(world.arms, world.second_arms)
            self.outcomes |= dict(zip(names, paths.reshape(patients, -1).T, strict=True))
            # An arm by itself means that arm with the second arms shared equally.
            self.outcomes |= {arm: paths[:, k].ravel() for k, arm in enumerate(world.arms)}

    def merits(self, horizon: float) -> list[float]:
        """What ranks the arms: mean survival within the horizon, or the better outcome's rate."""
        if self._world.endpoint.kind == "binary":
            sign = 1 if self._world.endpoint.better == "higher" else -1
            return [sign * self._rate(arm) for arm in self._world.arms]
        return [float(np.minimum(self.outcomes[arm], horizon).mean()) for arm in self._world.arms]

    def effect(self, group: str, reference: str) -> float:
        """The log hazard ratio given the covariates, or the difference in rates."""
        world = self._world
        if world.endpoint.kind == "binary":
            return self._rate(group) - self._rate(reference)
        if np.allclose(self.outcomes[group], self.outcomes[reference], rtol=1e-12, atol=0):
            return 0.0
        hazards = self._log_hazards()
        if hazards is None:
            return NAN
        return float(hazards[world.arms.index(group)] - hazards[world.arms.index(reference)])

    def survival(self, group: str, times: Floats) -> Floats:
        ordered = np.sort(self.outcomes[group])
        return 1 - np.searchsorted(ordered, times, side="right") / len(ordered)

    def of(self, row: Estimate) -> float:
        """The value that a row of Estimates aims at."""
        pair = self._pair(row.group)
        if row.quantity.endswith("_difference") and pair:
            each = row._replace(quantity=row.quantity.removesuffix("_difference"))
            return self.of(each._replace(group=pair[0])) - self.of(each._replace(group=pair[1]))
        if row.quantity == "log_hazard_ratio":
            if pair:
                return self.effect(*pair)
            if self._log_hazards() is not None and row.group in self._world.covariate_names:
                return self._world.scenario.family.effects.get(row.group, 0.0)
        if row.quantity in ("lag", "log_acceleration") and row.group is None:
            return self._delayed_effect(row.quantity)
        return self._of_curve(row) if row.group in self.outcomes else NAN

    def _of_curve(self, row: Estimate) -> float:
        times = self.outcomes[str(row.group)]
        if not math.isnan(row.landmark):
            times = times[times > row.landmark] - row.landmark
        if not len(times):
            return NAN
        if row.quantity in ("survival", "conditional_survival"):
            return float(np.mean(times > row.time))
        if row.quantity == "restricted_mean":
            return float(np.minimum(times, row.time).mean())
        if match := re.fullmatch(r"median_residual_life|residual_life_p([\d.]+)", row.quantity):
            value = np.quantile(times, float(match[1] or 50) / 100, method="inverted_cdf")
            return float(value) if value < math.inf else NAN
        return NAN

    def _delayed_effect(self, quantity: str) -> float:
        """Defined for two arms that differ in nothing but the treated one's acceleration."""
        family, arms = self._world.scenario.family, self._world.arms
        if len(arms) != 2 or self._world.second_arms or not isinstance(family, EventTimes):
            return NAN
        factors, lags = family.each("acceleration", arms, 1), family.each("lag", arms, 0)
        treated = 1 - self._reference
        lag, untreated = lags[treated], self.outcomes[arms[1 - treated]]
        expected = np.minimum(untreated, lag) + factors[treated] * np.maximum(untreated - lag, 0)
        if not np.allclose(self.outcomes[arms[treated]], expected, rtol=1e-9):
            return NAN
        if quantity == "lag":
            return float(lag) if factors[treated] != 1 else NAN
        return math.log(factors[treated])

    def _rate(self, arm: str) -> float:
        """Exact where no covariate or drift moves it."""
        scenario = self._world.scenario
        if hasattr(scenario.family, "probability") and not (
            scenario.covariates_used() or scenario.drift
        ):
            return float(
                scenario.family.each("probability", self._world.arms)[self._world.arms.index(arm)]
            )
        return float(self.outcomes[arm].mean())

    def _log_hazards(self) -> Floats | None:
        world = self._world
        return None if world.second_arms else world.scenario.family.log_hazards(world.arms)

    def _pair(self, group: str | None) -> tuple[str, str] | None:
        """The two sides of a contrast, whose own names may hold " vs "."""
        for split in re.finditer(" vs ", group or ""):
            left, right = str(group)[: split.start()], str(group)[split.end() :]
            if left in self.outcomes and right in self.outcomes:
                return left, right
        return None
