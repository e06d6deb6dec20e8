"""The permutation test: its statistic, its exactness, and where it is refused."""

import itertools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import artrial
from artrial.analysis.smart.analyze import analyze_smart
from artrial.analysis.smart.final import Smart
from artrial.analysis.smart.permutation import permutation_test
from artrial.analysis.smart.regimens import find_regimens
from artrial.base.errors import InputError

TESTS = {"at": [1], "methods": ["naive"], "tests": ["permutation", "robust_logrank"]}


def fixed(patients):
    return replace(patients, probability=np.full(len(patients), 0.5))


@pytest.mark.parametrize(
    "shape", [{}, {"tied": True}, {"both": True}, {"second_arms": 3, "arms": 3}]
)
def test_the_statistic_is_the_robust_log_rank_with_observed_fractions(trial, shape):
    patients = replace(fixed(trial(1, 150, **shape)), second_probability=None)
    table = analyze_smart(patients, permutations=19, **TESTS).table
    permuted, plain = (table[table.method == test].estimate.to_numpy() for test in TESTS["tests"])
    assert len(plain) >= 7 and permuted == approx(plain)


def few_patients(arms, second_arms):
    return artrial.read_patients(
        pd.DataFrame(
            {
                "arm": list(arms),
                "time": [1, 2, 3, 4, 5, 6],
                "event": [1, 1, 1, 0, 1, 1],
                "second_arm": [None if each == "-" else each for each in second_arms],
                "second_time": 0.5,
                "second_probability": 0.5,
            }
        ),
        needs=["arm", "second_arm"],
    )


@pytest.mark.parametrize(
    ("arms", "second_arms", "names", "dealt"),
    [
        ("AAAAAA", "xx-xyy", ["A/x", "A/y"], "second_arm"),
        ("AABABB", "x-yxxx", ["A/x", "B/x"], "arm"),
    ],
)
def test_the_p_value_is_that_of_every_arrangement(arms, second_arms, names, dealt):
    def test(patients, permutations=1):
        regimens = [item for item in find_regimens(patients) if item.name in names]
        return permutation_test(regimens, permutations, seed=0)

    patients, statistics = few_patients(arms, second_arms), []
    column = getattr(patients, dealt)
    for arrangement in set(itertools.permutations(column[column >= 0])):
        changed = column.copy()
        changed[column >= 0] = arrangement
        statistics.append(test(replace(patients, **{dealt: changed}))[0])
    observed, p_value = test(patients, 4000)
    exact = np.mean(np.array(statistics) >= observed - 1e-9)
    assert 0 < exact < 1 and p_value == approx(exact, abs=3.5 * np.sqrt(0.25 / 4000))


def test_all_regimens_are_tested_at_the_level_where_first_arms_offer_different_second_arms(trial):
    """A1 offers two second arms at 1:1 and A2 three at 1:1:2, and none of them matters."""
    rng, p_values = np.random.default_rng(0), []
    patients = fixed(trial(4, 40, second_arms=1))
    seen = patients.second_arm >= 0
    for seed in range(300):
        arm = rng.integers(2, size=40)
        second = np.where(arm, rng.choice([2, 3, 4, 4], 40), rng.integers(2, size=40))
        drawn = replace(
            patients,
            arm=arm,
            second_arms=tuple("vwxyz"),
            second_arm=np.where(seen, second, -1),
            second_probability=np.array([0.5, 0.5, 0.25, 0.25, 0.5])[second],
        )
        regimens = [item for item in find_regimens(drawn) if not item.problem]
        p_values.append(permutation_test(regimens, 19, seed)[1])
    assert np.mean(p_values) == approx(0.525, abs=3.5 * np.sqrt(1 / 12 / 300))


def test_the_seed_matters_and_the_order_of_rows_and_the_reference_do_not(trial):
    patients = fixed(trial(2, 80, tied=True))
    shuffled = patients.take(np.random.default_rng(0).permutation(80))
    first, again, other = (
        sorted(
            analyze_smart(each, permutations=99, **TESTS, **options)
            .table.query("method == 'permutation'")
            .p_value
        )
        for each, options in (
            (patients, {}),
            (shuffled, {"versus": "A2/B2"}),
            (patients, {"seed": 1}),
        )
    )
    assert first == again != other


def test_a_simulated_trial_gets_the_verdicts_of_the_whole_test(trial):
    patients = fixed(trial(5, 300))
    patients = replace(patients, time=patients.time * (1 + patients.arm))
    whole = analyze_smart(patients, permutations=199, **TESTS).table.query(
        "method == 'permutation'"
    )
    quick = Smart(tests=["permutation"]).run(patients, reference="A1", seed=0).table
    assert (quick.p_value <= 0.05).tolist() == (whole.p_value <= 0.05).tolist()
    assert 0 < (quick.p_value <= 0.05).sum() < 7


@pytest.mark.parametrize("stage", ["first", "second"])
def test_adaptive_allocation_is_refused_or_leaves_the_test_out(trial, stage):
    patients = trial(3, 60)
    if stage == "second":
        patients = replace(fixed(patients), second_probability=patients.probability)
    with pytest.raises(InputError, match=f"chance of a {stage} arm varies"):
        analyze_smart(patients, **TESTS)
    found = analyze_smart(patients, at=[1])
    assert "permutation" not in set(found.table.method)
    assert "needs fixed allocation" in " ".join(found.notes)
    simulated = Smart(tests=["permutation"]).run(patients, reference="A1", seed=0)
    assert len(simulated.rows) == 7 and simulated.table.p_value.isna().all()


def test_an_adaptive_design_cannot_list_the_test():
    keys = {"model": "m", "follow_up": 1, "analyses": {"a": Smart(tests=["permutation"])}}
    assert artrial.Design(allocation={"rule": "equal"}, **keys).analyses
    with pytest.raises(InputError, match="tests: permutation needs fixed"):
        artrial.Design(allocation={"rule": "adaptive"}, **keys)


def test_notes_say_which_test_to_trust(trial):
    small, large = (" ".join(analyze_smart(fixed(trial(1, n)), at=[1]).notes) for n in (60, 1200))
    assert (
        "reject too often. Go by the permutation test" in small and "cannot be checked" not in small
    )
    assert "too often" not in large and "Set permutations" in large
    unrecorded = analyze_smart(replace(trial(1, 60), probability=None), permutations=19, **TESTS)
    assert "cannot be checked" in " ".join(unrecorded.notes)


@pytest.mark.filterwarnings("error")
def test_tiny_trials_give_the_same_rows_and_no_warning(trial):
    plan = Smart(tests=["permutation"], permutations=19)
    for size in range(16):
        found = plan.run(fixed(trial(size, size, tied=size % 2)), reference="A1", seed=0)
        assert len(found.rows) == 7 and (found.notes or found.table.p_value.notna().all())
