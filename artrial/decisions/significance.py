"""Tests as evidence: one minus the one-sided p-value of an arm against the control."""

from __future__ import annotations

import math
from typing import Any, get_args

import numpy as np

from artrial.analysis.final import Analysis
from artrial.analysis.survival.final import LogRank
from artrial.analysis.survival.rank_tests import RankWeights
from artrial.base.binding import bind, packed
from artrial.base.errors import holding_notes
from artrial.data.estimates import contrast
from artrial.data.register import Register
from artrial.data.strata import strata_of
from artrial.data.structure import Structure
from artrial.decisions.evidence import Evidence
from artrial.decisions.rank_score import Columns, rank_score, score_bounds


def _evidence(score: float) -> float:
    """From the number of SEs by which an arm seems to beat the control by over the margin."""
    return 0.5 * math.erfc(-score * 0.5**0.5)


class Significance(Evidence):
    """In a trial with subgroups, each is tested by itself."""

    def __init__(self, structure: Structure) -> None:
        self._arms, self._control = structure.arms, structure.reference
        #: 1 if more events, sooner, are better, and -1 if they are worse.
        self._sign = 1 if structure.endpoint.better == "higher" else -1

    def close(
        self, register: Register, now: float, arms: list[int], margin: float, subgroup: int
    ) -> list[float]:
        """By two one-sided tests."""
        above, beyond = (self.better(register, now, arms, at, subgroup) for at in (-margin, margin))
        return [min(a, 1 - b) for a, b in zip(above, beyond, strict=True)]


class RankTest(Significance):
    """With a margin, it is the score test of that hazard ratio."""

    def __init__(self, test: LogRank, structure: Structure) -> None:
        super().__init__(structure)
        self._strata = test.strata
        self._is_plain = test.weights == "logrank" and not test.strata
        self._settings = (
            get_args(RankWeights).index(test.weights),
            test.tie_correction,
            self._control,
        )
        self._register: Register | None = None
        self._bounds: Any = None  # Compiled only if a prediction asks.
        self._work, self._no_strata = np.empty((5, 1)), np.zeros(0, np.int64)

    def better(
        self, register: Register, now: float, arms: list[int], margin: float, subgroup: int
    ) -> list[float]:
        if register is not self._register:
            self._attach(register)
        found, sign = [math.nan] * len(self._arms), self._sign
        for arm in arms:
            excess = self._score(arm, subgroup, register.size, now, math.exp(sign * margin))
            found[arm] = _evidence(sign * excess)
        return found

    def any_above(
        self, register: Register, now: float, arms: list[int], margin: float, bar: float
    ) -> bool:
        """Bounds on the score need no sorting, and nearly always settle this."""
        if self._is_plain and len(arms) == 1:
            if register is not self._register:
                self._attach(register)
            if self._bounds is None:
                self._bounds = bind(score_bounds, (self._columns, self._control), 0, 0, 0.0, 0.0)
            ratio, sign = math.exp(self._sign * margin), self._sign
            least, most = self._bounds(arms[0], register.size, now, ratio)
            if (is_above := _evidence(sign * least) > bar) == (_evidence(sign * most) > bar):
                return is_above
        return super().any_above(register, now, arms, margin, bar)

    def _attach(self, register: Register) -> None:
        if len(self._no_strata) < (rows := len(register.arm)):
            self._work, self._no_strata = np.empty((5, rows + 1)), np.zeros(rows, np.int64)
        stratum, strata = self._no_strata, 1
        if self._strata:
            stratum = strata_of(self._strata, register.covariate_names, register.covariates)
            strata = int(stratum.max(initial=0)) + 1
        known = register.arm, register.entry, register.time, register.event, register.subgroup
        self._columns = packed(Columns(*known, stratum, self._work))
        self._bounds = None
        fixed = self._columns, strata, *self._settings
        self._score, self._register = bind(rank_score, fixed, 0, 0, 0, 0.0, 0.0), register


class WaldTest(Significance):
    """The estimate of a final analysis, a Cox model or the restricted mean, over its SE."""

    def __init__(self, test: Analysis, structure: Structure) -> None:
        super().__init__(structure)
        self._test = test

    def better(
        self, register: Register, now: float, arms: list[int], margin: float, subgroup: int
    ) -> list[float]:
        patients, control = register.patients(now), self._arms[self._control]
        if register.structure.subgroups:
            patients = patients.take(register.subgroup[: register.size] == subgroup)
        with holding_notes(), np.errstate(all="ignore"):
            found = self._test.run(patients, reference=control, seed=0)
        evidence = [math.nan] * len(self._arms)
        for arm in arms:
            row = found.find(group=contrast(self._arms[arm], control))
            benefit = self._sign * (
                row.estimate if row.quantity == "log_hazard_ratio" else -row.estimate
            )
            evidence[arm] = _evidence((benefit - margin) / row.se) if row.se > 0 else math.nan
        return evidence


def significance(test: Analysis, structure: Structure) -> Significance:
    return RankTest(test, structure) if isinstance(test, LogRank) else WaldTest(test, structure)
