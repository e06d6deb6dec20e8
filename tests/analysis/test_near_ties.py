"""Rounding error in the times changes no analysis, at any landmark, horizon or limit."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from artrial.analysis.conditional.final import Conditional
from artrial.analysis.lag.final import Lag
from artrial.analysis.smart.final import ResidualLife, Smart
from artrial.analysis.smart.survival import ESTIMATORS
from artrial.analysis.survival.cox import fit_cox
from artrial.analysis.survival.final import Cox, LogRank, RestrictedMean
from artrial.analysis.survival.kaplan_meier import kaplan_meier
from artrial.analysis.survival.rank_tests import risk_table, stratified_test
from artrial.data.patients import Patients

TESTS = ["permutation", "logrank", "robust_logrank", "weighted_cox", "cumulative_hazard_ratio"]
ANALYSES = [
    LogRank(),
    Cox(),
    RestrictedMean(horizon=1.5),
    Conditional(landmarks=[0, 0.3, 0.7], at=[0.1, 0.8]),
    Conditional(landmarks=[0.3, 0.7], at=[0, 0.8], include_landmark=True),
    Lag(permutations=0),
    Smart(at=[0.3, 1.2], horizon=1.5, methods=list(ESTIMATORS), tests=TESTS, permutations=19),
    Smart(at=[0.3, 0.7], horizon=0.7, methods=["pa", "rale"], restrict=0.7),
    ResidualLife(
        landmarks=[0, 0.3],
        methods=["inversion", "ldt", "wrse", "bootstrap"],
        restrict=1.2,
        bootstrap=39,
    ),
]


def exact_and_rounded(seed):
    """A trial timed in tenths, and the same with each time found as a difference of dates."""
    rng = np.random.default_rng(seed)
    time, second_time = (
        np.minimum(rng.geometric(0.15, 120) - 1, 15) / 10,
        rng.integers(8, size=120) / 10,
    )
    exact = Patients(
        arms=("A", "B"),
        arm=np.arange(120) % 2,
        time=time,
        event=rng.random(120) < 0.75,
        second_arms=("x", "y"),
        second_arm=np.where(second_time <= time, rng.integers(2, size=120), -1),
        second_time=np.where(second_time <= time, second_time, np.nan),
        second_probability=np.full(120, 0.5),
    )
    entry, other = rng.uniform(0, 3000, (2, 120))
    time = (entry + time) - entry + 1e-16 * (rng.random(120) < 0.5)
    return exact, replace(exact, time=time, second_time=(other + exact.second_time) - other)


@pytest.mark.parametrize("analysis", ANALYSES, ids=lambda analysis: analysis.kind)
def test_every_analysis_gives_what_it_gives_on_exact_times(analysis):
    for seed in range(2):
        exact, rounded = (
            analysis.run(each, reference="A", seed=0) for each in exact_and_rounded(seed)
        )
        assert [str(row[:5]) for row in rounded.rows] == [str(row[:5]) for row in exact.rows]
        numbers = [np.array([row[5:] for row in each.rows]) for each in (exact, rounded)]
        assert numbers[1] == approx(numbers[0], nan_ok=True, abs=1e-8)
        assert rounded.notes == exact.notes


def test_so_do_the_building_blocks_and_a_results_own_methods():
    def results(patients):
        time, event, times = patients.time, patients.event, np.arange(16) / 10
        curve, found = kaplan_meier(time, event), Smart(at=[1]).run(patients, reference="A", seed=0)
        return [
            *curve.at(times),
            *fit_cox(time, event, patients.arm).coefficients,
            stratified_test(
                [risk_table(time, event, patients.arm, 2)], "logrank", tie_correction=True
            ).chi_square,
            *found.at_risk(times).to_numpy().ravel(),
            *found.residual_life_curves(times).estimate,
        ]

    exact, rounded = map(results, exact_and_rounded(0))
    assert rounded == approx(exact, nan_ok=True)
