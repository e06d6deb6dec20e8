import numpy as np
import pytest
import simpy

import artrial
from artrial.engine.trial import Trial
from artrial.runs.cell import Cell
from artrial.runs.player import Player
from tests.studies import WEIBULL, example, metric, run, small

EQUAL = {"allocation": {"rule": "equal", "block_size": 3}}
REGULAR = {"patients": 60, "rate": 1, "per": "month", "process": "regular"}


def play(study, number=0, design="d", scenario="s"):
    return Player(Cell(study, design, scenario)).play(number)


def stopping(**rules):
    return {"stopping": rules}


def chances_under(player, source):
    seen = []

    def watch(trial, now):
        seen.append(trial.randomizer.next_chances(0)[0].tolist())

    Trial(player.protocol, source, watch).run()
    return seen


@pytest.mark.parametrize("design", ["weibull", "isotonic"])
@pytest.mark.parametrize("arrival", [35, 60, 90])
def test_outcomes_not_yet_observable_change_no_earlier_decision(design, arrival):
    player = Player(Cell(example("aml"), design, "one_better"))
    (source,) = player.sources(range(1))
    cohort = source.cohort
    elapsed = np.maximum(cohort.entry[arrival] - cohort.entry, 0)[:, None]
    changed = cohort._replace(
        time=np.where(cohort.time > elapsed, elapsed + 0.001, cohort.time),
        covariates=cohort.covariates + (np.arange(96) >= arrival)[:, None],
    )

    before, after = (
        chances_under(player, source._replace(cohort=each)) for each in (cohort, changed)
    )
    assert before[: arrival + 1] == after[: arrival + 1]
    assert before[arrival + 1] != after[arrival + 1]


@pytest.mark.parametrize("design", [{}, EQUAL | stopping(looks={"events": [10, 20]})])
def test_simpy_passes_the_moments_of_decision_and_no_others(monkeypatch, design):
    clock, step = [], simpy.Environment.step
    monkeypatch.setattr(
        simpy.Environment, "step", lambda env: (clock.append(env.peek()), step(env))
    )
    trial = play(small(design))
    entry, looks = trial.register.entry, [look.time for look in trial.monitor.looks]
    decided = [*looks[:2], entry[-1]] if design else entry[12:]
    assert np.unique(np.round(clock, 8)) == pytest.approx([0, *decided, entry[-1] + 6, np.inf])


def test_the_burn_in_is_in_permuted_blocks():
    blocks = np.array(
        [play(small(), number).register.arm[:12].reshape(4, 3) for number in range(30)]
    )
    assert (np.sort(blocks) == [0, 1, 2]).all()
    assert len(np.unique(blocks.reshape(-1, 3), axis=0)) == 6
    assert (play(small()).patients().probability[:12] == 1 / 3).all()


def test_fixed_ratios_in_blocks():
    allocation = {"rule": "fixed", "ratio": {"A": 1, "B": 2, "C": 2}, "block_size": 10}
    blocks = play(small({"allocation": allocation})).register.arm.reshape(6, 10)
    assert [np.bincount(block).tolist() for block in blocks] == [[2, 4, 4]] * 6


def test_equal_allocation_has_the_binomial_spread():
    summary = run(small({"allocation": {"rule": "equal", "burn_in": 12}}), trials=600).summary()
    spread = metric(summary, "patients_sd", "A")
    assert spread.estimate == pytest.approx((48 * 2 / 9) ** 0.5, abs=4 * spread.mcse)


@pytest.mark.parametrize(
    ("design", "changes_at"),
    [
        ({"allocation": {"rule": "adaptive", "burn_in": 12, "update": 20}}, [32, 52]),
        (
            {"allocation": {"rule": "adaptive", "update": "at_looks"}}
            | stopping(looks={"patients": [25, 40]}),
            [25, 40],
        ),
    ],
)
def test_probabilities_change_only_at_updates(design, changes_at):
    chances = artrial.replay(small(design)).patients["allocation.A"].to_numpy()
    assert (np.flatnonzero(np.diff(chances[12:])) + 13).tolist() == changes_at


