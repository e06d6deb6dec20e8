"""What the cells of a patient file mean, and what is refused."""

import numpy as np
import pandas as pd
import pytest

from artrial.base.errors import InputError, Note
from artrial.reader.layout import Layout
from artrial.reader.reading import read_covariates, read_patients

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::FutureWarning")


def trial(**columns):
    rows = len(next(iter(columns.values())))
    return pd.DataFrame({"arm": ["A"] * rows, "time": [1.0] * rows, "event": [1] * rows} | columns)


@pytest.mark.parametrize(
    "cells",
    [("1.0", "0.0"), ("Yes", "no"), ("Y", "N"), ("TRUE", "false"), ("T", "F"), ("Dead", " alive")],
)
def test_spellings_of_an_event(cells):
    assert read_patients(trial(event=cells)).event.tolist() == [True, False]


def test_a_one_two_coding_needs_its_event_value():
    with pytest.raises(InputError, match=r"'2' shows a 1/2 coding.*--event-value"):
        read_patients(trial(event=[1, 2]))
    assert read_patients(trial(event=[1, 2]), Layout(event_value=2)).event.tolist() == [False, True]
    with pytest.raises(InputError, match="no row has the --event-value '3'"):
        read_patients(trial(event=[1, 2]), Layout(event_value=3))
    with pytest.raises(InputError, match="'2' is a third value"):
        read_patients(trial(event=[0, 1, 2]), Layout(event_value=1))


@pytest.mark.parametrize("name", ["censored", "Censor", "os_cens", "alive"])
def test_a_column_named_for_censoring_is_never_guessed(name):
    frame = trial(event=[1, 0]).rename(columns={"event": name})
    for layout in (Layout(), Layout(event=name)):
        with pytest.raises(InputError, match=f"--censored {name} if"):
            read_patients(frame, layout)
    assert read_patients(frame, Layout(censored=name)).event.tolist() == [False, True]
    assert read_patients(frame, Layout(event=name, event_value=1)).event.tolist() == [True, False]


ADAM = """\
USUBJID,ARM,TRTP,PARAMCD,STARTDT,AVAL,AVALU,CNSR
S-1,Planned,Drug,OS,01JAN2024,10,DAYS,0
S-1,Planned,Drug,PFS,01JAN2024,5,DAYS,0
S-2,Planned,Placebo,OS,08JAN2024,14,DAYS,2
S-2,Planned,Placebo,PFS,08JAN2024,14,DAYS,1
"""


def test_adam(write):
    with pytest.raises(InputError, match=r"OS, PFS\. Choose one with --parameter"):
        read_patients(write(ADAM))
    with pytest.raises(InputError, match="no row has 'DFS'"):
        read_patients(write(ADAM), Layout(parameter="DFS"))
    with pytest.raises(InputError, match="says the times are in days"):
        read_patients(write(ADAM), Layout(parameter="OS", time_unit="months"))
    # S-2 was seen on the as-of date, which ADaM counts as day 14.
    found = read_patients(
        write(ADAM), Layout(parameter="os"), time_unit="weeks", as_of="2024-01-21"
    )
    assert found.arms == ("Drug", "Placebo")
    assert found.id.tolist() == ["S-1", "S-2"]
    assert found.event.tolist() == [True, False]
    assert found.time == pytest.approx([10 / 7, 2])
    assert (found.entry.tolist(), found.as_of) == ([0, 1], 3)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("2,A,-1,1", "column 'time': '-1' is negative"),
        ("2,A,inf,1", "column 'time': 'inf' is not a number"),
        ("2,A,1e999,1", "column 'time': '1e999' is not a finite number"),
        ("2,A,1_0,1", "column 'time': '1_0' is not a number"),
        ("2,A,1,3", "column 'event': '3' is not 1 or 0"),
        ("2,C,1,1", "column 'arm': 'C' is not an arm"),
        ("1.0,A,NA,1", "column 'id': '1' repeats the id in row 3"),
    ],
)
def test_errors_name_the_row_as_a_spreadsheet_shows_it(write, row, message):
    path = write(f"Title\nid,arm,time,event\n1,A,1,0\n\n{row}\n")
    with pytest.raises(InputError, match=f"trial.csv, row 5, {message}"):
        read_patients(path, arms=("A", "B"))


@pytest.mark.parametrize(
    ("delimiter", "cells", "times"),
    [
        (",", ["1.234", "5"], [1.234, 5]),
        (",", ["1,234", "5.5"], [1234, 5.5]),
        (";", ["1,234", "5"], [1.234, 5]),
        (";", ["1.234", "5,5"], [1234, 5.5]),
        (";", ["1.234", "0.505"], [1.234, 0.505]),
        (";", ["1 234,5", "2E+01"], [1234.5, 20]),
    ],
)
def test_decimal_marks(write, delimiter, cells, times):
    path = write(trial(time=cells).to_csv(sep=delimiter))
    assert read_patients(path).time.tolist() == times


