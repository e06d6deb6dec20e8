"""Tests as evidence, against R's survival 3.5-3 on these data:

i <- 1:120
d <- data.frame(arm = i %% 3, old = (i %/% 7) %% 2, z = ((i * 37) %% 19 - 9) / 6)
d$time <- (1 + (i * 53) %% 29) * (4 + c(0, 2, -1)[d$arm + 1] - d$old) / 8
d$event <- i %% 5 > 0
"""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

from artrial import Patients
from artrial.analysis.survival.final import Cox, LogRank, RestrictedMean
from artrial.data.endpoint import Endpoint
from artrial.data.register import Register
from artrial.data.structure import Structure
from artrial.decisions.significance import significance

ROW = np.arange(1, 121)
ARM, OLD = ROW % 3, ROW // 7 % 2
PATIENTS = Patients(
    arms=("A", "B", "C"),
    arm=ARM,
    time=(1 + ROW * 53 % 29) * (4 + np.array([0, 2, -1])[ARM] - OLD) / 8,
    event=ROW % 5 > 0,
    covariates={"old": 1.0 * OLD, "z": (ROW * 37 % 19 - 9) / 6},
)
TESTS = [LogRank(), Cox(), RestrictedMean(horizon=6)]


def evidence(test, margin=0.0, patients=PATIENTS, question="better", subgroup=0, **keys):
    """Of B and of C, against A."""
    structure = Structure(patients.arms, patients.arms.index("A"), **keys)
    arms = [patients.arms.index(name) for name in "BC"]
    ask = getattr(significance(test, structure), question)
    return np.take(ask(*Register.of(patients, structure), arms, margin, subgroup), arms)


@pytest.mark.parametrize(
    ("keys", "margin", "expected"),
    [
        # survdiff, on each pair of arms
        ({}, 0, [0.9997112195, 0.0001614032772]),
        ({"strata": ["old"]}, 0, [0.999842468, 0.000141947716]),
        ({"weights": "prentice"}, 0, [0.9959521841, 0.001314530553]),
        # The score and information of coxph(init = -margin, iter.max = 0, ties = "breslow")
        ({"tie_correction": False}, -0.3, [0.9999976619, 0.007465546873]),
        ({"tie_correction": False}, 0.2, [0.9963663652, 6.674145814e-06]),
        ({"tie_correction": False, "strata": ["old"]}, -0.3, [0.9999988212, 0.006569215895]),
        ({"tie_correction": False, "strata": ["old"]}, 0.2, [0.9978761845, 6.231348568e-06]),
    ],
)
def test_the_rank_test_is_rs(keys, margin, expected):
    assert norm.ppf(evidence(LogRank(**keys), margin)) == pytest.approx(norm.ppf(expected), 1e-5)


@pytest.mark.parametrize("margin", [0, -0.3, 0.2])
@pytest.mark.parametrize(
    ("keys", "beta", "se"),
    [
        ({}, [-1.000809624, 0.8415543761], [0.2945272068, 0.2665970851]),
        (
            {"covariates": ["z"], "strata": ["old"]},
            [-1.077937841, 0.8458928548],
            [0.3059509658, 0.2700368605],
        ),
    ],
)
def test_the_cox_test_is_coxphs(keys, beta, se, margin):
    expected = (-np.array(beta) - margin) / se
    assert norm.ppf(evidence(Cox(**keys), margin)) == pytest.approx(expected, 1e-6)


@pytest.mark.parametrize("margin", [0, -1.0, 0.5])
def test_the_restricted_mean_is_survfits(margin):
    mean = np.array([6.197391408, 6.872634718, 4.697533582])
    se = np.array([0.3772969795, 0.3159931651, 0.4114739281])
    expected = (mean[1:] - mean[0] - margin) / np.hypot(se[1:], se[0])
    assert norm.ppf(evidence(RestrictedMean(horizon=8), margin)) == pytest.approx(expected, 1e-6)


def test_a_stratified_restricted_mean_averages_survfits_by_the_stratas_shares():
    mean = np.array([[5.482552, 5.392857, 4.157143], [4.664732, 5.547988, 4.218280]])
    se = np.array([[0.3017278, 0.3056402, 0.4680687], [0.3798732, 0.2616317, 0.4329617]])
    shares, gaps = np.array([62, 58]) / 120, mean[:, 1:] - mean[:, :1]
    variance = shares**2 @ (se[:, 1:] ** 2 + se[:, :1] ** 2)
    variance += shares @ (gaps - shares @ gaps) ** 2 / 120
    found = evidence(RestrictedMean(horizon=6, strata=["old"]), -0.5)
    assert norm.ppf(found) == pytest.approx((shares @ gaps + 0.5) / variance**0.5, abs=1e-5)


def test_the_quick_verdict_that_predictions_use_is_the_rank_tests_own():
    random = np.random.default_rng(0)
    for case in range(300):
        size, margin = random.integers(2, 200), random.choice([0, -0.3, 0.4])
        arm = random.integers(3, size=size)
        time = np.minimum(random.exponential(1 + 0.5 * arm), random.choice([1, 99]))
        time = time.round(random.choice([0, 1, 9]))
        patients = Patients(arms=PATIENTS.arms, arm=arm, time=time, event=random.random(size) < 0.8)
        structure = Structure(patients.arms, 0, Endpoint(better=("lower", "higher")[case % 2]))
        test = significance(LogRank(tie_correction=case % 3 > 0), structure)
        asked = *Register.of(patients, structure), [1], margin
        exact = test.better(*asked, 0)[1]
        for bar in norm.cdf(norm.ppf(exact) + np.array([-1, -0.1, -0.01, 0.01, 0.1, 1])):
            assert test.any_above(*asked, bar) == (exact > bar), case


@pytest.mark.parametrize("test", TESTS, ids=lambda test: test.kind)
class TestEachKind:
    def test_a_wanted_event_turns_the_evidence_round(self, test):
        wanted = evidence(test, 0.2, endpoint=Endpoint(better="higher"))
        assert wanted == pytest.approx(1 - evidence(test, -0.2))

    def test_the_control_may_be_any_arm(self, test):
        moved = replace(PATIENTS, arms=("B", "C", "A"), arm=(ARM - 1) % 3)
        assert evidence(test, -0.2, moved) == pytest.approx(evidence(test, -0.2))

    def test_equivalence_is_by_two_one_sided_tests(self, test):
        expected = np.minimum(evidence(test, -1.2), 1 - evidence(test, 1.2))
        assert evidence(test, 1.2, question="close") == pytest.approx(expected)

    def test_a_subgroup_is_tested_by_itself(self, test):
        marked = replace(PATIENTS, covariates={"m=a": 1.0 - OLD, "m=b": 1.0 * OLD})
        within = evidence(test, 0, marked, subgroup=1, subgroups=("m=a", "m=b"))
        assert within == pytest.approx(evidence(test, 0, PATIENTS.take(OLD == 1)))

    def test_an_arm_without_patients_has_no_evidence_and_spoils_no_other(self, test):
        found = evidence(test, 0, PATIENTS.take(ARM < 2))
        assert found[0] > 0.5 and np.isnan(found[1])
        assert np.isnan(evidence(test, 0, PATIENTS.take(ARM < 0))).all()
        assert np.isnan(evidence(test, 0, replace(PATIENTS, event=ARM < 0))).all()
