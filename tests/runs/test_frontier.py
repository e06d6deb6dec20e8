"""Which designs no other beats, on trials whose outcomes are written out."""

import numpy as np
import pytest

from artrial.runs.facts import Facts, Truth
from artrial.runs.results import CellRows, Results

TRIALS = 1000
STUDY = {"time_unit": "months", "control": "old", "endpoint": {"kind": "survival"}}


def cell(design, scenario, wins, on_old=50, on_new=50):
    """The first `wins` trials succeed, so designs' outcomes are as closely paired as can be."""
    won, works = np.arange(TRIALS) < wins, scenario == "benefit"
    rows = {"trial": np.arange(TRIALS), "outcome": np.where(won, "superiority", "inconclusive")}
    rows |= {"superior.new": won, "dropped.new": won & False}
    for name in ("patients", "events"):
        sizes = {f"{name}.old": on_old, f"{name}.new": on_new, name: on_old + on_new}
        rows |= {column: np.full(TRIALS, size) for column, size in sizes.items()}
    truth = Truth(["old", "new"], [1.0, 1.0 + works], [None, works], [None, None])
    return CellRows(Facts(design, scenario, truth.groups, "old", [truth]), TRIALS, lambda: rows)


def frontier(has_null=True, **designs):
    """Each design is its false wins, its true wins, and its patients on each arm."""
    cells = [cell(name, "benefit", *counts[1:]) for name, counts in designs.items()]
    cells += [cell(name, "null", counts[0]) for name, counts in designs.items() if has_null]
    study = STUDY | {"designs": {name: {"stopping": {"superiority": 0.9}} for name in designs}}
    table = Results(cells, {"study": study}, None, []).frontier()
    assert set(table.scenario) <= {"benefit"}
    return {
        row.design: (row.beaten_by, row.has_higher_error) for row in table.fillna("").itertuples()
    }


@pytest.mark.parametrize(
    ("other", "expected"),
    [
        ((25, 790, 50, 50), ("a", False)),  # Less power, which only pairing can tell.
        ((25, 798, 50, 50), ("", False)),  # Less, but within Monte Carlo error.
        ((25, 800, 50, 60), ("a", False)),  # Larger.
        ((25, 800, 60, 40), ("a", False)),  # More on the inferior arm.
        ((25, 700, 40, 60), ("", False)),  # It trades power for its patients' benefit.
        ((10, 700, 50, 50), ("", False)),  # Less power, but less error too.
        ((60, 700, 50, 50), ("a", True)),
    ],
)
def test_a_design_against_one_with_80_percent_power_and_an_error_of_2_5(other, expected):
    assert frontier(a=(25, 800, 50, 50), b=other)["b"] == expected


def test_power_bought_with_error_beats_nothing_and_is_marked():
    assert frontier(honest=(25, 800), lax=(200, 950)) == {"honest": ("", False), "lax": ("", True)}


def test_errors_within_chance_or_a_tenth_of_each_other_are_alike():
    assert frontier(a=(12, 900), b=(10, 800)) == {"a": ("", False), "b": ("a", False)}
    assert frontier(a=(218, 900), b=(200, 800)) == {"a": ("", False), "b": ("a", False)}


def test_power_is_not_compared_without_a_null_scenario():
    assert frontier(has_null=False, a=(0, 900), b=(0, 800)) == {}


def test_some_design_is_always_left():
    random = np.random.default_rng(3)
    for _ in range(15):
        counts = random.integers([20, 790, 49, 49], [40, 810, 52, 52], (5, 4)).tolist()
        found = frontier(**dict(zip("abcde", counts, strict=True)))
        assert any(not beaten_by for beaten_by, _ in found.values())
