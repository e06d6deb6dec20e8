"""Subgroups and periods, against the plain model and against importance sampling in NumPy."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, special, stats
from statsmodels.tools.numdiff import approx_hess

from artrial import Patients
from artrial.data.endpoint import Endpoint
from artrial.data.register import Register
from artrial.data.structure import Structure
from artrial.posterior.models.beta_binomial import BetaBinomialModel
from artrial.posterior.models.isotonic import IsotonicModel
from artrial.posterior.models.piecewise import PiecewiseModel
from artrial.posterior.models.weibull import WeibullModel

RATE = {"mean": -2, "sd": 1}
PIECES = PiecewiseModel(breaks=[3], hazards={"shape": 1, "rate": 8}, window=6)
MODELS = {
    "weibull": WeibullModel(log_rate=RATE, log_shape={"mean": 0, "sd": 0.2}),
    "binary": BetaBinomialModel(prior={"a": 1, "b": 2}),
    "isotonic": IsotonicModel(window=3, intercept=RATE),
    "pieces": PIECES,
    "proportional": PIECES.with_changes(window=None, log_hazard_ratio={"mean": 0, "sd": 1}),
}
BORROWING, BOUND = {"interaction_sd": 0.4}, WeibullModel.error_bound


def trial(levels, present=None, size=54):
    """Three arms. Only the first `present` of the subgroups have patients."""
    random, row = np.random.default_rng(1), np.arange(size)
    arm, level, entry = row % 3, row // 3 % (present or levels), np.linspace(0, 11.9, size)
    life = random.exponential(6 * np.exp(0.5 * (arm == level) - 0.4 * level + 0.05 * entry))
    return Patients(
        arms=("A", "B", "C"),
        arm=arm,
        entry=entry,
        time=np.minimum(life, 5),
        event=life < 5,
        covariates={f"m={each}": 1.0 * (level == each) for each in range(levels)},
        as_of=20,
    )


def gamma(model, patients, subgroup=0):
    binary = {"kind": "binary", "delay": 5} if model.endpoint_kind == "binary" else {}
    endpoint = Endpoint(better="lower", **binary)
    structure = Structure(patients.arms, 0, endpoint, tuple(patients.covariates))
    return model.fast(structure).prob_best(*Register.of(patients, structure), 0b111, subgroup)


@pytest.mark.parametrize("kind", MODELS)
def test_one_subgroup_or_one_period_is_the_plain_model(kind):
    model, patients = MODELS[kind], trial(1)
    plain = gamma(model, replace(patients, covariates={}))
    sharing = ["separate", *[BORROWING] * (not isinstance(model, PiecewiseModel))]
    for subgroups in sharing:
        assert gamma(model.with_changes(subgroups=subgroups), patients) == plain
    periodic = model.with_changes(periods={"every": 12, "step_sd": 0.5})
    # With periods, binary rates are summed over points and no longer by quadrature.
    within = BOUND if kind == "binary" else 1e-9
    assert gamma(periodic, patients) == pytest.approx(plain, abs=within)


@pytest.mark.parametrize("kind", ["binary", "isotonic", "pieces", "proportional"])
def test_separate_subgroups_that_share_nothing_are_separate_trials(kind):
    model, patients = MODELS[kind], trial(3, present=2)
    for level in range(3):
        own = replace(patients.take(patients.covariates[f"m={level}"] == 1), covariates={})
        found = gamma(model.with_changes(subgroups="separate"), patients, level)
        assert found == pytest.approx(gamma(model, own), abs=BOUND)


def by_importance_sampling(model, patients):
    """γ in each subgroup. Every term of the model is a parameter of its own, as in the manual."""
    levels, is_binary = len(patients.covariates), model.endpoint_kind == "binary"
    level = patients.covariate_matrix(list(patients.covariates)).argmax(axis=1)
    # By subgroup and arm, the multipliers of parameters that have these standard deviations.
    is_separate = model.subgroups == "separate"
    cells = np.eye(3 * levels) if is_separate else np.tile(np.eye(3), (levels, 1))
    rates, sd = cells.shape[1], []
    if model.subgroups and not is_separate:
        spread = np.sqrt(special.polygamma(1, [1, 2]).sum()) if is_binary else 1.0
        prognosis = np.linalg.svd(np.eye(levels) - 1 / levels)[0][:, :-1].repeat(3, axis=0)
        cells = np.hstack([cells, prognosis, np.eye(3 * levels)])
        sd = [spread] * (levels - 1) + [model.subgroups.interaction_sd / 2**0.5] * (3 * levels)
    design = cells[3 * level + patients.arm]
    if model.periods:
        starts = np.arange(model.periods.every, patients.entry.max(), model.periods.every)
        design = np.hstack([design, patients.entry[:, None] >= starts])
        sd += [model.periods.step_sd] * len(starts)
    sd, log_time = np.array(sd + [0.2] * (not is_binary)), np.log(patients.time)

    def log_posterior(theta):
        own, linear = theta[..., :rates], theta[..., : design.shape[1]] @ design.T
        prior = -0.5 * ((theta[..., rates:] / sd) ** 2).sum(axis=-1)
        if is_binary:
            terms = patients.event * linear - np.log1p(np.exp(linear))
            return prior + (own - 3 * np.logaddexp(0, own)).sum(axis=-1) + terms.sum(axis=-1)
        linear += np.exp(theta[..., -1:]) * log_time
        terms = patients.event * (linear + theta[..., -1:]) - np.exp(linear)
        return prior - 0.5 * ((own + 2) ** 2).sum(axis=-1) + terms.sum(axis=-1)

    mode = optimize.minimize(lambda theta: -log_posterior(theta), np.zeros(rates + len(sd))).x
    curvature = -approx_hess(mode, log_posterior)
    z = special.ndtri(stats.qmc.Sobol(len(mode), rng=0).random(DRAWS) + 2.0**-32)
    theta = mode + 1.1 * z @ np.linalg.cholesky(np.linalg.inv(curvature)).T
    logs = np.concatenate([log_posterior(part) for part in np.split(theta, 64)])
    weights = special.softmax(logs + 0.5 * (z**2).sum(axis=1))
    best = (theta[:, : cells.shape[1]] @ cells.T).reshape(DRAWS, levels, 3).argmin(axis=2)
    return [np.bincount(each, weights, 3) for each in best.T]


DRAWS = 2**16
QUARTERS = {"every": 3, "step_sd": 0.3}
SPARED = trial(1).entry // 3 == 1
QUIET = replace(trial(1), event=trial(1).event & ~SPARED, time=np.where(SPARED, 5, trial(1).time))
CASES = {
    "separate": ({"subgroups": "separate"}, trial(2)),
    "borrowing": ({"subgroups": BORROWING}, trial(2)),
    "borrowing for an empty subgroup": ({"subgroups": BORROWING}, trial(3, present=2)),
    "a period without events": ({"periods": QUARTERS}, QUIET),
    "a period without patients": ({"periods": QUARTERS}, trial(1).take(~SPARED)),
    "borrowing and periods": ({"subgroups": BORROWING, "periods": QUARTERS}, trial(2)),
}


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("kind", ["weibull", "binary"])
def test_gamma_is_within_its_bound_of_brute_force(kind, case):
    changes, patients = CASES[case]
    model = MODELS[kind].with_changes(changes)
    for level, expected in enumerate(by_importance_sampling(model, patients)):
        # The reference has an error of its own, of up to 0.002.
        assert gamma(model, patients, level) == pytest.approx(expected, abs=BOUND + 0.002)
