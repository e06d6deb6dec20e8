"""Studies whose figures release 0.1 got wrong, or labelled wrongly."""

import math

import numpy as np
import pytest
from scipy import optimize

import artrial
from artrial.runs.calibration.scenarios import Choice
from tests.controlled import calibrate, controlled
from tests.studies import ROOT, metric, run

COX = "[c: log_hazard_ratio cox]"
MEAN = "[rm: restricted_mean kaplan_meier at 24]"


def case(name):
    return artrial.load_study(ROOT / "tests" / "runs" / "cases" / f"{name}.toml")


def mean_to_24(median_after_response):
    """30% never respond. The others live for the sum of two exponential times."""
    never, to_response, after = math.log(2) / np.array([3, 1, median_after_response])

    def lived(hazard):
        return -math.expm1(-24 * hazard) / hazard

    both = (to_response * lived(after) - after * lived(to_response)) / (to_response - after)
    return 0.3 * lived(never) + 0.7 * both


def test_an_arm_is_judged_at_the_designs_own_second_stage_shares():
    summary = run(case("second-stage-shares"), trials=60).summary()
    expected = {"A1": mean_to_24(12), "A2": 0.8 * mean_to_24(24) + 0.2 * mean_to_24(4)}
    for arm, truth in expected.items():
        assert metric(summary, f"truth{MEAN}", arm).estimate == pytest.approx(truth, abs=0.005)
        assert metric(summary, f"coverage{MEAN}", arm).estimate > 0.85
    assert metric(summary, "power").estimate == pytest.approx(0.73, abs=0.17)
    assert "type_1_error" not in set(summary.metric)


def test_what_depends_on_an_adaptive_second_stage_is_withheld_with_the_reason():
    adaptive = {"model": "w", "allocation": {"rule": "adaptive", "update": 50}}
    study = case("second-stage-shares").with_changes({"designs.d.second_stage": adaptive})
    results = run(study, trials=2)
    summary, remarks = results.summary(), " ".join(results.remarks())
    assert not {"power", "type_1_error", "family_wise_error"} & set(summary.metric)
    assert summary[summary.metric == f"truth{MEAN}"].arm.tolist() == ["A1"]
    assert "Power and error are withheld" in remarks and "second stage adapts" in remarks


def test_crossing_curves_have_one_ranking_at_a_stated_horizon():
    results = run(case("crossing-curves"), trials=2)
    summary, remarks = results.summary(), " ".join(results.remarks())
    on_control = summary.query("metric == 'patients' and arm == 'control'").estimate
    on_inferior = summary.query("metric == 'patients_on_inferior'").estimate
    assert on_inferior.tolist() == on_control.tolist() and len(on_control) == 6
    assert "type_1_error" not in set(summary.metric)
    # The cumulative hazards meet at 3 + 3 × 0.09 / 0.02 = 16.5.
    assert "within 48 months" in remarks and "control and new near 1" in remarks
    assert remarks.count("curves cross") == 1


def test_a_shorter_horizon_reverses_that_ranking():
    study = case("crossing-curves").with_changes(horizon=12)
    summary = run(study, trials=2, designs="long", scenarios="crossing").summary()
    on_new = metric(summary, "patients", "new").estimate
    assert metric(summary, "patients_on_inferior").estimate == on_new
    assert "power" not in set(summary.metric)


def test_without_equal_arms_calibration_makes_them_from_the_control():
    with pytest.warns(artrial.Note, match="arms are equal.*made from control in crossing"):
        found = calibrate(case("no-null"), type_1_error=0.025)
    # Under a vague prior the threshold is one minus the error. 0.952 would give 0.056.
    assert found.value == pytest.approx(0.975, abs=0.012)
    assert list(found.study.scenarios) == ["crossing"]


@pytest.mark.parametrize("arm", [None, "high vs control"])
@pytest.mark.parametrize("named", [None, "high_works", "harm"])
def test_finding_a_real_harm_or_benefit_is_no_error(named, arm):
    assert Choice(case("harmful-arm"), "d", "lr", arm).for_error(named)[1] == ["null"]


