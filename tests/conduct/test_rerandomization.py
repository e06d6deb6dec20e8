import itertools

import numpy as np
import pandas as pd
import pytest

import artrial
from tests.studies import metric, run, small


def p_value(patients, study, **options):
    return (
        artrial.analyze_rerandomization(patients, study=study, workers=1, **options).rows[0].p_value
    )


def test_it_matches_the_exact_distribution_over_all_assignments():
    study = small({"allocation": {"rule": "adaptive"}}, arms=["A", "B"], control="A")
    patients = pd.DataFrame(
        {"entry": [1.0, 4, 9, 14], "time": [1, 9, 0.5, 6], "event": [1, 0, 1, 0]}
    )

    def chance_and_evidence(arms):
        trial, chance = patients.assign(arm=arms), 1.0
        for arrival, now in enumerate(patients.entry):
            known = trial[:arrival].assign(
                time=lambda rows, now=now: np.minimum(rows.time, now - rows.entry)
            )
            chance *= (
                artrial.allocate(study, known, as_of=now).set_index("arm").allocation[arms[arrival]]
            )
        return chance, artrial.allocate(study, trial).prob_best[1]

    outcomes = {arms: chance_and_evidence(list(arms)) for arms in itertools.product("AB", repeat=4)}
    observed = ("A", "B", "B", "B")
    exact = sum(
        chance for chance, evidence in outcomes.values() if evidence >= outcomes[observed][1]
    )
    assert p_value(patients.assign(arm=observed), study, resamples=3999) == pytest.approx(
        exact, abs=0.025
    )


@pytest.mark.parametrize("stopping", [{}, {"looks": {"events": [8, 16]}, "inferiority": 0.1}])
def test_it_keeps_its_level_under_drift_where_the_posterior_rule_does_not(stopping):
    design = {
        "allocation": {"rule": "adaptive", "burn_in": 4, "update": 3, "power": 2},
        "stopping": stopping | {"superiority": 0.9},
        "analyses": {
            "again": {"kind": "rerandomization", "resamples": 19, "confidence_level": 0.9}
        },
    }
    scenario = {"median": 0.5, "drift": {"per": "year", "unmeasured": -3}}
    study = small(
        design,
        scenario,
        arms=["A", "B"],
        control="A",
        accrual={"patients": 30, "rate": 3, "per": "month"},
    )
    summary = run(study, trials=400).summary()
    assert metric(summary, "type_1_error").estimate > 0.2
    assert metric(summary, "rejection[again: evidence rerandomization]").estimate == pytest.approx(
        0.1, abs=0.045
    )


def test_it_finds_a_strong_effect_and_doubts_the_wrong_design():
    study = small({"allocation": {"rule": "equal"}}, {"hazard_ratio": {"C": 0.05}})
    patients = artrial.replay(study).patients
    assert p_value(patients, study, resamples=99) == 0.01
    with pytest.warns(artrial.Note, match="could not have given"):
        p_value(patients, study.with_changes({"designs.d.allocation.block_size": 3}), resamples=19)


@pytest.mark.parametrize("looks", ["every_arrival", {"events": [10, 20]}, {"times": [7, 13]}])
@pytest.mark.parametrize("delay", [None, 1.0])
def test_the_observed_evidence_is_that_of_the_look_which_stopped_the_trial(looks, delay):
    design = {
        "follow_up": 0,
        "allocation": {"rule": "equal"},
        "stopping": {"looks": looks, "superiority": 0.9},
    }
    study = small(design, {"hazard_ratio": {"C": 0.1}, "median": 3, "reporting_delay": delay})
    for number in range(4):
        trial = artrial.replay(study, trial=number)
        last = trial.looks.iloc[-1]
        stopped_at = last.time if looks == "every_arrival" and len(trial.patients) < 60 else None
        found = artrial.analyze_rerandomization(
            trial.patients, study=study, resamples=19, stopped_at=stopped_at
        )
        assert found.rows[0].estimate == pytest.approx(last.filter(like="evidence").max())
