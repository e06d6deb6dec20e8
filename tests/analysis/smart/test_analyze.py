"""The public functions and the design's analyses: defaults, awkward data and bad input."""

import subprocess
import sys
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from artrial.analysis.smart.analyze import analyze_residual_life, analyze_smart
from artrial.analysis.smart.final import ResidualLife, Smart
from artrial.analysis.smart.survival import ESTIMATORS
from artrial.base.errors import InputError
from artrial.reader.layout import Layout

KEY = ["quantity", "method", "group", "landmark", "time"]
NUMBERS = ["estimate", "se", "lower", "upper", "p_value"]
PLANS = [
    Smart(
        at=[0, 0.5, 2.0],
        horizon=1.5,
        methods=list(ESTIMATORS),
        tests=["logrank", "robust_logrank", "weighted_cox", "cumulative_hazard_ratio"],
        weighted=True,
    ),
    ResidualLife(
        landmarks=[0, 1.0],
        methods=["ldt", "sandwich", "inversion", "bootstrap", "wrse"],
        bootstrap=39,
        weighted=True,
    ),
]


def said(found, words):
    return any(words in note for note in found.notes)


@pytest.mark.parametrize("restrict", [None, 1.8, "none"])
@pytest.mark.parametrize("plan", PLANS, ids=lambda plan: plan.kind)
def test_any_trial_gives_the_same_rows_sound_limits_and_no_warning(trial, plan, restrict):
    plan = plan.with_changes(restrict=restrict)
    trials = [trial(size, size, tied=size % 2 == 1) for size in (0, 1, 2, 3, 5, 8, 13, 21, 34)]
    trials += [replace(trials[-1], event=np.zeros(34, bool)), replace(trial(1), time=np.zeros(200))]
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        results = [plan.run(patients, reference="A1", seed=1) for patients in trials]
    keys = results[0].table[KEY].astype(str)
    assert not keys.duplicated().any()
    for found in results:
        table = found.table
        assert table[KEY].astype(str).equals(keys)
        assert not (table.lower > table.upper).any()
        assert not np.isinf(table[["estimate", "se"]]).any(axis=None)
        survival = table[table.quantity == "survival"].dropna(subset="estimate")
        assert survival.lower.ge(0).all() and survival.upper.le(1).all()
        assert table[table.quantity.isin(["survival", "median_residual_life"])].p_value.isna().all()
        assert found.notes or table.estimate.notna().all()


@pytest.mark.parametrize("seed", range(3))
def test_the_order_of_rows_the_order_of_arms_and_the_unit_change_nothing(trial, seed):
    patients = trial(seed, 150, tied=seed == 1, both=seed == 2)
    other = patients.take(np.random.default_rng(seed).permutation(150))
    other = replace(
        other,
        time=other.time * 1024,
        second_time=other.second_time * 1024,
        arms=("A2", "A1"),
        arm=1 - other.arm,
    )
    tables = [
        analyze_smart(each, at=[unit], weighted=True, versus="A1").table.sort_values(KEY[:3])
        for each, unit in [(patients, 1), (other, 1024)]
    ]
    tables[1].loc[tables[1].quantity.str.startswith("restricted"), NUMBERS[:4]] /= 1024
    assert tables[0][NUMBERS].to_numpy() == approx(tables[1][NUMBERS].to_numpy(), nan_ok=True)


def test_a_file_is_analysed_as_the_simulated_trial_was(trial):
    patients = trial(1, both=True)
    options = {"at": [1.0], "horizon": 2.0, "methods": ["rale"], "tests": ["logrank"]}
    simulated = Smart(**options).run(patients, reference="A1", seed=0)
    real = analyze_smart(patients.to_frame(), **options, layout=Layout(response="response"))
    pd.testing.assert_frame_equal(real.table, simulated.table)
    assert list(real.regimens)[:2] == ["A1/B1/B1", "A1/B1/B2"]


def test_responders_and_non_responders_can_have_treatments_of_their_own(trial):
    data = trial(2, both=True).to_frame().drop(columns="second_probability")
    layout = Layout(response="response")
    alike = analyze_smart(data, at=[1], second_probability={"B1": 0.4, "B2": 0.6}, layout=layout)
    data["second_arm"] = data.second_arm.where(
        data.response == 1, data.second_arm.str.replace("B", "C")
    )
    chances = {"B1": 0.4, "B2": 0.6, "C1": 0.4, "C2": 0.6}
    apart = analyze_smart(data, at=[1], second_probability=chances, layout=layout)
    assert list(apart.regimens)[:4] == ["A1/B1/C1", "A1/B1/C2", "A1/B2/C1", "A1/B2/C2"]
    pd.testing.assert_frame_equal(apart.table[NUMBERS], alike.table[NUMBERS])