def test_with_no_events_ties_are_broken_at_random():
    model = {"kind": "isotonic", "window": 1, "intercept": {"mean": -2, "sd": 1}}
    design = {"model": model, "allocation": {"rule": "equal", "block_size": 3}}
    summary = run(small(design, {"median": 1e12}), trials=300).summary()
    assert metric(summary, "events").estimate == 0
    assert [metric(summary, "selected", arm).estimate for arm in "ABC"] == pytest.approx(
        [1 / 3] * 3, abs=0.1
    )


@pytest.mark.parametrize("number", range(5))
def test_looks_fall_exactly_at_their_counts_and_unreached_ones_are_skipped(number):
    trial = play(small(stopping(looks={"events": [10, 25, 60, 500]}, superiority=1.0)), number)
    looks = trial.monitor.looks
    assert [look.events for look in looks[:2]] == [10, 25]
    assert [look.number for look in looks] == [0, 1, None]
    assert trial.monitor.outcome == "inconclusive"


def test_calendar_looks_and_looks_at_every_arrival():
    by_time = play(
        small(stopping(looks={"times": {"first": 10, "every": 20}}), accrual=REGULAR)
    ).monitor.looks
    assert [(look.time, look.patients) for look in by_time] == [
        (10, 10),
        (30, 30),
        (50, 50),
        (66, 60),
    ]
    by_arrival = play(small(stopping(looks="every_arrival"))).monitor.looks
    assert [look.patients for look in by_arrival] == [*range(12, 61)]


class Exactly(artrial.Family):
    time: float

    def outcomes(self, arms):
        return lambda uniform, score: np.full((len(uniform), len(arms)), self.time)


def test_an_event_exactly_at_the_cut_counts():
    accrual = REGULAR | {"rate": 10}
    design = {"follow_up": 0.3} | stopping(looks={"times": [0.7]})
    trial = play(small(design, accrual=accrual, scenarios={"s": {"family": Exactly(time=0.3)}}))
    assert [(look.patients, look.events) for look in trial.monitor.looks] == [(7, 4), (60, 60)]


def test_a_reporting_delay_hides_events_from_looks_but_not_from_the_final_analysis():
    scenario = {"family": Exactly(time=2), "reporting_delay": 10}
    trial = play(small(stopping(looks={"times": [30]}), accrual=REGULAR, scenarios={"s": scenario}))
    assert [look.events for look in trial.monitor.looks] == [18, 60]


def test_a_pause_in_accrual_has_no_arrivals():
    periods = [{"duration": 5, "rate": 3}, {"duration": 20, "rate": 0}]
    entry = play(
        small(accrual={"patients": 60, "rate": 3, "per": "month", "periods": periods})
    ).register.entry
    assert (entry < 5).any() and not ((entry > 5) & (entry < 25)).any()


def test_pending_binary_outcomes_are_not_counted():
    trial = play(
        example("binary").with_changes(
            {"designs.adaptive.stopping": {"looks": {"outcomes": [300, 1950]}}}
        ),
        0,
        "adaptive",
        "no_effect",
    )
    first, second, _ = trial.monitor.looks
    assert (first.time, first.patients, second.time, second.patients) == (400, 400, 2050, 2000)
    assert first.events == trial.register.event[:300].sum()


def test_after_an_early_stop_accrual_ends_and_follow_up_goes_on():
    design = EQUAL | stopping(looks={"events": [15]}, superiority=0.9)
    trial = play(small(design, {"hazard_ratio": {"C": 0.02}}, control="A"))
    patients = trial.patients()
    assert (trial.monitor.outcome, trial.selection.arms[0], trial.events_at_decision) == (
        "superiority",
        2,
        15,
    )
    assert patients.entry[-1] <= trial.decided_at < trial.register.entry[len(patients)]
    assert patients.as_of == patients.entry[-1] + 6
    assert patients.event.sum() > 15


@pytest.mark.parametrize("control", ["A", None])
def test_a_dropped_arm_gets_no_more_patients(control):
    design = EQUAL | stopping(looks={"patients": [30]}, inferiority=0.05)
    trial = play(small(design, {"hazard_ratio": {"B": 30}}, control=control))
    assert trial.standings[0].dropped[1] == "inferiority"
    assert trial.register.counts == [25, 10, 25]


