import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, special, stats

from artrial import Patients
from artrial.data.endpoint import Endpoint
from artrial.data.register import Register
from artrial.data.structure import Structure
from artrial.posterior.models.beta_binomial import BetaBinomialModel
from artrial.posterior.models.isotonic import IsotonicModel
from artrial.posterior.models.weibull import WeibullModel
from artrial.posterior.quadrature.rules import cubic_rule, quintic_rule
from tests.posterior import brute_force
from tests.posterior.brute_force import aml_snapshot
from tests.studies import example

MODELS = example("aml").models
VAGUE = {"mean": 0, "variance": 10}


def fast(model, arms):
    return model.fast(Structure(tuple("ABCDEFGHIJKLMNOPQRST"[:arms])))


def gamma(model, patients):
    arms = len(patients.arms)
    return np.array(fast(model, arms).prob_best(*Register.of(patients), 2**arms - 1))


def omega_of(model, patients):
    if model.kind != "isotonic":
        return None
    return fast(model, len(patients.arms)).omegas(*Register.of(patients))


def exponential_trial(deaths, exposures):
    """With the shape pinned at 1 and a flat prior, each arm's rate is Gamma(deaths, exposure)."""
    arm = np.repeat(range(len(deaths)), deaths)
    time = (np.array(exposures) / deaths)[arm]
    patients = Patients(arms=tuple(map(str, deaths)), arm=arm, time=time, event=time > 0)
    model = WeibullModel(log_rate={"mean": 0, "sd": 100}, log_shape={"mean": 0, "sd": 1e-8})
    return fast(model, len(deaths)), *Register.of(patients)


@pytest.mark.parametrize("deaths", [(3, 7), (40, 25), (2, 3000)])
@pytest.mark.parametrize("margin", [0.0, 0.3, -0.15])
def test_two_exponential_arms_follow_the_beta_distribution(deaths, margin):
    exposures = 1.2 * deaths[0], 1.0 * deaths[1]
    posterior, register, now = exponential_trial(deaths, exposures)
    ratio = exposures[0] / exposures[1] * np.exp(-margin)
    expected = stats.beta.cdf(ratio / (1 + ratio), *deaths)
    assert posterior.lead(register, now, 0b10, margin)[0] == pytest.approx(expected, abs=4e-4)


def test_effects_have_the_moments_of_log_gamma_variables():
    posterior, register, now = exponential_trial((4, 30), (10.0, 20.0))
    mean, sd, *_ = posterior.effects(register, now, 0)
    assert mean == pytest.approx(
        [0, special.digamma(30) - special.digamma(4) - np.log(2)], abs=1e-3
    )
    assert sd == pytest.approx([0, special.polygamma(1, [4, 30]).sum() ** 0.5], abs=1e-3)


def test_twenty_arms_match_the_integral_of_gamma_densities():
    deaths = np.arange(3, 23)
    posterior, register, now = exponential_trial(deaths, deaths * 1.0)
    rates = np.linspace(1e-4, 3, 20_000)[:, None]
    laws = stats.gamma(deaths, scale=1 / deaths)
    integrand = laws.pdf(rates) / laws.sf(rates) * laws.sf(rates).prod(axis=1, keepdims=True)
    expected = integrate.trapezoid(integrand, rates[:, 0], axis=0)
    assert posterior.prob_best(register, now, 2**20 - 1) == pytest.approx(expected, abs=3e-4)


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("size", [12, 45, 95])
def test_error_under_the_papers_priors_is_within_0_003(name, size):
    model, patients = MODELS[name], aml_snapshot(size, size)
    expected = brute_force.gamma_by_importance_sampling(model, patients, omega_of(model, patients))
    assert gamma(model, patients) == pytest.approx(expected, abs=0.003)


HARD = {
    "few events": aml_snapshot(1, 14),
    "no events": aml_snapshot(2, 20, log_rate=-14),
    "all dead": aml_snapshot(3, 15, log_rate=0, days=3000),
    "an empty arm": aml_snapshot(4, 40, shares=(1, 1, 0)),
    "very unequal arms": aml_snapshot(5, 120, shares=(60, 2, 1)),
}


@pytest.mark.parametrize(
    "case", [pytest.param(case, marks=[pytest.mark.slow] * (case != "few events")) for case in HARD]
)
def test_weibull_error_with_vague_priors_is_within_0_01(case):
    model = WeibullModel(log_rate=VAGUE, log_shape=VAGUE, effects={"abnormal_5_7": VAGUE})
    axes = np.linspace(-13, 13, 66), np.linspace(-13, 2.5, 195)
    expected = brute_force.gamma_on_grids(model, HARD[case], axes, np.linspace(-26, 14, 600))
    assert gamma(model, HARD[case]) == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("case", HARD)
def test_isotonic_error_with_a_vague_prior_on_uncentred_age_is_within_0_01(case):
    model, patients = IsotonicModel(window=50, intercept=VAGUE, effects={"age": VAGUE}), HARD[case]
    axes = (np.linspace(-12, 12, 2401),)
    expected = brute_force.gamma_on_grids(
        model, patients, axes, np.linspace(-18, 18, 145), omega_of(model, patients)
    )
    assert gamma(model, patients) == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("shares", [(1, 1, 1), (5000, 4, 0)])
def test_five_thousand_patients(shares):
    model = WeibullModel(log_rate=VAGUE, log_shape=VAGUE)
    patients = aml_snapshot(6, 5000, shares=shares, days=2000)
    expected = brute_force.gamma_on_grids(
        model, patients, [np.linspace(-0.45, -0.1, 71)], np.linspace(-16, 14, 12_000)
    )
    assert gamma(model, patients) == pytest.approx(expected, abs=0.001)


