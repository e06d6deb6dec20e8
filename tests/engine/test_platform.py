"""Arms that come and go, and subgroups that close."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import artrial
from tests.controlled import LOGRANK, controlled, marker, played
from tests.studies import WEIBULL, metric, run

GRADUATE = LOGRANK | {"on_success": "graduate"}
POSTERIOR = {"model": WEIBULL, "stopping": {"superiority": 0.9, "on_success": "graduate"}}
PERIODS = WEIBULL | {"periods": {"every": 5, "step_sd": 0.3}}


def platform(scenario=None, patients=120, **design):
    plan = {"stopping": GRADUATE, "opens": {"times": {"C": 5}}, "max_per_arm": 20} | design
    return controlled(plan, scenario, patients, arms=["A", "B", "C"])


def entries(trial):
    patients = trial.patients()
    return [patients.entry[patients.arm == arm] for arm in range(3)]


def test_each_arm_opens_fills_and_is_judged_after_its_own_last_patient():
    rows = run(platform(), trials=5).trials
    for trial, (_, row) in zip(played(platform()), rows.iterrows(), strict=True):
        control, early, late = entries(trial)
        assert len(early) == len(late) == 20 and late[0] >= 5
        assert control[-1] < max(early[-1], late[-1])
        ends = [early[-1] + 6, late[-1] + 6]
        assert [look.time for look in trial.monitor.looks] == pytest.approx(sorted(ends))
        assert row[["decided_at.B", "decided_at.C"]].tolist() == pytest.approx(ends)
        assert (row["opened_at.C"], row.duration) == pytest.approx((5, max(ends)))


def test_an_arm_may_open_at_a_count_of_patients():
    chances = artrial.replay(platform(opens={"patients": {"C": 10}})).patients["allocation.C"]
    assert chances[:11].tolist() == pytest.approx([0] * 10 + [1 / 3])


def test_accrual_waits_while_only_the_control_is_open():
    for trial in played(platform(opens={"times": {"C": 200}})):
        control, early, late = entries(trial)
        assert not ((early[-1] < control) & (control < 200)).any()
        assert len(late) == 20 and 200 <= late[0] < late[-1] < 225
    for trial in played(platform(opens={"times": {"B": 30, "C": 40}})):
        assert 30 <= trial.register.entry[0] < 32


def test_an_arm_that_never_opens_has_no_patients_no_claim_and_no_effect():
    study = platform(patients=30, opens={"times": {"C": 500}}, max_per_arm=None, **POSTERIOR)
    results = run(study, trials=10)
    summary, rows = results.summary(), results.trials
    for name in ("opened", "patients", "declared_superior", "selected", "type_1_error"):
        assert metric(summary, name, "C").estimate == 0
    assert rows["effect.C"].isna().all() and (rows.duration < 30).all()
    assert (rows.patients == 30).all() and metric(summary, "opened", "B").estimate == 1


@pytest.mark.parametrize("controls", ["all", "concurrent"])
def test_concurrent_controls_are_those_who_could_have_had_the_arm(controls):
    for trial in played(platform(controls=controls)):
        patients = trial.patients()
        for look in trial.monitor.looks:
            (arm,) = look.judged
            own, left = patients.arm == arm, look.time - patients.entry
            could = (patients.entry >= 5 * (arm == 2)) & (patients.entry <= patients.entry[own][-1])
            others = (patients.arm == 0) & (left >= 0) & (could | (controls == "all"))
            time, lives = np.minimum(patients.time, left), ~patients.event | (patients.time > left)
            both = (stats.CensoredData.right_censored(time[by], lives[by]) for by in (own, others))
            assert look.evidence[arm] == pytest.approx(1 - stats.logrank(*both, "less").pvalue)


def test_a_late_arm_has_its_own_burn_in_and_its_own_looks():
    rules = GRADUATE | {"looks": {"patients": [4, 12], "per_arm": True}, "superiority": 1.0}
    opens = {"times": {"C": 5}, "burn_in": 8}
    adaptive = {"model": WEIBULL, "allocation": {"rule": "adaptive", "min": 0.2}}
    trial = artrial.replay(platform(stopping=rules, opens=opens, **adaptive))
    patients, looks = trial.patients, trial.looks
    late = patients[patients.arm == "C"]
    is_new = patients.entry.between(5, late.entry.iloc[7])
    open_arms = (patients.filter(like="allocation.") > 0).sum(axis=1)
    assert (patients["allocation.C"] * open_arms)[is_new].to_numpy() == pytest.approx(1)
    judged = looks.time[looks["evidence.C"].notna()]
    assert judged.tolist() == pytest.approx([late.entry.iloc[11], late.entry.iloc[19] + 6])


def test_a_graduate_leaves_and_the_others_go_on():
    rules = GRADUATE | {"looks": {"patients": [80]}}
    study = platform({"hazard_ratio": {"B": 0.01}}, stopping=rules, opens=None, max_per_arm=None)
    for trial in played(study):
        assert 1 in trial.monitor.looks[0].winners and trial.register.size == 120
        assert 1 not in trial.register.arm[80:] and trial.monitor.looks[-1].judged == [2]


@pytest.mark.parametrize(
    ("design", "warned"),
    [
        ({}, "The design d compares C with controls who entered earlier"),
        (POSTERIOR, "The design d compares C"),
        ({"model": PERIODS}, "The design d compares C"),
        (POSTERIOR | {"model": PERIODS, "analyses": {"c": {"kind": "cox"}}}, "A final analysis"),
        (POSTERIOR | {"model": PERIODS}, None),
        ({"controls": "concurrent"}, None),
        ({"opens": None}, None),
    ],
)
def test_a_late_arm_against_earlier_controls_draws_a_warning_unless_adjusted(design, warned):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        run(platform(**design), trials=1)
    notes = [str(each.message) for each in caught if "entered earlier" in str(each.message)]
    assert len(notes) == bool(warned) and all(warned in note for note in notes)


def by_marker(scenario=None, levels=None, patients=120, **design):
    population = marker(**levels or {"hot": 0.5, "cold": 0.5})
    keys = {"arms": ["A", "B", "C"], "subgroup": "marker", "population": population}
    return controlled({"stopping": GRADUATE} | design, scenario, patients, **keys)


def test_a_trial_with_one_subgroup_is_the_plain_trial():
    rules = POSTERIOR["stopping"] | {"looks": {"events": [20]}, "inferiority": 0.2}
    design = {"allocation": {"rule": "adaptive", "burn_in": 9}, "stopping": rules}
    model = WEIBULL | {"subgroups": {"interaction_sd": 0.3}}
    study = by_marker(levels={"all": 1}, patients=60, model=model, **design)
    plain = study.with_changes({"subgroup": None, "designs.d.model": WEIBULL})
    expected, found = (run(each, trials=8).trials for each in (plain, study))
    found = found.rename(columns=lambda name: name.replace("[all]", ""))
    pd.testing.assert_frame_equal(
        found.loc[:, ~found.columns.duplicated()][expected.columns], expected
    )


@pytest.mark.parametrize("design", [{}, POSTERIOR | {"model": WEIBULL | {"subgroups": "separate"}}])
def test_an_empty_subgroup_makes_no_claim(design):
    results = run(by_marker(levels={"hot": 1 - 1e-9, "cold": 1e-9}, **design), trials=5)
    summary = results.summary()
    assert metric(summary, "patients[cold]").estimate == 0
    assert metric(summary, "inconclusive[cold]").estimate == 1
    assert metric(summary, "patients[hot]").estimate == 120


def test_a_subgroup_with_no_arm_left_stops_enrolling_and_accrual_slows():
    harm = {"hazard_ratio": {arm: {"hot": 1, "cold": 50} for arm in "BC"}}
    rules = GRADUATE | {"looks": {"patients": [90]}, "inferiority": 0.01, "superiority": 1.0}
    gaps = []
    for trial in played(by_marker(harm, patients=200, stopping=rules), 10):
        assert trial.standings[1].outcome == "futility" and trial.register.size == 200
        assert not trial.register.subgroup[90:].any()
        gaps += np.diff(trial.register.entry[89:]).tolist()
    assert np.mean(gaps) == pytest.approx(1 / (4 * 0.5), rel=0.1)


def test_each_patient_is_allocated_by_gamma_in_his_or_her_own_subgroup():
    crossed = {"hazard_ratio": {"B": {"hot": 0.1, "cold": 3}, "C": {"hot": 3, "cold": 0.1}}}
    design = {"model": WEIBULL | {"subgroups": "separate"}, "stopping": None}
    study = by_marker(crossed, allocation={"rule": "adaptive", "burn_in": 60}, **design)
    later = artrial.replay(study).patients[60:]
    assert later["allocation.B"].to_numpy() == pytest.approx(later["prob_best.B"])
    shares = later.groupby("marker")[["allocation.B", "allocation.C"]].mean().idxmax(axis=1)
    assert shares.to_dict() == {"hot": "allocation.B", "cold": "allocation.C"}


def test_the_family_wise_error_covers_every_false_claim_in_every_subgroup():
    partial = {"hazard_ratio": {"B": {"hot": 0.3, "cold": 1}, "C": {"hot": 1, "cold": 1.1}}}
    results = run(by_marker(partial, stopping=GRADUATE | {"superiority": 0.8}), trials=100)
    rows, summary = results.trials, results.summary()
    hot, cold = rows["superior[hot].C"], rows["superior[cold].B"] | rows["superior[cold].C"]
    expected = {
        "family_wise_error": hot | cold,
        "family_wise_error[hot]": hot,
        "type_1_error[cold]": cold,
        "power": rows["superior[hot].B"],
        "patients_on_inferior": rows[
            ["patients[hot].A", "patients[hot].C", "patients[cold].C"]
        ].sum(axis=1),
    }
    for name, values in expected.items():
        assert metric(summary, name).estimate == pytest.approx(values.mean()), name
    assert (hot | cold).mean() > max(hot.mean(), cold.mean())


def test_each_arm_of_a_platform_has_its_own_error_or_power():
    results = run(platform({"hazard_ratio": {"C": 0.4}}, stopping=GRADUATE | {"superiority": 0.8}))
    rows, summary = results.trials, results.summary()
    assert metric(summary, "power", "C").estimate == rows["superior.C"].mean() > 0.5
    assert metric(summary, "type_1_error", "B").estimate == rows["superior.B"].mean() > 0
    assert metric(summary, "family_wise_error").estimate == rows["superior.B"].mean()
    waited = metric(summary, "time_to_decision", "C").estimate
    assert waited == pytest.approx(rows["decided_at.C"].mean() - 5)
