"""What must hold for any valid study."""

import numpy as np
import pandas as pd
import pytest

import artrial
from artrial.data.units import DAYS
from tests.studies import run

SEEDS = range(40)


def random_study(seed, unit="months", prefix="arm"):
    """The same study for a seed, whatever its time unit and its arms' names."""
    random, month = np.random.default_rng(seed), DAYS["months"] / DAYS[unit]

    def pick(*choices):
        return choices[random.integers(len(choices))]

    arms = [f"{prefix}{9 - arm}" for arm in range(random.integers(2, 6))]
    size, control, binary = (
        int(random.integers(15, 60)),
        pick(None, arms[0], arms[-1]),
        seed % 5 == 0,
    )
    effects = pick({}, {"z": {"mean": 0.2, "sd": 0.4}})
    prior = {"mean": -2.0, "sd": pick(0.5, 2)}
    model = pick(
        {
            "kind": "weibull",
            "log_rate": prior,
            "log_shape": {"mean": 0, "sd": 0.3},
            "reference_time": month,
            "effects": effects,
        },
        {"kind": "isotonic", "window": 3 * month, "intercept": prior, "effects": effects},
    )
    family = pick(
        {"family": "weibull", "median": pick(0.1, 5, 500) * month, "shape": 0.8},
        {
            "family": "generalized_odds_rate",
            "median": 5 * month,
            "shape": 1.3,
            "zeta": 2,
            "cured": 0.2,
        },
        {
            "family": "lognormal",
            "median": 4 * month,
            "sigma": 1,
            "lag": month,
            "acceleration": {arms[0]: 2},
        },
        {"family": "piecewise_exponential", "breaks": [2 * month], "hazards": [0.3 / month, 0]},
    ) | {"hazard_ratio": {arms[1]: pick(1, 0.3)}}
    if binary:
        model = {"kind": "beta_binomial", "prior": {"a": 0.5, "b": 1}}
        family = {"family": "bernoulli", "probability": {arm: pick(0, 0.3, 0.6, 1) for arm in arms}}
    world = {
        "effects": {"z": 0.3},
        "dropout": pick(None, {"time": 6 * month, "probability": {arms[0]: 0.4}}),
        "drift": pick(None, {"per": "year", "unmeasured": -0.5, "covariates": {"z": 0.2}}),
        "reporting_delay": pick(None, None, None, month, {"mean": 2 * month}),
    }
    looks = pick(
        {"patients": [10, 14]},
        {"events": {"first": 4, "every": 6}},
        {"times": [3 * month, 7 * month]},
        "every_arrival",
    )
    stopping = {
        "looks": {"outcomes": [6, 12]} if binary and random.random() < 0.5 else looks,
        "superiority": pick(None, 0.97),
        "inferiority": pick(None, 0.1),
        "futility": pick(None, None, {"margin": 0.1, "probability": 0.97}),
        "equivalence": pick(None, None, {"margin": 0.3, "probability": 0.9}),
    }
    adaptive = {
        "rule": "adaptive",
        "power": pick(1, 0.5, 3, "n/2N"),
        "min": pick(None, 0.1),
        "max": pick(None, 0.7),
        "control": pick(None, "sqrt", "match", 0.35) if control else None,
        "update": pick("every_patient", "every_patient", 7, "at_looks"),
    }
    ratio = {
        "rule": "fixed",
        "ratio": dict.fromkeys(arms, 1) | {arms[0]: 2},
        "block_size": len(arms) + 1,
    }
    allocation = pick(adaptive, adaptive, adaptive, {"rule": "equal"}, ratio) | {
        "burn_in": int(random.integers(0, 12))
    }
    periods = pick(
        [], [{"duration": 2 * month, "rate": 0, "end_rate": 5}, {"duration": 3 * month, "rate": 0}]
    )
    return artrial.Study(
        time_unit=unit,
        arms=arms,
        control=control,
        trials=4,
        endpoint={
            "kind": "binary",
            "better": pick("lower", "higher"),
            "delay": month if world["reporting_delay"] else pick(0, month),
        }
        if binary
        else {},
        accrual={
            "patients": size,
            "rate": 4,
            "per": "month",
            "process": pick("poisson", "regular"),
            "periods": periods,
        },
        population={"z": {"distribution": "normal", "mean": 0, "sd": 1}},
        designs={
            "d": {
                "model": model,
                "follow_up": pick(0, 4 * month),
                "allocation": allocation,
                "stopping": stopping,
            }
        },
        scenarios={"s": family | world},
    )


@pytest.mark.parametrize("seed", SEEDS)
def test_every_run_ends_with_probabilities_that_sum_to_one_within_their_limits(seed):
    study = random_study(seed)
    results = run(study)
    assert np.isfinite(results.trials.select_dtypes("number")).all(axis=None)
    assert results.summary().query("metric == 'selected'").estimate.sum() == pytest.approx(1)
    assert study.describe()
    allocation = study.designs["d"].allocation
    for trial in range(2):
        chances = artrial.replay(study, trial=trial).patients.filter(like="allocation.")
        assert chances.sum(axis=1).to_numpy() == pytest.approx(1) and (chances >= 0).all(axis=None)
        if allocation.rule == "adaptive":
            limited = chances[allocation.burn_in :].to_numpy()
            assert (limited[limited > 0] >= (allocation.min or 0) - 1e-12).all()
            assert (limited <= (allocation.max or 1) + 1e-12).all()


@pytest.mark.parametrize("seed", SEEDS)
def test_renaming_arms_and_changing_the_time_unit_change_nothing_else(seed):
    original = run(random_study(seed)).trials
    changed = run(random_study(seed, "days", "=x y|é")).trials
    changed = changed.rename(columns=lambda name: name.replace("=x y|é", "arm"))
    changed["selected"] = changed["selected"].str.replace("=x y|é", "arm", regex=False)
    changed["duration"] /= DAYS["months"]
    pd.testing.assert_frame_equal(original, changed, rtol=1e-6, atol=1e-8)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_replayed_trial_fed_to_allocate_gives_the_engines_probabilities(seed):
    study = random_study(seed)
    whole = artrial.replay(study).patients
    for patient in range(1, len(whole) + 1, 3):
        cut, row = artrial.replay(study, before=patient), whole.iloc[patient - 1]
        found = artrial.allocate(study, cut.patients, as_of=cut.as_of)
        closed = found.arm[found.status != "open"].tolist()
        if not closed:
            told = artrial.allocate(study, cut.patients, as_of=cut.as_of, dropped=[])
            assert told.allocation.equals(found.allocation)
        for column in ("prob_best", "allocation"):
            expected = [row[f"{column}.{arm}"] for arm in study.arms]
            assert found[column].tolist() == pytest.approx(expected, abs=1e-6), patient
