"""All that samples in PyMC, kept in one process so that each model is compiled once."""

import tomllib

import numpy as np
import pandas as pd
import pytest

import artrial
from artrial.data.register import Register
from artrial.posterior import mcmc
from artrial.posterior.pymc import compiled as reference
from tests.posterior.brute_force import aml_snapshot
from tests.studies import ROOT, example, run

pytestmark = pytest.mark.xdist_group("pymc")
AML = example("aml")


def test_verify_agrees_and_reaches_the_report(cli):
    study = ROOT / "scenarios" / "aml.toml"
    designs = ["--design", "weibull", "--design", "isotonic"]
    cli("simulate", study, *designs, "--scenario", "graded", "--trials", 5, "--out", "kept")
    done = cli(
        "verify",
        study,
        *designs,
        "--snapshots",
        3,
        "--draws",
        3000,
        "--out",
        "kept",
        "--format",
        "json",
    )
    rows = pd.DataFrame(done.rows())
    assert rows.patients.tolist() == [30, 63, 96] * 2
    assert rows.agrees.all() and (rows.mcse < 0.006).all()
    assert f"{rows.gap.max():.4f}" in done.err
    assert f"{rows.gap.max():.4f}" in artrial.write_report("kept", "report.html").read_text("utf-8")


def test_whole_trials_run_on_one_compiled_model():
    study = AML.with_changes({"accrual.patients": 34})
    options = {"designs": "weibull", "scenarios": "one_better", "trials": 2}
    slow = run(study, sampler="pymc", **options).trials
    compiled = reference._compiled.cache_info().misses
    pd.testing.assert_frame_equal(slow, run(study, sampler="pymc", **options).trials)
    assert reference._compiled.cache_info().misses == compiled
    fast = run(study, **options).trials
    assert slow.duration.equals(fast.duration)
    assert not slow["prob_best.IA"].equals(fast["prob_best.IA"])


def test_binary_rates_agree():
    table = artrial.verify(example("binary"), designs="adaptive", snapshots=2, draws=2000)
    assert table.agrees.all()


def test_unconverged_chains_give_no_answer(monkeypatch):
    monkeypatch.setattr(mcmc, "ATTEMPTS", ((10, 1, 0.8),))
    with pytest.raises(artrial.ConvergenceError, match="R-hat"):
        reference.sample(AML.models["weibull"], *Register.of(aml_snapshot(0, 50)), draws=20, seed=0)


def test_final_posterior_under_two_priors(tmp_path):
    trial = artrial.replay(AML, design="weibull", scenario="one_better", trial=3)
    sceptical = AML.models["weibull"].with_changes({"log_rate.sd": 0.1})
    found = artrial.analyze_posterior(
        trial.patients, study=AML, design="weibull", priors={"sceptical": sceptical}, at=50
    )
    row = run(AML, designs="weibull", scenarios="one_better", trials=4).trials.iloc[3]
    for arm in AML.arms:
        best = found.find(quantity="prob_best", method="bayes", group=arm)
        assert best.estimate == pytest.approx(row[f"prob_best.{arm}"], abs=0.003 + 4 * best.se)
    own, shrunk = (
        found.find(quantity="log_hazard_ratio", method=method, group="IAT vs IA")
        for method in ("bayes", "bayes:sceptical")
    )
    assert (own.estimate, own.se) == pytest.approx(
        (row["effect.IAT"], row["effect_sd.IAT"]), abs=0.02
    )
    assert shrunk.se < 0.15 < own.se
    assert found.find(quantity="r_hat", method="bayes").estimate <= 1.01

    draws = found.draws.posterior
    assert draws["log_rate"].shape == (4, 2000, 3)
    score = draws["effects"].values @ trial.patients[list(sceptical.effects)].to_numpy().T
    baseline = draws["log_rate"].sel(arm="IA") + np.exp(draws["log_shape"]) * np.log(50)
    expected = np.median(np.exp(-np.exp(baseline.values[..., None] + score)).mean(axis=-1))
    assert found.find(quantity="survival", method="bayes", group="IA").estimate == pytest.approx(
        expected
    )
    assert len(artrial.plots.plot_posterior(found).get_yticks()) == 6


def test_the_posterior_command(cli, tmp_path):
    artrial.replay(AML, design="isotonic", scenario="graded").patients.to_csv("trial.csv")
    study = ["--study", ROOT / "scenarios" / "aml.toml", "--design", "isotonic"]
    rows = cli(
        "analyze",
        "posterior",
        "trial.csv",
        *study,
        "--priors",
        "weibull",
        "--plot",
        "p.png",
        "--format",
        "json",
    ).rows()
    assert {row["method"] for row in rows} == {"bayes", "bayes:weibull"}
    assert {row["time"] for row in rows if row["method"] == "bayes"} == {None, 50}
    assert (tmp_path / "p.png").stat().st_size > 10_000


def test_the_historical_effects_do_not_depend_on_units_or_origins():
    history = pd.read_csv(ROOT / "scenarios" / "synthetic-history.csv")
    moved = history.assign(age=history.age + 200, time=history.time * 24)
    one, other = (artrial.fit_prior(data, covariates=["age", "risk"]) for data in (history, moved))
    ours, theirs = (found.models["weibull"].effects["age"] for found in (one, other))
    assert ours.mean == pytest.approx(theirs.mean, abs=0.03 * ours.spread)
    likelihood, bayes = (other.find(quantity="log_rate", method=name) for name in ("mle", "bayes"))
    assert bayes.estimate == pytest.approx(likelihood.estimate, abs=0.15 * likelihood.se)
    assert bayes.se == pytest.approx(likelihood.se, rel=0.06)


def test_history_becomes_a_prior_a_study_and_a_simulation(cli, tmp_path):
    cli("init", "history")
    options = ["--covariates", "age,risk", "--reference", "risk=favourable", "--window", 90]
    done = cli(
        "prior",
        "synthetic-history.csv",
        *options,
        "--write",
        "priors.toml",
        "--plot",
        "p.png",
        "--format",
        "json",
    )
    table = pd.DataFrame(done.rows()).query("quantity == 'log_hazard_ratio'").set_index("group")
    likelihood, bayes = (table[table.method == method] for method in ("mle", "bayes"))
    assert ((bayes.estimate - likelihood.estimate).abs() < 0.3 * likelihood.se).all()
    assert bayes.se.to_numpy() == pytest.approx(likelihood.se.to_numpy(), rel=0.06)
    priors = (tmp_path / "priors.toml").read_text()
    assert tomllib.loads(priors)["models"]["weibull"]["effects"]["age"][
        "variance"
    ] == pytest.approx(10 * bayes.se["age"] ** 2, rel=1e-4)
    study = tmp_path / "history.toml"
    study.write_text(study.read_text().replace('model = "vague"', 'model = "weibull"') + priors)
    done = cli("simulate", study, "--scenario", "historical", "--trials", 5, "--format", "json")
    assert "looks wrong" not in done.err and done.rows()[0]["metric"] == "selected"
