"""Dataset-JSON, the output of R's write.table, and compressed text."""

import gzip
import io
import json
import zipfile
import zlib

import pytest

from artrial.base.errors import InputError
from artrial.reader import limits
from artrial.reader.reading import read_patients

NAMES = ["USUBJID", "TRTP", "STARTDT", "AVAL", "CNSR"]
ROWS = [["1", "NA", "2024-01-05", "1.5", 0], ["2", "B", "2024-01-07", "3", 1]]
HEAD = {"datasetJSONVersion": "1.1.0", "records": 2, "columns": [{"name": name} for name in NAMES]}
WHOLE = json.dumps(HEAD | {"rows": ROWS})
LINES = "\n".join(map(json.dumps, [HEAD, *ROWS]))
OLD = {
    "items": [{"name": name, "displayFormat": "DATE9." * (name == "STARTDT")} for name in NAMES],
    "itemData": [["1", "NA", 23380, 1.5, 0], ["2", "B", 23382, 3, 1]],
}
DATASETS = {
    "a.json": WHOLE,
    "a.ndjson": LINES,
    "gzip.dsjc": gzip.compress(LINES.encode()),
    "zlib.dsjc": zlib.compress(LINES.encode()),
    "old.json": json.dumps({"clinicalData": {"itemGroupData": {"IG.ADTTE": OLD}}}),
}


@pytest.mark.parametrize("name", DATASETS)
def test_forms_of_dataset_json(write, monkeypatch, name):
    path = write(DATASETS[name], name)
    assert read_patients(path, time_unit="days").to_frame().to_dict("list") == {
        "id": ["1", "2"],
        "arm": ["NA", "B"],
        "entry": [0, 2],
        "time": [1.5, 3],
        "event": [1, 0],
    }
    for limit, most in (("MOST_ROWS", 1), ("MOST_BYTES", len(LINES) - 1)):
        monkeypatch.setattr(limits, limit, most)
        with pytest.raises(InputError, match="limit of" if most > 1 else "limit is 1"):
            read_patients(path)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (LINES.rpartition("\n")[0], "has 1 rows, but its 'records' says 2"),
        (WHOLE[:-3], "is not valid JSON"),
        ("// exported\n" + WHOLE, "is not valid JSON"),
        (WHOLE.replace('"3", ', ""), "row 2: is not a list of 5 values"),
        ('[{"time": 1, "event": 0}]', "is JSON, but not CDISC Dataset-JSON"),
    ],
)
def test_broken_json_is_refused(write, text, message):
    with pytest.raises(InputError, match=message):
        read_patients(write(text))


TABLES = {
    "default": '"arm" "time" "event"\n"1" "A a" 1.5 1\n"2" "B" 3 0\n',
    "no quotes": "x arm time event\nr1 7 A_a 1.5 1\nr2 8 B 3 0\n",
    "commas": '"arm","time","event"\n"1","A a",1.5,1\n"2","B",3,0\n',
    "decimal commas": '"arm" "time" "event"\n"1" "A a" 1,5 1\n"2" "B" 3 0\n',
    "blanks": '"x" "arm" "time" "event"\n"1"  "A a" 1.5 1\n"2" 4 "B" 3 0\n',
    "blank last column": '"arm"\t"time"\t"event"\t"x"\n"1"\t"A a"\t1.5\t1\t\n"2"\t"B"\t3\t0\t\n',
    "escaped quotes": '"x" "arm" "time" "event"\n"5\\" tall" "A a" 1.5 1\n"\\"a b\\"" "B" 3 0\n',
    "times of day": '"arm" "x" "time" "event"\n"A a" 2024-01-05 10:30:00 1.5 1\n"B" NA 3 0\n',
    "aligned": "  arm time event\n1 A_a  1.5     1\n2   B  3.0     0\n",
    "closing commas": '"id","arm","time","event"\n"1","A a","1.5","1",\n"2","B","3","0",\n',
    "final backslash": 'x,arm,time,event\n"C:\\",A a,1.5,1\n"D:\\",B,3,0\n',
    "title": "Survival time and event by arm and id\narm,time,event\nA a,1.5,1\nB,3,0\n",
}


@pytest.mark.parametrize("text", TABLES.values(), ids=TABLES)
def test_tables_of_r_and_their_lookalikes(write, text):
    patients = read_patients(write(text))
    assert [arm.replace("_", " ") for arm in patients.arms] == ["A a", "B"]
    assert (patients.time.tolist(), patients.event.tolist()) == ([1.5, 3], [True, False])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id,time,event\n1,12,5,1\n2,3,5,0\n", "row 2: has 4 cells"),
        ("arm time event x\nA 1 1 0\nB  1 0\nB 2 1 0\n", "row 3: has 3 cells for 4 columns"),
        ("arm time event\nArm A 1 1\nArm B 1 0\n", "any cell that holds a space"),
        ('"trt" "days" "dead"\n"1" "A" 1 1\n"2" "B" 1 0\n', "Choose from: trt, days, dead"),
    ],
)
def test_cells_are_never_shifted(write, text, message):
    with pytest.raises(InputError, match=message):
        read_patients(write(text))


def test_archives(write):
    text = b"arm,time,event\nA,2,1\n"
    assert read_patients(write(gzip.compress(text))).time.tolist() == [2]
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        archive.writestr("trial.csv", text)
    for raw in (packed.getvalue(), gzip.compress(b"<stata_dta>")):
        with pytest.raises(InputError, match="Unpack it"):
            read_patients(write(raw))
