"""Calibration at a margin, over subgroups, without futility, and for events and regimens."""

import math

import numpy as np
import pytest
from scipy import stats

import artrial
from artrial.base.errors import holding_notes
from artrial.runs import judging
from artrial.runs.calibration.scenarios import Choice
from artrial.runs.cell import Cell
from artrial.runs.judging import facts_of
from tests.controlled import EXPONENTIAL, LOGRANK, calibrate, controlled, marker
from tests.studies import NULL, WEIBULL, metric, run, small
from tests.two_stages import PATHS, RESPONDERS_ONLY, two_stages

WITHIN_1_3 = {"margin": -0.262}
EQUAL = {"allocation": {"rule": "equal"}}


def claims(study):
    return facts_of(Cell(study, "d", "s")).truths[0].claims[1]


@pytest.mark.parametrize("design", [{"stopping": LOGRANK}, {"stopping": {"superiority": 0.975}}])
@pytest.mark.parametrize("better", ["lower", "higher"])
def test_a_claim_of_non_inferiority_is_false_from_the_margin_on(design, better):
    design = {"model": WEIBULL, "stopping": design["stopping"] | WITHIN_1_3}
    for ratio, is_true in ((1, True), (1.25, True), (1.3, False), (1.5, False)):
        scenario = {"hazard_ratio": {"B": ratio if better == "lower" else 1 / ratio}}
        assert claims(controlled(design, scenario, endpoint={"better": better})) is is_true


def test_a_margin_is_on_the_scale_of_the_evidence():
    """Within 12 months, the medians 8 and 6 give means of 7.46 and 6.49."""
    shorter, test = {"median": {"A": 8, "B": 6}}, {"kind": "restricted_mean", "horizon": 12}
    for margin, is_true in ((-1.1, True), (-0.97, False)):
        rules = LOGRANK | {"test": test, "margin": margin}
        assert claims(controlled({"stopping": rules}, shorter)) is is_true
    rates = {"family": "bernoulli", "probability": {"A": 0.6, "B": 0.5}}
    endpoint = {"kind": "binary", "better": "higher", "delay": 1}
    for margin, is_true in ((-0.12, True), (-0.1, False)):
        design = {"model": {"kind": "beta_binomial", "prior": {"a": 1, "b": 1}}}
        design["stopping"] = {"superiority": 0.9, "margin": margin}
        assert claims(controlled(design, rates, endpoint=endpoint)) is is_true


def test_the_error_is_held_at_the_margin_and_not_between_equal_arms():
    study = controlled({"stopping": LOGRANK | WITHIN_1_3}, trials=600)
    with pytest.warns(artrial.Note, match="every arm lies at the margin"):
        found = calibrate(study, type_1_error=0.1)
    assert found.value == pytest.approx(0.9, abs=0.035)
    at_margin = {"boundary": EXPONENTIAL | {"hazard_ratio": {"B": math.exp(0.262)}}}
    summary = run(found.study.with_changes(scenarios=at_margin)).summary()
    assert metric(summary, "type_1_error").estimate == pytest.approx(0.1)


@pytest.mark.parametrize(("median", "margin"), [(8, -1), (240, -30), (0.7, -0.02)])
def test_a_scenario_is_made_at_a_margin_of_mean_survival(median, margin):
    horizon = 1.5 * median
    rules = LOGRANK | {"test": {"kind": "restricted_mean", "horizon": horizon}, "margin": margin}
    choice = Choice(
        controlled({"stopping": rules}, {"median": median}), "d", "family_wise_error", None
    )
    study, (name,) = choice.for_error(None)
    hazards = math.log(2) / median * np.array([1, study.scenarios[name].family.hazard_ratio["B"]])
    assert np.diff(-np.expm1(-hazards * horizon) / hazards).item() == pytest.approx(margin, 0.005)


def test_futility_that_is_not_binding_is_ignored_by_calibration_and_kept_in_the_design():
    rules = LOGRANK | {"looks": {"events": [10]}, "superiority": {"final": 0.9}}
    futile = rules | {"inferiority": {"interim": 0.5}}
    without, overruled, binding = (
        calibrate(controlled({"stopping": each}, trials=200), type_1_error=0.2)
        for each in (rules, futile | {"binding": False}, futile)
    )
    assert overruled.value == without.value and binding.value.final < without.value.final
    assert metric(run(overruled.study).summary(), "futility").estimate > 0.3


