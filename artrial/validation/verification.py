"""The quadrature against PyMC, on snapshots from a study's own trials."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from artrial.base.arguments import require_draws, require_whole
from artrial.base.errors import InputError, note
from artrial.base.progress import progress_bar
from artrial.data.patients import Patients
from artrial.data.register import Register
from artrial.posterior.base import leads
from artrial.posterior.mcmc import monte_carlo_error
from artrial.posterior.models import BetaBinomialModel, HazardModel
from artrial.report.findings import verdict
from artrial.runs.cell import Cell, Player
from artrial.runs.simulation import with_run_settings
from artrial.runs.store import open_store
from artrial.study.identity import design_content, digest
from artrial.study.loading import as_study
from artrial.study.study import Study

if TYPE_CHECKING:
    import pandas as pd

#: A gap is suspect beyond the quadrature's own bound plus this many Monte Carlo errors.
BOUND, ERRORS = 0.003, 4


def verify(
    study: Study | str | os.PathLike[str],
    *,
    designs: str | Sequence[str] | None = None,
    snapshots: int = 8,
    draws: int = 5000,
    seed: int | None = None,
    out: str | os.PathLike[str] | None = None,
    progress: bool = True,
) -> pd.DataFrame:
    """Compute γ by both samplers at moments spread from the end of the burn-in to the trial's end.

    Each row is one snapshot, at the arm where the two differ most, with PyMC's Monte Carlo error.
    `draws` is for each of four chains. With `out`, the rows are kept in that folder of results,
    and its report shows them.
    """
    import pandas as pd

    study = with_run_settings(as_study(study), None, seed)
    require_whole("snapshots", snapshots, 1, 10_000)
    require_draws(draws)
    chosen = study.choose("designs", designs)
    checks: dict[str, list[dict[str, Any]]] = {design: [] for design in chosen}
    with progress_bar("Verifying", len(chosen) * snapshots, progress) as advance:
        for design, rows in checks.items():
            for scenario, patients in _snapshots(study, design, snapshots):
                found = _compare(study, design, patients, draws, (study.seed + len(rows)) % 2**31)
                rows.append({"design": design, "scenario": scenario} | found)
                advance(1)
    if out is not None:
        with open_store(out) as store:
            for design, rows in checks.items():
                store.add_verification(digest(design_content(study, design)), rows)
    everything = [row for rows in checks.values() for row in rows]
    note(verdict(everything))
    return pd.DataFrame(everything)


def _compare(
    study: Study, design: str, patients: Patients, draws: int, seed: int
) -> dict[str, Any]:
    from artrial.posterior.reference import risks, sample

    model, arms = study.model_of(study.designs[design].model), len(study.arms)
    if not isinstance(model, HazardModel | BetaBinomialModel):
        raise InputError(f"The model of design {design} has no PyMC form to compare with.")
    all_arms = (1 << arms) - 1
    quadrature = model.posterior(arms, study.endpoint, "quadrature")
    ours = quadrature.prob_best(*Register.of(patients), all_arms)
    chains = sample(model, patients, study.endpoint, draws=draws, seed=seed)
    best = leads(risks(model, chains.theta, arms), all_arms)
    theirs = best.mean(axis=(0, 1))
    errors = np.array([monte_carlo_error(best[..., arm]) for arm in range(arms)])
    gaps = np.abs(theirs - ours)
    worst = int(gaps.argmax())
    return {
        "patients": len(patients),
        "events": int(patients.event.sum()),
        "arm": study.arms[worst],
        "quadrature": ours[worst],
        "pymc": float(theirs[worst]),
        "gap": float(gaps[worst]),
        "mcse": float(errors[worst]),
        "agrees": bool((gaps <= BOUND + ERRORS * errors).all()),
    }


def _snapshots(study: Study, design: str, count: int) -> Iterator[tuple[str, Patients]]:
    """One from each of the first trials, taking the scenarios in turn."""
    scenarios = study.choose("scenarios", None)
    size, burn_in = study.accrual.patients, study.designs[design].allocation.burn_in
    for number, enrolled in enumerate(np.linspace(size, max(burn_in, 1), count)[::-1]):
        scenario = scenarios[number % len(scenarios)]
        yield scenario, Player(Cell(study, design, scenario)).snapshot(number, round(enrolled))