@pytest.mark.parametrize("control", ["A", None])
@pytest.mark.parametrize(("rule", "margin"), [("futility", 3.0), ("equivalence", 3.0)])
def test_margin_rules_end_a_null_trial_only_when_the_margin_is_wide(control, rule, margin):
    for size, outcome in ((margin, rule), (0.01, "inconclusive")):
        rules = stopping(looks={"events": [20]}, **{rule: {"margin": size, "probability": 0.995}})
        assert play(small(rules, control=control)).monitor.outcome == outcome


def test_thresholds_may_differ_by_look():
    design = EQUAL | stopping(looks={"events": [10, 20]}, superiority=[1.0, 0.9, 1.0])
    trials = run(small(design, {"hazard_ratio": {"C": 0.02}}, control="A")).trials
    assert set(trials.stopped_at_look) == {2}


def test_selecting_only_a_winner_leaves_trials_without_a_selection():
    trials = run(small(stopping(superiority=0.8) | {"select": "winner"}), trials=50).trials
    assert (
        trials.selected.notna().equals(trials.outcome == "superiority")
        and trials.selected.isna().any()
    )


def test_responders_are_rerandomized_at_response_with_recorded_probabilities():
    trial = play(example("two-stage"), 0, "adaptive", "benefit")
    patients = trial.patients()
    again = patients.second_arm >= 0
    assert (patients.second_time[again] <= patients.time[again]).all()
    assert (patients.second_probability[again] == 0.5).all() and np.isnan(
        patients.second_time[~again]
    ).all()
    assert again.sum() == pytest.approx(0.82 * sum(trial.second.responses(trial.ends_at)), rel=0.1)
    assert patients.probability.min() >= 0.15 - 1e-12 and np.ptp(patients.probability) > 0.1


def test_an_adaptive_second_stage_learns_within_each_first_arm():
    medians = {"A1/B1": 3, "A1/B2": 30, "A2/B1": 30, "A2/B2": 3}
    study = example("two-stage").with_changes(
        {
            "designs.equal.analyses": None,
            "designs.equal.second_stage": {
                "model": WEIBULL,
                "allocation": {"rule": "adaptive", "burn_in": 10},
            },
            "scenarios.benefit.second_stage.after_response.median": medians,
        }
    )
    summary = run(study, designs="equal", scenarios="benefit", trials=5).summary()
    counts = {regimen: metric(summary, "rerandomized", regimen).estimate for regimen in medians}
    assert counts["A1/B2"] > 3 * counts["A1/B1"] and counts["A2/B1"] > 3 * counts["A2/B2"]


class Pessimist(artrial.Model):
    def draws(self, patients, random):
        deaths = np.bincount(patients.arm[patients.event], minlength=3)
        return np.log(
            random.gamma(
                1 + deaths, 1 / (1 + np.bincount(patients.arm, patients.time, 3)), (200, 3)
            )
        )


class PlayTheLeader(artrial.Allocation):
    def shares(self, setting):
        return lambda prob_best, active, enrolled: np.eye(len(prob_best))[
            np.argmax(prob_best)
        ].tolist()


def test_users_own_models_and_rules_run_on_any_number_of_workers():
    design = {"model": Pessimist(), "allocation": PlayTheLeader(burn_in=12)}
    study = small(design, {"hazard_ratio": {"C": 0.05}}, trials=6)
    trials = run(study).trials
    assert (trials.selected == "C").all() and trials["patients.C"].mean() > 40
    assert trials.equals(run(study, workers=2).trials)


def test_a_users_rule_that_does_not_sum_to_one_is_refused():
    class Broken(artrial.Allocation):
        def shares(self, setting):
            return lambda prob_best, active, enrolled: [0.5, 0.2, 0.2]

    with pytest.raises(artrial.InputError, match="summing to 1"):
        run(small({"allocation": Broken()}))


def test_an_immediate_binary_outcome_is_known_at_the_look_that_its_patient_triggers():
    changes = {"endpoint.delay": 0, "designs.adaptive.stopping": {"looks": {"patients": [10]}}}
    study = example("binary").with_changes(changes | {"scenarios.no_effect.probability": 1})
    assert play(study, 0, "adaptive", "no_effect").monitor.looks[0].events == 10
