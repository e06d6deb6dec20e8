"""The quadrature's error in γ: the largest over the arms, for many data sets.

Run with `python benchmarks/accuracy.py`; it takes some minutes. The first table isolates the rule
for the shared parameters, against 32,768 adapted points, and gives its CPU. The second checks
everything, against independent draws. Exits 1 if a bound is exceeded by more than the reference's
own error allows.
"""

import sys
from collections.abc import Iterator
from dataclasses import replace
from unittest.mock import patch

import numpy as np
from floor import example, vague
from timing import cpu_seconds

import artrial
from artrial.data.register import Register
from artrial.posterior.mcmc import monte_carlo_error
from artrial.posterior.models.built_in import SurvivalModel
from artrial.posterior.pymc.compiled import sample
from artrial.posterior.quadrature import integrator, refinement
from artrial.runs.cell import Cell
from artrial.runs.player import Player

STUDY = example("aml")
SNAPSHOTS = 200
BOUNDS = {"paper's": 0.003, "vague": 0.01}
RICH_ROUNDS = (*((size, 0, 0) for size in (1024, 1024, 2048, 4096)), (32768, 1, 1))


def models() -> Iterator[tuple[str, str, SurvivalModel]]:
    for name in ("weibull", "isotonic"):
        yield name, "paper's", STUDY.models[name]
        yield name, "vague", vague(STUDY.models[name])


def snapshot(number: int, patients: int) -> artrial.Patients:
    """An adaptive AML trial as it stood when it had this many patients."""
    study = STUDY.with_changes({"accrual.patients": max(patients + 1, 30)})
    return Player(Cell(study, "weibull", "one_better")).snapshot(number, patients)


def hard_cases() -> dict[str, artrial.Patients]:
    early, late = snapshot(0, 20), snapshot(1, 90)
    return {
        "30 patients": snapshot(0, 30),
        "90 patients": late,
        "no events": replace(early, event=np.zeros(20, bool)),
        "an empty arm": late.take(late.arm < 2),
        "very unequal arms": replace(late, arm=np.repeat([1, 2, 0], [3, 1, 86])),
        "5,000 patients": replace(big := snapshot(2, 5000), arm=np.arange(len(big)) % 3),
    }


def gamma(model: SurvivalModel, patients: artrial.Patients) -> np.ndarray:
    return np.array(model.fast(STUDY.structure).prob_best(*Register.of(patients), 0b111))


def quadrature_seconds(model: SurvivalModel, patients: artrial.Patients, repeats: int) -> float:
    """CPU for one γ, after a first call has loaded the compiled code."""
    posterior, register = model.fast(STUDY.structure), Register.of(patients)
    posterior.prob_best(*register, 0b111)
    total = cpu_seconds(lambda: [posterior.prob_best(*register, 0b111) for _ in range(repeats)])
    return total / repeats


def rich_gamma(model: SurvivalModel, patients: artrial.Patients) -> np.ndarray:
    """No fixed rule is trusted, no table is sparse, and the rounds all run."""
    with (
        patch.object(integrator, "SETTLED", None),
        patch.object(integrator, "WIDE_COARSENESS", 1.0),
        patch.object(refinement, "ROUNDS", RICH_ROUNDS),
    ):
        return gamma(model, patients)


def by_pymc(model: SurvivalModel, patients: artrial.Patients) -> tuple[np.ndarray, float]:
    draws = 5000 if len(patients) > 1000 else 25_000
    chains = sample(model, *Register.of(patients), draws=draws, seed=0)
    best = chains.theta[..., :3].argmin(axis=-1) == np.arange(3)[:, None, None]
    return best.mean(axis=(1, 2)), max(monte_carlo_error(1.0 * own) for own in best)


def by_weighting_the_prior(
    model: SurvivalModel, patients: artrial.Patients
) -> tuple[np.ndarray, float]:
    """With no events the posterior is a prior with a cliff, on which NUTS is very slow."""
    theta = model.parameters(STUDY.structure).draws(1_000_000, np.random.default_rng(0))
    score = (
        theta[:, patients.arm] + theta[:, 3:6] @ patients.covariate_matrix(list(model.effects)).T
    )
    if model.kind == "weibull":
        score += np.exp(theta[:, -1:]) * np.log(patients.time)
    survival = np.exp(-np.exp(np.minimum(score, 50)))
    if model.kind == "isotonic":
        survival += np.maximum(1 - patients.time / model.window, 0) * (1 - survival)
    weights = survival.prod(axis=1) / survival.prod(axis=1).sum()
    return np.bincount(theta[:, :3].argmin(axis=1), weights), 0.5 * np.linalg.norm(weights)


def main() -> int:
    sizes = np.random.default_rng(0).integers(5, 96, SNAPSHOTS).tolist()
    snapshots, missed = [snapshot(number, size) for number, size in enumerate(sizes)], False
    for name, priors, model in models():
        errors = [np.abs(gamma(model, each) - rich_gamma(model, each)).max() for each in snapshots]
        costs = [1000 * quadrature_seconds(model, each, repeats=10) for each in snapshots]
        print(
            f"{name:9}{priors:9}mean {np.mean(errors):.4f}, largest {max(errors):.4f}; "
            f"ms: median {np.median(costs):.3f}, mean {np.mean(costs):.3f}, most {max(costs):.3f}",
            flush=True,
        )
        missed |= max(errors) > BOUNDS[priors]
    cases = hard_cases()
    for name, priors, model in models():
        for case, patients in cases.items():
            check = by_pymc if patients.event.any() else by_weighting_the_prior
            expected, error = check(model, patients)
            gap = np.abs(gamma(model, patients) - expected).max()
            print(
                f"{name:9}{priors:9}{case:19}gap {gap:.4f}, reference's error {error:.4f}",
                flush=True,
            )
            missed |= gap > BOUNDS[priors] + 3 * error
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
