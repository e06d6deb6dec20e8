"""The quadrature against PyMC, on snapshots from a study's own trials."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from artrial.base.errors import InputError, SpecError, note
from artrial.base.progress import progress_bar
from artrial.data.patients import Patients
from artrial.data.register import Register
from artrial.engine.trial import Trial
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

    from artrial.posterior.reference import risks, sample

    study = with_run_settings(as_study(study), None, seed)
    if not 1 <= snapshots <= 10_000:
        raise SpecError("snapshots", f"got {snapshots}. Give from 1 to 10,000.")
    if not 200 <= draws <= 1_000_000:
        raise SpecError("draws", f"got {draws}. Give from 200 to 1,000,000.")
    chosen, arms, rows = study.choose("designs", designs), len(study.arms), []
    with progress_bar("Verifying", len(chosen) * snapshots, progress) as advance:
        for design in chosen:
            model = study.model_of(study.designs[design].model)
            if not isinstance(model, HazardModel | BetaBinomialModel):
                raise InputError(f"The model of design {design} has no PyMC form to compare with.")
            quadrature = model.posterior(arms, study.endpoint, "quadrature")
            for trial, (scenario, patients) in enumerate(_snapshots(study, design, snapshots)):
                ours = np.array(quadrature.prob_best(*Register.of(patients), (1 << arms) - 1))
                chains = sample(
                    model, patients, study.endpoint, draws=draws, seed=(study.seed + trial) % 2**31
                )
                best = leads(risks(model, chains.theta, arms), (1 << arms) - 1)
                theirs, errors = (
                    best.mean(axis=(0, 1)),
                    np.array([monte_carlo_error(best[..., k]) for k in range(arms)]),
                )
                gaps = np.abs(ours - theirs)
                arm = int(gaps.argmax())
                rows.append(
                    {
                        "design": design,
                        "scenario": scenario,
                        "patients": len(patients),
                        "events": int(patients.event.sum()),
                        "arm": study.arms[arm],
                        "quadrature": float(ours[arm]),
                        "pymc": float(theirs[arm]),
                        "gap": float(gaps[arm]),
                        "mcse": float(errors[arm]),
                        "agrees": bool((gaps <= BOUND + ERRORS * errors).all()),
                    }
                )
                advance(1)
    if out is not None:
        with open_store(out) as store:
            for design in chosen:
                own = [row for row in rows if row["design"] == design]
                store.add_verification(digest(design_content(study, design)), own)
    note(verdict(rows))
    return pd.DataFrame(rows)


def _snapshots(study: Study, design: str, count: int) -> Iterator[tuple[str, Patients]]:
    """One from each of the first trials, taking the scenarios in turn."""
    scenarios = study.choose("scenarios", None)
    size, burn_in = study.accrual.patients, study.designs[design].allocation.burn_in
    for number, enrolled in enumerate(np.linspace(size, max(burn_in, 1), count)[::-1].round()):
        scenario, seen = scenarios[number % len(scenarios)], list[Patients]()

        def watch(
            trial: Trial,
            now: float,
            chances: list[float],
            at: float = enrolled,
            seen: list[Patients] = seen,
        ) -> None:
            if trial.register.size == at:
                seen.append(trial.patients(now))

        finished = Player(Cell(study, design, scenario)).play(number, watch)
        yield scenario, seen[0] if seen else finished.patients()
