import math

import numpy as np
import pytest
from scipy import integrate, stats

import artrial
from artrial import Estimate
from artrial.truth.accrual import Accrual
from artrial.truth.streams import Streams
from artrial.truth.true_values import TrueValues
from tests.studies import example, small

TIMES = np.array([0.5, 3.0, 10.0, 40.0])
ONE = {"z": {"distribution": "bernoulli", "probability": 1}}


def truth(scenario, **keys):
    return TrueValues(small(scenarios={"s": scenario}, **keys).world("s"), 2**15)


def draw(study, patients=40_000):
    return (
        study.with_changes({"accrual.patients": patients})
        .world("s")
        .draw_trials(Streams(1, "s").of_trial(0, patients))
    )


WEIBULL = {"family": "weibull", "log_rate": -2, "shape": 0.8}
ODDS = {"family": "generalized_odds_rate", "shape": 0.8, "zeta": 2}


def weibull(t):
    return np.exp(-math.exp(-2) * t**0.8)


@pytest.mark.parametrize(
    ("scenario", "expected"),
    [
        (WEIBULL, weibull),
        (WEIBULL | {"effects": {"z": 0.5}}, lambda t: weibull(t) ** math.exp(0.5)),
        (WEIBULL | {"effects": {"z": 0.5}, "reference": {"z": 1}}, weibull),
        (WEIBULL | {"hazard_ratio": {"B": 0.6}}, lambda t: weibull(t) ** 0.6),
        (WEIBULL | {"median_ratio": {"B": 1.5}}, lambda t: weibull(t / 1.5)),
        (WEIBULL | {"cured": {"B": 0.3}}, lambda t: 0.3 + 0.7 * weibull(t)),
        (
            WEIBULL | {"lag": 2, "acceleration": {"B": 3}},
            lambda t: weibull(np.where(t < 2, t, 2 + (t - 2) / 3)),
        ),
        (
            ODDS | {"scale": 9, "effects": {"z": 0.5}},
            lambda t: (1 + 2 * (t / 9) ** 0.8 * math.exp(0.5)) ** -0.5,
        ),
        (
            {"family": "lognormal", "median": 7, "sigma": 1.3, "effects": {"z": 0.5}},
            stats.lognorm(1.3, scale=7 * math.exp(-0.5)).sf,
        ),
        (
            {"family": "piecewise_exponential", "breaks": [2, 5, 20], "hazards": [0.1, 0, 0.05, 0]},
            lambda t: np.exp(-0.1 * np.minimum(t, 2) - 0.05 * np.clip(t - 5, 0, 15)),
        ),
    ],
)
def test_each_family_has_the_survival_of_its_formula(scenario, expected):
    assert truth(scenario, population=ONE).survival("B", TIMES) == pytest.approx(
        expected(TIMES), abs=1e-4
    )


@pytest.mark.parametrize(
    "family", [{"family": "weibull", "shape": 1.7}, ODDS, {"family": "lognormal", "sigma": 0.7}]
)
def test_clinicians_forms_place_the_curve(family):
    assert truth(family | {"median": {"A": 3, "B": 10, "C": 3}}).survival("B", TIMES)[
        2
    ] == pytest.approx(0.5, abs=1e-4)
    placed = truth(family | {"survival": {"time": 3, "probability": 0.8}})
    assert placed.survival("A", TIMES)[1] == pytest.approx(0.8, abs=1e-4)


def test_true_effects_exist_only_where_hazards_are_proportional():
    assert truth(WEIBULL | {"hazard_ratio": {"B": 0.6}}).effect("B", "A") == pytest.approx(
        math.log(0.6)
    )
    assert truth(WEIBULL | {"median_ratio": {"B": 2}}).effect("B", "A") == pytest.approx(
        -0.8 * math.log(2)
    )
    delayed = truth(WEIBULL | {"lag": 2, "acceleration": {"B": 3}})
    assert math.isnan(delayed.effect("B", "A")) and delayed.effect("C", "A") == 0


def test_true_values_of_estimands_follow_the_exponential_formulas():
    values = truth({"family": "weibull", "shape": 1, "log_rate": {"A": -2, "B": -3, "C": -2}})
    rate = math.exp(-2)
    expected = {
        Estimate("conditional_survival", "", "A", 4, 3): math.exp(-3 * rate),
        Estimate("restricted_mean", "", "A", time=10): -math.expm1(-10 * rate) / rate,
        Estimate("median_residual_life", "", "A", 5): math.log(2) / rate,
        Estimate("residual_life_p25", "", "A", 5): -math.log(0.75) / rate,
        Estimate("survival_difference", "", "B vs A", time=5): math.exp(-5 * rate / math.e)
        - math.exp(-5 * rate),
        Estimate("log_hazard_ratio", "", "B vs A"): -1,
    }
    assert [values.of(row) for row in expected] == pytest.approx(list(expected.values()), abs=1e-3)


def test_the_true_lag_is_that_of_the_arm_which_is_not_the_reference():
    world = example("delayed-effect").world("delayed")
    rows = [Estimate("lag", ""), Estimate("log_acceleration", "")]
    assert [TrueValues(world, 1024).of(row) for row in rows] == pytest.approx([4, math.log(1.5)])
    assert math.isnan(
        TrueValues(example("delayed-effect").with_changes(control="new").world("delayed"), 1024).of(
            rows[1]
        )
    )