def own_second_arms(patients):
    """A2's second arms are renamed C1 and C2, and the non-responders' end in a prime."""
    other = 2 * patients.arm + (0 if patients.response is None else 4 * ~patients.response)
    names = ("B1", "B2", "C1", "C2", "B1'", "B2'", "C1'", "C2'")
    second_arm = np.where(patients.second_arm < 0, -1, patients.second_arm + other)
    return replace(patients, second_arms=names[: second_arm.max() + 1], second_arm=second_arm)


@pytest.mark.parametrize("both", [False, True])
def test_second_arms_may_differ_by_first_arm_and_by_response(trial, both):
    alike = replace(trial(2, 120, both=both), probability=None)
    apart = own_second_arms(alike)
    tests = ["permutation", "logrank", "weighted_cox", "cumulative_hazard_ratio"]
    plans = (
        Smart(at=[1], methods=["rale"], tests=tests, permutations=19),
        ResidualLife(landmarks=[0]),
    )
    for plan in plans:
        one, other = (plan.run(each, reference="A1", seed=0) for each in (alike, apart))
        assert other.table[NUMBERS[:4]].to_numpy() == approx(
            one.table[NUMBERS[:4]].to_numpy(), nan_ok=True
        )
        assert list(other.regimens)[-1] == ("A2/C2/C2'" if both else "A2/C2")
    layout = Layout(response="response") if both else None
    real = analyze_smart(
        apart.to_frame().drop(columns="second_probability"), tests=[], layout=layout
    )
    assert real.regimens == other.regimens and said(real, "differ by first arm: after A1, B1")


def test_second_arms_may_overlap_and_one_that_nobody_received_stays_with_its_own_arm(trial):
    patients = own_second_arms(trial(2))
    shared = replace(
        patients, second_arm=np.where(patients.second_arm == 2, 0, patients.second_arm)
    )
    unlucky = patients.take(patients.second_arm != 2)
    found = [
        list(Smart(at=[1]).run(each, reference="A1", seed=0).regimens) for each in (shared, unlucky)
    ]
    assert found == [["A1/B1", "A1/B2", "A2/B1", "A2/C2"], ["A1/B1", "A1/B2", "A2/C1", "A2/C2"]]


def test_a_regimen_without_deaths_blanks_only_its_own_ratios(trial):
    patients = trial(3)
    spared = (patients.arm == 1) & (patients.second_arm != 0)
    found = analyze_smart(replace(patients, event=patients.event & ~spared), at=[1.5])
    ratios = found.table[found.table.quantity.str.endswith("hazard_ratio")]
    assert len(ratios) == 12 and ratios.estimate.isna().equals(ratios.group.str.contains("A2/B2"))


def test_probabilities_may_be_fixed_in_a_column_or_observed(trial):
    data = trial(3).to_frame().rename(columns={"second_probability": "pi"})
    fixed = analyze_smart(data, at=[1], second_probability={"B1": 1 / 3, "B2": 2 / 3})
    pd.testing.assert_frame_equal(
        fixed.table, analyze_smart(data, at=[1], second_probability="pi").table
    )

    given = data.groupby(["arm", "second_arm"]).time.transform("size")
    data["pi"] = given / data.groupby("arm").second_arm.transform("count")
    observed = analyze_smart(data, at=[1])
    pd.testing.assert_frame_equal(
        observed.table, analyze_smart(data, at=[1], second_probability="pi").table
    )
    assert said(observed, "observed fractions") and not said(fixed, "observed fractions")


def test_doubtful_second_stage_columns_are_pointed_out_or_refused(trial):
    data = trial(3, 60).to_frame()
    assert said(analyze_smart(data, second_probability={"B1": 0.5, "B2": 0.5}), "replace other")
    assert said(analyze_smart(data.fillna({"second_arm": "B1"})), "filler code")
    data["pi"] = data.second_probability.where(data.index != data.second_arm.first_valid_index())
    with pytest.raises(InputError, match="Fill in its blanks"):
        analyze_smart(data, second_probability="pi")