def test_the_events_for_a_power_are_schoenfelds_and_the_looks_keep_their_shares():
    rules = LOGRANK | {"looks": {"events": [20]}, "superiority": {"final": 0.975}}
    design = {"follow_up": {"events": 40}, "stopping": rules}
    study = controlled(design, {"hazard_ratio": {"B": 0.5}}, 150, trials=300)
    found = calibrate(study, power=0.8)
    schoenfeld = 4 * (stats.norm.ppf([0.975, 0.8]).sum() / math.log(0.5)) ** 2
    # With 300 trials, the count that is found has an SD of 4.
    assert found.key == "follow_up.events" and found.value == pytest.approx(schoenfeld, abs=10)
    assert found.study.designs["d"].stopping.looks.events == (round(found.value / 2),)
    with pytest.raises(artrial.InputError, match=r"150 events give.*Raise accrual\.patients"):
        calibrate(study.with_changes({"scenarios.s.hazard_ratio.B": 0.95}), power=0.8, trials=20)


def test_the_error_is_held_over_every_arm_in_every_subgroup():
    keys = {"arms": ["A", "B", "C"], "subgroup": "marker", "population": marker(x=0.5, y=0.5)}
    study = controlled({"stopping": LOGRANK | {"on_success": "graduate"}}, trials=60, **keys)
    found = calibrate(study, type_1_error=0.2)
    claimed = run(found.study).trials.filter(like="superior[").any(axis=1)
    assert claimed.mean() == pytest.approx(0.2) and found.value > 0.9


@pytest.mark.parametrize("name", ["best_regimen_selected", "test"])
def test_the_size_found_for_a_question_about_regimens_has_its_power(name):
    after = RESPONDERS_ONLY["after_response"] | {
        "median": {"A1/B1": 3, "A1/B2": 3, "A2/B1": 30, "A2/B2": 3}
    }
    is_test = name == "test"
    analyses = {"test": {"kind": "smart", "tests": ["robust_logrank"]}}
    design = {"analyses": analyses} if is_test else {"model": PATHS}
    study = two_stages(RESPONDERS_ONLY | {"after_response": after}, design, 40, horizon=12)
    aim = {"metric": name, "arm": "A2/B1 vs A1/B1" if is_test else None}
    found = calibrate(study, power=0.8, trials=10, **aim)
    row = found.table.metric[0], aim["arm"]
    for size, is_enough in ((found.value, True), (found.value - 1, False)):
        summary = run(study.with_changes({"accrual.patients": size}), trials=10).summary()
        assert (metric(summary, *row).estimate >= 0.8) == is_enough


def test_without_a_control_the_error_allows_for_inferiority_though_it_is_not_binding():
    """The arm that is left wins, so it is obeying that rule that raises the error."""
    rules = {"looks": {"patients": [20, 40]}, "superiority": 0.99, "inferiority": 0.04}
    study = small({"stopping": rules | {"binding": False}, **EQUAL}, trials=100)
    found = calibrate(study, type_1_error=0.2)
    assert metric(run(found.study).summary(), "type_1_error").estimate <= 0.2


def test_without_a_control_a_note_asks_for_a_scenario_in_which_two_arms_tie():
    study = small({"stopping": {"superiority": 0.9}, **EQUAL})
    tied = study.with_changes({"scenarios.tied": NULL | {"hazard_ratio": {"C": 3}}})
    for each, is_noted in ((study, True), (tied, False), (study.with_changes(control="A"), False)):
        with holding_notes() as notes:
            Choice(each, "d", "family_wise_error", None).for_error(None)
        assert any("two arms tie" in text for text in notes) == is_noted


def test_a_search_judges_each_scenario_once_and_runs_no_analysis_that_it_does_not_need(monkeypatch):
    judged, judge = [], judging._Judge
    monkeypatch.setattr(judging, "_Judge", lambda cell: judged.append(cell) or judge(cell))
    study = controlled({"analyses": {"model": {"kind": "cox"}}}, {"hazard_ratio": {"B": 0.4}})
    found = calibrate(study, power=0.8)
    _to_choose_it, searched = judged
    assert not searched.study.designs["d"].analyses and found.study.designs["d"].analyses


def test_a_size_that_the_design_cannot_have_is_blamed_on_the_search():
    rules = {"looks": {"patients": {"first": 20, "every": 20}}, "superiority": [0.99, 0.99, 0.9]}
    study = controlled({"stopping": LOGRANK | rules}, {"hazard_ratio": {"B": 0.95}})
    with pytest.raises(artrial.InputError, match=r"search came to accrual\.patients = 120.*Give 6"):
        calibrate(study, power=0.8)


def test_a_metric_that_is_no_share_is_refused():
    with pytest.raises(artrial.InputError, match="'patients' is not a share"):
        calibrate(controlled(), power=0.8, metric="patients", scenarios="s")


def test_a_search_that_ends_at_its_laxest_value_says_so():
    study = controlled({"stopping": LOGRANK | {"superiority": 0.9999, "inferiority": 0.1}})
    with pytest.warns(artrial.Note, match="even at the laxest stopping.inferiority"):
        assert calibrate(study, type_1_error=0.2, tune="inferiority").value == 0
