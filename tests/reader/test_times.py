"""Dates, units and the as-of moment."""

from datetime import date, datetime

import numpy as np
import pandas as pd
import pytest

from artrial.base.errors import InputError, Note
from artrial.reader.layout import Layout
from artrial.reader.reading import read_patients


def read(columns, layout=None, **request):
    return read_patients(pd.DataFrame(columns).assign(arm="A", event=1), layout, **request)


@pytest.mark.parametrize(
    "contact",
    [
        "2024-03-21",
        "2024/3/21",
        "20240321",
        20240321,
        "21/03/2024",
        "3/21/2024",
        "3/21/24",
        "21.03.2024",
        "21. 3. 2024",
        "21MAR2024",
        "21MAR2024:00:00:00",
        "21-Mar-24",
        "21st March 2024",
        "Thursday, March 21, 2024",
        "2024-03-21T00:00:00Z",
        "3/21/2024 12:00 AM",
        date(2024, 3, 21),
        pd.Timestamp("2024-03-21"),
    ],
)
def test_spellings_of_a_date(contact):
    with pytest.warns(Note, match="counted in days"):
        assert read({"entry": ["2024-02-20"], "last_contact": [contact]}).time.tolist() == [30]


def test_day_against_month_is_never_guessed():
    columns = {"entry": ["01/02/2023"], "last_contact": ["01/03/2023"]}
    with pytest.raises(InputError, match=r"1 February 2023 \(--date-order dmy\) or 2 January"):
        read(columns)
    assert read(columns, Layout(date_order="dmy")).time.tolist() == [28]
    assert read(columns, Layout(date_order="mdy")).time.tolist() == [1]


def test_one_date_settles_the_order_of_all():
    assert read({"entry": ["01/02/2023"], "last_contact": ["13/02/2023"]}).time.tolist() == [12]


@pytest.mark.parametrize(
    ("entry", "contact", "message"),
    [
        (["13/01/2023"], ["02/13/2023"], "not in the order of the dates before it"),
        (["2023-01-01"], ["2023-02-30"], "'2023-02-30' is not a date"),
        (["2023-01-01"], ["2023-02"], "'2023-02' is not a date"),
        (["2023-01-02"], ["2023-01-01"], "is before the patient's entry"),
        (["2023-01-02"], ["21/03/24"], "--date-order ymd"),
        ([datetime(2023, 1, 2), "13/02/2023"], ["2024-01-01"] * 2, "day and month swapped"),
        ([45296], [45400], "a spreadsheet's number for a date"),
    ],
)
def test_doubtful_dates_are_refused(entry, contact, message):
    with pytest.raises(InputError, match=message):
        read({"entry": entry, "last_contact": contact}, time_unit="months")


@pytest.mark.parametrize(
    "as_of", ["2024-12-31", "31/12/2024", date(2024, 12, 31), np.datetime64("2024-12-31")]
)
def test_entry_and_as_of_share_a_scale(as_of):
    columns = {"entry": ["2024-03-01", "2024-01-01"], "last_contact": ["2024-12-31", "2024-01-31"]}
    patients = read(columns, as_of=as_of, time_unit="months")
    month = 365.25 / 12
    assert patients.entry == pytest.approx([60 / month, 0])
    assert patients.time == pytest.approx([305 / month, 30 / month])
    assert patients.as_of == pytest.approx(365 / month)


@pytest.mark.parametrize(
    ("entry", "as_of", "message"),
    [
        ("2024-01-01", "2024-01-10", "column 'time': '10' puts follow-up beyond"),
        ("2024-01-01", "2023-12-31", "column 'entry': '2024-01-01' is after"),
        ("2024-01-01", "03/04/2025", "--date-order"),
        ("2024-01-01", 400, "is not a date, as the entries are"),
        (1, "10.99999", "puts follow-up beyond"),
        (1, "2024-01-01", "no entry dates"),
        (1, float("nan"), "neither a number nor a date"),
    ],
)
def test_as_of_refusals(entry, as_of, message):
    with pytest.raises(InputError, match=message):
        read({"entry": [entry], "time": [10]}, as_of=as_of, time_unit="days")


def test_rounding_is_not_follow_up_beyond_as_of():
    assert read({"entry": [0.1], "time": [0.2]}, as_of="0.3").as_of == 0.3


def test_an_as_of_date_covers_the_times_of_that_day():
    columns = {"entry": ["2024-01-01 06:00", "2024-01-02 6:00 pm"], "last_contact": "2024-01-02"}
    patients = read(columns, as_of="2024-01-02")
    assert (patients.entry.tolist(), patients.time.tolist()) == ([0, 1.5], [0.75, 0])
    assert patients.as_of == 1.75


def test_times_are_converted_to_the_unit_of_the_study():
    with pytest.warns(Note, match="converted from days to weeks"):
        patients = read(
            {"entry": [7], "time": [14]}, Layout(time_unit="days"), time_unit="weeks", as_of=28
        )
    assert [*patients.entry, *patients.time, patients.as_of] == pytest.approx([1, 2, 4])


def test_times_beside_dates_need_their_unit():
    columns = {"entry": ["2024-01-01"], "time": [3]}
    assert read(columns).entry is None
    with pytest.raises(InputError, match="Give --time-unit"):
        read(columns, needs=("entry",))


def test_a_second_randomization_may_be_a_date():
    columns = {"entry": ["2024-01-01"], "time": [9], "second_arm": "B", "second_time": "15JAN2024"}
    patients = read(columns, Layout(time_unit="weeks"), needs=("second_time",))
    assert patients.second_time.tolist() == [2]


def test_days_taken_as_months_beside_dates_are_refused():
    frame = pd.DataFrame({"arm": "A", "entry": ["2024-01-01"], "time": 900, "event": 0})
    with pytest.raises(InputError, match="--time-unit"):
        read_patients(frame, time_unit="months")
    with pytest.warns(Note, match="taken to be in days"):
        assert read_patients(frame, time_unit="days").time.tolist() == [900]


def test_a_column_of_death_dates_is_not_taken_for_last_contact():
    ends = ["2024-06-01"] * 3 + [None] * 3
    frame = pd.DataFrame({"arm": "A", "entry": "2024-01-01", "last_contact": ends})
    with pytest.raises(InputError, match="all 3 patients with no event"):
        read_patients(frame.assign(event=[1, 1, 1, 0, 0, 0]))


@pytest.mark.parametrize(
    ("columns", "days"),
    [
        ({"STARTDT": ["2024-01-01"], "ADT": "2024-01-10", "AVAL": 10}, 10),
        ({"entry": ["2024-01-01 06:00"], "last_contact": "2024-01-10 18:00"}, 9.5),
    ],
)
def test_an_event_may_be_reported_on_its_own_day(columns, days):
    def reported(moment):
        return read(columns | {"reported": moment}, needs=["reported"]).reported.tolist()

    assert reported("2024-01-10") == [days]
    for early in ("2024-01-09", "2024-01-09 23:00"):
        with pytest.raises(InputError, match="before the event that it reports"):
            reported(early)