def test_without_second_times_the_other_methods_are_still_given(trial):
    data = trial(4).to_frame().drop(columns="second_time")
    found = analyze_smart(data, at=[1])
    assert set(found.table.method) == {"naive", "ipmw", "pa", "ldt", "weighted_cox", "nelson_aalen"}
    assert said(found, "ipcwle, rale, wrse")
    with pytest.raises(InputError, match="second_time"):
        analyze_smart(data, at=[1], methods=["wrse"])


def test_a_second_randomization_after_follow_up_does_not_count(trial):
    data = trial(5).to_frame()
    late = data.copy()
    rows = data.second_arm.isna() & (data.event == 0)
    late.loc[rows, ["second_arm", "second_time", "second_probability"]] = "B1", 99.0, 0.5
    found = analyze_smart(late, at=[1])
    pd.testing.assert_frame_equal(found.table, analyze_smart(data, at=[1]).table)
    assert said(found, f"of {rows.sum()} patients is later")


def test_a_regimen_that_nobody_received_is_blank_and_the_rest_are_compared(trial):
    data = trial(6).to_frame().query("not (arm == 'A2' and second_arm == 'B2')")
    found = analyze_smart(data, at=[1])
    table = found.table
    assert table.estimate.isna().equals(table.group.str.contains("A2/B2", na=False).astype(bool))
    assert said(found, "A2/B2 has no estimates") and said(found, "2 degrees of freedom")


def test_restriction_is_stated_and_its_absence_is_warned_of(trial):
    patients = trial(7)
    patients = replace(patients, event=patients.event & (patients.time < 3))
    assert said(analyze_smart(patients, at=[1]), "follow-up is restricted at")
    assert said(analyze_smart(patients, at=[1], restrict="none"), "biased")
    assert said(analyze_smart(patients, at=[1], restrict=50), "Nobody in arm A1 is followed to 50")

    found = analyze_smart(patients, at=[2, 60], restrict=2)
    given = found.table.query("quantity == 'survival' and estimate.notna()")
    assert set(given.method) == {"naive", "wrse"} and set(given.time) == {2}
    assert said(found, "restricted at 2") and said(found, "its follow-up ends at")


def test_survival_is_estimated_at_a_common_end_of_follow_up():
    data = pd.DataFrame(
        {"arm": "A", "time": [3, 24, 24, 24], "event": [1, 1, 0, 0], "second_arm": None}
    )
    found = analyze_smart(data, at=[24], methods=["pa", "ipmw", "rale"])
    assert found.table.query("quantity == 'survival'").estimate.tolist() == approx([0.5] * 3)


def test_weights_that_dominate_or_go_unused_are_pointed_out(trial):
    patients = trial(8)
    assert said(analyze_smart(patients), "probabilities are not used")
    assert not said(analyze_smart(patients, weighted=True), "dominate")
    extreme = replace(patients, probability=np.where(np.arange(200) == 0, 0.005, 0.5))
    assert said(analyze_smart(extreme, weighted=True), "weights dominate")


def test_the_at_risk_table_counts_patients_until_they_depart_from_the_regimen():
    data = pd.DataFrame(
        {
            "arm": "A",
            "time": [1, 4, 5],
            "event": 1,
            "second_arm": [None, "B1", "B2"],
            "second_time": [None, 2, 3],
        }
    )
    counts = analyze_smart(data).at_risk([0, 2, 3, 5])
    assert counts.to_numpy().tolist() == [[3, 2, 1, 0], [3, 1, 1, 1]]


def test_covariates_never_drop_the_non_responders_or_go_unused_in_silence(trial):
    data = trial(9, 60).to_frame()
    assert said(analyze_smart(data, covariates=["marker"]), "too few to use the covariates")
    data["marker"] = data.marker.where(data.second_arm.notna())
    with pytest.raises(InputError, match="Fill the blanks"):
        analyze_smart(data, covariates=["marker"])


