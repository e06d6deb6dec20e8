"""Short reruns of each paper, and proof that their verdicts depend on the printed figures."""

import functools
import importlib

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from artrial.analysis.lag.fit import fit_in_stages
from artrial.analysis.lag.local import quasi_newton
from artrial.base.errors import InputError, Note
from artrial.validation import designs, feng2006, jung2018, kidwell2014, sunami2024
from artrial.validation.agreement import judge
from artrial.validation.papers import PAPERS, reproduce
from artrial.validation.reruns import published_rows, rerun

pytestmark = pytest.mark.xdist_group("papers")  # So that each short rerun is made once.
TRIALS = {"cheung2006": 100, "sunami2024": 10, "designs": 10}


@functools.cache
def short_rerun(paper):
    module = importlib.import_module(f"artrial.validation.{paper}")
    return module.figures(trials=TRIALS.get(paper, 40), workers=1)


@pytest.mark.parametrize("paper", PAPERS)
def test_a_short_rerun_mostly_agrees_and_corrupted_figures_turn_every_verdict(paper):
    figures = short_rerun(paper)
    table = judge(figures)
    assert not table.duplicated(["table", "cell"]).any()
    assert table.agrees.mean() > 0.85

    def shifted(figure):
        """By ten errors of the difference and a printed digit, or by most of a share's range."""
        digits = len(figure.printed.partition(".")[2])
        value = figure.estimate + 10 * figure.error + 2 * 10.0**-digits
        if figure.out_of:
            value = figure.out_of * (0.01 if figure.estimate > figure.out_of / 2 else 0.99)
        return f"{value:.{digits}f}"

    for corrupt in (shifted, lambda figure: "999"):
        verdicts = judge([item._replace(printed=corrupt(item)) for item in figures]).agrees
        assert verdicts.count() == table.agrees.count() and not verdicts.any()


@pytest.mark.parametrize(
    ("paper", "cells", "unjudged", "words"),
    [
        ("cheung2006", {"IV": 96, "II": 12}, 0, "no such cell"),
        ("feng2006", {"Table 1": 96, "Table 2": 96}, 0, "no such cell"),
        ("kidwell2014", {"Table I": 112, "Table II": 112}, 32, "with the mean se"),
        ("jung2018", {"Table 1": 140, "Table 2": 30, "Table 3": 80}, 40, "searched design"),
        ("sunami2024", {"Bias": 36}, 4, "global search"),
        (
            "designs",
            {"rpact": 14, "Korn-Freidlin": 7, "goldilocks": 4, "ANTHEM-HFrEF": 4, "RBesT": 2},
            2,
            "predictive, .*: patients",
        ),
    ],
)
def test_every_cell_is_judged_but_those_that_the_paper_does_not_describe(
    paper, cells, unjudged, words
):
    table = judge(short_rerun(paper))
    assert table.table.value_counts().to_dict() == cells
    assert table.agrees.isna().tolist() == table.cell.str.contains(words).tolist()
    assert table.agrees.isna().sum() == unjudged


def test_the_command_judges_by_the_published_file(cli, monkeypatch):
    def with_means_of_99(name):
        return [row | {"mean_surv": "99"} for row in published_rows(name)]

    monkeypatch.setattr(feng2006, "published_rows", with_means_of_99)
    run = cli("reproduce", "feng2006", "--trials", 10, "--workers", 1, "--format", "json")
    table = pd.DataFrame(run.rows())
    assert list(table) == ["table", "cell", "published", "estimate", "mcse", "agrees"]
    assert not table.agrees[table.cell.str.endswith("mean")].any() and table.agrees.any()
    assert f"{table.agrees.sum()} of the 192 cells" in run.err and "fewer trials" in run.err


def test_log_rank_designs_agree_look_by_look(monkeypatch):
    monkeypatch.setattr(designs, "SOURCES", designs.SOURCES[:2])
    with pytest.warns(Note) as notes:
        table = reproduce("designs", trials=400, workers=1)
    assert table.agrees.count() == 22 and table.agrees.all()
    assert any("from the example futility" in str(item.message) for item in notes)


def test_oak_ends_at_a_lag_of_its_own_and_the_papers_is_another_local_maximum(shared):
    oak = sunami2024.read_oak(shared / "data" / "survival" / "oak.csv")
    figures = list(sunami2024.oak_estimates(oak))
    table = judge(figures).set_index("cell")
    assert table.table.value_counts().tolist() == [50, 13]
    assert table.agrees["unadjusted, treatment: estimate"]
    assert table.estimate["adjusted, lag time: estimate"] == approx(1.92, abs=0.005)
    assert not table.agrees["adjusted, lag time: estimate"]
    assert not judge([item._replace(printed="999") for item in figures]).agrees.any()

    printed = table.published[table.index.str.match("adjusted, .*: estimate")].to_numpy()
    assert fit_in_stages(oak.sample, quasi_newton, printed, 1).parameters == approx(
        printed, abs=0.002
    )


@pytest.mark.parametrize("design", jung2018._CENSORING)
@pytest.mark.parametrize("percent", [15, 30])
def test_each_design_of_jung_censors_the_stated_share(design, percent):
    patients = jung2018.draw_trial(
        jung2018.Setting(design, 50_000, percent), np.random.default_rng(0)
    )
    assert 1 - patients.event.mean() == approx(percent / 100, abs=0.007)


def test_the_design_of_sunami_censors_a_quarter():
    sample = sunami2024.draw_trial(50_000, np.random.default_rng(0))
    assert 1 - sample.event.mean() == approx(0.25, abs=0.007)


def test_true_values_match_those_printed():
    for row in published_rows("feng_wahed_2006.csv")[::7]:
        ours = feng2006.true_survival(float(row["t"]), float(row["pi_r"]), row["policy"][1:])
        assert ours == approx(float(row["true_surv"]), abs=0.0015)
    for row in published_rows("kidwell_2014.csv")[:8]:
        ours = kidwell2014.true_median(float(row["t0_days"]), float(row["pi_r"]), row["policy"][2:])
        assert ours == approx(float(row["true_merl"]), abs=0.7)


@pytest.mark.parametrize(("response", "printed"), [(0.4, 0.17), (0.7, 0.21)])
def test_kidwell_trials_have_the_printed_share_of_censoring(response, printed):
    setting = kidwell2014.Setting(200_000, response, 0.5)
    patients = kidwell2014.draw_trial(setting, np.random.default_rng(1))
    assert np.mean(~patients.event & (patients.time < 3.5 * 365.25)) == approx(printed, abs=0.005)


def test_the_number_of_workers_changes_nothing():
    def trial(setting, rng):
        return setting + rng.random(2)

    one, two = (rerun(trial, [1, 2], trials=60, seed=0, label="", workers=n) for n in (1, 2))
    assert np.array_equal(one[2], two[2]) and (one[2] > 2).all()


def test_one_trial_is_refused():
    with pytest.raises(InputError, match="from 2 to"):
        reproduce("feng2006", trials=1)
