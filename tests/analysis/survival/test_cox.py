import numpy as np
import pandas as pd
import pytest
from pytest import approx

from artrial.analysis.survival.cox import fit_cox
from artrial.base.errors import ConvergenceError, InputError

# The first test data of Therneau and Grambsch (2000), appendix E, which solves them by algebra.
TIME = np.array([9.0, 1, 1, 6, 6, 8])
EVENT = np.array([1, 1, 0, 1, 1, 0], bool)
X = np.array([0.0, 1, 1, 1, 0, 0])


def random_trial(seed, size=80, tied=True):
    rng = np.random.default_rng(seed)
    x = np.column_stack([rng.integers(2, size=size), rng.normal(60, 10, size)])
    time = rng.exponential(np.exp(0.5 * x[:, 0] - 0.02 * (x[:, 1] - 60)))
    return np.ceil(time * 5) if tied else time, rng.random(size) < 0.75, x


def test_breslow_matches_algebra():
    fit = fit_cox(TIME, EVENT, X, ties="breslow")
    r = (3 + np.sqrt(33)) / 2
    assert fit.coefficients == approx([np.log(r)])
    assert fit.log_likelihood == approx(2 * np.log(r) - np.log(3 * r + 3) - 2 * np.log(r + 3))
    assert 1 / fit.covariance[0, 0] == approx(r / (r + 1) ** 2 + 6 * r / (r + 3) ** 2)


def test_efron_matches_algebra():
    fit = fit_cox(TIME, EVENT, X)
    r = np.roots([-1, 0, 23, 30]).max()
    assert fit.coefficients == approx([np.log(r)])
    assert fit.log_likelihood == approx(np.log(r * r / (3 * r + 3) / (r + 3) / (r / 2 + 5 / 2)))


def test_whole_weights_are_repeated_rows_under_breslow():
    time, event, x = random_trial(1)
    copies = np.random.default_rng(1).integers(0, 4, len(time))
    rows = np.repeat(np.arange(len(time)), copies)
    weighted = fit_cox(
        time, event, x, weights=copies, clusters=np.arange(len(time)), ties="breslow"
    )
    repeated = fit_cox(time[rows], event[rows], x[rows], clusters=rows, ties="breslow")
    assert weighted.coefficients == approx(repeated.coefficients)
    assert weighted.covariance == approx(repeated.covariance)
    assert weighted.robust_covariance == approx(repeated.robust_covariance)


@pytest.mark.parametrize("ties", ["efron", "breslow"])
def test_robust_covariance_is_the_infinitesimal_jackknife(ties):
    time, event, x = random_trial(2, size=40)
    cluster = np.arange(40) // 2
    weights = np.full(40, 2.5)
    if ties == "breslow":
        weights = np.random.default_rng(2).uniform(0.5, 3, 40)

    def nudged(unit, by):
        changed = weights * (1 + by * (cluster == unit))
        return fit_cox(time, event, x, weights=changed, ties=ties).coefficients

    influence = np.array([(nudged(unit, 1e-3) - nudged(unit, -1e-3)) / 2e-3 for unit in range(20)])
    fit = fit_cox(time, event, x, weights=weights, clusters=cluster, ties=ties)
    assert fit.robust_covariance == approx(influence.T @ influence, rel=1e-4)


def test_weighted_efron_matches_lifelines():
    from lifelines import CoxPHFitter

    time, event, x = random_trial(3)
    weights = np.random.default_rng(3).integers(1, 4, len(time))
    frame = pd.DataFrame({"time": time, "event": event, "a": x[:, 0], "b": x[:, 1], "w": weights})
    theirs = CoxPHFitter().fit(frame, "time", "event", weights_col="w")
    fit = fit_cox(time, event, x, weights=weights)
    assert fit.coefficients == approx(theirs.params_.to_numpy(), rel=1e-4)
    assert fit.se == approx(theirs.standard_errors_.to_numpy(), rel=1e-4)
    assert fit.log_likelihood == approx(theirs.log_likelihood_)


