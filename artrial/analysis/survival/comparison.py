"""Comparing arms from the start or from a landmark: each method as rows of Estimates."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from artrial.analysis.survival.cox import Ties, fit_cox
from artrial.analysis.survival.kaplan_meier import KaplanMeier, kaplan_meier
from artrial.analysis.survival.rank_tests import RankWeights, RiskTable, risk_table, stratified_test
from artrial.base.errors import ConvergenceError
from artrial.data.estimates import NAN, Estimate, Estimates, contrast, normal_quantile
from artrial.data.patients import Patients
from artrial.data.strata import columns_of, strata_of
from artrial.data.ties import tied


class ArmComparison:
    """Gathers rows about one set of patients: all of a trial, or those left at a landmark.

    Each `add_` method adds the same rows whatever the data, with NaN and a note where there is no
    estimate. Times given to them count from the landmark.
    """

    def __init__(
        self,
        patients: Patients,
        reference: str,
        confidence_level: float,
        landmark: float = NAN,
        strata: Sequence[str] = (),
    ) -> None:
        self.patients, self.arms = with_ties(patients), patients.arms
        self.reference = self.arms.index(reference)
        self.others = [arm for arm in range(len(self.arms)) if arm != self.reference]
        self.confidence_level, self.z = confidence_level, normal_quantile(confidence_level)
        self.landmark = landmark
        self.origin = 0.0 if math.isnan(landmark) else landmark
        names = columns_of(strata, patients.covariates)
        #: Each patient's stratum, if the arms are compared within some.
        self.stratum = (
            strata_of(strata, names, patients.covariate_matrix(names))
            if strata and len(patients)
            else None
        )
        self.rows: list[Estimate] = []
        self.notes: list[str] = []

    @cached_property
    def curves(self) -> list[KaplanMeier]:
        """Each arm's curve, in time since entry."""
        return curves_by_arm(self.patients)

    def estimates(self) -> Estimates:
        return Estimates(rows=self.rows, notes=list(dict.fromkeys(self.notes)))

    def add_rank_test(self, weights: RankWeights, tie_correction: bool, *, pairs: bool) -> None:
        """The test of all arms together, and with `pairs`, of each against the reference."""
        tables: dict[str | None, list[RiskTable]] = {None: self._risk_tables}
        if pairs:
            for arm in self.others:
                tables[self._contrast(arm)] = [
                    table.only(self.reference, arm) for table in self._risk_tables
                ]
        for group, own in tables.items():
            test = stratified_test(own, weights, tie_correction=tie_correction)
            row = self.row("chi_square", weights, group)
            self.rows.append(row._replace(estimate=test.chi_square, p_value=test.p_value))
            if test.degrees_of_freedom == 0:
                self.note("A rank test needs an event while two arms are at risk, and has none.")
            elif test.degrees_of_freedom < len(test.excess) - 1:
                self.note(
                    f"The rank tests compare only the {test.degrees_of_freedom + 1} arms that had"
                    " patients at risk at an event."
                )

    def add_cox(self, covariates: Sequence[str], ties: Ties) -> None:
        """One model of the arms and the covariates together."""
        names = [*map(self._contrast, self.others), *covariates]
        in_arm = self.patients.arm[:, None] == np.array(self.others, int)
        x = np.column_stack([in_arm, self.patients.covariate_matrix(list(covariates))])
        rows = [self.row("log_hazard_ratio", "cox", name) for name in names]
        if not rows:
            return
        try:
            fit = fit_cox(
                self.patients.time,
                self.patients.event,
                x,
                strata=self.stratum,
                ties=ties,
                names=names,
            )
        except ConvergenceError as error:
            self.rows += rows
            self.note(str(error))
        else:
            found = zip(rows, fit.coefficients.tolist(), fit.se.tolist(), strict=True)
            self.rows += [row.with_wald(beta, se, self.confidence_level) for row, beta, se in found]
            for problem in fit.problems:
                self.note(f"{problem} The other terms are estimated as usual.")
        with_events = set(self.patients.arm[self.patients.event].tolist())
        if len(with_events) > 1 and self.reference not in with_events:
            self.note(
                f"The reference arm '{self.arms[self.reference]}' has no events, so no hazard ratio"
                " against it is finite. To compare the other arms, choose one with --versus."
            )

    def add_restricted_mean(self, horizon: float) -> None:
        """The mean time lived within the horizon in each arm, and the differences."""
        if self.stratum is not None:
            self._add_stratified_mean(horizon)
            return
        rows = []
        for arm, curve in enumerate(self.curves):
            row = self.row("restricted_mean", "kaplan_meier", self.arms[arm], horizon)
            if self.is_followed(arm, horizon):
                area, se = curve.restricted_mean(self.origin + horizon)
                row = with_interval(row, area - self.origin, se, self.z * se, highest=horizon)
            rows.append(row)
        self.rows += rows + self.differences(rows)

    def _add_stratified_mean(self, horizon: float) -> None:
        """Each row is the strata's own, averaged by their shares of all the patients."""
        parts = [
            ArmComparison(each, self.arms[self.reference], self.confidence_level)
            for each in self._strata
        ]
        for part in parts:
            part.add_restricted_mean(horizon)
            self.notes += [f"In a stratum: {message}" for message in part.notes]
        shares = np.array([len(each) for each in self._strata]) / len(self.patients)
        for rows in zip(*(part.rows for part in parts), strict=True):
            estimates, errors = np.array([(row.estimate, row.se) for row in rows]).T
            mean = float(shares @ estimates)
            # The shares are estimates too.
            se = math.sqrt(
                shares**2 @ errors**2 + shares @ (estimates - mean) ** 2 / len(self.patients)
            )
            row = self.row(rows[0].quantity, rows[0].method, rows[0].group, horizon)
            if row.quantity.endswith("_difference"):
                self.rows.append(row.with_wald(mean, se, self.confidence_level))
            else:
                self.rows.append(with_interval(row, mean, se, self.z * se, highest=horizon))

    def differences(self, by_arm: Sequence[Estimate]) -> list[Estimate]:
        """Each arm's estimate minus the reference arm's. The arms are independent."""
        base = by_arm[self.reference]
        return [
            self.row(
                f"{base.quantity}_difference", base.method, self._contrast(arm), base.time
            ).with_wald(
                by_arm[arm].estimate - base.estimate,
                math.hypot(by_arm[arm].se, base.se),
                self.confidence_level,
            )
            for arm in self.others
        ]

    def is_followed(self, arm: int, time: float) -> bool:
        """Whether the arm's curve is known so far. If not, a note says why."""
        curve, name = self.curves[arm], self.arms[arm]
        if curve.reaches(self.origin + time):
            return True
        if math.isinf(curve.last_time):
            self.note(f"Nobody is at risk in arm '{name}'.")
        else:
            self.note(
                f"Follow-up in arm '{name}' lasts only {curve.last_time - self.origin:.4g} more,"
                " so later times have no estimate."
            )
        return False

    def row(self, quantity: str, method: str, group: str | None, time: float = NAN) -> Estimate:
        return Estimate(quantity, method, group, self.landmark, time)

    def note(self, message: str) -> None:
        where = "" if math.isnan(self.landmark) else f"Landmark {self.landmark:g}: "
        self.notes.append(where + message)

    @cached_property
    def _strata(self) -> list[Patients]:
        if self.stratum is None:
            return [self.patients]
        return [self.patients.take(self.stratum == each) for each in range(self.stratum.max() + 1)]

    @cached_property
    def _risk_tables(self) -> list[RiskTable]:
        return [
            risk_table(each.time, each.event, each.arm, len(self.arms)) for each in self._strata
        ]

    def _contrast(self, arm: int) -> str:
        return contrast(self.arms[arm], self.arms[self.reference])


def with_ties(patients: Patients) -> Patients:
    """The patients, with follow-up times that differ by rounding alone made equal."""
    time = tied(patients.time)
    return patients if time is patients.time else replace(patients, time=time)


def curves_by_arm(patients: Patients) -> list[KaplanMeier]:
    """The Kaplan-Meier curve of each arm, in the order of `patients.arms`."""
    members = [patients.arm == arm for arm in range(len(patients.arms))]
    return [kaplan_meier(patients.time[rows], patients.event[rows]) for rows in members]


def with_interval(
    row: Estimate, estimate: float, se: float, margin: float, *, highest: float
) -> Estimate:
    """The row with a symmetric interval, cut to the possible values from 0 to `highest`."""
    lower, upper = max(estimate - margin, 0.0), min(estimate + margin, highest)
    return row._replace(estimate=estimate, se=se, lower=lower, upper=upper)
