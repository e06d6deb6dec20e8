import json
import shutil

import numpy as np
import pytest

import artrial
from artrial.runs.swept import Swept
from tests.studies import ROOT, example, metric, run

KEY = "scenarios.benefit.probability.active"
RATES, WEIGHTS = [0.2, 0.5, 0.7], [0.2, 0.5, 0.3]


def believed(weights=WEIGHTS):
    study = example("borrowing")
    study = study.with_changes(scenarios={"benefit": study.scenarios["benefit"]})
    return study.with_sweep(KEY, RATES, assurance=weights)


def test_it_is_the_weighted_share_of_the_stored_trials_that_succeed(tmp_path):
    run(believed([1, 1, 1]), designs="no_borrowing", trials=200, out=tmp_path)
    with pytest.warns(artrial.Note, match="600 of 600 trials are already"):
        run(believed(), designs="no_borrowing", trials=200, out=tmp_path)
    results = artrial.load_results(tmp_path)
    won = results.trials.groupby("scenario", sort=False)["superior.active"].mean().to_numpy()
    table = results.assurance()
    assert won[0] > 0 and set(table.scenario) == {"benefit"}
    assert metric(table, "assurance").estimate == pytest.approx(won @ WEIGHTS)
    assert metric(table, "true_assurance").estimate == pytest.approx(won[1:] @ WEIGHTS[1:])
    assert metric(table, "family_wise_error").estimate == pytest.approx(won[0] * WEIGHTS[0])
    assert metric(table, "assurance").mcse == pytest.approx(
        np.sqrt(np.square(WEIGHTS) @ (won * (1 - won)) / 199)
    )


def test_its_error_is_its_spread_between_trials():
    """Which holds only because the scenarios of a sweep share no random numbers."""
    results = run(believed(), designs="no_borrowing", trials=500)
    won = results.trials.pivot(index="trial", columns="scenario", values="superior.active")
    each = won[results.scenarios].to_numpy(float) @ WEIGHTS
    # The two differ only by the sample's correlations between scenarios, so by about 2%.
    assert metric(results.assurance(), "assurance").mcse == pytest.approx(
        each.std(ddof=1) / np.sqrt(500), rel=0.08
    )


def test_a_key_with_no_belief_gives_an_assurance_for_each_of_its_values():
    grid = believed().with_sweep("scenarios.benefit.probability.placebo", [0.1, 0.3])
    results = run(grid, designs="no_borrowing", trials=20)
    each = results.assurance().query("metric == 'assurance'")
    assert list(each.scenario) == [f"benefit[probability.placebo={at}]" for at in (0.1, 0.3)]
    both = believed().with_sweep(
        "scenarios.benefit.probability.placebo", [0.1, 0.3], assurance=[3, 1]
    )
    overall = metric(run(both, designs="no_borrowing", trials=20).assurance(), "assurance")
    assert overall.estimate == pytest.approx(each.estimate @ [0.75, 0.25])


def test_it_is_withheld_until_every_scenario_with_weight_has_been_run():
    some = list(believed().scenarios)[1:]
    with pytest.warns(artrial.Note, match="only 2 of its 3 scenarios"):
        assert run(believed(), designs="no_borrowing", scenarios=some, trials=2).assurance().empty
    assert len(
        run(believed([0, 1, 1]), designs="no_borrowing", scenarios=some, trials=2).assurance()
    )
    with pytest.raises(artrial.InputError, match="no belief"):
        run(believed(None), designs="no_borrowing", trials=2).assurance()


def test_a_store_of_release_0_1_knows_its_sweeps(tmp_path):
    folder = shutil.copytree(ROOT / "tests" / "runs" / "format-1", tmp_path / "kept")
    text = (folder / "manifest.json").read_text()
    for name, value in (("weibull", 6), ("isotonic", 3)):  # As that release named a sweep's points.
        for form in ('"{}": {{', '"design": "{}"', '"{}": "'):
            text = text.replace(form.format(name), form.format(f"d[follow_up={value}]"))
    (folder / "manifest.json").write_text(json.dumps(json.loads(text)))
    (sweep,) = Swept(artrial.load_results(folder)).designs
    assert [setting.number for setting in sweep.settings("follow_up")] == [6, 3]
