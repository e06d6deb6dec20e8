"""What earlier releases gave and stored. The fixtures of release 0.1 come from commit 0b2cf17."""

import json
import shutil

import pandas as pd
import pytest

import artrial
from artrial.runs import cell
from artrial.study.identity import design_content, digest
from tests.studies import ROOT, run

FOLDER = ROOT / "tests" / "runs"
STUDIES_OF_0_1 = [
    json.loads(line) for line in (FOLDER / "release-0.1.jsonl").read_text("utf-8").splitlines()
]


@pytest.mark.parametrize("kept", STUDIES_OF_0_1, ids=lambda kept: kept["name"])
def test_the_trials_of_release_0_1_are_played_as_they_were(kept):
    study = artrial.Study(**kept["study"])
    expected, found = pd.DataFrame(kept["trials"]), run(study).trials
    if any(scenario.reporting_delay for scenario in study.scenarios.values()):
        assert (found.duration >= expected.pop("duration") - 1e-6).all()  # It waits for reports.
    expected = expected.astype(found.dtypes[expected.columns])
    pd.testing.assert_frame_equal(found[expected.columns], expected, rtol=1e-6, atol=1e-7)
    # Assignment logs and stored verifications know a design by this hash.
    assert {name: digest(design_content(study, name)) for name in study.designs} == kept["hashes"]


@pytest.mark.parametrize("name", ["format-1", "format-2"])
def test_a_store_of_each_format_opens_whole(name, tmp_path):
    results = artrial.load_results(FOLDER / name)
    expected = pd.read_csv(FOLDER / f"{name}.csv", keep_default_na=False, na_values=[""])
    keys = ["design", "scenario", "metric", "arm"]
    found = expected.merge(results.summary().fillna({"arm": "-"}), on=keys, how="left")
    assert found.estimate_y.to_numpy() == pytest.approx(found.estimate_x.to_numpy(), nan_ok=True)
    if name == "format-1":  # It understated the errors of quantiles.
        found = found[~found.metric.str.contains("_q025|_median|_q975")]
    assert found.mcse_y.to_numpy() == pytest.approx(found.mcse_x.to_numpy(), nan_ok=True)
    assert len(results.trials) == 24 and results.study.control == "A"
    assert artrial.write_report(results, tmp_path / "report.html").stat().st_size > 10_000


@pytest.mark.parametrize("name", ["platform", "subgroups", "regimens"])
def test_a_store_of_each_shape_of_trial_opens_whole(name):
    results = artrial.load_results(FOLDER / f"format-2-{name}")
    expected = pd.read_csv(FOLDER / f"format-2-{name}.csv")
    found = expected.merge(results.summary().fillna({"arm": "-"}), on=["metric", "arm"], how="left")
    assert found.estimate_y.to_numpy() == pytest.approx(found.estimate_x.to_numpy(), nan_ok=True)
    assert len(results.trials) == 4 and results.study.describe()


def test_simulating_into_a_store_of_format_1_corrects_its_labels_and_keeps_its_figures(tmp_path):
    folder = shutil.copytree(FOLDER / "format-1", tmp_path / "kept")
    before = artrial.load_results(folder)
    summary = before.summary()
    assert before.notes().note.str.contains("release 0.1").all()
    with pytest.warns(artrial.Note, match="played again"):
        after = run(before.study, out=folder)
    assert after.summary().equals(run(before.study).summary())
    assert "dropouts" in set(after.summary().metric) - set(summary.metric)
    assert not after.notes().note.str.contains("release 0.1").any()
    assert artrial.load_results(folder).summary().equals(after.summary())
    assert artrial.load_results(folder, run=-2).summary().equals(summary)


def test_the_numbers_have_not_changed_unless_the_algorithm_version_has():
    stored = artrial.load_results(FOLDER / "algorithm-3")
    assert stored.run["algorithm_version"] == cell.ALGORITHM_VERSION, "Add a newer fixture."
    again = run(stored.study)
    assert again.run["cells"] == stored.run["cells"]
    pd.testing.assert_frame_equal(again.trials, stored.trials, rtol=1e-7)
