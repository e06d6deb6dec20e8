"""What SAS, Stata and SPSS files and data frames declare: formats, labels and text."""

from datetime import datetime

import pandas as pd
import pyreadstat
import pytest

from artrial.base.errors import InputError
from artrial.reader.formats import by_format
from artrial.reader.layout import Layout
from artrial.reader.reading import read_patients
from artrial.reader.traits import Traits

pytestmark = pytest.mark.usefixtures("in_process")

DAY = datetime(2024, 7, 1)
SINCE_1960 = (DAY - datetime(1960, 1, 1)).days
SPSS = (DAY - datetime(1582, 10, 14)).total_seconds()


@pytest.mark.parametrize(
    ("form", "displays", "number", "cell"),
    [
        ("dta", "%td %tdnn/dd/CCYY %-tdMon_dd %d %dD_m_Y", SINCE_1960, DAY),
        ("dta", "%tc %tcDDmonCCYY_HH:MM %tC", SINCE_1960 * 86_400_000, DAY),
        ("dta", "%tm %tmMon_CCYY", 64 * 12 + 6, DAY),
        ("dta", "%tq", 64 * 4 + 2, DAY),
        ("dta", "%th", 64 * 2 + 1, DAY),
        ("dta", "%tw", 64 * 52 + 26, DAY),
        ("dta", "%9.0g %ty %tg", 2024, 2024),
        (
            "xport",
            "DATE9. date11 YYMMDD10 E8601DA10. WORDDATE18 MONYY7 NLDATE EURDFDD10",
            SINCE_1960,
            DAY,
        ),
        ("sas7bdat", "DATETIME22.3 E8601DT E8601DN DTDATE9 NLDATM", SINCE_1960 * 86_400, DAY),
        ("sas7bdat", "TIME8 HHMM", 43_200, 0.5),
        ("sas7bdat", "BEST12 8.2 DAYS DATEGRP MONTHF", 12, 12),
        ("sav", "ADATE10 SDATE8 MOYR8 QYR6 WKYR10 DATETIME23.2 YMDHMS19", SPSS, DAY),
        ("sav", "DTIME12", 129_600, 1.5),
        ("sav", "F8.2 MONTH9 WKDAY3", 3, 3),
    ],
)
def test_display_formats(form, displays, number, cell):
    for display in displays.split():
        cells = by_format(pd.Series([number, None]), Traits(), form, display).cells
        assert (cells[0], pd.isna(cells[1])) == (cell, True), display


@pytest.mark.parametrize(
    ("form", "display", "start", "day"),
    [("xport", "WORDDATE18.", SINCE_1960, 1), ("sav", "MOYR8", SPSS, 86_400)],
)
def test_formats_reach_the_reader(tmp_path, form, display, start, day):
    frame = pd.DataFrame({"arm": ["A"], "entry": start, "seen": start + 14 * day, "event": 1})
    formats = {"entry": display, "seen": display}
    getattr(pyreadstat, f"write_{form}")(frame, tmp_path / "a", variable_format=formats)
    layout = Layout(last_contact="seen", time_unit="weeks")
    assert read_patients(tmp_path / "a", layout).time.tolist() == [2]


@pytest.fixture
def labelled(tmp_path):
    """Reads two patients, whose columns are each given as a label by code. None is no label."""

    def read(layout=None, request=None, **columns):
        frame = pd.DataFrame(
            {"arm": "A", "time": [1, 2]} | {name: list(pairs) for name, pairs in columns.items()}
        )
        labels = {
            name: {code: word for code, word in pairs.items() if word}
            for name, pairs in columns.items()
        }
        pyreadstat.write_sav(frame, tmp_path / "a.sav", variable_value_labels=labels)
        return read_patients(tmp_path / "a.sav", Layout(**layout or {}), **request or {})

    return read


@pytest.mark.parametrize(
    ("name", "labels", "layout"),
    [
        ("event", {1: "Progression", 0: "Progression-free"}, {}),
        ("event", {0: "Dead", 1: "Alive"}, {}),
        ("event", {1: "Relapse", 0: None}, {"event_value": "relapse"}),
        ("event", {2: "1", 1: "0"}, {"event_value": 1}),
        ("CNSR", {0: "Not censored", 2: "Withdrew"}, {}),
        ("CNSR", {0: "No", 1: "Yes"}, {}),
        ("lost", {0: "Relapse", 1: "Censored"}, {"censored": "lost"}),
    ],
)
def test_labelled_events(labelled, name, labels, layout):
    assert labelled(layout, **{name: labels}).event.tolist() == [True, False]


