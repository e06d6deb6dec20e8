"""A final analysis at a count of events, its limits, and the limit on each patient's follow-up."""

import numpy as np
import pytest

import artrial
from tests.controlled import LOGRANK, controlled, played
from tests.studies import metric, run

CURED = {"cured": 0.7}


def event_dates(trial):
    """Of the patients who entered, whether or not the trial lasted to see them."""
    cohort, rows = trial.roster.cohort, np.arange(trial.register.size)
    own = rows, trial.register.arm[rows]
    return np.sort((cohort.entry[rows] + cohort.time[own])[cohort.event[own]])


@pytest.mark.parametrize("events", [1, 10, 45, 60])
def test_the_analysis_falls_at_the_count_and_may_cut_accrual_short(events):
    for trial in played(controlled({"follow_up": {"events": events}})):
        assert trial.decided_at == event_dates(trial)[events - 1]
        assert trial.events_at_decision == trial.patients().event.sum() == events
        assert trial.register.size == (trial.roster.cohort.entry <= trial.decided_at).sum()
        assert (trial.register.size < 60) == (events <= 10)


@pytest.mark.parametrize("limits", [{"min": 5}, {"max": 3}, {"min": 3, "max": 5}, {"min": 0}])
def test_the_limits_count_from_the_last_entry(limits):
    is_limited = set()
    for trial in played(controlled({"follow_up": {"events": 34} | limits}), 30):
        last, due = trial.roster.last_entry(), event_dates(trial)[33]
        expected = np.clip(due, last + limits.get("min", -99), last + limits.get("max", 999))
        assert trial.decided_at == pytest.approx(expected)
        assert trial.register.size == 60 or "min" not in limits
        is_limited.add(bool(expected != due))
    assert is_limited == {True, False}


def test_a_count_out_of_reach_ends_the_trial_when_no_more_can_be_learnt():
    for trial in played(controlled({"follow_up": {"events": 50}}, CURED)):
        dates = event_dates(trial)
        assert trial.events_at_decision == len(dates) < 50 and trial.register.size == 60
        assert trial.decided_at == max(dates[-1], trial.roster.last_entry())


def test_with_a_longest_wait_the_trial_waits_for_the_cured():
    for trial in played(controlled({"follow_up": {"events": 50, "max": 400}}, CURED)):
        assert trial.decided_at == pytest.approx(trial.roster.last_entry() + 400)


def test_no_patient_is_followed_beyond_the_cap_and_those_who_reach_it_are_not_dropouts():
    study = controlled({"follow_up": {"events": 55}}, endpoint={"max_follow_up": 4})
    for trial in played(study):
        patients = trial.patients()
        assert (patients.time[~patients.event] == 4).all() and patients.time.max() == 4
        assert trial.decided_at == pytest.approx((patients.entry + patients.time).max())
    summary = run(study, trials=100).summary()
    events = metric(summary, "events")
    assert events.estimate == pytest.approx(60 * (1 - 0.5**0.5), abs=4 * events.mcse)
    assert metric(summary, "dropouts").estimate == 0


def test_a_count_is_of_reported_events_and_the_analysis_waits_for_the_rest():
    for trial in played(controlled({"follow_up": {"events": 30}}, {"reporting_delay": 2})):
        dates = event_dates(trial)
        in_time = dates[dates <= dates[29] + 2]
        assert trial.events_at_decision == len(in_time)
        assert trial.decided_at == pytest.approx(in_time[-1] + 2)


def test_a_wanted_event_makes_the_higher_hazard_the_better_arm():
    study = controlled(scenario={"hazard_ratio": {"B": 4}}, endpoint={"better": "higher"})
    summary = run(study).summary()
    assert metric(summary, "power").estimate > 0.8
    on_control = metric(summary, "patients", "A").estimate
    assert metric(summary, "patients_on_inferior").estimate == on_control


def test_a_rule_acts_only_where_it_has_a_value():
    rules = LOGRANK | {"looks": {"events": [10, 20]}, "superiority": ["none", 0.6, "none"]}
    study = controlled({"stopping": rules, "follow_up": 30}, {"hazard_ratio": {"B": 0.2}})
    assert set(run(study).trials.stopped_at_look) == {2}
    at_the_end = run(study.with_changes({"designs.d.stopping.superiority": {"final": 0.6}})).trials
    assert set(at_the_end.stopped_at_look) == {0} and set(at_the_end.outcome) == {"superiority"}


def test_a_real_trial_is_not_ended_before_its_count():
    study = controlled({"follow_up": {"events": 20}})
    (trial,) = played(study, 1)
    cut = artrial.replay(study, before=trial.register.size)
    assert artrial.allocate(study, cut.patients, as_of=cut.as_of).allocation.tolist() == [0.5, 0.5]
    with pytest.warns(artrial.Note, match="at the final analysis"):
        ended = artrial.allocate(study, trial.patients().to_frame())
    assert not ended.allocation.any()
    assert ended.evidence[1] == pytest.approx(trial.monitor.looks[-1].evidence[1])
