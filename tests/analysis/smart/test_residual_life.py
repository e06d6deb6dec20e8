from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from artrial.analysis.smart.analyze import analyze_residual_life
from artrial.analysis.smart.inverse_weighted import average
from artrial.analysis.smart.regimens import find_regimens
from artrial.analysis.smart.restriction import restrict_regimens
from artrial.base.errors import InputError

EIGHT = pd.DataFrame({"arm": "A", "time": range(1, 9), "event": 1, "second_arm": None})


@pytest.mark.parametrize(
    ("landmark", "percentile", "quantity", "expected"),
    [
        (0, 50, "median_residual_life", 5),  # S(4) is exactly a half, and so not below it.
        (1, 50, "median_residual_life", 4),  # The death at the landmark is left out.
        (0.5, 25, "residual_life_p25", 2.5),
        (4, 90, "residual_life_p90", 4),
    ],
)
def test_eight_deaths_solved_by_hand(landmark, percentile, quantity, expected):
    found = analyze_residual_life(EIGHT, landmarks=[landmark], percentiles=[percentile])
    assert found.find(quantity=quantity, method="ldt", landmark=landmark).estimate == expected


def test_without_censoring_both_errors_are_the_textbook_one_for_a_median():
    times = np.arange(1, 9)
    bandwidth = 1.06 * times.std() * 8**-0.2
    density = (
        np.mean(np.exp(-(((times - 5) / bandwidth) ** 2) / 2)) / bandwidth / np.sqrt(2 * np.pi)
    )
    assert [row.se for row in analyze_residual_life(EIGHT).rows[1:]] == approx(
        [0.5 / np.sqrt(8) / density] * 2
    )


def test_an_exponential_life_has_the_same_median_and_a_known_error_at_every_landmark():
    size = 20_000
    times = -np.log1p(-(np.arange(size) + 0.5) / size)
    data = pd.DataFrame({"arm": "A", "time": times, "event": 1, "second_arm": None})
    methods = ["ldt", "sandwich", "wrse", "inversion"]
    for row in analyze_residual_life(data, landmarks=[0, 1], methods=methods).rows:
        assert row.estimate == approx(np.log(2), abs=1e-3)
        error = np.sqrt(np.exp(row.landmark) / size)
        assert row.upper - row.lower == approx(2 * 1.96 * error, rel=0.02)


@pytest.mark.parametrize("tied", [False, True])
def test_inversion_keeps_the_times_that_a_test_at_each_would_keep(trial, tied):
    patients = trial(1, 300, arms=1, tied=tied)
    found = analyze_residual_life(
        patients, landmarks=[0.2], methods=["inversion"], restrict=3.0, weighted=True
    )
    for regimen in restrict_regimens(find_regimens(patients, weighted=True), 3.0)[0]:
        cohort, row = regimen.cohort, found.find(group=regimen.name)
        kept = [0.2 + row.estimate] * 2
        for time, following in zip(cohort.grid, cohort.grid[1:], strict=False):
            fit = average(cohort, regimen.weight * ((cohort.time > time) - (cohort.time > 0.2) / 2))
            if abs(fit.value) <= 1.959964 * fit.se:
                kept += [time, following]
        assert (row.lower, row.upper) == approx((min(kept) - 0.2, max(kept) - 0.2))


def test_the_bootstrap_agrees_with_the_formulas(trial):
    patients = trial(2, 2000, arms=1)
    found = analyze_residual_life(patients, landmarks=[0.3], methods=["ldt"], bootstrap=400)
    for group in ("A1/B1", "A1/B2", "A1/B2 vs A1/B1"):
        by_formula, resampled = (found.find(group=group, method=m) for m in ("ldt", "bootstrap"))
        assert resampled.estimate == by_formula.estimate
        assert resampled.se == approx(by_formula.se, rel=0.3)


def test_the_bootstrap_depends_on_the_seed_and_not_on_the_workers(trial):
    first, again, other = (
        analyze_residual_life(trial(2), methods=[], bootstrap=101, seed=seed, workers=workers).table
        for seed, workers in ((1, 1), (1, 2), (2, 1))
    )
    assert first.equals(again) and not first.equals(other)


def test_too_few_resamples_give_an_error_and_no_interval(trial):
    few, enough = (analyze_residual_life(trial(2), methods=[], bootstrap=n) for n in (38, 39))
    assert few.rows[0].se > 0 and np.isnan(few.rows[0].lower) and enough.rows[0].lower > 0
    assert any("which needs 39" in note for note in few.notes)


def test_a_file_with_one_stage_is_analysed_by_arm():
    data = pd.DataFrame({"arm": "A", "time": [2, 4, 6, 20, 22, 24], "event": 1})
    found = analyze_residual_life(data)
    assert [row[1:3] + row[5:6] for row in found.rows] == [
        (method, "A", 20) for method in ("inversion", "ldt", "sandwich")
    ]
    assert "no second stage" in found.notes[0]
    assert analyze_residual_life(data.drop(columns="arm")).rows[0].group == "all"
    with pytest.raises(InputError, match="second_arm"):
        analyze_residual_life(data.assign(second_time=1))


def test_intervals_from_a_density_draw_a_warning_in_a_small_trial(trial):
    def warns(size, **options):
        notes = analyze_residual_life(trial(1, size, arms=1), **options).notes
        return any("cover too little" in note for note in notes)

    assert warns(100) and not warns(100, methods=["inversion"]) and not warns(4000)


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"landmarks": [4], "restrict": 6}, "die before the limit of 6"),
        ({"landmarks": [7], "restrict": 6}, "restricted at 6"),
        ({"landmarks": [8]}, "none of its patients is followed"),
    ],
)
def test_what_cannot_be_estimated_is_blank_with_its_reason(options, reason):
    found = analyze_residual_life(EIGHT, **options)
    assert found.table.estimate.isna().all()
    assert any(reason in note for note in found.notes)


def test_an_upper_limit_beyond_follow_up_is_infinite():
    found = analyze_residual_life(EIGHT, restrict=5.5, methods=["inversion"], bootstrap=100)
    assert [(row.estimate, row.upper) for row in found.rows] == [(5, np.inf)] * 2


def test_a_median_near_the_limit_draws_a_warning():
    assert any(
        "near the limit" in note for note in analyze_residual_life(EIGHT, restrict=5.5).notes
    )


def test_the_curve_against_the_landmark_passes_through_the_estimates(trial):
    patients = replace(trial(3), probability=None)
    found = analyze_residual_life(patients, landmarks=[0.1, 0.4], methods=["ldt", "wrse"])
    for method, curve in [("ldt", "pa"), ("wrse", "wrse")]:
        for point in found.residual_life_curves([0.1, 0.4], curve).itertuples():
            row = found.find(method=method, group=point.group, landmark=point.landmark)
            assert point.estimate == row.estimate
