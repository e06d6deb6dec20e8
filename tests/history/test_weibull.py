"""The historical Weibull fit in PyMC."""

import tomllib

import pandas as pd
import pytest

import artrial
from tests.studies import ROOT

pytestmark = pytest.mark.xdist_group("pymc")


def test_the_historical_effects_do_not_depend_on_units_or_origins():
    history = pd.read_csv(ROOT / "scenarios" / "synthetic-history.csv")
    moved = history.assign(age=history.age + 200, time=history.time * 24)
    one = artrial.fit_prior(history, covariates=["age", "risk"], bayes=False)
    other = artrial.fit_prior(moved, covariates=["age", "risk"], centre=True)
    ours, theirs = (found.models["weibull"].effects["age"] for found in (one, other))
    assert ours.mean == pytest.approx(theirs.mean, abs=0.03 * ours.spread)
    # At the centre, the log rate is as sure as its events make it, and is then inflated.
    rate = other.models["weibull"].log_rate
    assert rate.variance == pytest.approx(20 / history.event.sum(), rel=0.06)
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