@pytest.mark.parametrize(("delimiter", "mark"), [(";", "."), (",", ","), ("\t", "."), ("\t", ",")])
def test_a_mark_that_may_group_thousands_is_never_guessed(write, delimiter, mark):
    path = write(trial(time=[f"1{mark}085", "277"]).to_csv(sep=delimiter))
    with pytest.raises(InputError, match=r"row 2.*--decimal"):
        read_patients(path)
    other = "." if mark == "," else ","
    assert read_patients(path, Layout(decimal=mark)).time[0] == 1.085
    assert read_patients(path, Layout(decimal=other)).time[0] == 1085


def test_mixed_decimal_marks_are_refused():
    with pytest.raises(InputError, match="'2,5' does not use the decimal point"):
        read_patients(trial(time=["1.5", "2,5"]))


def test_missing_values_are_counted_or_refused(write):
    path = write("arm,time,event\nA,1,1\nB,NA,1\nA,.,\nC,2,0\n")
    with pytest.warns(Note, match="dropped 2 of 4 rows.*2 in 'time', first in row 3; 1 in 'event'"):
        assert read_patients(path).arms == ("A", "C")
    with pytest.raises(InputError, match="row 3, column 'time': 'NA' is a missing value"):
        read_patients(path, drop_missing=False)


def test_a_live_trial_may_have_no_patients_yet(write):
    patients = read_patients(
        write("id,arm,entry,last_contact,event,age,risk\n"),
        needs=("arm", "id", "entry"),
        covariates=("age", "risk=Adverse"),
        arms=("A", "B"),
        as_of="2024-01-05",
        time_unit="months",
        drop_missing=False,
    )
    assert (len(patients), patients.arms, patients.as_of) == (0, ("A", "B"), 0)
    assert patients.covariate_matrix(["age", "risk=Adverse"]).shape == (0, 2)
    assert (patients.arm.dtype, patients.event.dtype) == (np.int64, bool)


def test_unneeded_columns_neither_drop_rows_nor_fail():
    frame = trial(arm=["A", None], id=[1, None], entry=["soon", 2], probability=[0.5, 7])
    with pytest.warns(Note, match="That column is not used"):
        patients = read_patients(frame.assign(second_arm="B", second_time=-1), needs=())
    assert (len(patients), patients.arms) == (2, ("all",))
    assert list(patients.to_frame()) == ["arm", "time", "event"]
    with pytest.raises(InputError, match="no column is named 'entered'"):
        read_patients(frame, Layout(entry="entered"))


@pytest.mark.parametrize(
    ("cells", "arms", "positions"),
    [
        ([10.0, 2.0, 1.5], ("1.5", "2", "10"), [2, 1, 0]),
        (["b", "None", " B", "B"], ("B", "None"), [0, 1, 0, 0]),
        (pd.Categorical(["a", "z"], ["z", "unused", "a"]), ("z", "a"), [1, 0]),
        (["'=A", "'-B", "'C"], ("'C", "-B", "=A"), [2, 1, 0]),
    ],
)
def test_names_and_order_of_arms(cells, arms, positions):
    patients = read_patients(trial(arm=cells))
    assert (patients.arms, patients.arm.tolist()) == (arms, positions)


def test_a_study_fixes_the_arms():
    patients = read_patients(trial(arm=[" new ", 1.0]), arms=("Old", "1", "New"))
    assert (patients.arms, patients.arm.tolist()) == (("Old", "1", "New"), [2, 1])
    with pytest.raises(InputError, match="'a' and 'A' are too alike"):
        read_patients(trial(arm=["a"]), arms=("a", "A"))


def lists(covariates):
    return {name: values.tolist() for name, values in covariates.items()}


def test_categories_become_indicators():
    frame = trial(risk=["Low", "High", "mid"], smoker=["yes", "No", "no"], ecog=[0, 1, 2])
    with pytest.warns(Note, match="reference level of risk is 'High'"):
        found = read_patients(frame, covariates=["smoker", "risk", "ecog"]).covariates
    assert list(lists(found).items()) == [
        ("smoker", [1, 0, 0]),
        ("risk=Low", [1, 0, 0]),
        ("risk=mid", [0, 0, 1]),
        ("ecog", [0, 1, 2]),
    ]
    found = read_covariates(frame, ["ecog"], Layout(reference={"ecog": 1}))
    assert lists(found) == {"ecog=0": [1, 0, 0], "ecog=2": [0, 0, 1]}


