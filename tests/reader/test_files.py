"""However a file was saved, it gives the patients of the clean one."""

import subprocess
import sys
from datetime import date

import pandas as pd
import pyreadstat
import pytest
import xlwt

from artrial.base.errors import InputError, Note
from artrial.reader import limits
from artrial.reader.layout import Layout
from artrial.reader.reading import read_patients
from artrial.reader.text import decode

CLEAN = """\
id,arm,entry,time,event,age
1,Control,2024-01-05,12.5,1,61
2,Thérapie,2024-01-25,0.30000000000000004,0,47.5
3,Control,2024-02-14,0,1,70
"""
FRAME = pd.DataFrame(
    {
        "id": [1, 2, 3],
        "arm": ["Control", "Thérapie", "Control"],
        "entry": [date(2024, 1, 5), date(2024, 1, 25), date(2024, 2, 14)],
        "time": [12.5, 0.1 + 0.2, 0],
        "event": [1, 0, 1],
        "age": [61, 47.5, 70],
    }
)
HEADER, BODY = CLEAN.split("\n", 1)


def assert_clean(data, digits=0.0, **layout):
    patients = read_patients(data, Layout(**layout), covariates=["age"], time_unit="days")
    assert patients.to_frame().drop(columns="time").to_dict("list") == {
        "id": ["1", "2", "3"],
        "arm": ["Control", "Thérapie", "Control"],
        "entry": [0, 20, 40],
        "event": [1, 0, 1],
        "age": [61, 47.5, 70],
    }
    assert patients.time == pytest.approx([12.5, 0.1 + 0.2, 0], rel=digits, abs=0)


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings(write, encoding):
    assert_clean(write(CLEAN.encode(encoding)))


def test_a_code_page_is_noted_and_can_be_named():
    with pytest.warns(Note, match="Windows-1252"):
        assert decode("é\n".encode() + "é".encode("cp1252"), "mixed") == "é\né"
    assert decode("Łódź".encode("cp1250"), "file", "cp1250") == "Łódź"
    with pytest.raises(InputError, match="'klingon' is not known"):
        decode(b"a", "file", "klingon")
    with pytest.raises(InputError, match="is not utf-8 text"):
        decode(b"\xe9", "file", "utf-8")


TEXTS = {
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "separator line": "sep=;\n" + CLEAN.replace(",", ";"),
    "title": 'Trial 7, "final"; cut at 2024\nendpoint,time\n\n' + CLEAN,
    "blank rows": "\n" + CLEAN.replace("\n", "\n\n,,,,,\n"),
    "windows lines": CLEAN.replace("\n", "\r\n") + "\x1a",
    "old mac lines": CLEAN.replace("\n", "\r"),
    "stray spaces": CLEAN.replace(",", " ,\u00a0"),
    "space after a quote": CLEAN.replace("Control", '"Control" '),
    "capitals": f"{HEADER.upper()}\n{BODY}".replace("3,Control", "3,CONTROL"),
    "full stop": CLEAN.replace("3,Control", "3,Control."),
    "full width": CLEAN.replace("12.5", "１２．５"),
    "separate accent": CLEAN.replace("é", "e\u0301"),
    "trailing commas": f"{HEADER}\n" + BODY.replace("\n", ",,\n"),
    "extra columns": f"{HEADER},x,x\n" + BODY.replace("\n", ',"two\nlines",?\n'),
}


@pytest.mark.parametrize("text", TEXTS.values(), ids=TEXTS)
def test_spellings_of_a_text_file(write, text):
    assert_clean(write(text))


def test_text_named_like_a_workbook(write):
    assert_clean(write(CLEAN, "export.xls"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        (HEADER, "has no patients"),
        (CLEAN.replace("12.5", "12,5"), "row 2: has 7 cells, but the header in row 1 has 6"),
        (CLEAN.replace("2,Th", '2,"Th'), "row 3: .* quotation mark"),
        (CLEAN.replace(",Co", ',"Co'), "row 2: .* quotation mark"),
        (CLEAN.replace("age", "time"), "columns 4 and 6 are both named 'time'"),
        (CLEAN.replace("time", "times"), "Did you mean 'times'.* --time"),
        (CLEAN + "\0", "is not a text file"),
    ],
)
def test_broken_text_is_refused(write, text, message):
    with pytest.raises(InputError, match=message):
        read_patients(write(text))


def test_short_rows_are_noted(write):
    with pytest.warns(Note, match=r"shorter than the header \(3\)"):
        assert len(read_patients(write(CLEAN.replace(",47.5", "")))) == 3


def test_what_is_not_a_file(tmp_path):
    for path in (tmp_path, tmp_path / "absent.csv"):
        with pytest.raises(InputError, match="cannot read it"):
            read_patients(path)
    with pytest.raises(InputError, match="got a list"):
        read_patients([1, 2])


