import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.integrate import quad
from scipy.special import expit
from scipy.stats import norm

from artrial.analysis.lag.clock import events_after_onset, untreated_times
from artrial.analysis.lag.fit import fit_in_stages
from artrial.analysis.lag.likelihood import FINE_GRID, Likelihood, bandwidth_at, residuals
from artrial.analysis.lag.local import simplex_search
from artrial.analysis.lag.sample import make_sample
from artrial.analysis.lag.search import global_maximum, profile
from artrial.validation.sunami2024 import TRUTH, draw_trial


def equation_10(sample, parameters, bandwidth):
    """The paper's double sums, times n."""
    residual, event = residuals(sample, parameters), sample.event
    z = (residual - residual[:, None]) / bandwidth
    hazard = (norm.pdf(z) @ event) / bandwidth / norm.cdf(z).sum(axis=1)
    onset = sample.treated * expit((sample.time - parameters[1]) / sample.smoothing)
    linear = parameters[0] * onset + sample.covariates @ parameters[2:] + residual
    return (np.log(hazard[event]) - linear[event]).sum()


@pytest.mark.parametrize("acceleration", [-4.0, 0.0, 0.4, 5.0])
@pytest.mark.parametrize("lag", [0.0, 0.02, 2.0])
def test_the_clock_is_the_integral(acceleration, lag):
    time = np.array([0.001, 1.0, 1.7, 1.99, 2.0, 2.03, 2.37, 9.0])

    def speed(s):
        return np.exp(-acceleration * expit((s - lag) / 0.01))

    breaks = lag + np.linspace(-0.4, 0.4, 17)
    expected = [quad(speed, 0, t, points=breaks[(breaks > 0) & (breaks < t)])[0] for t in time]
    ours = untreated_times(time, np.ones(8, bool), acceleration, lag, 0.01)[0]
    assert ours == approx(expected, rel=1e-8)


def test_the_teeth_are_a_sum_of_steps():
    time, lags = np.sort(np.random.default_rng(0).random(50)), np.linspace(-0.5, 1.5, 99)
    expected = expit((time - lags[:, None]) / 0.01).sum(axis=1)
    assert events_after_onset(time, lags, 0.01) == approx(expected, abs=1e-4)


@pytest.mark.parametrize("seed", range(6))
def test_the_grid_gives_the_double_sum_and_its_gradient(seed):
    rng = np.random.default_rng(seed)
    sample = draw_trial([12, 150][seed % 2], rng)
    at = TRUTH + rng.normal(size=4)
    at[1] = rng.choice(sample.time[sample.treated & sample.event]) + 0.005
    bandwidth = bandwidth_at(sample, at)
    exact = equation_10(sample, at, bandwidth)
    assert Likelihood(sample, bandwidth)(at)[0] == approx(exact, abs=2e-5 * len(sample))
    value, gradient = Likelihood(sample, bandwidth, FINE_GRID)(at)
    assert value == approx(exact, abs=1e-8 * len(sample))
    slopes = [
        (equation_10(sample, at + h, bandwidth) - equation_10(sample, at - h, bandwidth)) / 2e-6
        for h in 1e-6 * np.eye(4)
    ]
    assert gradient == approx(slopes, rel=1e-4, abs=1e-4)


@pytest.mark.parametrize("wild", [[50, 1, 0, 0], [0, 1, 1e12, 0], [0, np.nan, 0, 0]])
def test_wild_parameters_have_no_likelihood(wild):
    sample = draw_trial(30, np.random.default_rng(0))
    assert Likelihood(sample, 0.3)(np.array(wild, float))[0] == -np.inf


@pytest.mark.parametrize("seed", range(4))
def test_the_search_reaches_the_top_of_the_whole_profile(seed):
    sample = draw_trial(300, np.random.default_rng(seed))
    fit = fit_in_stages(sample, global_maximum, sample.no_effects())
    dense = profile(Likelihood(sample, fit.bandwidth), fit.parameters)
    assert fit.value >= max(point.value for point in dense) - 1e-4
    assert fit.settled and fit.bandwidth == approx(bandwidth_at(sample, fit.parameters), abs=1e-4)


def test_a_large_trial_recovers_the_truth():
    sample = draw_trial(8000, np.random.default_rng(0))
    fit = fit_in_stages(sample, global_maximum, sample.no_effects())
    assert fit.parameters == approx(TRUTH, abs=0.15)  # three times the largest standard error


def test_the_simplex_finds_the_top_of_a_smooth_hill():
    top = np.array([3.0, -2.0, 0.5])
    found = simplex_search(lambda at: -((at - top) ** 2 @ [1, 10, 3]), np.zeros(3))
    assert found == approx(top, abs=1e-3)


def test_real_trials_give_the_reference_likelihoods_and_reach_the_best_known(shared):
    folder = shared / "data" / "survival"
    for _, row in pd.read_csv(folder / "paft.csv").iterrows():
        data = pd.read_csv(folder / f"{row.dataset}.csv")
        if row.dataset == "oak":
            data = data[data.paper_set == 1].assign(age=lambda d: d.age / d.age.std())
        names = ["age", "male", "smoker", "ecog", "pdl1"] if row.model == "adjusted" else []
        columns = (data.time, data.event, data.arm, data[names])
        sample = make_sample(*(column.to_numpy() for column in columns), smoothing=row.eta)
        likelihood = Likelihood(sample, row.bandwidth, FINE_GRID)
        at = row["alpha":].dropna().to_numpy(float)
        assert likelihood(at)[0] / row.n == approx(row.mean_loglik, abs=1e-8)
        assert bandwidth_at(sample, at) == approx(row.bandwidth_rule_at_point, abs=1e-7)
        if row.kind == "best_found":
            fit = fit_in_stages(sample, global_maximum, sample.no_effects())
            assert likelihood(fit.parameters)[0] / row.n > row.mean_loglik - 1e-8
