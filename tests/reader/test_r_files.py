"""Files that R itself saved: r/make.R says how."""

import gzip
from pathlib import Path

import numpy as np
import pyarrow
import pytest

from artrial.base.errors import InputError
from artrial.reader import limits
from artrial.reader.layout import Layout
from artrial.reader.reading import read_patients

R = Path(__file__).parent / "r"
UNPACKED = (R / "plain-unpacked.rds").read_bytes()
PLAIN = {
    "id": ["3", "2", "1"],
    "arm": ["Old", "Thérapie", "Old"],
    "time": [14, 7, 21],
    "event": [1, 0, 1],
}


def read(path, covariates=(), **layout):
    return read_patients(path, Layout(**layout), covariates=covariates).to_frame().to_dict("list")


@pytest.mark.parametrize("path", sorted(R.glob("plain-*")), ids=lambda path: path.name)
def test_ways_to_save_a_data_frame(path):
    assert read(path) == PLAIN


def test_zstandard_under_any_name(write):
    assert read(write(pyarrow.compress(UNPACKED, "zstd", asbytes=True), "trial")) == PLAIN


@pytest.mark.parametrize(
    ("layout", "changed"),
    [
        ({"event": "logical"}, {}),
        ({"event": "status", "event_value": 2}, {}),
        ({"event": "status", "event_value": "relapse"}, {}),
        ({"time": "hours"}, {}),
        ({"time": "weeks", "time_unit": "days"}, {}),
        ({"time": "sorted"}, {"time": [7, 14, 21]}),
        ({"arm": "factor"}, {"arm": ["NA", "Zinc", "NA"]}),
        ({"id": "long"}, {"id": ["9007199254740993", "9007199254740994", "9007199254740995"]}),
        ({"entry": "start", "last_contact": "berlin"}, {"entry": [0, 1, 2]}),
        ({"entry": "start", "last_contact": "parts"}, {"entry": [0, 1, 2]}),
    ],
)
def test_types_of_column(layout, changed):
    assert read(R / "types.rds", **layout) == PLAIN | changed


def test_what_columns_declare():
    path = R / "types.rds"
    assert read_patients(path, Layout(arm="factor")).arms == ("Zinc", "NA")
    assert read_patients(path, Layout(time="titled"), time_unit="weeks").time == pytest.approx(
        [2, 1, 3]
    )
    assert read(path, ["age"])["age"] == [61]
    assert read(path, arm="deferred")["arm"] == ["1", "3"]


def test_rival_data_frames_need_a_choice():
    with pytest.raises(InputError, match=r"data frames interim, d\. Choose one with --sheet"):
        read(R / "rivals.rda")
    assert read(R / "rivals.rda", sheet="d") == PLAIN


@pytest.mark.parametrize(
    ("name", "layout", "message"),
    [
        ("matrix.rds", {}, "holds no data frame"),
        ("huge.rds", {}, "has 2,000,000,000 rows"),
        ("plain-xz.rds", {"sheet": "d"}, "Drop --sheet"),
        ("types.rds", {"time": "response"}, r"'response': holds R objects \(Surv\)"),
    ],
)
def test_refusals(name, layout, message):
    with pytest.raises(InputError, match=message):
        read(R / name, **layout)


def test_limits_hold_once_unpacked(monkeypatch):
    monkeypatch.setattr(limits, "MOST_R_TEXTS", 5)
    with pytest.raises(InputError, match="cells of text"):
        read(R / "plain-gzip.rds")
    monkeypatch.setattr(limits, "MOST_BYTES", len(UNPACKED) - 1)
    for way in ("gzip", "bzip2", "xz"):
        with pytest.raises(InputError, match="once unpacked: holds more than the limit"):
            read(R / f"plain-{way}.rds")


def test_a_file_cut_short_is_refused(write):
    for whole in (UNPACKED, gzip.compress(UNPACKED)):
        for end in range(20, len(whole), 23):
            with pytest.raises(InputError, match=r"cannot be (read as an R file|unpacked)"):
                read(write(whole[:end]))


def test_a_damaged_file_is_read_or_refused(write):
    random, refused = np.random.default_rng(1), 0
    for _ in range(40):
        raw = bytearray(UNPACKED)
        raw[random.integers(len(raw))] = random.integers(256)
        try:
            assert len(read(write(bytes(raw)))["time"]) <= 3
        except InputError:
            refused += 1
    assert refused
