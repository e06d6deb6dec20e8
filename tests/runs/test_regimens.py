"""Where non-responders are re-randomized too: eight regimens, their truth and their estimates."""

import math
from typing import get_args

import numpy as np
import pytest

from artrial.analysis.smart.methods import SurvivalMethod
from artrial.runs.cell import Cell
from artrial.runs.judging import facts_of
from artrial.truth.true_values import TrueValues
from tests.controlled import played
from tests.studies import WEIBULL, metric, run
from tests.two_stages import (
    AFTER_NONRESPONSE,
    AFTER_RESPONSE,
    ASSESSED,
    AT_PROGRESSION,
    PATHS,
    RESPONDERS_ONLY,
    exponential,
    two_stages,
)

CONSISTENT = [method for method in get_args(SurvivalMethod) if method != "naive"]


def survival(response, regimen, time):
    """Beyond the assessment. A non-responder progresses, or dies first."""
    arm, *seconds = regimen.split("/")
    medians = [(AFTER_RESPONSE | AFTER_NONRESPONSE)[f"{arm}/{second}"] for second in seconds]
    responder, other, dying, responding, progressing = math.log(2) / np.array([*medians, 5, 1, 2])
    share = response["response"][arm]
    if response is ASSESSED:
        later = np.exp(-np.array([responder, other]) * (time - 2))
        return math.exp(-2 * dying) * later @ [share, 1 - share]

    def through(entering, leaving, after):
        still = math.exp(-leaving * time)
        return still + entering * (math.exp(-after * time) - still) / (leaving - after)

    otherwise = through(progressing, progressing + dying, other)
    return share * through(responding, responding, responder) + (1 - share) * otherwise


@pytest.mark.parametrize("response", [AT_PROGRESSION, ASSESSED], ids=["progression", "assessed"])
def test_every_consistent_estimator_recovers_all_eight_regimens(response):
    unequal = {"rule": "fixed", "ratio": {"B1": 2, "B2": 1, "C1": 1, "C2": 2}}
    analysis = {"kind": "smart", "at": [6], "methods": CONSISTENT}
    design = {"second_stage": {"allocation": unequal}, "analyses": {"a": analysis}, "follow_up": 40}
    study = two_stages(response, design, 12_000)
    leaky = study.with_changes({"scenarios.s.dropout": {"time": 24, "probability": 0.3}})
    (trial,) = played(leaky, 1)
    rows = study.designs["d"].analyses["a"].run(trial.patients(), reference="A1", seed=0).rows
    values, names = (
        TrueValues(leaky.world("s"), 2**15),
        [each.name for each in study.structure.regimens],
    )
    rows = [row for row in rows if row.quantity == "survival"]
    assert len(names) == 8 and len(rows) == 8 * len(CONSISTENT)
    for row in rows:
        exact = survival(response, row.group, 6)
        assert values.of(row) == pytest.approx(exact, abs=0.002)
        assert row.estimate == pytest.approx(exact, abs=3.5 * row.se) and row.se < 0.02, row


def test_the_metrics_of_regimens_count_each_patients_own_path():
    study = two_stages(ASSESSED, {"model": PATHS}, horizon=12)
    truth = facts_of(Cell(study, "d", "s")).regimens
    assert truth.best == ["A2/B1/C1"]
    results, trials = run(study, trials=5), played(study)
    summary, frames = results.summary(), [trial.patients().to_frame() for trial in trials]
    consistent = [
        ((each.arm == "A2") & ~each.second_arm.isin(["B2", "C2"])).sum() for each in frames
    ]
    assert metric(summary, "patients_on_best_regimen").estimate == np.mean(consistent)
    selected = [trial.selection.regimen.name == "A2/B1/C1" for trial in trials]
    assert metric(summary, "best_regimen_selected").estimate == np.mean(selected)
    # Under equal allocation, a patient is as likely to follow any regimen.
    lost = metric(summary, "survival_lost")
    assert lost.estimate == pytest.approx(
        max(truth.merits) - np.mean(truth.merits), abs=4 * lost.mcse
    )


def test_effects_on_different_scales_have_no_difference():
    """One is in months of mean survival, and the other a log hazard ratio."""
    alike = RESPONDERS_ONLY | {"response": 0.5, "after_response": exponential(8)}
    design = two_stages(alike, {"model": PATHS}).designs["d"]
    designs = {"d": design, "same": design, "other": design.with_changes(model=WEIBULL)}
    found = run(two_stages(alike, patients=30, designs=designs), trials=2).differences("d")
    assert set(found.query("metric == 'effect_rmse'").design) == {"same"}


def test_an_analysis_estimates_the_designs_regimens_however_few_respond():
    after = exponential({"A1/B1": 8, "A1/B2": 7, "A2/B3": 14, "A2/B4": 3})
    few = RESPONDERS_ONLY | {"response": {"A1": 0.5, "A2": 0.08}, "after_response": after}
    design = {"analyses": {"smart": {"kind": "smart", "at": [6]}}}
    own = {"A1": ["B1", "B2"], "A2": ["B3", "B4"]}
    columns = run(two_stages(few, design, patients=40, second_arms=own)).trials.columns
    groups = {name.split("|")[3] for name in columns if name.startswith("smart|survival|")}
    assert groups == {"A1/B1", "A1/B2", "A2/B3", "A2/B4"}
