"""A calibrated threshold holds between equal arms, in random studies of every shape."""

import pytest

from tests.controlled import calibrate
from tests.random_studies import SHAPES, random_study
from tests.studies import run

TRIALS, ERROR = 10, 0.2


def with_equal_arms(study):
    """Written from what `random_study` is known to vary by arm, and under calibration's name."""
    keys, reference = study.scenarios["s"].to_dict(), study.control or study.arms[0]
    if study.endpoint.kind == "binary":
        keys["probability"] = keys["probability"][reference]
    else:
        ratio = keys["hazard_ratio"].get(reference, 1)
        keys["hazard_ratio"] = dict.fromkeys(study.arms, ratio)
    if "dropout" in keys:
        keys["dropout"]["probability"] = keys["dropout"]["probability"].get(reference, 0)
    if "second_stage" in keys:
        ratios = keys["second_stage"]["after_response"].pop("hazard_ratio")
        ratio = next((each for path, each in ratios.items() if path.startswith(reference)), 1)
        keys["second_stage"]["after_response"]["hazard_ratio"] = ratio
    return study.with_changes(scenarios={"boundary": keys})


def check(study, trials=TRIALS):
    """The share of false claims, counted from the rows of the trials that calibration met."""
    found = calibrate(study, type_1_error=ERROR, trials=trials)
    stopping = found.study.designs["d"].stopping
    rules = {"designs.d.stopping": stopping if stopping.binding else stopping.without_futility()}
    if not study.control:  # Inferiority is then a way to win, and so is never overruled.
        rules["designs.d.stopping.inferiority"] = stopping.inferiority
    held_in = found.table.scenario.iloc[-1]
    equal = with_equal_arms(found.study.with_changes(rules))
    equal = equal.with_changes(scenarios={held_in: equal.scenarios["boundary"]})
    return found, (run(equal, trials=trials).trials.outcome == "superiority").mean()


def suits(study):
    """It makes claims of plain superiority, by evidence that is quick to work out."""
    stopping = study and study.designs["d"].stopping
    if not stopping or stopping.margin:
        return False
    return study.models["m"].kind == "weibull" and (
        not stopping.test or stopping.test.kind == "logrank"
    )


@pytest.mark.parametrize("shape", SHAPES)
def test_a_calibrated_threshold_holds_between_equal_arms(shape):
    studies = map(random_study, range(SHAPES.index(shape), 600, len(SHAPES)))
    # A model that omitted these would be fitted to an endless trial at each step, which is slow.
    quick = {"scenarios.s.effects": None, "scenarios.s.drift": None}
    found, error = check(next(filter(suits, studies)).with_changes(quick))
    assert error == found.table.estimate.iloc[-2] <= ERROR
