"""Statuses, dropped rows, units and late entry: where a slip in reading would bias a result."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import hypergeom

from artrial.base.errors import InputError
from artrial.reader.layout import Layout
from artrial.reader.reading import read_patients
from artrial.reader.truncation import suggests_truncation


def read(columns, layout=None, **request):
    frame = pd.DataFrame({"arm": "A", "time": 1.0, "event": 1} | columns)
    return read_patients(frame, Layout(**layout or {}), **request)


@pytest.mark.parametrize(
    ("cells", "layout"),
    [
        (["1:Recurred/Progressed", "0:DiseaseFree", "0:DiseaseFree"], {}),
        (["2 = Ill", "1 = Well", "1 = Well"], {"event_value": 2}),
        ([1, 0, 2], {"censored_value": 2}),
        ([3, 1, 2], {"event_value": 3, "censored_value": "1,2"}),
        (
            ["Dead", "Alive", "Dead, other"],
            {"event_value": "dead", "censored_value": "Dead, other"},
        ),
    ],
)
def test_statuses(cells, layout):
    assert read({"event": cells}, layout).event.tolist() == [True, False, False]


@pytest.mark.parametrize(
    ("columns", "layout", "message"),
    [
        ({"event": [1, 1]}, {"event_value": 2}, "no row has the --event-value '2', only 1"),
        ({"event": [1, 2], "time": [1, None]}, {"event_value": 2}, "no event is left"),
        ({"event": [1, 2, 3]}, {"event_value": 3, "censored_value": 1}, "--censored-value 1,2"),
        ({"event": [1, 2]}, {"event_value": 2, "censored_value": 2}, "is both"),
        ({"event": [1, None, None, None]}, {}, "marks no patient as having no event"),
        ({"event": [1]}, {"missing": "agee=9"}, "no column named 'agee'"),
    ],
)
def test_refusals(columns, layout, message):
    with pytest.raises(InputError, match=message):
        read(columns, layout)


def test_a_live_trial_may_have_no_events_yet():
    assert not read({"event": [1, 1]}, {"event_value": 2}, drop_missing=False).event.any()
    with pytest.raises(InputError, match="no row has"):
        read({"event": ["Dead"]}, {"event_value": "Death"}, drop_missing=False)


@pytest.mark.parametrize(("column", "most"), [("time", 0.05), ("age", 0.25)])
def test_rows_are_dropped_unless_the_loss_is_lopsided(notes, column, most):
    random, seen = np.random.default_rng(1), set()
    for events, censored in random.integers(0, [25, 15], (20, 2)):
        lost = np.r_[np.arange(60) < events, np.arange(40) < censored]
        columns = {"event": np.arange(100) < 60, "age": 1.0, column: np.where(lost, np.nan, 1.0)}
        law = hypergeom(100, 60, events + censored)
        tail = min(law.cdf(events), law.sf(events - 1))
        lopsided = abs(events / 60 - censored / 40) > most and tail < 0.005
        count = f"{events} of the 60 events and {censored} of the 40 censored"
        seen.add(lopsided)
        if lopsided:
            with pytest.raises(InputError, match=f"{count}.*would bias"):
                read(columns, covariates=["age"])
        else:
            assert len(read(columns, covariates=["age"])) == 100 - lost.sum()
            assert any(count in note for note in notes)
    assert seen == {True, False}


def test_an_optional_arm_is_checked_if_it_is_there():
    needs = ("optional_arm",)
    patients = read({"arm": ["A", "B", None]}, needs=needs)
    assert (patients.arms, len(read_patients(patients, needs=needs))) == (("A", "B"), 2)
    assert read_patients(pd.DataFrame({"time": [1], "event": 1}), needs=needs).arms == ("all",)


SPANS = np.array([40, 95, 200, 410, 800])
START = pd.Timestamp("2020-01-01")
ADAM = {"TRTP": "A", "CNSR": 0, "STARTDT": START, "ADT": START + pd.to_timedelta(SPANS, "D")}


@pytest.mark.parametrize(
    ("times", "unit"),
    [
        (SPANS + 1, "days"),
        (SPANS // 7, "weeks"),
        ((SPANS / 30).round(1), "months"),
        (SPANS / 365, "years"),
    ],
)
def test_dates_settle_the_unit(times, unit):
    plain = {"entry": START, "last_contact": ADAM["ADT"], "time": times}
    numbered = ADAM | {"STARTDT": 21915, "ADT": 21915 + SPANS}
    assert read(plain).time_unit == unit
    for dates in (ADAM, numbered):
        assert read_patients(pd.DataFrame(dates | {"AVAL": times})).time_unit == unit


def test_dates_that_fit_no_unit_settle_nothing():
    assert read({"entry": START, "last_contact": ADAM["ADT"], "time": SPANS / 2}).time_unit is None


def test_dates_may_not_be_contradicted():
    frame = pd.DataFrame(ADAM | {"AVAL": SPANS + 1})
    with pytest.raises(InputError, match=r"is in days.*Drop --time-unit"):
        read_patients(frame, Layout(time_unit="months"))
    with pytest.raises(InputError, match="but AVALU says months"):
        read_patients(frame.assign(AVALU="MONTHS"))


@pytest.mark.parametrize(
    ("name", "unit"),
    [
        ("os_days", "days"),
        ("OSMonths", "months"),
        ("days_to_death", "days"),
        ("os_5_years", None),
        ("year", None),
    ],
)
def test_a_name_may_say_the_unit(name, unit):
    assert read({name: [14]}, {"time": name}).time_unit == unit


def test_the_option_overrules_a_name_and_converts_a_duration(notes):
    layout = {"time": "os_days", "time_unit": "weeks"}
    assert read({"os_days": [14]}, layout, time_unit="weeks").time.tolist() == [14]
    assert "despite its name" in notes[0]
    assert read({"os_days": pd.to_timedelta([14], "D")}, layout).time == pytest.approx([2])


def test_each_column_may_have_a_unit_of_its_own():
    columns = {"os_days": [28], "second_arm": "B", "cr_weeks": 3}
    layout = {"time": "os_days", "second_time": "cr_weeks"}
    assert read(columns, layout, needs=("second_time",)).second_time.tolist() == [21]


@pytest.mark.parametrize("first", [19_725, 44_982, 13_900_000_000])
def test_day_numbers_are_not_months(first):
    with pytest.raises(InputError, match="Write the column as dates"):
        read({"entry": [first], "end": first + 90}, {"last_contact": "end", "time_unit": "months"})


def test_day_numbers_as_days_are_noted(notes):
    assert read({"entry": [44_982]}, time_unit="days").entry.tolist() == [44_982]
    assert "looks like day numbers" in notes[0]


def test_truncated_cohorts_are_told_from_trials():
    random, alarms, found = np.random.default_rng(1), 0, 0
    for size in random.integers(5, 200, 300):
        accrual, follow_up, median = random.uniform([1, 0, 2], [36, 36, 60])
        entry = random.uniform(0, accrual, size).round(1)
        time = np.minimum(random.exponential(median, size), accrual + follow_up - entry)
        alarms += suggests_truncation(entry, time)
        entry, time = random.uniform(0, 12, 200), random.exponential(12, 200)
        found += suggests_truncation(entry[time > entry], time[time > entry])
    assert (alarms, found) == (0, 300)


@pytest.mark.parametrize(("starts", "noted"), [([0, 0.5], True), ([0, 0], False)])
def test_the_start_of_a_period_at_risk_is_noted(notes, starts, noted):
    read({"_t0": starts})
    assert any("left truncation" in note for note in notes) == noted
