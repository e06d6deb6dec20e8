import math

import numpy as np
import pandas as pd
import pytest

import artrial
from artrial.runs import statistics
from artrial.runs.facts import Facts, Truth
from artrial.runs.metrics.summary import metrics
from tests.studies import example, metric, run, small


def test_each_metric_on_four_trials_worked_by_hand():
    columns = {
        "trial": [0, 1, 2, 3],
        "selected": ["C", "B", None, "C"],
        "outcome": ["superiority", "superiority", "futility", "inconclusive"],
        "stopped_at_look": [1, 2, 2, 0],
        "patients": [40, 60, 60, 100],
        "events": [10, 20, 0, 50],
        "events_at_decision": [5, 10, 0, 50],
        "duration": [1.0, 2, 3, 6],
        "patients.A": [10, 20, 20, 30],
        "patients.B": [10, 23, 22, 20],
        "patients.C": [20, 17, 18, 50],
        "events.A": [4, 10, 0, 20],
        "events.B": [4, 5, 0, 10],
        "events.C": [2, 5, 0, 20],
        "superior.B": [True, True, False, False],
        "superior.C": [True, False, False, False],
        "dropped.B": [False, False, True, True],
        "dropped.C": [False, False, True, False],
        "effect.C": [-0.9, -0.5, -0.1, -0.5],
        "effect_sd.C": [0.1, 0.1, 0.3, 0.1],
    }
    truth = Truth(["A", "B", "C"], [1, 1, 2], [None, False, True], [0, None, -0.5])
    facts = Facts("d", "s", truth.groups, "A", [truth], has_scheduled_looks=True)
    rows = {name: np.array(values) for name, values in columns.items()}
    found = {(name, arm): value.estimate for name, arm, value, *_ in metrics(rows, facts)}
    expected = {
        ("selected", "C"): 0.5,
        ("correct_selection", None): 0.5,
        ("wrong_selection", None): 0.25,
        ("no_selection", None): 0.25,
        ("power", None): 0.25,
        ("family_wise_error", None): 0.5,
        ("superiority", None): 0.5,
        ("stopped_early", None): 0.75,
        ("stopped_at_look_2", None): 0.5,
        ("dropped", "B"): 0.5,
        ("patients_sd", "A"): math.sqrt(200 / 3),
        ("patients_median", None): 60,
        ("duration", None): 3,
        ("smallest_arm", None): 16.25,
        ("patients_on_inferior", None): 38.75,
        ("share_of_events_on_inferior", None): (0.8 + 0.75 + 0.6) / 3,
        ("wrong_imbalance", None): 0.25,
        ("effect_bias", "C"): 0,
        ("effect_rmse", "C"): math.sqrt(0.08),
        ("effect_coverage", "C"): 0.75,
        ("effect_bias_given_win", "C"): -0.4,
        ("effect_coverage_given_win", "C"): 0,
    }
    assert {key: found[key] for key in expected} == pytest.approx(expected)
    assert ("type_1_error", None) not in found and ("effect_bias", "B") not in found


@pytest.mark.parametrize(
    "summarise",
    [
        statistics.mean,
        statistics.sd,
        lambda values: statistics.mean(values, values > 1),
        lambda values: statistics.root(statistics.mean(values**2)),
        lambda values: statistics.quantile(values, 0.5),
        lambda values: statistics.quantile(values, 0.975),
    ],
)
def test_monte_carlo_errors_match_the_spread_over_repeated_runs(summarise):
    found = [summarise(values) for values in np.random.default_rng(0).exponential(size=(800, 1000))]
    assert np.mean([item.mcse for item in found]) == pytest.approx(
        np.std([item.estimate for item in found]), rel=0.1
    )


def test_differences_have_paired_errors():
    results = run(small(scenario={"hazard_ratio": {"C": 0.6}}), twins=True, trials=200)
    correct = (results.trials.pivot(index="trial", columns="design", values="selected") == "C") * 1
    difference = metric(results.differences(), "correct_selection")
    assert (difference.design, difference.versus) == ("d", "d_equal")
    paired = correct["d"] - correct["d_equal"]
    assert (difference.estimate, difference.mcse) == pytest.approx((paired.mean(), paired.sem()))
    assert metric(results.differences("d"), "duration")[-2:] == (0, 0)