def test_data_frames():
    before = FRAME.copy()
    assert_clean(FRAME)
    assert_clean(FRAME.set_index("id"))
    assert_clean(FRAME.convert_dtypes())
    assert_clean(FRAME.convert_dtypes(dtype_backend="pyarrow"))
    assert_clean(FRAME.astype(str))
    assert_clean(FRAME.astype({"event": bool, "id": float, "arm": "category"}))
    assert_clean(FRAME.assign(entry=pd.to_datetime(FRAME.entry).dt.tz_localize("UTC")))
    pd.testing.assert_frame_equal(FRAME, before)


def test_parquet(tmp_path):
    FRAME.to_parquet(tmp_path / "trial.parquet")
    assert_clean(tmp_path / "trial.parquet")


@pytest.mark.parametrize(("form", "ending"), [("xport", "xpt"), ("dta", "dta"), ("sav", "sav")])
def test_files_of_statistical_packages(tmp_path, form, ending):
    path = tmp_path / f"trial.{ending}"
    getattr(pyreadstat, f"write_{form}")(FRAME, path)
    assert_clean(path, digits=1e-15)
    path.write_bytes(path.read_bytes()[:-50])
    with pytest.raises(InputError, match="may be damaged"):
        read_patients(path)


def test_value_labels_name_the_codes_in_their_order(tmp_path):
    frame = pd.DataFrame({"arm": [2, 1], "time": [3, 4], "event": [1, 2]})
    labels = {"arm": {1: "Standard", 2: "New"}, "event": {1: "Alive", 2: "Dead"}}
    pyreadstat.write_sav(frame, tmp_path / "trial.sav", variable_value_labels=labels)
    patients = read_patients(tmp_path / "trial.sav")
    assert patients.arms == ("Standard", "New")
    assert patients.arm.tolist() == [1, 0]
    assert patients.event.tolist() == [False, True]


def test_the_one_sheet_of_patients_is_found(tmp_path):
    path = tmp_path / "trial.xlsx"
    with pd.ExcelWriter(path, engine="xlsxwriter") as book:
        pd.DataFrame({"variable": list(FRAME)}).to_excel(book, sheet_name="Codes")
        FRAME.to_excel(book, sheet_name="Data", startrow=3, startcol=1)
        book.book.add_chartsheet("Chart").set_chart(chart := book.book.add_chart({"type": "line"}))
        chart.add_series({"values": "=Data!$F$5:$F$7"})
    with pytest.warns(Note, match="read the sheet 'Data'"):
        assert_clean(path, digits=1e-15)
    with pytest.raises(InputError, match="sheet 'Data', row 5, column 'age': '61'"):
        read_patients(path, Layout(event="age"))


def test_rival_sheets_need_a_choice(tmp_path, write):
    path = tmp_path / "trial.xlsx"
    with pd.ExcelWriter(path) as book:
        FRAME.head(1).to_excel(book, sheet_name="Interim")
        FRAME.to_excel(book, sheet_name="Final")
    assert_clean(path, digits=1e-15, sheet="final")
    with pytest.raises(InputError, match=r"Interim, Final\. Choose one with --sheet"):
        read_patients(path)
    with pytest.raises(InputError, match="Did you mean 'Final'"):
        read_patients(path, Layout(sheet="Finale"))
    with pytest.raises(InputError, match="not a workbook"):
        read_patients(write(CLEAN), Layout(sheet="Final"))


def test_old_excel(tmp_path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Data")
    for row, cells in enumerate([list(FRAME), *FRAME.astype({"entry": str}).to_numpy().tolist()]):
        for column, cell in enumerate(cells):
            sheet.write(row, column, cell)
    book.save(tmp_path / "trial.xls")
    assert_clean(tmp_path / "trial.xls")


@pytest.mark.parametrize(
    ("name", "start"),
    [
        ("a.xlsx", b"PK\3\4"),
        ("a.xls", b"\xd0\xcf\x11\xe0"),
        ("a.sas7bdat", b""),
        ("a.parquet", b""),
    ],
)
def test_damaged_files_are_refused_quietly(write, capfd, name, start):
    with pytest.raises(InputError, match="may be damaged"):
        read_patients(write(start + bytes(range(256)) * 8, name))
    assert capfd.readouterr().err == ""


def test_limits(write, tmp_path, monkeypatch):
    FRAME.to_parquet(tmp_path / "trial.parquet")
    pyreadstat.write_dta(FRAME, tmp_path / "trial.dta")
    monkeypatch.setattr(limits, "MOST_ROWS", 2)
    for data in (FRAME, write(CLEAN), tmp_path / "trial.parquet", tmp_path / "trial.dta"):
        with pytest.raises(InputError, match="has 3 rows, and the limit is 2"):
            read_patients(data)
    monkeypatch.setattr(limits, "MOST_BYTES", 10)
    with pytest.raises(InputError, match="more than the limit"):
        read_patients(write(CLEAN))


def test_options_load_without_pandas():
    modules = "artrial.cli.reading, artrial.reader.text, artrial.data.units"
    script = f"import sys, {modules}; print('pandas' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "False"
