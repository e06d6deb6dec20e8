import functools
import itertools
import math

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import artrial
from artrial.data.register import Register
from artrial.decisions.evidence import AgainstControl
from artrial.runs.cell import Cell
from artrial.runs.player import Player
from tests.controlled import LOGRANK, controlled, played
from tests.studies import WEIBULL

PREDICTIONS = ["predictive_enrolled", "predictive_largest"]
#: By arm, of ten patients: events, known outcomes, and outcomes that are pending.
EVENTS, KNOWN, PENDING = np.array([1, 2]), np.array([3, 4]), np.array([2, 1])
TEN = pd.DataFrame(
    {
        "arm": list("ABABABBABA"),
        "entry": np.arange(1.0, 11),
        "time": [3.0] * 7 + [2, 1, 0],
        "event": [1, 1, 0, 0, 0, 1, 0, 0, 0, 0],
    }
)


@functools.cache
def chance_that_b_is_higher(a_events, b_events, a_size, b_size):
    """Under uniform priors, by the finite sum for whole-number parameters."""
    a, b, i = 1 + a_events, 1 + a_size - a_events, np.arange(1 + b_events)
    d = 1 + b_size - b_events
    terms = special.betaln(a + i, b + d) - special.betaln(1 + i, d) - special.betaln(a, b)
    return (np.exp(terms) / (d + i)).sum()


def enumerated(more, better):
    """The chance of success, when each arm is to have this many more outcomes."""
    total = 0.0
    for events in itertools.product(*(range(count + 1) for count in more)):
        higher = chance_that_b_is_higher(*(EVENTS + events), *(KNOWN + more))
        if (higher if better == "higher" else 1 - higher) > 0.7:
            total += stats.betabinom.pmf(events, more, 1 + EVENTS, 1 + KNOWN - EVENTS).prod()
    return total


@pytest.mark.parametrize(
    ("better", "allocation", "to_b"),
    [
        ("higher", {"rule": "equal", "block_size": 2}, np.eye(7)[3]),
        (
            "lower",
            {"rule": "fixed", "ratio": {"A": 1, "B": 5}},
            stats.binom.pmf(range(7), 6, 5 / 6),
        ),
    ],
)
def test_it_matches_exact_enumeration_for_a_small_binary_trial(better, allocation, to_b):
    draws = 6000
    rules = {"looks": {"patients": [10]}, "superiority": {"final": 0.7}}
    design = {
        "model": {"kind": "beta_binomial", "prior": {"a": 1, "b": 1}},
        "allocation": allocation,
        "stopping": rules | {"predictive": {"draws": draws, "futility": 0.001}},
    }
    endpoint = {"kind": "binary", "better": better, "delay": 3}
    study = controlled(design, patients=16, endpoint=endpoint, scenarios={})
    found = artrial.allocate(study, TEN)[PREDICTIONS].iloc[0]
    largest = [enumerated(PENDING + np.array([6 - b, b]), better) for b in range(7)]
    for ours, exact in zip(found, [enumerated(PENDING, better), to_b @ largest], strict=True):
        assert ours == pytest.approx(exact, abs=3.5 * math.sqrt(exact * (1 - exact) / draws))


def predicting(model, rules=LOGRANK, draws=40, follow_up=6, scenario=None, **predictive):
    predictive = {"draws": draws} | (predictive or {"futility": 0.0})
    rules = rules | {"looks": {"patients": [40]}, "predictive": predictive}
    design = {"model": model, "follow_up": follow_up, "stopping": rules}
    population = {"z": {"distribution": "normal", "mean": 0, "sd": 1}}
    scenario = scenario or {"hazard_ratio": {"B": 0.6}}
    return controlled(design, scenario, population=population)


def sure(value):
    return {"mean": value, "sd": 1e-3}


FINAL = {"test": {"kind": "logrank"}, "superiority": {"final": 0.9}}
RATES = {"A": -4.0, "B": -4.6}
KNOWN_TRUTHS = {
    "weibull": (
        {"kind": "weibull", "log_shape": sure(math.log(1.6)), "effects": {"z": sure(0.9)}}
        | {"log_rate": {arm: sure(rate) for arm, rate in RATES.items()}},
        {"family": "weibull", "shape": 1.6, "log_rate": RATES, "effects": {"z": 0.9}},
        4,
    ),
    "piecewise": (
        {"kind": "piecewise_exponential", "breaks": [3], "log_hazard_ratio": sure(-0.6)}
        | {"hazards": [{"shape": 1e4, "rate": 1e4 / hazard} for hazard in (0.03, 0.2)]},
        {"family": "piecewise_exponential", "breaks": [3], "hazards": [0.03, 0.2]}
        | {"hazard_ratio": {"B": math.exp(-0.6)}},
        {"events": 35},
    ),
}