def test_a_regimens_true_survival_is_the_mixture_of_its_paths():
    def survival(t, median, shape):
        return 0.5 ** ((max(t, 0) / median) ** shape)

    waiting = stats.weibull_min(2, scale=1.2 / math.log(2) ** 0.5)
    consenting, declining = (
        integrate.quad(
            lambda r, median=median: waiting.pdf(r) * survival(12 - r, median, 1), 0, 12
        )[0]
        for median in (22, 12)
    )
    expected = 0.4 * survival(12, 2.5, 0.8) + 0.6 * (0.82 * consenting + 0.18 * declining)
    values = TrueValues(example("two-stage").world("benefit"))
    assert values.of(Estimate("survival", "", "A2/B2", time=12)) == pytest.approx(
        expected, abs=5e-4
    )


def test_a_month_is_a_twelfth_of_a_year():
    accrual = Accrual(patients=96, rate=8, per="month", process="regular")
    assert accrual.entries(np.ones(96), "days")[-1] == pytest.approx(365.25)


def test_accrual_follows_its_ramps_and_pauses():
    periods = [{"duration": 4, "rate": 0, "end_rate": 8}, {"duration": 3, "rate": 0}]
    accrual = Accrual(patients=30, rate=2, per="month", periods=periods)
    times = accrual.time_to_expect(np.array([1.0, 9, 16, 17, 30]), "months")
    assert times == pytest.approx([1, 3, 4, 7.5, 14])
    assert accrual.at_rate(4).time_to_expect(np.array([18.0]), "months") == pytest.approx([3])


def test_poisson_gaps_are_exponential():
    assert stats.kstest(np.diff(draw(small()).entry), stats.expon(scale=1 / 3).cdf).pvalue > 0.001


def test_covariates_follow_their_distributions():
    population = {
        "age": {"distribution": "normal", "mean": 60, "sd": 13, "min": 50, "max": 90},
        "wbc": {"distribution": "lognormal", "median": 12, "sigma": 1},
        "u": {"distribution": "uniform", "min": 2, "max": 5},
        "risk": {"distribution": "categorical", "levels": {"low": 0.2, "high": 0.8}},
    }
    age, wbc, u, low, high = draw(small(population=population)).covariates.T
    laws = (
        stats.truncnorm(-10 / 13, 30 / 13, 60, 13),
        stats.lognorm(1, scale=12),
        stats.uniform(2, 3),
    )
    assert all(
        stats.kstest(values, law.cdf).pvalue > 0.001
        for values, law in zip((age, wbc, u), laws, strict=True)
    )
    assert low.mean() == pytest.approx(0.2, abs=0.008) and (low + high == 1).all()
    assert abs(np.corrcoef(age, u)[0, 1]) < 0.02


def test_dropout_takes_its_share_of_the_arm_named():
    cohort = draw(
        small(scenario={"median": 1e9, "dropout": {"time": 12, "probability": {"B": 0.3}}})
    )
    lost = (~cohort.event & (cohort.time <= 12)).mean(axis=0)
    assert lost == pytest.approx([0, 0.3, 0], abs=0.01)


def test_drift_moves_the_hazard_and_the_covariates_with_calendar_time():
    population = {"age": {"distribution": "normal", "mean": 60, "sd": 5}}
    drift = {"per": "year", "unmeasured": 0.2, "covariates": {"age": -3}}
    steady = draw(small(population=population), 100)
    drifting = draw(small(population=population, scenario={"drift": drift}), 100)
    years = steady.entry / 12
    assert drifting.covariates[:, 0] == pytest.approx(steady.covariates[:, 0] - 3 * years)
    assert drifting.time[:, 0] == pytest.approx(steady.time[:, 0] * np.exp(-0.2 * years))


def test_a_larger_trial_meets_the_same_patients_first():
    smaller, larger = draw(small(population=ONE), 30), draw(small(population=ONE), 50)
    assert np.array_equal(smaller.time, larger.time[:30]) and np.array_equal(
        smaller.entry, larger.entry[:30]
    )


def test_streams_differ_by_every_part_of_their_key():
    keys = [
        (1, "a", 0, "x"),
        (2, "a", 0, "x"),
        (1, "b", 0, "x"),
        (1, "a", 1, "x"),
        (1, "a", 0, "y"),
    ]
    draws = [
        Streams(seed, name).of_trial(trial, 500)(purpose) for seed, name, trial, purpose in keys
    ]
    assert len(np.unique(draws)) == 2500


def test_a_population_resamples_whole_rows_of_a_data_frame():
    import pandas as pd

    frame = pd.DataFrame({"x": [1, 2, 3, None], "y": [10, 20, 30, 40], "unused": None})
    with pytest.warns(artrial.Note, match="1 of 4"):
        study = small(population={"file": frame}, scenario={"effects": {"x": 0.1, "y": 0.0}})
    x, y = draw(study, 200).covariates.T
    assert set(x) == {1, 2, 3} and (y == 10 * x).all()
