import numpy as np
import pytest
from scipy import special, stats

import artrial
from benchmarks.agreement import study_of
from tests.studies import ROOT, example, run

pytestmark = pytest.mark.xdist_group("pymc")
AML = example("aml")


def test_final_posterior_under_two_priors(tmp_path):
    trial = artrial.replay(AML, design="weibull", scenario="one_better", trial=3)
    sceptical = AML.models["weibull"].with_changes({"log_rate.sd": 0.1})
    found = artrial.analyze_posterior(
        trial.patients,
        study=AML,
        design="weibull",
        priors={"sceptical": sceptical},
        at=50,
        draws=1000,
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
    assert draws["log_rate"].shape == (4, 1000, 3)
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
        "--draws",
        300,
        "--format",
        "json",
    ).rows()
    assert {row["method"] for row in rows} == {"bayes", "bayes:weibull"}
    assert {row["time"] for row in rows if row["method"] == "bayes"} == {None, 50}
    assert (tmp_path / "p.png").stat().st_size > 10_000


@pytest.mark.filterwarnings("ignore:Estimated shape")  # Of the one control who responded.
def test_a_mixture_gives_the_published_chance_and_the_exact_leave_one_out():
    import arviz as az
    import pandas as pd

    study = example("borrowing")
    event = np.repeat([1, 0, 1, 0], [1, 5, 14, 10])
    trial = pd.DataFrame({"arm": np.repeat(study.arms, [6, 24]), "time": 6, "event": event})
    found = artrial.analyze_posterior(trial, study=study, design="robust", draws=1000)
    better = found.find(quantity="prob_better")
    assert better.estimate == pytest.approx(0.99172, abs=4 * better.se)  # RBesT's introduction

    # Under Beta(0.5, 1), an active patient's chance given the other 23 is a ratio of counts.
    exact = np.log(np.repeat([13.5, 10], [14, 10]) / 24.5)
    name = "loo_i" if az.__version__.startswith("0.") else "elpd_i"
    assert np.asarray(az.loo(found.draws, pointwise=True)[name])[6:] == pytest.approx(
        exact, abs=0.02
    )
    replicates = found.draws.posterior_predictive["event"].sel(patient=range(6, 30))
    assert float(replicates.mean()) == pytest.approx(14.5 / 25.5, abs=0.015)
    with pytest.raises(artrial.InputError, match="curves"):
        artrial.plots.plot_fit(found)


def test_an_exponential_fit_is_the_gamma_posteriors():
    study = example("goldilocks")
    trial = artrial.replay(study, scenario="benefit", before=60).patients
    found = artrial.analyze_posterior(trial, study=study, draws=1000)
    own = trial[trial.arm == "control"]
    shape, rate = 0.1 + own.event.sum(), 0.1 + own.time.sum()
    steps, fitted = artrial.plots.plot_fit(found).lines[:2]
    time, survival = fitted.get_data()
    assert survival == pytest.approx(
        np.exp(-time * special.gammaincinv(shape, 0.5) / rate), abs=0.02
    )
    assert steps.get_xdata()[-1] == pytest.approx(time[-1])

    hazard = found.draws.posterior["hazards"].sel(arm="control").values
    terms = found.draws.log_likelihood["time"].sel(patient=own.index).values
    density, tail = (f(own.time, scale=1 / hazard) for f in (stats.expon.logpdf, stats.expon.logsf))
    assert terms == pytest.approx(np.where(own.event, density, tail))
    # No replicate is followed for longer than its patient could have been.
    longest = found.draws.posterior_predictive["time"].max(("chain", "draw")).values
    assert (longest <= (trial.entry + trial.time).max() - trial.entry + 1e-6).all()
    assert longest[trial.event == 0] == pytest.approx(trial.time[trial.event == 0].to_numpy())


def test_regimens_are_reported_with_the_chances_of_their_assessment():
    study = study_of("regimens, assessed")
    trial = artrial.replay(study).patients
    table = artrial.analyze_posterior(trial, study=study, draws=500).table
    best = table.query("quantity == 'prob_best_regimen'").set_index("group").estimate
    assert len(best) == 8
    assert best.filter(like="A1/").sum() == pytest.approx(
        table.query("quantity == 'prob_best' and group == 'A1'").estimate.item()
    )
    assessed = trial[(trial.arm == "A1") & trial.second_arm.notna()]
    chance = table.query("quantity == 'assessment' and group == 'A1: response'").estimate.item()
    assert chance == pytest.approx(
        (assessed.response.sum() + 0.5) / (len(assessed) + 1.5), abs=0.01
    )