@pytest.mark.parametrize(
    "labels",
    [
        {0: "Relapse", 1: "No relapse"},
        {0: "Ill", 1: "Disease-free"},
        {0: None, 1: "Censored"},
        {1: "Well", 2: "Ill"},
    ],
)
def test_codes_are_not_trusted_against_their_labels(labelled, labels):
    with pytest.raises(InputError, match="--event-value"):
        labelled(event=labels)


def test_arms_and_levels_answer_to_codes_and_labels(labelled):
    columns = {
        "event": {1: None, 0: None},
        "arm": {2: "New", 1: "Old"},
        "ecog": {0: "Active", 1: "Ill"},
    }
    for arms in (("1", "2"), ("old", "new")):
        assert labelled({}, {"arms": arms}, **columns).arm.tolist() == [1, 0]
    found = labelled({"reference": {"ecog": 1}}, {"covariates": ["ecog", "ecog=1"]}, **columns)
    assert {name: list(cells) for name, cells in found.covariates.items()} == {
        "ecog=Active": [1, 0],
        "ecog=1": [0, 1],
    }


def test_a_labelled_number_among_plain_ones_is_noted(labelled, notes):
    columns = {"event": {1: None, 0: None}, "age": {61: None, 999: "Unknown"}}
    assert len(labelled({}, {"covariates": ["age"]}, **columns)) == 2
    assert "--missing age=999" in notes[0]
    assert len(labelled({"missing": "unknown"}, {"covariates": ["age"]}, **columns)) == 1


def test_na_is_text_only_among_names(notes, write):
    frame = pd.DataFrame({"arm": ["NA", "B", "B"], "time": ["1", "2", "NA"], "event": 1})
    assert read_patients(frame).arms == ("B", "NA")
    assert any("--missing=NA" in note for note in notes)
    assert read_patients(frame, Layout(missing="NA")).arms == ("B",)
    assert read_patients(write(frame.to_csv())).arms == ("B",)
    assert read_patients(write(frame.to_csv()), arms=("NA", "B")).arm.tolist() == [0, 1]
    assert read_patients(write("arm,time,event\nNAT,1,1\n")).arms == ("NAT",)


def test_each_text_of_a_transport_file_is_decoded_alone(tmp_path, write, notes):
    frame = pd.DataFrame({"arm": ["Thérapie"], "time": 1, "event": 1, "why": "Doctor?s"})
    pyreadstat.write_xport(frame, tmp_path / "a.xpt")
    path = write((tmp_path / "a.xpt").read_bytes().replace(b"r?s", b"r\x92s"), "b.xpt")
    assert (read_patients(path).arms, notes) == (("Thérapie",), [])
    assert read_patients(path, Layout(arm="why")).arms == ("Doctor’s",)
    assert "Windows-1252" in notes[0]


@pytest.mark.parametrize("kind", ["float32", "Float32", "parquet", "stata"])
def test_single_precision_numbers_are_read_as_they_were_typed(tmp_path, kind):
    """Stata's default type holds 2.2 as 2.2000000477, which would be later than 2.2."""
    typed = {"time": [2.2, 0.1, None], "id": [123456792, 2, 3]}
    data = pd.DataFrame(typed, dtype=kind if "32" in kind else "float32").assign(arm="A", event=1)
    if "32" not in kind:
        path = tmp_path / ("trial.dta" if kind == "stata" else "trial.parquet")
        getattr(data, f"to_{kind}")(path)
        data = path
    patients = read_patients(data)
    assert (patients.time.tolist(), patients.id.tolist()) == ([2.2, 0.1], ["123456792", "2"])


@pytest.mark.parametrize("name", ["time", "entry"])
def test_a_labelled_number_among_times_is_noted(labelled, notes, name):
    labelled(
        {},
        {"needs": ["entry"]},
        event={1: None, 0: None},
        **{"entry": {0: None, 1: None}, name: {6: None, 999: "Unknown"}},
    )
    assert any(f"--missing {name}=999" in note for note in notes)
