"""Contrasts, log-rank tests and the weighted Cox model."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.stats import chi2

from artrial.analysis.smart.analyze import analyze_smart
from artrial.analysis.smart.final import Smart
from artrial.analysis.smart.hazards import logrank
from artrial.analysis.smart.regimens import find_regimens


def test_differences_and_the_overall_test_follow_from_the_covariance(trial):
    found = analyze_smart(trial(1), at=[1.0], methods=["rale"])
    variance = found.covariance("survival", "rale", 1.0).to_numpy()
    values = np.array([found.find(quantity="survival", group=n).estimate for n in found.regimens])
    assert variance[0, 1] > 0 and not variance[:2, 2:].any()

    row = found.find(quantity="survival_difference", group="A1/B2 vs A1/B1")
    assert row.estimate == approx(values[1] - values[0])
    assert row.se**2 == approx(variance[0, 0] + variance[1, 1] - 2 * variance[0, 1])

    against_first = np.eye(4)[1:] - np.eye(4)[0]
    gaps = against_first @ values
    wald = gaps @ np.linalg.solve(against_first @ variance @ against_first.T, gaps)
    overall = found.find(group="equal survival")
    assert (overall.estimate, overall.p_value) == approx((wald, chi2.sf(wald, 3)))


@pytest.mark.parametrize(
    ("shape", "freedom"), [({"both": True}, 5), ({"second_arms": 3}, 5), ({}, 3)]
)
def test_overall_tests_have_the_degrees_of_freedom_of_the_design(trial, shape, freedom):
    table = analyze_smart(trial(2, 400, **shape), at=[1.0]).table
    overall = table[(table.quantity == "chi_square") & ~table.group.str.contains(" vs ", na=False)]
    assert len(overall) == 7
    assert overall.p_value.to_numpy() == approx(chi2.sf(overall.estimate, freedom))


def test_regimens_that_do_not_yet_differ_have_no_test(trial):
    patients = trial(3)
    found = analyze_smart(replace(patients, second_arm=np.full(200, -1)), at=[1.0])
    within = found.table[found.table.group == "A1/B2 vs A1/B1"]
    assert len(within) == 8 and within.p_value.isna().all()
    between = found.find(quantity="survival_difference", method="pa", group="A2/B1 vs A1/B1")
    assert found.find(method="pa", group="equal survival").p_value == approx(between.p_value)


def test_versus_turns_the_contrasts_round(trial):
    usual, turned = (analyze_smart(trial(4), at=[1.0], versus=name) for name in (None, "A2/B2"))
    assert turned.find(method="weighted_cox", group="A1/B1 vs A2/B2").estimate == approx(
        -usual.find(method="weighted_cox", group="A2/B2 vs A1/B1").estimate
    )


def test_with_one_stage_and_equal_arms_it_is_the_log_rank_test_of_lifelines(trial):
    from lifelines.statistics import multivariate_logrank_test

    patients = replace(
        trial(5, 210, arms=3, tied=True), arm=np.arange(210) % 3, second_arms=(), second_arm=None
    )
    expected = multivariate_logrank_test(patients.time, patients.arm, patients.event)
    assert logrank(find_regimens(patients), "logrank", "efron") == approx(
        (expected.test_statistic, expected.p_value, 2)
    )


@pytest.mark.parametrize("pair", [(0, 1), (0, 3)])
def test_log_rank_statistics_match_their_definitions_written_as_loops(trial, pair):
    patients = trial(6, 120, tied=True)
    regimens = [
        item for at, item in enumerate(find_regimens(patients, weighted=True)) if at in pair
    ]
    omega = 1 / patients.probability
    omega /= (np.bincount(patients.arm, omega) / np.bincount(patients.arm))[patients.arm]

    def weight(regimen, time):
        after = (patients.second_arm == regimen % 2) / patients.second_probability
        return (patients.arm == regimen // 2) * np.where(patients.second_time <= time, after, 1)

    for method, scale in [
        ("robust_logrank", 1),
        ("logrank", np.bincount(patients.arm)[patients.arm]),
    ]:
        score, pooled, residuals = 0.0, 0.0, np.zeros(120)
        for time in np.unique(patients.time[patients.event]):
            one, other = (omega / scale * weight(at, time) * (patients.time >= time) for at in pair)
            if total := (one + other).sum():
                dies = patients.event & (patients.time == time)
                hazard = (one + other) @ dies / total
                lean = (one * other.sum() - other * one.sum()) / total
                score += lean @ dies
                pooled += lean @ lean * hazard
                residuals += lean * (dies - hazard)
        variance = pooled if method == "logrank" else residuals @ residuals
        assert logrank(regimens, method, "breslow")[0] == approx(score**2 / variance)


def test_weighted_cox_between_arms_matches_the_robust_fit_of_lifelines(trial):
    from lifelines import CoxPHFitter

    patients = trial(7, 80)
    regimens = [find_regimens(patients, weighted=True)[at] for at in (3, 0)]
    stacked = pd.concat(
        pd.DataFrame(
            {
                "time": item.cohort.time,
                "event": item.cohort.event,
                "weight": item.cohort.weight * item.weight,
                "x": float(item is regimens[0]),
            }
        )
        for item in regimens
    ).query("weight > 0")
    fit = CoxPHFitter().fit(
        stacked.reset_index(drop=True), "time", "event", weights_col="weight", robust=True
    )
    found = Smart(tests=["weighted_cox"], weighted=True).run(patients, reference="A1", seed=0)
    row = found.find(group=f"{regimens[0].name} vs {regimens[1].name}")
    assert (row.estimate, row.se) == approx((fit.params_["x"], fit.standard_errors_["x"]), abs=1e-4)


def test_a_shared_first_arm_is_counted_once_in_the_cox_variance(trial):
    """The robust variance is the sum of squared derivatives by each patient's weight."""
    patients = replace(trial(8, 40, arms=1), probability=np.full(40, 0.5))
    plan = Smart(tests=["weighted_cox"], weighted=True, ties="breslow")

    def fit(patient, change):
        probability = patients.probability / (1 + change * (np.arange(40) == patient))
        return plan.run(replace(patients, probability=probability), reference="A1", seed=0).rows[0]

    slopes = np.array(
        [(fit(at, 0.01).estimate - fit(at, -0.01).estimate) / 0.02 for at in range(40)]
    )
    assert fit(0, 0).se == approx(np.sqrt(slopes @ slopes), rel=1e-4)
