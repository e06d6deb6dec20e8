"""Whatever it is given, the reader returns sound Patients or raises InputError."""

import io
from datetime import date

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from artrial.base.errors import InputError
from artrial.reader.layout import Layout
from artrial.reader.reading import read_patients

TEXT = """\
id,arm,entry,time,event,age,risk,second_arm,second_time,probability
1,A,2024-01-05,12.5,1,61,Low,B1,2,0.5
2,B,2024-01-25,3,0,47.5,High,,,0.5
3,A,2024-02-14,0,1,70,Low,B2,0,0.25
"""
FRAME = pd.read_csv(io.StringIO(TEXT))

ODD_CELLS = ["", "NA", "-1", "1,234", "yes", "01/02/03", "²", "9999-12-31 23:59:59.999999999"]
cells = st.one_of(
    st.sampled_from([*ODD_CELLS, None, pd.NaT, pd.NA, [1, 2], b"1", 10**400, date.min, date.max]),
    st.floats(),
    st.booleans(),
    st.text(max_size=6),
    st.datetimes(),
)
requests = st.fixed_dictionaries(
    {
        "layout": st.sampled_from(
            [
                Layout(),
                Layout(time_unit="days", date_order="dmy", decimal=","),
                Layout(last_contact="entry", event_value=1),
                Layout(censored="event", rerandomized="event", response="event"),
            ]
        ),
        "needs": st.sampled_from([(), ("arm", "id", "entry"), ("second_arm",), ("second_time",)]),
        "covariates": st.sampled_from([(), ("age", "risk"), ("risk=Low",)]),
        "as_of": st.sampled_from([None, "2030-01-01", 100]),
        "time_unit": st.sampled_from(["months", None]),
        "drop_missing": st.booleans(),
    }
)
damage = st.lists(st.tuples(st.integers(0, 10**6), st.binary(max_size=3)), min_size=1, max_size=4)


def fuzz(examples):
    return settings(
        max_examples=examples,
        derandomize=True,
        deadline=None,
        database=None,
        suppress_health_check=list(HealthCheck),
    )


def damaged(raw, changes):
    raw = bytearray(raw)
    for place, new in changes:
        start = place % len(raw)
        raw[start : start + max(len(new), 1)] = new
    return bytes(raw)


def assert_sound_or_refused(data, **request):
    try:
        patients = read_patients(data, **request)
    except InputError:
        return
    assert len(patients.to_frame()) == len(patients)
    assert (np.isfinite(patients.time) & (patients.time >= 0)).all()
    assert ((patients.arm >= 0) & (patients.arm < len(patients.arms))).all()
    assert all(np.isfinite(values).all() for values in patients.covariates.values())
    assert patients.entry is None or np.isfinite(patients.entry).all()


@fuzz(150)
@given(st.lists(st.tuples(st.integers(0, 2), st.integers(0, 9), cells), max_size=4), requests)
def test_odd_cells(changes, asked):
    grid = FRAME.to_numpy(dtype=object, copy=True)
    for row, column, cell in changes:
        grid[row, column] = cell
    assert_sound_or_refused(pd.DataFrame(grid, columns=FRAME.columns, dtype=object), **asked)


@fuzz(150)
@given(st.sampled_from(["utf-8", "utf-16"]), damage, requests)
def test_damaged_text(write, encoding, changes, asked):
    assert_sound_or_refused(write(damaged(TEXT.encode(encoding), changes)), **asked)


@pytest.mark.parametrize(
    ("name", "save"),
    [
        ("whole.parquet", pd.DataFrame.to_parquet),
        ("whole.xlsx", pd.DataFrame.to_excel),
        ("whole.sav", pyreadstat.write_sav),
    ],
)
def test_damaged_binary_files(tmp_path, write, name, save):
    save(FRAME, tmp_path / name)
    whole = (tmp_path / name).read_bytes()

    @fuzz(4 if name.endswith("sav") else 15)
    @given(damage)
    def check(changes):
        assert_sound_or_refused(write(damaged(whole, changes), name))

    check()
