"""A studentised permutation test of equal survival under some regimens.

The statistic is the robust log-rank chi-square, with second arms weighted by their observed
fractions. Each permutation deals the first arms afresh among the patients of the arms compared,
and the second arms among those who received one of the regimens' choices. The test is exact if
those treatments act alike, and by the studentising it is right in large trials if the regimens
share nothing but their survival curve.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from artrial.analysis.resamples import permutation_p_value
from artrial.analysis.smart.cohort import ratio, sum_before, sum_from
from artrial.analysis.smart.contrasts import comparisons
from artrial.analysis.smart.regimens import Regimen, cohorts_of
from artrial.base.arrays import Bools, Floats, Ints
from artrial.data.estimates import Estimate, Estimates

_BATCH = 50  # permutations at a time, or fewer if their arrays would pass _MOST_CELLS
_MOST_CELLS = 200_000
_NOISE = 1e-9


def permutation_obstacle(regimens: Sequence[Regimen]) -> str | None:
    """Why patients cannot be exchanged between treatments, if the data show that they cannot."""
    for cohort in cohorts_of(regimens):
        cells = np.where(cohort.stratum < 0, -1, 2 * cohort.second_arm + cohort.stratum)
        spreads = (np.ptp(cohort.second_probability[cells == cell]) for cell in np.unique(cells))
        if cohort.chance_varies or max(spreads, default=0) > _NOISE:
            return (
                "the permutation test needs fixed allocation, and the chance of a"
                f" {'first' if cohort.chance_varies else 'second'} arm varies among the patients of"
                f" arm {cohort.arm}"
            )
    return None


def permutation_rows(
    regimens: Sequence[Regimen],
    reference: str | None,
    permutations: int,
    seed: int,
    curtail_at: float | None,
) -> Estimates:
    """The test of each pair and, with three regimens or more, of all."""
    obstacle = permutation_obstacle(regimens)
    rows, notes = [], [f"Some rows are blank: {obstacle}."] if obstacle else []
    for group, compared in comparisons(regimens, reference).items():
        row = Estimate("chi_square", "permutation", group)
        if compared and not obstacle:
            ordered = [regimen for regimen in regimens if regimen in compared]
            statistic, p_value = permutation_test(ordered, permutations, seed, curtail_at)
            row = row._replace(estimate=statistic, p_value=p_value)
            if math.isnan(statistic):
                name = group or "The trial"
                notes.append(f"{name} has no permutation test: no death tells the regimens apart.")
        rows.append(row)
    return Estimates(rows=rows, notes=notes)


def permutation_test(
    regimens: Sequence[Regimen], permutations: int, seed: int, curtail_at: float | None = None
) -> tuple[float, float]:
    """The statistic and the p-value for equal survival under these regimens."""
    deal = _Deal(regimens)
    observed = float(deal.statistics(deal.arm[:, None], deal.ticket[:, None])[0])
    if math.isnan(observed):
        return math.nan, math.nan
    least = observed - _NOISE * (1 + observed)
    as_large = (value >= least for value in deal.permuted(permutations, seed))
    return observed, permutation_p_value(as_large, permutations, curtail_at)


class _Deal:
    """The patients of some regimens' first arms, in order of time, and their treatments.

    First arms may differ in their second arms and in the chances of these. So a second arm is held
    as a `ticket`: a point of (0, 1), which each first arm divides among the regimens' choices in
    proportion to their chances. Those who received none of the choices hold -1, and keep it.
    """

    def __init__(self, regimens: Sequence[Regimen]) -> None:
        cohorts = cohorts_of(regimens)
        arm = np.repeat(np.arange(len(cohorts)), [len(cohort) for cohort in cohorts])
        names = "time", "event", "stratum", "second_time", "second_arm", "second_probability"
        columns = [np.concatenate([getattr(each, name) for each in cohorts]) for name in names]
        order = np.lexsort((arm, *columns[::-1]))  # so that the file's order changes nothing
        time, event, self._stratum, second_time, second_arm, chance = (c[order] for c in columns)
        self.arm: Ints = arm[order]
        self._set_clock(time, event, second_time)
        self._arms = np.array([cohorts.index(regimen.cohort) for regimen in regimens])
        self._set_tickets(np.array([regimen.choices for regimen in regimens]), second_arm, chance)

    def _set_clock(self, time: Floats, event: Bools, second_time: Floats) -> None:
        """Count, for each patient, the death times passed in all and before the second stage."""
        self._event, self._deaths = event[:, None], np.flatnonzero(event)
        grid, self._ties = np.unique(time[event], return_index=True)
        self._end = grid.searchsorted(time, side="right")
        self._switch = np.where(self._stratum < 0, 0, grid.searchsorted(second_time))
        self._by_switch = np.argsort(self._switch, kind="stable")
        steps = np.arange(len(grid))
        self._first_at_risk = self._end.searchsorted(steps, side="right")
        self._first_waiting = self._switch[self._by_switch].searchsorted(steps, side="right")

    def _set_tickets(self, choices: Ints, second_arm: Ints, chance: Floats) -> None:
        """Give each regimen its part of (0, 1) in each stratum, and each patient a ticket."""
        self._from, self._to = np.zeros(choices.shape), np.ones(choices.shape)
        self.ticket, self._width = np.full(len(self.arm), -1.0), np.zeros(len(self.arm))
        for arm, stratum in np.ndindex(self._arms.max() + 1, choices.shape[1]):
            own, here = self._arms == arm, (self.arm == arm) & (self._stratum == stratum)
            if not here.any():
                continue
            options, chosen = np.unique(choices[own, stratum], return_inverse=True)
            given = [here & (second_arm == option) for option in options]
            widths = np.array([chance[rows][0] for rows in given])
            edges = np.append(0, widths.cumsum()) / widths.sum()
            self._from[own, stratum], self._to[own, stratum] = edges[chosen], edges[chosen + 1]
            for rows, start, width in zip(given, edges, np.diff(edges), strict=False):
                self.ticket[rows], self._width[rows] = start + width / 2, width

    def permuted(self, count: int, seed: int) -> Iterator[float]:
        """The statistic under each of `count` permutations, computed as they are needed."""
        rng, size = np.random.default_rng(seed), len(self.arm)
        ticket = self.ticket + self._width * (rng.random(size) - 0.5)
        pools = [np.flatnonzero((ticket >= 0) & (self._stratum == each)) for each in (0, 1)]
        batch = min(max(_MOST_CELLS // (size * len(self._arms)), 1), _BATCH)
        for done in range(0, count, batch):
            arms, tickets = np.tile(self.arm[:, None], batch), np.tile(ticket[:, None], batch)
            if self.arm.any():
                rng.permuted(arms, axis=0, out=arms)
            for pool in pools if (self._to < 1).any() else ():
                tickets[pool] = rng.permuted(tickets[pool], axis=0)
            yield from self.statistics(arms, tickets)[: count - done].tolist()

    def statistics(self, arms: Ints, tickets: Floats) -> Floats:
        """The chi-square for each column of treatments, or NaN where no death tells.

        Arrays here run over patients or death times, then regimens, then columns.
        """
        if not len(self._deaths):
            return np.full(arms.shape[1], np.nan)
        before = (arms[:, None] == self._arms[:, None]).astype(float)
        after = self._second_stage_weights(before, tickets)
        change = after - before
        at_risk = sum_from(after)[self._first_at_risk]
        at_risk -= sum_from(change[self._by_switch])[self._first_waiting]
        deaths = np.add.reduceat(after[self._deaths], self._ties).sum(axis=1, keepdims=True)
        total = at_risk.sum(axis=1, keepdims=True)
        hazard = ratio(deaths, total)

        def integral(function: Floats, weight: Floats, gained: Floats) -> Floats:
            """∫ function · weight dM for each patient, who `gained` that much at the switch."""
            accrued = sum_before(function * hazard)
            observed = self._event[:, None] * function[self._end - 1]
            return weight * (observed - accrued[self._end]) + gained * accrued[self._switch]

        # The last regimen's score is minus the sum of the others', so it is left out.
        residuals = integral(np.ones_like(hazard), after[:, :-1], change[:, :-1])
        pooled = (each.sum(axis=1, keepdims=True) for each in (after, change))
        residuals -= integral(ratio(at_risk[:, :-1], total), *pooled)
        by_column = np.ascontiguousarray(residuals.T)
        spreads, directions = np.linalg.eigh(by_column @ by_column.transpose(0, 2, 1))
        scores = np.einsum("cr,crd->cd", by_column.sum(axis=2), directions)
        spreads[spreads < _NOISE * len(self.arm)] = 0
        return np.where(spreads.any(axis=1), ratio(scores**2, spreads).sum(axis=1), np.nan)

    def _second_stage_weights(self, in_arm: Floats, tickets: Floats) -> Floats:
        """Q, with each chance estimated by the fraction that these treatments give."""
        weights = in_arm.copy()
        for stratum, (start, end) in enumerate(zip(self._from.T, self._to.T, strict=True)):
            rows = np.flatnonzero(self._stratum == stratum)
            eligible, held = in_arm[rows], tickets[rows, None]
            agrees = eligible * ((start[:, None] <= held) & (held < end[:, None]))
            weights[rows] = agrees * ratio(eligible.sum(axis=0), agrees.sum(axis=0))
        return weights
