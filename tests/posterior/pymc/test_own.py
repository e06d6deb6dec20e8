"""A user's own PyMC model. The manual's cure model is run by the test of the manual."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import artrial
from artrial.posterior import mcmc
from artrial.posterior.pymc import own
from tests.studies import run, small

pytestmark = pytest.mark.xdist_group("pymc")


class Counts(artrial.Model):
    """Each arm's hazard has a gamma posterior."""

    def in_pymc(self, patients):
        import pymc as pm

        hazard = pm.Gamma("hazard", 2, 20, dims="arm")
        pm.Poisson("died", hazard[patients.arm] * patients.time, observed=patients.event)
        return pm.math.log(hazard)


class Both(Counts):
    shift: float = 0.0

    def draws(self, patients, random):
        deaths, time = (np.bincount(patients.arm, at, 3) for at in (patients.event, patients.time))
        return (
            np.log(random.gamma(2 + deaths, 1 / (20 + time), (20_000, 3)))
            + self.shift * np.eye(3)[0]
        )


def study_with(model):
    rule = {"rule": "adaptive", "burn_in": 50, "update": 30}
    return small({"model": model, "allocation": rule}, models={})


STUDY = study_with(Counts())
TRIAL = artrial.replay(small()).patients


@pytest.fixture(autouse=True)
def few_draws(monkeypatch):
    monkeypatch.setattr(own, "DRAWS", 400)


def test_the_final_analysis_is_the_gamma_posterior():
    found = artrial.analyze_posterior(TRIAL, study=STUDY, draws=1000)
    totals = TRIAL.groupby("arm")[["event", "time"]].sum()
    hazard = found.draws.posterior["hazard"]
    assert hazard.mean(("chain", "draw")).sel(arm=totals.index).values == pytest.approx(
        ((2 + totals.event) / (20 + totals.time)).to_numpy(), rel=0.02
    )
    expected = hazard.sel(arm=list(TRIAL.arm)).values * TRIAL.time.to_numpy()
    terms = found.draws.log_likelihood["died"]
    assert terms.dims[-1] == "patient"
    assert terms.values == pytest.approx(stats.poisson.logpmf(TRIAL.event, expected))
    replicates = found.draws.posterior_predictive["died"].mean(("chain", "draw"))
    assert replicates.values == pytest.approx(expected.mean(axis=(0, 1)), abs=0.12)
    assert found.draws.observed_data["died"].values.tolist() == TRIAL.event.tolist()
    assert artrial.pymc_model(TRIAL, study=STUDY)["data_time"].get_value().shape == (60,)


def test_it_is_compiled_once_for_any_number_of_patients(monkeypatch):
    artrial.allocate(STUDY, TRIAL[:55])
    monkeypatch.setattr(own, "Compiled", None)
    for rows in (TRIAL[:1], TRIAL[:0]):
        assert artrial.allocate(STUDY, rows).prob_best.to_numpy() == pytest.approx(1 / 3, abs=0.2)


@pytest.mark.slow
def test_workers_give_the_same_trials(monkeypatch):
    monkeypatch.undo()  # A worker would not see the smaller number of draws.
    here, there = (run(STUDY, trials=2, workers=workers).trials for workers in (1, 2))
    pd.testing.assert_frame_equal(here, there)


def test_verify_sets_draws_against_it():
    for shift in (0.0, 1.0):
        table = artrial.verify(study_with(Both(shift=shift)), snapshots=1, draws=500)
        assert table.agrees.all() == (not shift)


def test_unconverged_chains_give_no_answer(monkeypatch):
    monkeypatch.setattr(mcmc, "ATTEMPTS", ((10, 1, 0.8),))
    monkeypatch.setattr(own, "DRAWS", 20)
    with pytest.raises(artrial.ConvergenceError, match="R-hat"):
        artrial.allocate(STUDY, TRIAL)


@pytest.mark.parametrize(
    ("write", "words"),
    [
        (lambda pm: pm.Normal("x"), "vector"),
        (lambda pm: np.zeros(3), "vector"),
        (lambda pm: pm.Normal("x", shape=2), "3 arms"),
        (lambda pm: -pm.Normal("risk", dims="arm"), "Rename"),
        (lambda pm: pm.Poisson("x", 1, dims="arm"), "continuous"),
    ],
)
def test_a_model_that_cannot_serve_says_why(write, words):
    class Wrong(artrial.Model):
        def in_pymc(self, patients):
            import pymc as pm

            return write(pm)

    with pytest.raises(artrial.InputError, match=words):
        artrial.allocate(study_with(Wrong()), TRIAL)