@pytest.mark.parametrize("seed", range(5))
def test_order_origin_and_unit_change_nothing(seed):
    time, event, x = random_trial(seed)
    rows = np.random.default_rng(seed).permutation(len(time))
    fit = fit_cox(time, event, x)
    other = fit_cox(time[rows] * 30, event[rows], x[rows] * 1e6 + 1e9)
    assert other.coefficients * 1e6 == approx(fit.coefficients)
    assert other.se * 1e6 == approx(fit.se)


def test_divergence_is_raised_exactly_when_the_estimate_is_infinite():
    rng = np.random.default_rng(4)
    for _ in range(300):
        time, event, x = rng.permutation(8.0 + np.arange(8)), rng.random(8) < 0.6, np.arange(8) % 2
        finite = all((event & (x == arm) & (time < time[x != arm].max())).any() for arm in (0, 1))
        if finite:
            assert abs(fit_cox(time, event, x).coefficients[0]) < 5
        else:
            with pytest.raises(ConvergenceError):
                fit_cox(time, event, x)


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("spared", [0, 2])
def test_a_group_without_events_is_as_if_absent_for_the_other_terms(seed, spared):
    """Group 0 is the reference, so without its events only the covariate has an estimate."""
    time, event, x = random_trial(seed)
    group, clusters = np.arange(80) % 3, np.arange(80) // 2
    x, kept = np.column_stack([group == 1, group == 2, x[:, 1]]), group != spared
    fit = fit_cox(time, event & kept, x, clusters=clusters)
    rest = fit_cox(time[kept], event[kept], x[kept][:, [0, 2]], clusters=clusters[kept])
    unknown = np.array([np.nan if spared == 0 else 1, np.nan, 1])
    assert fit.coefficients == approx(rest.coefficients[[0, 0, 1]] * unknown, nan_ok=True)
    assert fit.se == approx(rest.se[[0, 0, 1]] * unknown, nan_ok=True)


def test_several_infinite_terms_leave_the_finite_ones_as_r_gives_them():
    time = [9, 1, 16, 4, 24, 9, 13, 2, 3, 2, 4, 13, 11, 27]
    event = [0, 1, 1, 1, 1, 0, 0, 0, 1, 0, 1, 0, 1, 1]
    arm = np.array([3, 3, 0, 0, 2, 1, 2, 3, 3, 1, 0, 3, 2, 1])
    score = [1.2, 0.8, -0.6, -2.0, -0.9, 0.4, 0.4, -0.5, -0.9, -1.6, -1.7, -0.1, -1.6, 0.0]
    rare = np.isin(np.arange(14), [0, 5, 11])
    fit = fit_cox(time, event, np.column_stack([arm == 1, arm == 2, arm == 3, score, rare]))
    expected = [np.nan, -1.4975, np.nan, -0.78292, np.nan]
    assert fit.coefficients == approx(expected, abs=1e-4, nan_ok=True)
    assert fit.se[[1, 3]] == approx([1.2142, 0.90059], abs=1e-4)


def test_strata_are_compared_only_within_themselves():
    time, event, x = random_trial(6)
    twice = [np.concatenate(pair) for pair in ((time, 7 * time), (event, event), (x, x + 3))]
    one, both = fit_cox(time, event, x), fit_cox(*twice, strata=np.arange(160) // 80)
    assert both.coefficients == approx(one.coefficients)
    assert both.covariance == approx(one.covariance / 2)


def test_failures_name_their_terms():
    time, event, x = random_trial(5)
    names = ["arm", "age", "other"]
    for events, other, lost, words in (
        (event, 2 * x[:, 1], [1, 2], "cannot estimate 'age', 'other'"),
        (event, np.full(len(x), 0.1), [2], "cannot estimate 'other'"),
        (event & (x[:, 0] == 0), x[:, 1] ** 2, [0], "diverges: the hazard ratio for 'arm' tends"),
    ):
        fit = fit_cox(time, events, np.column_stack([x, other]), names=names)
        assert np.flatnonzero(np.isnan(fit.coefficients)).tolist() == lost
        assert np.flatnonzero(np.isnan(fit.se)).tolist() == lost
        assert len(fit.problems) == 1 and words in fit.problems[0]
    with pytest.raises(ConvergenceError, match="no events"):
        fit_cox(time, np.zeros(len(time), bool), x)
    with pytest.raises(InputError, match="Did you mean 'efron'"):
        fit_cox(time, event, x, ties="effron")