@pytest.mark.parametrize("name", MODELS)
def test_with_no_patients_every_arm_is_equally_likely(name):
    assert gamma(MODELS[name], aml_snapshot(0, 5).take(np.zeros(5, bool))) == pytest.approx(
        [1 / 3] * 3
    )


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("names", [(), ("abnormal_5_7", "poor_ps"), ("age", "poor_ps")])
def test_omega_matches_its_definition(seed, names):
    model = MODELS["isotonic"].with_changes(
        effects={name: MODELS["isotonic"].effects[name] for name in names}
    )
    patients = aml_snapshot(seed, 150, days=200, log_rate=-6)
    stale = ~patients.event & (np.arange(150) % 7 == 0)
    patients = replace(patients, time=np.where(stale, patients.time / 5, patients.time))
    # If every death is too recent to be among the m, ω stays 1 - c/T, and the mode is β₀.
    died = patients.event & (patients.time <= 50)
    mode, _ = fast(model, 3).approximation(
        *Register.of(replace(patients, entry=np.where(died, 200 - patients.time, 0.0)))
    )
    scores = sum(
        (mode[3 + at] * patients.covariates[name] for at, name in enumerate(names)),
        np.zeros(150),
    )
    assert omega_of(model, patients) == pytest.approx(
        brute_force.omega_by_definition(patients, 50, scores), abs=1e-12
    )


def test_answers_depend_on_the_data_alone():
    posterior, first = fast(MODELS["isotonic"], 3), Register.of(aml_snapshot(1, 40))
    before = posterior.prob_best(*first, 7)
    posterior.prob_best(*Register.of(aml_snapshot(2, 900)), 7)
    assert posterior.prob_best(*first, 7) == before


def test_times_of_zero_are_valid():
    patients = aml_snapshot(1, 40)
    dead, alive = patients.event.argmax(), patients.event.argmin()
    time = patients.time.copy()
    time[[dead, alive]] = 0
    moved = np.where(np.arange(40) == dead, time[time > 0].min() / 2, time)
    expected = gamma(MODELS["weibull"], replace(patients, time=moved).take(moved > 0))
    assert gamma(MODELS["weibull"], replace(patients, time=time)) == pytest.approx(
        expected, abs=1e-6
    )


@pytest.mark.parametrize("seed", range(30))
def test_gamma_is_never_nan_however_wrong_the_prior(seed):
    random = np.random.default_rng(seed)
    patients = aml_snapshot(seed, int(random.integers(1, 30)), log_rate=random.uniform(-12, 0))
    scale = 10 ** random.uniform(-3, 3)
    patients = replace(
        patients,
        time=patients.time * scale,
        entry=patients.entry * scale,
        as_of=patients.as_of * scale,
    )

    def prior(mean):
        return {"mean": random.normal(0, mean), "sd": 10 ** random.uniform(-2, 0.5)}

    keys = {"effects": {"age": prior(0.5), "poor_ps": prior(2)}}
    model = IsotonicModel(window=50 * scale, intercept=prior(8), **keys)
    if seed % 2:
        model = WeibullModel(log_rate=prior(8), log_shape=prior(0.7), **keys)
    found = gamma(model, patients)
    assert (found >= 0).all() and found.sum() == pytest.approx(1)


@pytest.mark.parametrize(("make", "degree"), [(cubic_rule, 3), (quintic_rule, 5)])
@pytest.mark.parametrize("dimensions", [1, 2, 3, 4, 7, 11])
def test_rules_integrate_polynomials_exactly(make, degree, dimensions):
    rule = make(dimensions)
    points = rule[:-1]
    weights = np.exp(rule[-1] - (points**2).sum(axis=0) / 2)
    moments = np.array([1, 0, 1, 0, 3, 0])
    for order in range(1, degree + 1):
        for axes in itertools.combinations_with_replacement(range(dimensions), order):
            found = np.average(points[list(axes)].prod(axis=0), weights=weights)
            assert found == pytest.approx(moments[np.bincount(axes)].prod(), abs=1e-10)


@pytest.mark.parametrize(
    "counts",
    [[(3, 10), (6, 10), (0, 0)], [(150, 600), (1, 4), (170, 640)], [(0, 30), (30, 30), (1, 40)]],
)
@pytest.mark.parametrize(("least", "most"), [(0, np.inf), (0.05, np.inf), (0, 0.05), (-0.1, 0.1)])
@pytest.mark.parametrize("better", ["lower", "higher"])
def test_beta_binomial_matches_scipy(counts, least, most, better):
    arm = np.repeat(range(3), [size for _, size in counts])
    event = np.concatenate([np.arange(size) < events for events, size in counts])
    patients = Patients(arms=("A", "B", "C"), arm=arm, time=np.ones(len(arm)), event=event)
    endpoint = Endpoint(kind="binary", better=better, delay=1)
    posterior = BetaBinomialModel(prior={"a": 0.5, "b": 1}).fast(
        Structure(patients.arms, endpoint=endpoint)
    )
    order = 1 if better == "lower" else -1
    laws = [stats.beta(*(0.5 + events, 1 + size - events)[::order]) for events, size in counts]
    expected = []
    for law in laws:
        risk = law.ppf((np.arange(4000) + 0.5) / 4000)
        chances = [
            other.cdf(risk + most) - other.cdf(risk + least) for other in laws if other is not law
        ]
        expected.append(np.prod(chances, axis=0).mean())
    assert posterior.lead(*Register.of(patients), 7, least, most) == pytest.approx(
        expected, abs=1e-3
    )
