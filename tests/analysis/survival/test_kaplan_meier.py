import numpy as np
import pandas as pd
import pytest
from pytest import approx

from artrial.analysis.survival.kaplan_meier import kaplan_meier

CURVE = kaplan_meier(np.array([9.0, 1, 1, 6, 6, 8]), np.array([0, 1, 0, 1, 1, 0], bool))
R_MEDIANS = {
    "lung": (310, 284, 361),
    "veteran": (80, 52, 100),
    "oak": (11.334702, 10.119097, 12.648871),
}


def test_curve_and_errors_match_algebra():
    assert CURVE.at([0, 1, 5, 6, 9]) == approx([1, 5 / 6, 5 / 6, 5 / 12, 5 / 12])
    assert CURVE.at(6) * CURVE.log_variance(6, "greenwood") ** 0.5 == approx(
        5 / 12 * np.sqrt(1 / 30 + 2 / 8)
    )
    assert CURVE.at(6) * CURVE.log_variance(6, "aalen") ** 0.5 == approx(
        5 / 12 * np.sqrt(1 / 36 + 2 / 16)
    )


def test_restricted_mean_matches_algebra():
    mean, se = CURVE.restricted_mean(8)
    assert mean == approx(1 + 25 / 6 + 5 / 6)
    assert se**2 == approx(5**2 / 30 + (5 / 6) ** 2 * 2 / 8)


def test_the_curve_reaches_no_further_than_follow_up_unless_all_died():
    assert CURVE.reaches(9) and not CURVE.reaches(9.1)
    assert kaplan_meier(np.array([0.0, 2]), np.array([True, True])).reaches(100)
    assert not kaplan_meier(np.array([]), np.array([], bool)).reaches(0)


@pytest.mark.parametrize("seed", range(5))
def test_without_censoring_the_answers_are_sample_moments(seed):
    time = np.random.default_rng(seed).integers(0, 12, 40).astype(float)
    curve = kaplan_meier(time, np.ones(40, bool))
    share = (time > 5).mean()
    assert curve.at(5) == approx(share)
    assert curve.at(5) * curve.log_variance(5, "greenwood") ** 0.5 == approx(
        np.sqrt(share * (1 - share) / 40)
    )
    for horizon in (7.5, 20):
        cut = np.minimum(time, horizon)
        assert curve.restricted_mean(horizon) == approx((cut.mean(), cut.std() / np.sqrt(40)))


@pytest.mark.parametrize(
    ("time", "event", "median"),
    [
        ([2, 4, 6, 20, 22, 24], [1, 1, 1, 1, 1, 1], 13),
        ([2, 4, 6, 20, 22], [1, 1, 1, 1, 1], 6),
        ([2, 6, 9, 9], [1, 1, 0, 0], 7.5),
        ([2, 6, 9], [1, 0, 0], np.nan),
    ],
)
def test_the_median_is_the_middle_of_any_stay_at_a_half(time, event, median):
    assert kaplan_meier(time, event).median() == approx(median, nan_ok=True)


def test_medians_and_their_intervals_match_r(shared):
    """quantile(survfit(Surv(time, event) ~ 1, conf.type = "log-log"), 0.5)"""
    for name, expected in R_MEDIANS.items():
        data = pd.read_csv(shared / "data" / "survival" / f"{name}.csv")
        curve = kaplan_meier(data.time, data.event)
        assert (curve.median(), *curve.median_interval(1.959964, "greenwood")) == approx(expected)


def test_restricted_means_match_r(shared):
    folder = shared / "data" / "survival"
    for row in pd.read_csv(folder / "rmst.csv").itertuples():
        data = pd.read_csv(folder / f"{row.dataset}.csv")
        if row.level != "all":
            data = data[data[row.group].astype(str) == row.level]
        curve = kaplan_meier(data.time, data.event)
        assert curve.restricted_mean(row.horizon) == approx((row.rmst, row.se), abs=1e-9)