@pytest.mark.parametrize(
    ("function", "options", "words"),
    [
        (analyze_smart, {"at": [-1]}, "at"),
        (analyze_smart, {"at": [np.nan]}, "at"),
        (analyze_smart, {"restrict": 0}, "restrict"),
        (analyze_smart, {"restrict": "never"}, "restrict"),
        (analyze_smart, {"methods": ["km"]}, "'wrse'"),
        (analyze_smart, {"methods": ["pa"], "covariates": ["marker"]}, "only by ipcwle"),
        (analyze_smart, {"tests": [], "ties": "breslow"}, "only by logrank"),
        (analyze_smart, {"versus": "A1/B3"}, "Did you mean"),
        (analyze_smart, {"weighted": True}, "column named 'probability'"),
        (analyze_smart, {"second_probability": 0.5}, "each second arm"),
        (analyze_smart, {"second_probability": "time"}, "not a probability"),
        (analyze_smart, {"second_probability": {"B1": 1.0}}, "'B2' has no probability"),
        (analyze_smart, {"second_probability": {"B1": 0.5, "B22": 0.5}}, "Did you mean 'B2'"),
        (analyze_smart, {"second_probability": {"B1": 0, "B2": 1}}, "above 0"),
        (analyze_smart, {"second_probability": {"B1": 0.3, "B2": 0.3}}, "sum to 0.6"),
        (analyze_smart, {"second_probability": {"B1": 0.7, "B2": 0.7}}, "sum to 1.4"),
        (analyze_smart, {"permutations": 9}, "too few for the test ever"),
        (analyze_smart, {"tests": [], "adjust_for": ["marker"]}, "only by cumulative_hazard_ratio"),
        (analyze_residual_life, {"workers": 2}, "only by the bootstrap"),
        (analyze_residual_life, {"percentiles": [100]}, "percentiles"),
        (analyze_residual_life, {"landmarks": []}, "landmarks"),
        (analyze_residual_life, {"bootstrap": 3}, "bootstrap"),
        (analyze_residual_life, {"confidence_level": 95}, "confidence_level"),
    ],
)
def test_bad_input_is_refused_by_name(trial, function, options, words):
    with pytest.raises(InputError, match=words):
        function(trial(1, 40).to_frame().drop(columns="probability"), **options)


def test_a_design_with_one_stage_refuses_smart_and_takes_residual_life():
    ResidualLife(landmarks=[0]).check(("A1", "A2"), (), "A1")
    with pytest.raises(InputError, match="needs two stages"):
        Smart(at=[1]).check(("A1", "A2"), (), "A1")


def test_loading_a_designs_analyses_imports_nothing_heavy():
    code = "import sys, artrial.analysis.smart.final; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert {"pandas", "scipy", "numba"}.isdisjoint(loaded.stdout.split())


def test_versus_takes_any_spelling_of_a_name(trial):
    patients = replace(trial(1), arms=("1", "2"))
    for given, first in ((2, "2/B1"), ("2/b2", "2/B2")):
        found = analyze_smart(patients, at=[1], methods=["pa"], tests=[], versus=given)
        assert found.find(quantity="survival_difference", group=f"1/B1 vs {first}")


@pytest.mark.parametrize(("chance", "total"), [(1 / 3, "0.667"), (2 / 3, "1.33"), (None, None)])
def test_a_column_with_the_chance_of_one_second_arm_for_all_is_noticed(trial, chance, total):
    frame = trial(1).to_frame()
    frame = frame if chance is None else frame.assign(second_probability=chance)
    found = analyze_smart(frame, at=[1], methods=["pa"], tests=[])
    assert said(found, f"chances of B1, B2 sum to {total or ''}") == bool(total)


def test_a_first_arm_in_which_nobody_was_rerandomized_is_pointed_out(trial):
    frame = trial(1).to_frame()
    frame.loc[frame.arm == "A2", "second_arm"] = None
    assert said(analyze_smart(frame, at=[1], tests=[]), "Nobody in arm A2 was re-randomized")
    assert not said(analyze_smart(trial(1), at=[1], tests=[]), "Nobody in arm")


def test_wrse_beyond_the_last_death_is_said_to_be_too_high():
    frame = pd.DataFrame({"arm": "A", "time": [1, 2, 3], "event": 1, "second_arm": None})
    for horizon, is_carried in ((3, False), (30, True)):
        found = analyze_smart(frame, at=[1], horizon=horizon, methods=["wrse"], tests=[])
        assert said(found, "wrse stays above 0") == is_carried


def test_no_note_sends_the_user_to_a_test_that_the_data_do_not_allow(trial):
    fixed = replace(trial(1, 60), probability=None)
    assert said(analyze_smart(fixed, at=[1], tests=[]), "Go by the permutation test")
    untimed = analyze_smart(replace(fixed, second_time=None), at=[1])
    assert said(untimed, "too often") and not said(untimed, "Go by the permutation test")


def test_a_description_names_only_what_is_run():
    assert "wrse" not in Smart(tests=["logrank"]).describe()
    assert "(wrse, logrank)" in Smart(at=[1], tests=["logrank"]).describe()
