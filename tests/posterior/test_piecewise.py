"""The piecewise-exponential model's fast form, against algebra and plain sums over grids."""

import math

import numpy as np
import pytest
from scipy import special, stats

from artrial import Patients
from artrial.data.endpoint import Endpoint
from artrial.data.register import Register
from artrial.data.structure import Structure
from artrial.posterior.models.piecewise import PiecewiseModel

BOUND = PiecewiseModel.error_bound
PRIORS = [{"shape": 1, "rate": 12}, {"shape": 2, "rate": 15}]
SHAPES, RATES = np.array([[1, 2], [12, 15]])


def trial(size, arms=2):
    random = np.random.default_rng(size)
    arm, z = np.arange(size) % arms, random.normal(size=size)
    life = random.exponential(8 * np.exp(0.25 * arm - 0.5 * z))
    life[0] = 3  # An event at the break belongs to the piece that ends there.
    entry = np.linspace(0, 11, size)
    return Patients(
        arms=tuple("ABC"[:arms]),
        arm=arm,
        entry=entry,
        time=np.minimum(life, 14 - entry),
        event=life <= 14 - entry,
        covariates={"z": z},
    )


def in_pieces(patients):
    """By patient and piece: events, and time at risk."""
    time = patients.time
    died = patients.event[:, None] & np.column_stack([time <= 3, time > 3])
    return died, np.column_stack([np.minimum(time, 3), np.maximum(time - 3, 0)])


def fitted(patients, control=0, better="lower", **keys):
    structure = Structure(patients.arms, control, Endpoint(better=better))
    return PiecewiseModel(**keys).fast(structure), *Register.of(patients, structure)


@pytest.mark.parametrize("size", [3, 40, 2000])
@pytest.mark.parametrize("margin", [0.0, 0.25, -0.3])
def test_two_constant_hazards_follow_the_beta_distribution(size, margin):
    patients = trial(size)
    posterior, *known = fitted(patients, breaks=[], hazards={"shape": 0.1, "rate": 0.1})
    a, b = (0.1 + np.bincount(patients.arm, each) for each in (patients.event, patients.time))
    expected = stats.beta.cdf(special.expit(math.log(b[1] / b[0]) - margin), a[1], a[0])
    assert posterior.lead(*known, 0b01, margin)[1] == pytest.approx(expected, abs=BOUND)


def test_a_mixture_is_weighted_by_each_parts_marginal_likelihood():
    patients, parts = trial(40), np.array([[30, 150], [1, 8]])
    mixture = [{"weight": 0.5, "shape": int(a), "rate": int(b)} for a, b in parts]
    posterior, *known = fitted(patients, breaks=[], hazards={"A": mixture, "B": PRIORS[0]})
    events, time = (np.bincount(patients.arm, each) for each in (patients.event, patients.time))
    a, b = (parts + np.array([events[0], time[0]])).T
    weights = stats.nbinom.pmf(events[0], parts[:, 0], parts[:, 1] / b)
    each = stats.beta.cdf((12 + time[1]) / (12 + time[1] + b), 1 + events[1], a)
    expected = np.average(each, weights=weights)
    assert posterior.lead(*known, 0b01)[1] == pytest.approx(expected, abs=BOUND)


def on_grid(patients, columns, priors, own=None):
    """Values of some coefficients, their posterior weights, and the gamma posteriors given each.

    `own` says which set of hazards each patient has.
    """
    axes = [mean + sd * np.linspace(-4, 4, 160 // len(priors) ** 2 + 20) for mean, sd in priors]
    theta = np.stack([each.ravel() for each in np.meshgrid(*axes)], axis=1)
    died, exposure = in_pieces(patients)
    has = np.eye(len(patients.arms))[own] if own is not None else np.ones((len(patients), 1))
    score = theta @ np.transpose(columns)
    shapes = SHAPES + has.T @ died
    rates = RATES + np.einsum("gi,ia,ip->gap", np.exp(score), has, exposure, optimize=True)
    log = score @ patients.event - (shapes * np.log(rates)).sum(axis=(1, 2))
    log += stats.norm.logpdf(theta, *np.transpose(priors)).sum(axis=1)
    return theta, special.softmax(log), shapes, rates


@pytest.mark.parametrize("size", [6, 60])
@pytest.mark.parametrize("second", ["effects", "periods"])
def test_proportional_hazards_with_a_covariate_or_a_second_period(size, second):
    patients = trial(size)
    terms = {
        "effects": ({"z": {"mean": 0.1, "sd": 0.4}}, patients.covariates["z"], (0.1, 0.4)),
        "periods": ({"every": 6, "step_sd": 0.4}, patients.entry >= 6, (0, 0.4)),
    }
    keys, column, prior = terms[second]
    ratio = {"log_hazard_ratio": {"mean": -0.1, "sd": 0.5}, second: keys}
    posterior, *known = fitted(patients, breaks=[3], hazards=PRIORS, **ratio)
    columns = np.column_stack([patients.arm, column])
    theta, weights, shapes, rates = on_grid(patients, columns, [(-0.1, 0.5), prior])
    values, position = np.unique(theta[:, 0], return_inverse=True)
    edges, below = values + (values[1] - values[0]) / 2, np.bincount(position, weights).cumsum()
    for at in (24, 28):
        assert posterior.lead(*known, 0b01, -edges[at])[1] == pytest.approx(below[at], abs=BOUND)
    effects, mean = posterior.effects(*known, 0), weights @ theta[:, 0]
    assert effects.mean[1] == pytest.approx(mean, abs=0.005)
    assert effects.sd[1] ** 2 == pytest.approx(weights @ (theta[:, 0] - mean) ** 2, rel=0.02)
    drawn = posterior.parameter_draws(*known, 4000, np.random.default_rng(0))
    assert np.exp(drawn[:, :2]).mean(0) == pytest.approx(weights @ (shapes / rates)[:, 0], rel=0.05)


@pytest.mark.parametrize("effects", [{}, {"z": {"mean": 0.1, "sd": 0.4}}])
@pytest.mark.parametrize(("better", "window"), [("lower", 7), ("higher", 2)])
def test_each_arms_own_hazards_are_compared_by_survival_at_the_window(effects, better, window):
    patients, random, draws = trial(45, 3), np.random.default_rng(0), 200_000
    keys = {"breaks": [3], "hazards": PRIORS, "window": window, "effects": effects}
    posterior, *known = fitted(patients, None, better, **keys)
    column = patients.covariates["z"][:, None] * bool(effects)
    _, weights, shapes, rates = on_grid(patients, column, [(0.1, 0.4)], patients.arm)
    hazards = random.gamma(shapes, 1 / rates[random.choice(len(weights), draws, p=weights)])
    risks = hazards @ [min(window, 3), max(window - 3, 0)] * (1 if better == "lower" else -1)
    expected = np.bincount(risks.argmin(axis=1)) / draws
    assert posterior.prob_best(*known, 0b111) == pytest.approx(expected, abs=BOUND + 0.002)