def test_the_contrast_of_an_arm_that_does_nothing_is_an_error_in_every_scenario():
    choice = Choice(case("harmful-arm"), "d", "lr", "low vs control")
    assert choice.for_error(None)[1] == ["null", "high_works", "harm"]


def test_an_arm_without_events_leaves_the_other_contrast_its_power():
    summary = run(case("arm-without-events"), scenarios="high_excellent", trials=80).summary()
    assert metric(summary, f"not_estimable{COX}", "high vs control").estimate > 0.3
    assert metric(summary, f"not_estimable{COX}", "low vs control").estimate == 0
    assert metric(summary, f"rejection{COX}", "low vs control").estimate > 0.85


def test_proportional_hazards_have_their_true_ratio_in_every_family():
    summary = run(case("proportional-families"), trials=2).summary()
    truths = summary[summary.metric == f"truth{COX}"].estimate
    assert truths.tolist() == pytest.approx([math.log(0.6)] * 3)
    for name in (f"bias{COX}", f"coverage{COX}", "effect_bias", "effect_coverage"):
        assert (summary.metric == name).sum() == 3


def limit_of_the_unadjusted_fit():
    """The root of the expected score (Struthers and Kalbfleisch 1986), with entry over 10 of 34."""
    z, weights = np.polynomial.hermite_e.hermegauss(60)
    time = np.linspace(0, 34, 3401)[:, None, None]
    hazard = math.log(2) / 9 * np.outer([1, 0.6], np.exp(z))
    at_risk = np.exp(-hazard * time) * weights
    alive, dying = at_risk.sum(axis=2).T, (at_risk * hazard).sum(axis=2).T
    followed = np.clip((34 - time.ravel()) / 10, 0, 1)

    def score(beta):
        share = 1 / (1 + alive[0] / alive[1] * math.exp(-beta))
        return np.trapezoid(followed * (dying[1] - share * dying.sum(axis=0)))

    return optimize.brentq(score, -1, 0)


def test_an_unadjusted_fit_is_scored_against_its_own_estimand():
    results = run(case("unadjusted-cox"), trials=100)
    summary, label = results.summary(), "[cox: log_hazard_ratio cox]"
    truth = metric(summary, f"truth{label}", "new vs control").estimate
    assert truth == pytest.approx(limit_of_the_unadjusted_fit(), abs=0.003)
    assert metric(summary, f"coverage{label}", "new vs control").estimate > 0.88
    assert metric(summary, "effect_coverage", "new").estimate > 0.88
    assert "cox leaves out z" in " ".join(results.remarks())


def test_the_duration_includes_the_wait_for_late_reports():
    durations = run(case("late-reports"), trials=20).trials.groupby("scenario").duration
    assert durations.min()["prompt"] == durations.max()["prompt"] == pytest.approx(18)
    assert 28 < durations.min()["late"] < durations.max()["late"] <= 30


def test_early_wins_that_the_final_data_do_not_support_are_counted():
    """A normal approximation counts 132, with a trial whose last evidence is 0.99006 on a grid."""
    results = run(case("waning-effect"))
    assert results.trials[["early_wins", "unsupported_wins"]].sum().tolist() == [153, 131]
    summary = results.summary()
    assert metric(summary, "unsupported_early_wins").estimate == pytest.approx(131 / 153)
    assert metric(summary, "power").estimate == pytest.approx(0.32)


def test_dropouts_are_those_whom_the_competing_hazard_takes():
    leaky = {"dropout": {"time": 8, "probability": {"B": 0.5}}}
    summary = run(controlled({"follow_up": 500}, leaky), trials=200).summary()
    lost = metric(summary, "dropouts", "B")
    assert lost.estimate == pytest.approx(15, abs=4 * lost.mcse)
    assert metric(summary, "dropouts", "A").estimate == 0
