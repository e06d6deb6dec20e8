"""The true values of estimands, averaged over a large and evenly spread cohort."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from artrial.base.arrays import Floats
from artrial.data.cohort import Cohort
from artrial.data.estimates import NAN, Estimate
from artrial.data.structure import Regimen
from artrial.truth.families import Bernoulli, EventTimes
from artrial.truth.lattice import lattice
from artrial.truth.proportional import log_hazard_ratio, score_is_log_hazard
from artrial.truth.world import World


class Outcomes:
    """A group's outcomes: of one treatment, or of several that the same patients share out."""

    def __init__(self, paths: Sequence[Floats], shares: Sequence[float] = (1.0,)) -> None:
        self.paths, self._shares = paths, np.array(shares)

    def mean(self, horizon: float = math.inf) -> float:
        return float(self._shares @ [np.minimum(path, horizon).mean() for path in self.paths])

    def survival(self, times: Floats) -> Floats:
        ended = [path.searchsorted(times, side="right") / len(path) for path in self._ordered]
        return 1 - self._shares @ ended

    def quantile(self, share: float, beyond: float = -math.inf) -> float:
        """Of the times that exceed `beyond`. It is NaN if none does."""
        times = np.concatenate(self._ordered)
        times = np.sort(times[times > beyond], kind="stable")
        left = self.survival(np.array([beyond])).item() * (1 - share)
        return times.item(np.argmax(self.survival(times) <= left + 1e-12)) if len(times) else NAN

    def resembles(self, other: Outcomes, until: float) -> bool:
        """Whether the two are the same in distribution, but for rounding."""
        times = np.concatenate(
            [path[:: 1 + len(path) // 512] for path in self._ordered + other._ordered]
        )
        times = np.append(times[times < until], min(until, 1e300)) * (1 + 1e-9)
        return bool(np.abs(self.survival(times) - other.survival(times)).max() < 1e-9)

    @cached_property
    def _ordered(self) -> list[Floats]:
        return [np.sort(path) for path in self.paths]


class TrueValues:
    """What each estimate aims at, for the patients the trial would accrue if none dropped out.

    A value is NaN where the scenario gives it no meaning, as for a hazard ratio that varies. In a
    two-stage trial an arm is its regimens in the given `shares`. Without them it has no truth of
    its own, unless its regimens are all alike.
    """

    def __init__(
        self,
        world: World,
        patients: int = 2**18,
        *,
        subgroup: int | None = None,
        shares: Sequence[float] | None = None,
    ) -> None:
        self._world, self._subgroup = world, subgroup
        self._structure = structure = world.structure
        self._is_binary = structure.endpoint.kind == "binary"
        uniforms = lattice(patients)
        cohort = world.draw(
            uniforms, world.spread_entries(uniforms), complete=True, subgroup=subgroup
        )
        #: Of each arm and each regimen, for the same patients.
        self.outcomes: dict[str, Outcomes] = {}
        if not structure.options:
            columns = np.ascontiguousarray(
                (cohort.event if self._is_binary else cohort.time).T, float
            )
            self.outcomes = {
                arm: Outcomes([each]) for arm, each in zip(structure.arms, columns, strict=True)
            }
            return
        second = cohort.second_stage
        assert second is not None
        goes_on, responded = second.wait < math.inf, second.response_time <= second.wait
        #: The share of each first arm's patients who are re-randomized, as responders and as not.
        self.rerandomized = [
            (goes_on & each).mean(axis=0).tolist() for each in (responded, ~responded)
        ]
        paths = [_followed(cohort, regimen) for regimen in structure.regimens]
        for regimen, path in zip(structure.regimens, paths, strict=True):
            self.outcomes[regimen.name] = Outcomes([path])
        for arm, name in enumerate(structure.arms):
            own = [at for at, regimen in enumerate(structure.regimens) if regimen.arm == arm]
            first, *others = (structure.regimens[at].name for at in own)
            if all(self.are_alike(first, other) for other in others):
                self.outcomes[name] = self.outcomes[first]
            elif shares is not None:
                self.outcomes[name] = Outcomes(
                    [paths[at] for at in own], [shares[at] for at in own]
                )

    def merit(self, group: str, horizon: float) -> float:
        """What ranks groups, the highest first: mean survival within the horizon, or the rate."""
        is_wanted = self._structure.endpoint.better == "higher"
        if self._is_binary:
            return self._rate(group) * (1 if is_wanted else -1)
        return self.outcomes[group].mean(horizon) * (-1 if is_wanted else 1)

    def best_regimen(self, arm: str, horizon: float) -> float:
        """The merit of the best regimen that starts with an arm."""
        first = self._structure.arms.index(arm)
        return max(
            self.merit(each.name, horizon) for each in self._structure.regimens if each.arm == first
        )

    def are_alike(self, group: str, other: str) -> bool:
        """Whether two groups' outcomes have one distribution, for as long as anyone is followed."""
        if self._is_binary:
            return self._rate(group) == self._rate(other)
        if group not in self.outcomes or other not in self.outcomes:
            return False
        return self.outcomes[group].resembles(self.outcomes[other], self._structure.endpoint.cap)

    def effect(self, group: str, reference: str) -> float:
        """The log hazard ratio given the covariates, or the difference in rates."""
        world, arms = self._world, self._structure.arms
        if self._is_binary:
            return self._rate(group) - self._rate(reference)
        if group == reference or self.are_alike(group, reference):
            return 0.0
        if self._structure.options:
            return NAN
        scores = (
            (0.0, -1.0, 1.0) if world.scenario.covariates_used() or world.scenario.drift else (0.0,)
        )
        families = world.families if self._subgroup is None else [world.families[self._subgroup]]
        first, *others = (
            log_hazard_ratio(family, arms, arms.index(group), arms.index(reference), scores)
            for family in families
        )
        return first if all(math.isclose(first, other, abs_tol=1e-8) for other in others) else NAN

    def survival(self, group: str, times: Floats) -> Floats:
        return self.outcomes[group].survival(times)

    def of(self, row: Estimate) -> float:
        """The value that a row of Estimates aims at."""
        pair, world = self.pair(row.group), self._world
        if row.quantity.endswith("_difference") and pair:
            each = row._replace(quantity=row.quantity.removesuffix("_difference"))
            return self.of(each._replace(group=pair[0])) - self.of(each._replace(group=pair[1]))
        if row.quantity.endswith("cumulative_hazard_ratio") and pair:
            return self._cumulative_hazard_ratio(row, *pair)
        if row.quantity == "log_hazard_ratio":
            if pair:
                return self.effect(*pair)
            if row.group in world.covariate_names and self._covariates_are_proportional:
                return world.scenario.family.effects.get(row.group, 0.0)
        if row.quantity in ("lag", "log_acceleration") and row.group is None:
            return self._delayed_effect(row.quantity)
        return self._of_curve(row) if row.group in self.outcomes else NAN

    def pair(self, group: str | None) -> tuple[str, str] | None:
        """The two sides of a contrast, whose own names may hold " vs "."""
        known = {*self._structure.arms, *self.outcomes}
        for split in re.finditer(" vs ", group or ""):
            left, right = str(group)[: split.start()], str(group)[split.end() :]
            if left in known and right in known:
                return left, right
        return None

    def _of_curve(self, row: Estimate) -> float:
        outcomes = self.outcomes[str(row.group)]
        origin, beyond = (0.0, -math.inf) if math.isnan(row.landmark) else (row.landmark,) * 2
        alive = outcomes.survival(np.array([beyond])).item()
        if alive < 1e-12:
            return NAN
        if row.quantity in ("survival", "conditional_survival"):
            return outcomes.survival(np.array([origin + row.time])).item() / alive
        if row.quantity == "restricted_mean":
            return (outcomes.mean(origin + row.time) - outcomes.mean(origin)) / alive
        if match := re.fullmatch(r"median_residual_life|residual_life_p([\d.]+)", row.quantity):
            value = outcomes.quantile(float(match[1] or 50) / 100, beyond) - origin
            return value if value < math.inf else NAN
        return NAN

    def _cumulative_hazard_ratio(self, row: Estimate, *pair: str) -> float:
        own, other = (self.of(Estimate("survival", "", group, time=row.time)) for group in pair)
        if not (0 < own < 1 and 0 < other < 1):
            return NAN
        ratio = math.log(own) / math.log(other)
        return math.log(ratio) if row.quantity.startswith("log_") else ratio

    def _delayed_effect(self, quantity: str) -> float:
        """Defined for two arms that differ in nothing but the treated one's acceleration."""
        family, structure = self._world.scenario.family, self._structure
        arms = structure.arms
        if len(arms) != 2 or structure.options or not isinstance(family, EventTimes):
            return NAN
        factors, lags = family.each("acceleration", arms, 1), family.each("lag", arms, 0)
        treated = 1 - structure.reference
        lag, (untreated,) = lags[treated], self.outcomes[arms[1 - treated]].paths
        expected = np.minimum(untreated, lag) + factors[treated] * np.maximum(untreated - lag, 0)
        if not np.allclose(self.outcomes[arms[treated]].paths[0], expected, rtol=1e-9):
            return NAN
        if quantity == "lag":
            return float(lag) if factors[treated] != 1 else NAN
        return math.log(factors[treated])

    def _rate(self, arm: str) -> float:
        """Exact where no covariate or drift moves it."""
        world, arms = self._world, self._structure.arms
        family = world.scenario.family if self._subgroup is None else world.families[self._subgroup]
        is_moved = world.scenario.covariates_used() or world.scenario.drift
        if isinstance(family, Bernoulli) and family in world.families and not is_moved:
            return float(family.each("probability", arms)[arms.index(arm)])
        return self.outcomes[arm].mean()

    @cached_property
    def _covariates_are_proportional(self) -> bool:
        arms = self._structure.arms
        return (
            not (self._structure.options or self._is_binary)
            and not any(math.isnan(self.effect(arm, arms[0])) for arm in arms)
            and all(score_is_log_hazard(family, arms) for family in self._world.families)
        )


def _followed(cohort: Cohort, regimen: Regimen) -> Floats:
    """Everyone's time under a regimen."""
    second, arm = cohort.second_stage, regimen.arm
    assert second is not None
    choice = np.where(second.response_time[:, arm] <= second.wait[:, arm], *regimen.choices)
    later = second.time[np.arange(len(choice)), arm, choice]
    return np.where(second.wait[:, arm] < math.inf, later, cohort.time[:, arm])
