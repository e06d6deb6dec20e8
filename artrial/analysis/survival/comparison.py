"""Comparing arms from the start or from a landmark: each method as rows of Estimates."""

import math
from collections.abc import Sequence
from decimal import Decimal
from functools import cached_property

import numpy as np

from artrial.analysis.survival.cox import Ties, fit_cox
from artrial.analysis.survival.kaplan_meier import KaplanMeier, kaplan_meier
from artrial.analysis.survival.rank_tests import RankWeights, RiskTable, risk_table
from artrial.base.errors import ConvergenceError, listing
from artrial.data.estimates import NAN, Estimate, Estimates, contrast, normal_quantile
from artrial.data.patients import Patients


class ArmComparison:
    """Gathers rows about one set of patients: all of a trial, or those left at a landmark.

    Each `add_` method adds the same rows whatever the data, with NaN and a note where there is no
    estimate. Times given to them count from the landmark.
    """

    def __init__(
        self, patients: Patients, reference: str, confidence_level: float, landmark: float = NAN
    ) -> None:
        self.patients, self.arms = patients, patients.arms
        self.reference = self.arms.index(reference)
        self.others = [arm for arm in range(len(self.arms)) if arm != self.reference]
        self.confidence_level, self.z = confidence_level, normal_quantile(confidence_level)
        self.landmark = landmark
        self.origin = 0.0 if math.isnan(landmark) else landmark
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
        tables: dict[str | None, RiskTable] = {None: self._risk_table}
        if pairs:
            for arm in self.others:
                tables[self._contrast(arm)] = self._risk_table.only(self.reference, arm)
        for group, table in tables.items():
            test = table.test(weights, tie_correction=tie_correction)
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
        rows = {name: self.row("log_hazard_ratio", "cox", name) for name in names}
        varies = (x != x[:1]).any(axis=0)
        terms = [name for name, kept in zip(names, varies, strict=True) if kept]
        if len(terms) < len(names):
            constant = listing(f"'{name}'" for name in names if name not in terms)
            self.note(f"The Cox model leaves out {constant}: the same for every patient at risk.")
        if terms:
            time, event = self.patients.time, self.patients.event
            try:
                fit = fit_cox(time, event, x[:, varies], ties=ties, names=terms)
            except ConvergenceError as error:
                self.note(str(error))
            else:
                found = zip(terms, fit.coefficients.tolist(), fit.se.tolist(), strict=True)
                for name, estimate, se in found:
                    rows[name] = rows[name].with_wald(estimate, se, self.confidence_level)
        self.rows += rows.values()

    def add_restricted_mean(self, horizon: float) -> None:
        """The mean time lived within the horizon in each arm, and the differences."""
        rows = []
        for arm, curve in enumerate(self.curves):
            row = self.row("restricted_mean", "kaplan_meier", self.arms[arm], horizon)
            if self.is_followed(arm, horizon):
                area, se = curve.restricted_mean(self.since_entry(horizon))
                row = with_interval(row, area - self.origin, se, self.z * se, highest=horizon)
            rows.append(row)
        self.rows += rows + self.differences(rows)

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

    def since_entry(self, time: float) -> float:
        """The landmark plus `time`, added as written, so that 0.7 + 0.1 reaches an event at 0.8."""
        return float(Decimal(str(self.origin)) + Decimal(str(time)))

    def is_followed(self, arm: int, time: float) -> bool:
        """Whether the arm's curve is known so far. If not, a note says why."""
        curve, name = self.curves[arm], self.arms[arm]
        if curve.reaches(self.since_entry(time)):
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
    def _risk_table(self) -> RiskTable:
        patients = self.patients
        return risk_table(patients.time, patients.event, patients.arm, len(self.arms))

    def _contrast(self, arm: int) -> str:
        return contrast(self.arms[arm], self.arms[self.reference])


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
