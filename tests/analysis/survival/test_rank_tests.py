import numpy as np
import pandas as pd
import pytest
from pytest import approx

from artrial.analysis.survival.rank_tests import risk_table, stratified_test

TIME, EVENT = np.array([9.0, 1, 1, 6, 6, 8]), np.array([1, 1, 0, 1, 1, 0], bool)
GROUP = np.array([0, 1, 1, 1, 0, 0])


@pytest.mark.parametrize(
    ("weights", "first", "second"), [("logrank", 1, 1), ("gehan", 6, 4), ("prentice", 1, 5 / 6)]
)
def test_two_groups_match_algebra(weights, first, second):
    table = risk_table(TIME, EVENT, GROUP, 2)
    excess = first / 2 + second / 2
    corrected, plain = first**2 / 4 + second**2 / 4, first**2 / 4 + second**2 * 3 / 8
    assert rank_test(table, weights).excess == approx([-excess, excess])
    assert rank_test(table, weights).chi_square == approx(excess**2 / corrected)
    assert rank_test(table, weights, tie_correction=False).chi_square == approx(excess**2 / plain)


@pytest.mark.parametrize("seed", range(3))
def test_four_groups_match_lifelines_and_a_pair_stands_alone(seed):
    from lifelines.statistics import multivariate_logrank_test

    rng = np.random.default_rng(seed)
    time, event, group = rng.integers(0, 15, 90) * 1.0, rng.random(90) < 0.7, rng.integers(0, 4, 90)
    table = risk_table(time, event, group, 4)
    for weights, theirs in (("logrank", None), ("gehan", "wilcoxon")):
        expected = multivariate_logrank_test(time, group, event, weightings=theirs)
        assert rank_test(table, weights)[:3] == approx(
            (expected.test_statistic, 3, expected.p_value)
        )
    pair = group >= 2
    alone = risk_table(time[pair], event[pair], group[pair] - 2, 2)
    assert rank_test(table.only(3, 2), "prentice")[:3] == approx(rank_test(alone, "prentice")[:3])


def rank_test(table, weights="logrank", tie_correction=True):
    return stratified_test([table], weights, tie_correction=tie_correction)


def test_an_empty_group_costs_no_degree_of_freedom_and_no_events_give_no_test():
    assert rank_test(risk_table(TIME, EVENT, GROUP + 1, 3))[:2] == approx((2, 1))
    assert np.isnan(rank_test(risk_table(TIME, np.zeros(6, bool), GROUP, 2)).p_value)
    assert np.isnan(rank_test(risk_table(TIME, EVENT, 0 * GROUP, 2), "prentice").p_value)


def test_signed_statistics_match_the_reference(shared):
    folder = shared / "data" / "survival"
    for row in pd.read_csv(folder / "rank_tests.csv").itertuples():
        data = pd.read_csv(folder / f"{row.dataset}.csv")
        data = data[data.time > row.t0 if row.at_risk_rule == "gt" else data.time >= row.t0]
        table = risk_table(data.time.values, data.event.values == 1, data[row.group].values, 2)
        for corrected, z in ((True, row.z_hypergeometric), (False, row.z_no_tie_correction)):
            test = rank_test(table, row.test, tie_correction=corrected)
            assert test.excess[0] / np.sqrt(test.covariance[0, 0]) == approx(z, abs=1e-9)
