"""The hierarchical fit in PyMC, against sums over a grid and against algebra."""

import tomllib

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import artrial
from tests.studies import ROOT, example, run

pytestmark = pytest.mark.xdist_group("pymc")
#: The placebo groups of Baeten et al. (2013), Lancet 382, 1705.
PLACEBO = pd.DataFrame(
    {"event": [23, 12, 19, 9, 39, 6, 9, 10], "n": [107, 44, 51, 39, 139, 20, 78, 35]}
)


def on_a_grid(likelihoods, means, mean_sd, scale):
    """The posterior mean of the SD between studies, and the CDF of a new study's intercept."""
    sds = scale * (np.arange(80) + 0.5) / 20
    points = special.ndtri((np.arange(200) + 0.5) / 200)
    mean, sd = np.meshgrid(means, sds)
    weight = stats.norm.pdf(mean, 0, mean_sd) * stats.norm.pdf(sd, 0, scale)
    for likelihood in likelihoods:
        weight *= likelihood(mean, sd, points)
    weight /= weight.sum()
    return (weight * sd).sum(), lambda at: (weight * special.ndtr((at - mean) / sd)).sum()


@pytest.mark.slow
def test_eight_placebo_groups_give_the_exact_prediction_and_simulate(tmp_path):
    found = artrial.fit_prior(PLACEBO, control="placebo", binary=True, size_column="n")

    def binomial(events, patients):
        def likelihood(mean, sd, points):
            odds = mean[..., None] + sd[..., None] * points
            return np.exp(events * odds - patients * np.logaddexp(0, odds)).mean(axis=-1)

        return likelihood

    each = [binomial(*row) for row in PLACEBO.to_numpy()]
    sd, exact = on_a_grid(each, np.linspace(-2.6, 0.4, 121), 2, 1)
    assert found.find(quantity="sd_between_studies").estimate == pytest.approx(sd, abs=0.01)
    ours = found.models["beta_binomial"].prior["placebo"]
    theirs = example("borrowing").models["robust"].prior["placebo"]
    for rate in np.linspace(0.05, 0.7, 27):
        own, rbest = (
            sum(part.weight * stats.beta.cdf(rate, part.a, part.b) for part in mixture)
            for mixture in (ours, theirs)
        )
        assert own == pytest.approx(0.8 * exact(special.logit(rate)) + 0.2 * rate, abs=0.006)
        # RBesT's mixture is fitted to 4,000 draws, whose CDF may be out by 1.36 / √4000.
        assert own == pytest.approx(rbest, abs=0.8 * 0.0215)

    text = (ROOT / "scenarios" / "borrowing.toml").read_text()
    path = tmp_path / "study.toml"
    path.write_text(text.replace('model = "robust"', 'model = "beta_binomial"') + found.toml)
    study = artrial.load_study(path)
    assert study.models["beta_binomial"] == found.models["beta_binomial"]
    assert len(run(study, designs="robust", scenarios="historical", trials=3).trials) == 3
    with pytest.raises(artrial.InputError, match="binary"):
        artrial.plots.plot_log_log(found)


def weibull_studies(log_rates, size, seed=0):
    random = np.random.default_rng(seed)
    study = np.repeat(np.arange(len(log_rates)), size)
    age = random.normal(60 + 3 * study, 10)
    score = np.array(log_rates)[study] + 0.03 * (age - 60)
    time = 300 * (random.standard_exponential(len(study)) / np.exp(score)) ** (1 / 1.3)
    return pd.DataFrame(
        {"study": study, "age": age, "time": time.clip(max=500), "event": time < 500}
    )


@pytest.mark.slow
def test_studies_that_are_alike_are_worth_their_events():
    history = weibull_studies([0, 0], 150)
    found = artrial.fit_prior(
        history,
        control="c",
        covariates="age",
        study_column="study",
        heterogeneity=0,
        vague_weight=0,
    )
    events = history.event.sum()
    assert found.find(method="elir", group="weibull").estimate == pytest.approx(events, rel=0.06)
    fitted = artrial.fit_prior(history, covariates=["age"], bayes=False)
    for quantity in ("log_hazard_ratio", "log_shape"):
        ours, theirs = (each.find(quantity=quantity) for each in (found, fitted))
        assert ours.estimate == pytest.approx(theirs.estimate, abs=0.15 * theirs.se)
        assert ours.se == pytest.approx(theirs.se, rel=0.05)


@pytest.mark.slow
def test_several_files_give_what_their_separate_estimates_predict(cli, tmp_path):
    from lifelines import WeibullAFTFitter

    history = weibull_studies([-0.4, 0.1, 0, 0.5], 150)
    for study, rows in history.groupby("study"):
        rows.to_csv(f"{study}.csv", index=False)
    files = [f"{study}.csv" for study in range(4)]
    options = ["--control", "standard", "--covariates", "age", "--window", 90, "--plot", "p.png"]
    done = cli("prior", *files, *options, "--write", "priors.toml", "--format", "json")
    assert "events, by ELIR" in done.err and "4 studies say little" in done.err
    priors = (tmp_path / "priors.toml").read_text()
    models = tomllib.loads(priors)["models"]

    # Each study's log cumulative hazard at the centre is about normal, with variance 1 / events.
    centred = pd.get_dummies(history.astype({"study": str}), dtype=float)
    centred["age"] -= models["weibull"]["centre"]["age"]
    fitted = WeibullAFTFitter(fit_intercept=False).fit(centred, "time", "event").params_
    shape, scales = np.exp(fitted["rho_"].iloc[0]), fitted["lambda_"].filter(like="study")
    estimates = shape * (np.log(models["weibull"]["reference_time"]) - scales)
    each = [
        lambda mean, sd, _, y=y, d=d: stats.norm.pdf(y, mean, np.sqrt(sd**2 + 1 / d))
        for y, d in zip(estimates, history.groupby("study").event.sum(), strict=True)
    ]
    _, exact = on_a_grid(each, np.linspace(-3, 3, 301), 10**0.5, 0.5)
    shift = shape * np.log(90 / models["weibull"]["reference_time"])
    for mixture, by in (
        (models["weibull"]["log_rate"]["standard"], 0),
        (models["isotonic"]["intercept"]["standard"], shift),
    ):
        for at in np.linspace(-1.5, 1.5, 13):
            own = sum(
                p["weight"] * stats.norm.cdf(at + by, p["mean"], p["sd"]) for p in mixture[:-1]
            )
            assert own / 0.8 == pytest.approx(exact(at), abs=0.02)

    cli("init", "history")
    path = tmp_path / "history.toml"
    path.write_text(path.read_text() + priors)
    for model in models:
        study = artrial.load_study(path).with_changes(
            {"designs.adaptive.model": model, "accrual.patients": 45}
        )
        assert len(run(study, designs="adaptive", scenarios="historical", trials=1).trials) == 1
