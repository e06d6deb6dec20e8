"""Small files as other programs save them. The right values are those of R's survival 3.5-3."""

from pathlib import Path

import pytest

import artrial

pytestmark = pytest.mark.usefixtures("in_process")
CASES = Path(__file__).parent / "cases"
SAME = 2.984104


@pytest.fixture
def conditional(cli):
    def run(command, code=0):
        name, *options = command.split()
        return cli("analyze", "conditional", CASES / name, *options, "--format", "json", code=code)

    return run


def estimates(result, method):
    return [row["estimate"] for row in result.rows() if row["method"] == method]


@pytest.mark.parametrize(
    ("command", "logrank"),
    [
        ("arm-named-NA.dta", 2.647923),
        ("labelled-cnsr.dta", SAME),
        ("labelled-codes.sav --event-value 2", SAME),
        ("labelled-codes.sav --event-value relapse", SAME),
        ("trial.rds", SAME),
        ("trial.rda", SAME),
        ("row-names.txt", SAME),
        ("spaces.txt", SAME),
        ("dataset.json", SAME),
        ("coded-status.txt", SAME),
        ("three-statuses.csv --event-value 2 --censored-value 1", SAME),
        ("windows-text.xpt", 1.129555),
    ],
)
def test_log_rank(conditional, command, logrank):
    assert estimates(conditional(command), "logrank") == pytest.approx([logrank], abs=1e-6)


def test_a_stata_date_in_any_format(conditional):
    found = conditional("date-format.dta --last-contact lastdt --time-unit months --at 6")
    survival = {
        row["group"]: row["estimate"]
        for row in found.rows()
        if (row["quantity"], row["method"]) == ("conditional_survival", "delta")
    }
    assert list(survival.values()) == pytest.approx([0.480, 0.778, 0.686], abs=5e-4)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("day-numbers.csv --last-contact lastdt --time-unit months", "spreadsheet's number"),
        ("blank-follow-up.csv", "17 of the 20 events and 0 of the 16 censored"),
        ("three-statuses.csv --event-value 2", "give --censored-value 1."),
    ],
)
def test_refusals(conditional, command, message):
    assert message in conditional(command, code=2).err


def test_adam_dates_settle_the_unit(tmp_path):
    study = artrial.load_study(Path(__file__).parents[2] / "scenarios" / "controlled.toml")
    unnamed = tmp_path / "adtte.csv"  # Without the unit in PARAM, only the dates can tell.
    unnamed.write_text((CASES / "adam-without-unit.csv").read_text().replace(" (days)", ""))
    found = artrial.allocate(study, unnamed, design="adaptive", as_of="2024-12-31")
    assert found.prob_best.tolist() == pytest.approx([0.698, 0.097, 0.205], abs=5e-4)


@pytest.mark.parametrize(
    ("covariate", "names", "markers"),
    [("stage", ["stage=II"], "'--"), ("age", ["age"], "'--"), ("wbc", ["wbc"], "[Not Available]")],
)
def test_markers_of_registries(covariate, names, markers):
    header, *rows = (
        line.split("\t") for line in (CASES / "missing-markers.tsv").read_text().splitlines()
    )
    whole = [row[0] for row in rows if row[header.index(covariate)] != markers]
    patients = artrial.read_patients(CASES / "missing-markers.tsv", covariates=[covariate])
    assert (list(patients.covariates), patients.id.tolist()) == (names, whole)
    assert len(whole) < len(rows)


def test_an_option_names_other_markers(conditional):
    found = conditional("missing-markers.tsv --covariates wbc --missing time=20,Unknown")
    assert "1 in 'time', first in row 2" in found.err


def test_late_entry_is_noted(conditional):
    assert "left truncation" in conditional("late-entry.csv --at 6").err
