import tomllib

import numpy as np
import pandas as pd
import pytest
from lifelines import WeibullAFTFitter

import artrial
from artrial.history.matched_priors import Inflation, matched_priors
from tests.posterior.brute_force import aml_snapshot
from tests.studies import ROOT

HISTORY = aml_snapshot(0, 500).to_frame()
NAMES = ["age", "abnormal_5_7", "poor_ps"]


def fit(data=HISTORY, **options):
    return artrial.fit_prior(data, **{"covariates": NAMES, "bayes": False} | options)


def test_the_estimates_solve_the_likelihood_equations():
    found = fit(pd.DataFrame({"time": [1, 2, 4, 8, 0], "event": [1, 1, 0, 1, 0]}), covariates=[])
    rate, shape = (np.exp(found.find(quantity=name).estimate) for name in ("log_rate", "log_shape"))
    time = np.array([1, 2, 4, 8])
    assert rate == pytest.approx(3 / (time**shape).sum())
    assert 3 / shape + np.log(16) == pytest.approx(rate * time**shape @ np.log(time))


def test_it_matches_lifelines():
    theirs = WeibullAFTFitter().fit(HISTORY[["time", "event", *NAMES]], "time", "event")
    found, log_shape = fit(), theirs.params_["rho_", "Intercept"]
    shape = found.find(quantity="log_shape")
    assert (shape.estimate, shape.se) == pytest.approx(
        (log_shape, theirs.standard_errors_["rho_", "Intercept"]), abs=1e-4
    )
    assert found.find(quantity="log_likelihood").estimate == pytest.approx(theirs.log_likelihood_)
    effects = [found.find(quantity="log_hazard_ratio", group=name).estimate for name in NAMES]
    assert effects == pytest.approx(
        -np.exp(log_shape) * theirs.params_["lambda_"][NAMES].to_numpy(), abs=1e-3
    )


def test_it_matches_r(shared):
    folder = shared / "data" / "survival"
    for (name, _), rows in pd.read_csv(folder / "weibull.csv").groupby(["dataset", "model"]):
        found = fit(
            folder / f"{name}.csv",
            covariates=[term for term in rows.term if term not in ("log_mu", "phi")],
        )
        shape = found.find(quantity="log_shape")
        ours = {
            row.group: (row.estimate, row.se)
            for row in found.rows
            if row.quantity in ("log_rate", "log_hazard_ratio")
        }
        ours |= {
            "log_mu": ours[None],
            "phi": (np.exp(shape.estimate), np.exp(shape.estimate) * shape.se),
        }
        for row in rows.itertuples():
            assert ours[row.term] == pytest.approx((row.estimate, row.se), abs=1e-5)
        assert found.find(quantity="log_likelihood").estimate == pytest.approx(row.loglik, abs=1e-5)


def test_the_papers_priors_follow_from_its_table_1():
    sd = np.array([0.225, 0.0026, 0.076, 0.112, 0.023])
    correlation = np.eye(5)
    correlation[0, 1] = correlation[1, 0] = -0.743
    typical = dict(zip(NAMES, [60, 0, 0], strict=True))
    models = matched_priors(
        np.array([-6.49, 0.021, 0.78, 1.13, -0.2]),
        correlation * np.outer(sd, sd),
        typical,
        Inflation(),
        50,
    )

    def moments(prior):
        return prior.mean, prior.variance

    assert moments(models["weibull"].effects["poor_ps"]) == pytest.approx((1.13, 0.12544))
    assert moments(models["weibull_unadjusted"].log_rate) == pytest.approx((-5.23, 0.52), abs=0.005)
    # The paper prints a variance of 0.88, which does not follow from its variance of 1 for log μ.
    assert moments(models["isotonic"].intercept) == pytest.approx((-3.28, 1.02), abs=0.01)
    assert models["isotonic_unadjusted"].intercept.mean == pytest.approx(-2.04, abs=0.02)


def test_the_blocks_load_as_written_whatever_the_names():
    data = HISTORY.rename(columns={"age": 'age "at" entry'}).assign(
        risk=np.where(HISTORY.poor_ps, "é.high", "low")
    )
    found = fit(data, covariates=['age "at" entry', "risk"], window=50, inflate_effects=4)
    written = tomllib.loads(found.toml)["models"]
    assert {
        name: type(model)(**written[name]) for name, model in found.models.items()
    } == found.models
    assert len(written) == 4
    error = found.find(quantity="log_hazard_ratio", group='age "at" entry').se
    assert written["weibull"]["effects"]['age "at" entry']["variance"] == pytest.approx(
        4 * error**2, rel=1e-5
    )