def test_one_indicator_can_be_asked_for():
    frame = trial(risk=["Low", "High"], sex=["F", "F"], smoker=[True, False])
    with pytest.warns(Note, match="no row has the level 'M'"):
        found = read_covariates(frame, ["risk=high", "sex=M", "smoker=no"])
    assert lists(found) == {"risk=high": [0, 1], "sex=M": [0, 0], "smoker=no": [0, 1]}


@pytest.mark.parametrize(
    ("cells", "reference", "message"),
    [
        (["61", "unknown"], None, "'unknown' is not a number.*--missing=unknown.*x=LEVEL"),
        (["F", "F"], None, "nothing to compare"),
        (["a", "b"], {"x": "c"}, "no patient has the --reference level 'c'"),
        (["a", "b"], {"y": "a"}, "'y' is not a covariate"),
        ([f"{age} y" for age in range(60)], None, "has 60 levels"),
    ],
)
def test_doubtful_covariates_are_refused(cells, reference, message):
    with pytest.raises(InputError, match=message):
        read_covariates(trial(x=cells), ["x"], Layout(reference=reference))


def test_a_population_needs_only_its_covariates(write):
    with pytest.warns(Note, match="dropped 1 of 3 rows"):
        assert lists(read_covariates(write("Age\n61,5\nNA\n40\n"), ["age"])) == {"age": [61.5, 40]}


def test_a_blank_second_arm_is_not_rerandomized():
    frame = trial(
        second_arm=["B2", None, "B1"], second_time=[0.5, "-", 2], second_probability=[0.25, 0, 0.75]
    )
    patients = read_patients(frame, needs=("arm", "second_time"), drop_missing=False)
    assert (patients.second_arms, patients.second_arm.tolist()) == (("B1", "B2"), [1, -1, 0])
    np.testing.assert_array_equal(patients.second_time, [0.5, np.nan, 2])
    np.testing.assert_array_equal(patients.second_probability, [0.25, np.nan, 0.75])
    with pytest.raises(InputError, match="'2' is not a probability"):
        read_patients(frame, Layout(second_probability="second_time"), needs=("second_arm",))


def test_filler_codes_of_those_not_rerandomized_are_ignored():
    frame = trial(second_arm=[0, 0, 9, 1], R=[1, 0, None, 1], response=[0, 1, None, 1])
    patients = read_patients(frame, Layout(rerandomized="R"), needs=("second_arm",))
    assert (patients.second_arms, patients.second_arm.tolist()) == (("0", "1"), [0, -1, -1, 1])
    assert patients.response is None
    layout = Layout(rerandomized="R", response="response")
    patients = read_patients(frame, layout, needs=("second_arm",))
    assert patients.response.tolist() == [False, True, False, True]


def test_patients_survive_a_round_trip(write):
    random = np.random.default_rng(1)
    frame = trial(time=random.exponential(size=50), entry=random.random(50), risk=["a", "b"] * 25)
    first = read_patients(frame, covariates=["risk"])
    again = read_patients(write(first.to_frame().to_csv(index=False)), covariates=["risk=b"])
    pd.testing.assert_frame_equal(again.to_frame(), first.to_frame(), check_exact=True)


def test_patients_in_memory_are_checked():
    patients = read_patients(trial(arm=["A", "B"], risk=["x", "y"]), covariates=["risk"])
    assert read_patients(patients, covariates=["risk"]) is patients
    changed = read_patients(patients, arms=("b", "a"), as_of=2)
    assert (changed.arm.tolist(), changed.as_of, changed.covariates) == ([1, 0], 2, {})
    for request, message in [
        ({"needs": ["entry"]}, "have no entry"),
        ({"covariates": ["age"]}, "No covariate is named 'age'"),
        ({"arms": ["A"]}, "'B' is not an arm"),
        ({"as_of": 0.5}, "beyond"),
    ]:
        with pytest.raises(InputError, match=message):
            read_patients(patients, **request)


def test_real_files_give_their_documented_counts(shared):
    history = read_patients(
        shared / "data/amlsg.csv",
        Layout(time="os_days", event="death"),
        needs=(),
        covariates=["age", "ecog", "cytogenetic_risk"],
    )
    assert len(history) == 1263
    layout = Layout(arm="X", time="U", event="delta", second_arm="Z", second_time="TR")
    smart = read_patients(shared / "data/calgb8923.csv", layout, needs=("arm", "second_time"))
    assert (len(smart), smart.event.sum()) == (388, 329)
    assert sorted(np.bincount(smart.second_arm + 1)) == [82, 87, 219]
