import numpy as np
import pytest
from scipy import integrate, special, stats

from artrial.history.mixtures import fit_mixture, robust, worth
from artrial.posterior.priors import Beta, Normal
from tests.studies import example

RBEST = example("borrowing").models["robust"].prior["placebo"]


def test_a_lone_prior_is_worth_its_count():
    assert worth((Beta(a=3, b=17.5),)) == pytest.approx(20.5)
    assert worth((Normal(mean=-40, sd=0.1),)) == pytest.approx(100)
    assert worth((Beta(a=3, b=7, weight=0.5),) * 2) == pytest.approx(10)


def test_a_normal_mixture_is_worth_its_fisher_information():
    mixture = Normal(weight=0.7, mean=0, sd=0.1), Normal(weight=0.3, mean=0.5, sd=1)

    def squared_slope(x):
        each = np.array([p.weight * stats.norm.pdf(x, p.mean, p.sd) for p in mixture])
        return (each @ [(x - p.mean) / p.sd**2 for p in mixture]) ** 2 / each.sum()

    assert worth(mixture) == pytest.approx(integrate.quad(squared_slope, -9, 9, points=[0])[0])


def test_the_worth_is_predictively_consistent():
    """After n more patients, it is expected to be n greater: the property that defines ELIR."""
    weight, a, b = np.array([(part.weight, part.a, part.b) for part in RBEST]).T
    expected = 0
    for events in range(6):
        joint = weight * stats.betabinom.pmf(events, 5, a, b)
        parts = zip(joint / joint.sum(), a + events, b + 5 - events, strict=True)
        expected += joint.sum() * worth(tuple(Beta(weight=w, a=x, b=y) for w, x, y in parts))
    assert expected == pytest.approx(worth(RBEST) + 5, abs=1e-3)


def test_rbests_mixture_has_the_worth_that_it_prints():
    """It prints 38, and 27 with a uniform part, which it counts as 0 where the log odds give 2."""
    informative = tuple(part.with_changes(weight=part.weight / 0.8) for part in RBEST[:-1])
    assert round(worth(informative)) == 38
    assert round(worth(RBEST) - 0.2 * 2) == 27


def test_draws_of_one_part_give_one_part():
    random = np.random.default_rng(0)
    (normal,) = fit_mixture(Normal, random.normal(-7, 0.05, 50_000))
    assert (normal.mean, normal.sd) == pytest.approx((-7, 0.05), abs=1e-3)
    (beta,) = fit_mixture(Beta, special.logit(random.beta(4, 90, 50_000)))
    assert (beta.a, beta.b) == pytest.approx((4, 90), rel=0.03)


def test_two_parts_are_recovered():
    random = np.random.default_rng(0)
    draws = np.append(random.normal(1, 0.1, 70_000), random.normal(1.2, 0.6, 30_000))
    found = [(part.weight, part.mean, part.sd) for part in fit_mixture(Normal, draws)]
    assert np.array(found) == pytest.approx(np.array([(0.7, 1, 0.1), (0.3, 1.2, 0.6)]), abs=0.01)


@pytest.mark.parametrize("weight", [0, 0.2, 1 / 3, 0.99])
def test_a_history_without_events_has_a_finite_worth_and_weights_that_sum_to_1(weight):
    informative = fit_mixture(Beta, np.random.default_rng(0).normal(-5, 2, 20_000))
    mixture = robust(informative, Beta(a=1, b=1), weight)
    assert sum(part.weight for part in mixture) == pytest.approx(1)
    assert len(mixture) == len(informative) + (weight > 0)
    assert 0 < worth(mixture) <= sum(part.weight * (part.a + part.b) for part in mixture) + 1e-9