@pytest.mark.parametrize("kind", KNOWN_TRUTHS)
def test_with_the_truth_as_its_prior_a_prediction_is_the_chance_of_what_follows(kind):
    model, scenario, follow_up = KNOWN_TRUTHS[kind]
    player = Player(Cell(predicting(model, FINAL, 20, follow_up, scenario), "d", "s"))
    predicted, won = [], []
    for number in range(150):
        trial = player.trial(number)
        trial.monitor.keeps_predictions = True
        predicted.append(trial.run().monitor.looks[0].predicted[1])
        won.append(trial.monitor.outcome == "superiority")
    misses = np.subtract(won, predicted)
    assert abs(misses.mean()) < 3 * stats.sem(misses)
    assert np.corrcoef(won, predicted)[0, 1] > 0.3


ADJUSTED = WEIBULL | {"effects": {"z": {"mean": 0, "sd": 1}}}
PIECES = {"kind": "piecewise_exponential", "breaks": [3], "hazards": {"shape": 1, "rate": 10}}


@pytest.mark.parametrize("model", [WEIBULL, ADJUSTED, PIECES | {"window": 6}])
def test_each_completed_trial_is_weighed_afresh_and_keeps_what_was_known(model, monkeypatch):
    """One register is written over for each draw, and a posterior may keep parts of its work."""
    study = predicting(model, {"superiority": {"final": 0.9}}, draws=10)
    better, seen = AgainstControl.better, []

    def watched(self, register, now, *question):
        seen.append((register.patients(now), better(self, register, now, *question)[1]))
        seen[-1][0].covariates["z"] = seen[-1][0].covariates["z"].copy()
        return better(self, register, now, *question)

    monkeypatch.setattr(AgainstControl, "better", watched)
    trial = Player(Cell(study, "d", "s")).trial(0)
    trial.monitor.keeps_predictions = True
    trial.run()
    (known, _), *completed = seen[:21]
    assert [len(patients) for patients, _ in completed] == [40] * 10 + [60] * 10
    for patients, evidence in completed:
        fresh = study.designs["d"].model.fast(study.structure)
        expected = fresh.lead(*Register.of(patients, study.structure), 0b01)[1]
        assert evidence == pytest.approx(expected, abs=2e-3)
        assert (patients.arm[:40] == known.arm).all()
        assert (patients.time[:40] >= known.time).all()
        assert (patients.time[:40] == known.time)[known.event].all()
        assert np.diff(patients.entry[39:]) == pytest.approx(np.diff(known.entry).mean())
        assert patients.as_of == pytest.approx(patients.entry[-1] + 6)


def test_a_prediction_never_sees_the_scenario():
    """Two scenarios agree for the 20 months within which the look falls, and not after."""
    found = []
    for later in (0.001, 5.0):
        scenario = {"family": "piecewise_exponential", "breaks": [20]}
        scenario["hazards"] = {"A": [0.1, 0.1], "B": [0.06, later]}
        found.append(artrial.replay(predicting(WEIBULL, FINAL, 100, 40, scenario)).looks)
    one, other = found
    assert one.time[0] < 20 and one["evidence.B"][1] != other["evidence.B"][1]
    assert one.iloc[0].tolist() == other.iloc[0].tolist() and 0 < one.predictive_largest[0] < 1


@pytest.mark.parametrize("model", [ADJUSTED, PIECES | {"log_hazard_ratio": {"mean": 0, "sd": 1}}])
def test_allocate_gives_a_real_trial_the_same_figures(model):
    study = predicting(model, FINAL, 100)
    cut = artrial.replay(study, before=45)
    found = artrial.allocate(study, cut.patients, as_of=cut.as_of)
    assert found[PREDICTIONS].iloc[1].tolist() == cut.looks[PREDICTIONS].iloc[0].tolist()
    assert found.evidence[1] == pytest.approx(cut.looks["evidence.B"][0])
    assert 0 < found.predictive_largest[1] < 1


def test_a_real_trials_earlier_looks_predict_from_the_shares_of_their_time():
    adaptive = {"rule": "adaptive", "burn_in": 10, "update": 7}
    study = predicting(WEIBULL, FINAL, 100).with_changes({"designs.d.allocation": adaptive})
    cut = artrial.replay(study, before=55)
    found = artrial.allocate(study, cut.patients, as_of=cut.as_of)
    assert found[PREDICTIONS].iloc[1].tolist() == cut.looks[PREDICTIONS].iloc[0].tolist()


def test_ending_the_draws_early_changes_no_verdict_and_each_verdict_acts():
    study = predicting(WEIBULL, FINAL, 30, stop_accrual=0.6, futility=0.3)
    sizes = set()
    for number, trial in enumerate(played(study, 12)):
        looks = artrial.replay(study, trial=number).looks
        enrolled, largest = looks[PREDICTIONS].iloc[0]
        stops, gives_up = enrolled > 0.6, enrolled <= 0.6 and largest < 0.3
        assert trial.register.size == (40 if stops or gives_up else 60)
        assert (trial.monitor.outcome == "futility") == gives_up
        assert trial.decided_at == pytest.approx(trial.roster.last_entry() + 6 * (not gives_up))
        sizes.add((stops, gives_up))
    assert len(sizes) == 3
