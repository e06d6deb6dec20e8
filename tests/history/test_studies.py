import numpy as np
import pandas as pd
import pytest

import artrial
from artrial.history.studies import History
from tests.studies import ROOT

PATIENTS = pd.read_csv(ROOT / "scenarios" / "synthetic-history.csv").head(90)
COUNTS = pd.DataFrame({"event": [3, 5], "n": [10, 20]})


def history(*sources, column=None, **layout):
    return History(sources, artrial.Layout(**layout), "standard", column)


def test_files_and_a_column_give_the_same_studies(tmp_path):
    """The second lacks a level, and both number their patients from 1."""
    one, two = PATIENTS[:40], PATIENTS[40:].query("risk != 'adverse'")
    one, two = (part.assign(id=range(len(part))) for part in (one, two))
    one.to_csv(tmp_path / "one.csv", index=False)
    two.to_parquet(tmp_path / "two.parquet")
    joined = pd.concat([one.assign(trial=2004), two.assign(trial=2011)], ignore_index=True)
    by_file = history(tmp_path / "one.csv", tmp_path / "two.parquet").survival(
        ["age", "risk"], None
    )
    by_column = history(joined, column="trial").survival(["age", "risk"], None)
    assert by_column.arms == ("2004", "2011") and by_file.arms[0].endswith("one.csv")
    assert np.array_equal(by_file.arm, by_column.arm) and by_file.arm.sum() == len(two)
    assert by_file.to_frame().drop(columns="arm").equals(by_column.to_frame().drop(columns="arm"))
    assert by_file.covariates["risk=favourable"].sum() == (joined.risk == "favourable").sum()


def test_each_source_is_brought_to_one_unit():
    days, months = (
        artrial.read_patients(PATIENTS, {"time_unit": unit}, needs=(), covariates=["risk"])
        for unit in ("days", "months")
    )
    found = history(days, months).survival(["risk"], None)
    assert found.time_unit == "days" and list(found.covariates) == list(days.covariates)
    assert found.time[90:] == pytest.approx(PATIENTS.time.to_numpy() * 365.25 / 12)


def test_only_controls_are_borrowed():
    trial = PATIENTS.assign(arm=["Standard", "new", "new"] * 30, site=["x", "y"] * 45)
    assert history(trial).survival([], None).time.tolist() == PATIENTS.time[::3].tolist()
    counts = history(trial, column="site").binary(None)
    assert counts.patients.tolist() == [15, 15]
    assert counts.events.tolist() == [PATIENTS.event[::6].sum(), PATIENTS.event[3::6].sum()]
    with pytest.raises(artrial.InputError, match="none is the control"):
        history(trial.replace("Standard", "placebo")).survival([], None)


def test_counts_are_studies_by_row_or_by_name():
    assert history(COUNTS).binary("n").patients.tolist() == [10, 20]
    pooled = history(COUNTS.assign(study="a"), column="study").binary("n")
    assert (pooled.events.tolist(), pooled.patients.tolist()) == ([8], [30])


def test_an_unknown_outcome_is_not_a_failure():
    with pytest.warns(artrial.Note, match="1 rows with no outcome"):
        counts = history(pd.DataFrame({"event": [1, 0, None], "x": 1})).binary(None)
    assert (counts.events.tolist(), counts.patients.tolist()) == ([1], [2])


BINARY = {"control": "c", "binary": True, "size_column": "n"}


@pytest.mark.parametrize(
    ("data", "options", "words"),
    [
        (COUNTS.assign(n=[2, 20]), BINARY, "more than"),
        (COUNTS.assign(event=[0.3, 0.25]), BINARY, "not a count"),
        (COUNTS.assign(event=[None, 2]), BINARY, "not a count"),
        (COUNTS.assign(event=0, n=[0, 5]), BINARY, "no patient"),
        (COUNTS, BINARY | {"window": 3}, "window: is for survival"),
        (COUNTS, BINARY | {"binary": False}, "--binary"),
        (COUNTS, BINARY | {"control": None}, "--control"),
        (COUNTS, BINARY | {"control": "others"}, "other arms"),
        (COUNTS, BINARY | {"vague_weight": 1}, "vague_weight"),
        (COUNTS, BINARY | {"heterogeneity": -1}, "heterogeneity"),
        (COUNTS, BINARY | {"bayes": False}, "PyMC"),
        (PATIENTS, {"heterogeneity": 0}, "--control"),
        (PATIENTS, {"control": "c", "inflate_rate": 20}, "inflate_rate"),
        (PATIENTS, {"control": "c", "study_column": "trial"}, "no column is named 'trial'"),
        (PATIENTS.assign(s=[None, "a"] * 45), {"control": "c", "study_column": "s"}, "no study"),
        (PATIENTS.assign(id=1), {"control": "c"}, "repeats an id"),
        ([PATIENTS, PATIENTS], {}, "control: is missing"),
        (["a.csv", "./a.csv"], {"control": "c"}, "twice"),
        ([], {"control": "c"}, "empty"),
    ],
)
def test_what_cannot_be_borrowed_says_why(data, options, words):
    with pytest.raises(artrial.InputError, match=words):
        artrial.fit_prior(data, **options)