def test_results_do_not_depend_on_what_else_is_in_the_study():
    alone = run(example("aml"), designs="isotonic", scenarios="graded", trials=3).trials
    among = run(example("aml"), trials=5).trials.query(
        "design == 'isotonic' and scenario == 'graded'"
    )
    pd.testing.assert_frame_equal(alone, among[:3].reset_index(drop=True), check_exact=True)


def test_global_random_state_is_untouched():
    before = np.random.get_state()[1].copy()  # noqa: NPY002
    run(small(), trials=2)
    assert np.array_equal(before, np.random.get_state()[1])  # noqa: NPY002


def test_running_until_an_error_is_reached():
    results = run(small(), trials=10, mcse=0.04)
    assert 100 < len(results.trials) <= 158
    assert results.summary().query("metric == 'selected'").mcse.max() <= 0.04


def test_an_absurd_run_is_refused_before_it_starts():
    with pytest.raises(artrial.InputError, match="limit"):
        run(example("aml").with_changes({"accrual.patients": 100_000}), trials=1_000_000)


class Flaky(artrial.Analysis):
    def run(self, patients, *, reference, seed):
        if patients.event[0]:
            raise ZeroDivisionError("the first patient died")
        return artrial.Estimates(
            rows=[
                artrial.Estimate(
                    "survival", "guess", "A", time=8, estimate=0.6, lower=0.4, upper=0.7
                )
            ]
        )


def test_an_analysis_that_fails_is_counted_and_shown():
    results = run(small({"analyses": {"flaky": Flaky()}}, {"median": 16}), trials=30)
    with pytest.warns(artrial.Note, match="failed in .* of 30.*the first patient died"):
        summary = results.summary()
    failed = metric(summary, "failed[flaky]").estimate
    assert 0 < failed < 1 and len(results.trials) == 30
    assert metric(summary, "bias[flaky: survival guess at 8]", "A").estimate == pytest.approx(
        0.6 - 0.5**0.5, abs=1e-4
    )
    assert metric(summary, "not_estimable[flaky: survival guess at 8]", "A").estimate == failed


def test_final_analyses_are_unbiased_and_cover_under_equal_allocation():
    analyses = {
        "cox": {"kind": "cox"},
        "mean": {"kind": "restricted_mean", "horizon": 10},
        "rank": {"kind": "logrank"},
    }
    design = {"allocation": {"rule": "equal"}, "analyses": analyses}
    study = small(
        design, {"hazard_ratio": {"C": 0.5}}, accrual={"patients": 300, "rate": 15, "per": "month"}
    )
    table = run(study, trials=400).analyses()
    bias, coverage = (table[table.metric == name] for name in ("bias", "coverage"))
    assert len(bias) == 7 and (bias.estimate.abs() < 3.5 * bias.mcse).all()
    assert coverage.estimate.to_numpy() == pytest.approx(0.95, abs=0.038)
    assert table.query(
        "metric == 'rejection' and group == 'B vs A'"
    ).estimate.to_numpy() == pytest.approx(0.05, abs=0.038)


def test_a_two_stage_study_runs_from_accrual_to_regimen_estimates():
    results = run(example("two-stage"), designs="adaptive", scenarios="benefit", trials=60)
    bias = results.analyses().query("metric == 'bias' and quantity == 'survival'")
    assert len(bias) == 16 and (bias.estimate.abs() < 3.5 * bias.mcse).all()
    assert metric(results.summary(), "best_selected[weighted: survival wrse at 12]").estimate > 0.5


def test_the_lag_model_can_be_a_final_analysis():
    study = example("delayed-effect").with_changes(
        {"designs.equal.analyses": {"lag": {"kind": "lag", "permutations": 39}}}
    )
    summary = run(study, designs="equal", scenarios="delayed", trials=2).summary()
    assert metric(summary, "failed[lag]").estimate == 0
    assert metric(summary, "truth[lag: lag unadjusted]").estimate == 4


def test_the_binary_design_agrees_with_adaptr():
    """Figures from the README of adaptr 1.4.0, which ran 1,000 trials."""
    summary = run(example("binary"), designs="adaptive", scenarios="b_best", trials=300).summary()
    published = {
        "patients": 1242.3,
        "events": 285.0,
        "superiority": 0.731,
        "equivalence": 0.146,
        "inconclusive": 0.123,
    }
    for name, figure in published.items():
        ours = metric(summary, name)
        assert ours.estimate == pytest.approx(figure, abs=3 * ours.mcse * math.sqrt(1.3))