def test_subgroup_survival_and_its_plots():
    found = fit(window=50, typical={"age": 60})
    rate, age, abnormal, _, shape = (row.estimate for row in found.rows[:5])
    fitted, prior = (
        found.find(quantity="survival", method=method, group="abnormal_5_7=1, poor_ps=0")
        for method in ("mle", "prior")
    )
    assert fitted.estimate == pytest.approx(
        np.exp(-np.exp(rate + 60 * age + abnormal) * 50 ** np.exp(shape))
    )
    assert prior.lower < fitted.lower < fitted.upper < prior.upper
    steps, line = artrial.plots.plot_log_log(found).lines
    assert np.median(np.abs(steps.get_ydata() - line.get_ydata())) < 0.1


@pytest.mark.parametrize(
    ("options", "words"),
    [({"layout": artrial.Layout(time_unit="years")}, "century"), ({"window": 1e6}, "time unit")],
)
def test_a_wrong_time_unit_is_noticed(options, words):
    with pytest.warns(artrial.Note, match=words):
        fit(**options)


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"event": 0}, "no events"),
        ({"age": 60}, "'age' is constant"),
        ({"poor_ps": 1 - HISTORY.event}, "'poor_ps' has no finite"),
    ],
)
def test_what_cannot_be_fitted_says_why(columns, words):
    with pytest.raises(artrial.InputError, match=words):
        fit(HISTORY.assign(**columns))


def test_the_amlsg_patients_go_to_a_simulation_with_no_number_typed(shared, cli, tmp_path):
    data = shared / "data" / "amlsg.csv"
    options = [
        "--time",
        "os_days",
        "--event",
        "death",
        "--covariates",
        "age,ecog,cytogenetic_risk",
        "--window",
        50,
    ]
    cli("prior", data, *options, "--no-bayes", "--write", "priors.toml")
    study = (ROOT / "scenarios" / "history.toml").read_text().split("[scenarios")[0]
    study = study.replace("synthetic-history.csv", data.as_posix()).replace(
        'model = "vague"', 'model = "isotonic"'
    )
    (tmp_path / "study.toml").write_text(study + (tmp_path / "priors.toml").read_text())
    assert "1,540" in cli("simulate", "study.toml", "--trials", 3).err
    assert "other things" in cli("prior", data, *options, "--write", "study.toml", code=2).err


def test_history_in_days_gives_priors_in_months():
    months = fit(HISTORY.assign(time=HISTORY.time / (365.25 / 12)), window=2)
    days = fit(layout={"time_unit": "days"}, study_unit="months", window=2)
    assert days.models == months.models and "with time in months" in days.toml


def test_a_covariate_far_from_0_is_said_to_widen_the_prior():
    assert "Centre" not in " ".join(fit(HISTORY.assign(age=HISTORY.age - 60)).notes)
    assert "Centre" in " ".join(fit(HISTORY.assign(age=HISTORY.age + 200)).notes)


def test_centred_priors_keep_the_fits_precision_whatever_the_origins():
    plain = dict.fromkeys(("inflate_rate", "inflate_effects", "inflate_shape"), 1)
    far = HISTORY.assign(age=HISTORY.age + 200)
    found = fit(far, centre=True, window=50, **plain)
    # Where it is uncorrelated with the rest, the log rate's variance is 1 / events.
    assert found.models["weibull"].log_rate.variance == pytest.approx(1 / far.event.sum(), rel=0.01)
    for group in found.subgroups:
        fitted, prior = (
            found.find(quantity="survival", method=name, group=group) for name in ("mle", "prior")
        )
        assert prior.estimate == pytest.approx(fitted.estimate, abs=0.003)
        assert prior.se == pytest.approx(fitted.se, rel=0.2)
    assert "Centre" not in " ".join(fit(far, centre=True).notes)

    written, uncentred = tomllib.loads(found.toml), fit(far, window=50, **plain)
    assert {
        name: type(model)(**written["models"][name]) for name, model in found.models.items()
    } == found.models
    ours, theirs = (
        each["scenarios"]["historical"] for each in (written, tomllib.loads(uncentred.toml))
    )
    assert ours["log_rate"] == pytest.approx(theirs["log_rate"], abs=1e-3)
    ours, theirs = (each.models["isotonic_unadjusted"].intercept for each in (found, uncentred))
    assert ours.mean == pytest.approx(theirs.mean, abs=0.01)


def test_a_typical_patient_has_one_level_of_a_category():
    rng = np.random.default_rng(0)
    risk = rng.choice(3, 300, p=[0.2, 0.6, 0.2])
    history = pd.DataFrame(
        {"time": rng.exponential(0.5**risk), "event": 1, "risk": np.array(list("abc"))[risk]}
    )
    found = fit(history, covariates=["risk"], typical={"risk=c": 1})
    rate, _, effect = (row.estimate for row in found.rows[:3])
    assert found.models["weibull_unadjusted"].log_rate.mean == pytest.approx(
        rate + effect, abs=1e-5
    )


@pytest.mark.parametrize("value", [np.nan, np.inf, "sixty"])
def test_a_typical_value_is_a_finite_number(value):
    with pytest.raises(artrial.InputError, match=r"typical: got .* for 'age'"):
        fit(typical={"age": value})
