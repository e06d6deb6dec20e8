"""Sampling the built-in models in PyMC, and `verify`."""

import numpy as np
import pandas as pd
import pytest

import artrial
from artrial.data.register import Register
from artrial.posterior import mcmc
from artrial.posterior.pymc import compiled
from artrial.posterior.sampled.paths import RegimenPoints
from benchmarks.agreement import study_of
from tests.posterior.brute_force import aml_snapshot
from tests.studies import ROOT, example, run

pytestmark = pytest.mark.xdist_group("pymc")
AML = example("aml")


@pytest.fixture
def few_draws(monkeypatch):
    monkeypatch.setattr(compiled, "DRAWS", 400)


def test_verify_agrees_and_reaches_the_report(cli):
    study = ROOT / "scenarios" / "aml.toml"
    designs = ["--design", "weibull", "--design", "isotonic"]
    cli("simulate", study, *designs, "--scenario", "graded", "--trials", 5, "--out", "kept")
    options = ["--snapshots", 2, "--draws", 800, "--out", "kept", "--format", "json"]
    done = cli("verify", study, *designs, *options)
    rows = pd.DataFrame(done.rows())
    assert rows.patients.tolist() == [30, 96] * 2
    assert rows.agrees.all() and (rows.mcse < 0.012).all()
    assert f"{rows.gap.max():.4f}" in done.err
    assert f"{rows.gap.max():.4f}" in artrial.write_report("kept", "report.html").read_text("utf-8")


@pytest.mark.slow
def test_verify_finds_a_fault_in_the_second_stage_alone(monkeypatch):
    study = study_of("regimens")
    assert artrial.verify(study, snapshots=1, draws=500).agrees.all()
    right = RegimenPoints.second_gamma
    monkeypatch.setattr(RegimenPoints, "second_gamma", lambda *given: right(*given)[::-1])
    (row,) = artrial.verify(study, snapshots=1, draws=500).itertuples()
    assert not row.agrees and " after A" in row.arm


def conflict(*parts):
    """A control with 30 deaths in 300 months, so a log hazard near -2.3, and this prior."""
    prior = [{"weight": weight, "mean": mean, "sd": sd} for weight, mean, sd in parts]
    model = study_of("weibull, periods").models["m"]
    model = type(model)(log_rate=prior, log_shape={"mean": 0, "sd": 1e-6})
    patients = artrial.Patients(
        arms=("c",), arm=np.zeros(30, int), time=np.full(30, 10.0), event=np.ones(30, bool)
    )
    return model, *Register.of(patients)


def test_both_modes_of_a_mixture_in_conflict_get_their_weight():
    parts = (0.9, -2.9, 0.05), (0.1, -2.5, 1.0)
    grid = np.linspace(-4, -1, 3001)
    prior = sum(w / sd * np.exp(-(((grid - mean) / sd) ** 2) / 2) for w, mean, sd in parts)
    density = prior * np.exp(30 * grid - 300 * np.exp(grid))
    assert (np.diff(np.sign(np.diff(density))) < 0).sum() == 2
    is_low = compiled.sample(*conflict(*parts), draws=2000, seed=0).theta[..., 0] < -2.7
    exact = density[grid < -2.7].sum() / density.sum()
    assert is_low.mean() == pytest.approx(exact, abs=4 * mcmc.monte_carlo_error(1.0 * is_low))


def test_modes_that_chains_cannot_cross_between_give_no_answer(monkeypatch):
    monkeypatch.setattr(mcmc, "ATTEMPTS", mcmc.ATTEMPTS[:1])
    with pytest.raises(artrial.ConvergenceError, match=r"R-hat.*wide one"):
        compiled.sample(*conflict((0.5, -2.6, 0.02), (0.5, -2.0, 0.02)), draws=200, seed=0)


def test_no_patients_give_the_prior():
    model = AML.models["weibull"]
    theta = compiled.sample(model, *Register.of(aml_snapshot(0, 30).take([])), draws=500, seed=0)
    mean, variance = model.parameters(AML.structure).moments()
    assert (np.abs(theta.pooled.mean(axis=0) - mean) < 0.12 * np.sqrt(variance)).all()
    assert theta.pooled.var(axis=0) == pytest.approx(variance, rel=0.2)


def test_whole_trials_repeat_on_one_compiled_model(few_draws):
    study = AML.with_changes({"accrual.patients": 31})
    options = {"designs": "weibull", "scenarios": "one_better", "trials": 1}
    slow = run(study, sampler="pymc", **options).trials
    programs = compiled._program.cache_info().misses
    pd.testing.assert_frame_equal(slow, run(study, sampler="pymc", **options).trials)
    assert compiled._program.cache_info().misses == programs
    assert not slow["prob_best.IA"].equals(run(study, **options).trials["prob_best.IA"])


@pytest.mark.parametrize(
    ("name", "design", "changes"),
    [
        ("borrowing", "robust", {}),
        ("platform", "concurrent", {"accrual.patients": 250}),
        ("platform", "by_period", {"accrual.patients": 200}),
        ("subgroups", "borrowing", {"accrual.patients": 90}),
        ("regimens", "regimen", {"accrual.patients": 60, "allocation.update": 100}),
        (
            "goldilocks",
            "goldilocks",
            {"stopping.looks": {"patients": [280]}, "stopping.predictive.stop_accrual": 0.955},
        ),
    ],
)
@pytest.mark.slow
def test_each_kind_of_design_gives_the_same_trial_in_pymc(name, design, changes, few_draws):
    """Until allocation adapts, the two samplers meet the same patients."""
    if name == "regimens":
        changes = changes | {"second_stage.allocation.update": 100}
    study = example(name).with_changes(
        {
            key if "accrual.p" in key else f"designs.{design}.{key}": to
            for key, to in changes.items()
        }
    )
    options = {"designs": design, "scenarios": list(study.scenarios)[-1], "trials": 1}
    slow, fast = (run(study, sampler=each, **options).trials for each in ("pymc", "quadrature"))
    assert list(slow) == list(fast) and slow.duration.equals(fast.duration)
    chances = [column for column in fast if column.startswith("prob_")]
    assert chances and not slow[chances].equals(fast[chances])
    assert slow[chances].to_numpy(float) == pytest.approx(
        fast[chances].to_numpy(float), abs=0.06, nan_ok=True
    )
