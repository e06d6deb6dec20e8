"""The quadrature against PyMC, on snapshots from a study's own trials."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from artrial.base.arguments import require_draws, require_whole
from artrial.base.arrays import Floats
from artrial.base.errors import InputError, note
from artrial.base.progress import progress_bar
from artrial.data.patients import Patients
from artrial.data.register import Register
from artrial.data.structure import within
from artrial.posterior.draws import leads
from artrial.posterior.forms import posterior_of
from artrial.posterior.mcmc import monte_carlo_error
from artrial.posterior.model import Model, defines
from artrial.posterior.models.built_in import BuiltIn
from artrial.posterior.models.regimens import RegimensModel
from artrial.posterior.pymc.compiled import sample
from artrial.posterior.pymc.own import OwnModel
from artrial.posterior.regimens import ByFirstArm, RegimenPosterior, by_option, rows_of
from artrial.report.findings import verdict
from artrial.runs.cell import Cell
from artrial.runs.player import Player
from artrial.runs.store import open_store
from artrial.study.design import Design
from artrial.study.identity import design_content, digest
from artrial.study.loading import as_study, with_run_settings
from artrial.study.study import Study

if TYPE_CHECKING:
    import pandas as pd

#: A gap is suspect beyond the fast form's own bound plus this many Monte Carlo errors.
ERRORS = 4


class Rivals(NamedTuple):
    names: list[str]
    gamma: list[float]  #: by the fast form
    risks: Floats  #: by PyMC: by rival, chain and draw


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

    Examples
    --------
    >>> study, *_ = artrial.write_example("aml")
    >>> table = artrial.verify(study, designs="weibull", snapshots=2, draws=1000)
    >>> bool(table["agrees"].all())
    True
    """
    import pandas as pd

    study = with_run_settings(as_study(study), None, seed)
    require_whole("snapshots", snapshots, 1, 10_000)
    require_draws(draws)
    chosen = [name for name in study.choose("designs", designs) if _has_model(study.designs[name])]
    if not chosen:
        raise InputError("No design here has a model, so there is no posterior to verify.")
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


def _has_model(design: Design) -> bool:
    return bool(design.model or (design.second_stage and design.second_stage.model))


def _compare(
    study: Study, design: str, patients: Patients, draws: int, seed: int
) -> dict[str, Any]:
    """The worst disagreement in any γ that the design uses: in any subgroup, at either stage."""
    found = [
        each
        for question in _questions(study, design, patients)
        for each in _gaps(*question, draws, seed)
    ]
    worst = max(found, key=lambda each: (not each["agrees"], each["gap"]))
    return {"patients": len(patients), "events": int(patients.event.sum())} | worst


def _questions(
    study: Study, name: str, patients: Patients
) -> Iterator[tuple[Model, Register, float, str]]:
    """Each model of a design, with the data that it is given and what sets them apart."""
    design, structure = study.designs[name], study.structure
    register, now = Register.of(patients, structure)
    if design.model:
        yield study.model_of(design.model), register, now, ""
    if design.second_stage and design.second_stage.model:
        model = study.model_of(design.second_stage.model)
        if model.kind == "regimens":  # It serves both stages from the one register.
            yield from [(model, register, now, "")] * (design.model != design.second_stage.model)
            return
        for arm, both in enumerate(structure.options):
            for status, options in enumerate(both):
                if options:
                    yield model, register.after_second(arm, status), now, f"{structure.arms[arm]}/"


def _gaps(
    model: Model, register: Register, now: float, prefix: str, draws: int, seed: int
) -> Iterator[dict[str, Any]]:
    # A user's `draws` have a Monte Carlo error of their own, taken to be no more than PyMC's.
    bound, errors = (model.error_bound, ERRORS) if isinstance(model, BuiltIn) else (0, 2 * ERRORS)
    for names, ours, risks in _both_ways(model, register, now, draws, seed):
        best = leads(risks, (1 << len(risks)) - 1)
        for name, fast, slow in zip(names, ours, best, strict=True):
            gap, error = abs(fast - float(slow.mean())), monte_carlo_error(slow)
            yield {
                "arm": prefix + name,
                "quadrature": fast,
                "pymc": float(slow.mean()),
                "gap": gap,
                "mcse": error,
                # Where PyMC has seen nothing happen, its error is still about one draw's share.
                "agrees": gap <= bound + errors * max(error, 1 / slow.size),
            }


def _both_ways(
    model: Model, register: Register, now: float, draws: int, seed: int
) -> Iterator[Rivals]:
    structure = register.structure
    if isinstance(model, BuiltIn):
        chains = sample(model, register, now, draws=draws, seed=seed)
        risks = model.risks(register, chains.pooled)
        risks = risks.reshape(*risks.shape[:2], *chains.theta.shape[:2])
    elif defines(model, "draws") and defines(model, "in_pymc"):
        theirs = OwnModel(model, structure)
        risks = theirs.risks(theirs.sample(register.patients(now), draws=draws, seed=seed))
    else:
        raise InputError(
            f"The model {type(model).__name__} needs both draws and in_pymc, to compare them."
        )
    fast, everyone = posterior_of(model, structure), (1 << len(structure.arms)) - 1
    for subgroup, own in enumerate(risks):
        level = structure.levels[subgroup] if len(risks) > 1 else ""
        names = [within(arm, level) for arm in structure.arms]
        yield Rivals(names, fast.prob_best(register, now, everyone, subgroup), own)
    if isinstance(model, RegimensModel) and isinstance(fast, ByFirstArm):
        risks = model.regimen_risks(structure, chains.pooled).reshape(-1, *chains.theta.shape[:2])
        yield from _regimens(fast.regimens, register, now, risks)


def _regimens(
    fast: RegimenPosterior, register: Register, now: float, risks: Floats
) -> Iterator[Rivals]:
    """All the regimens, and then the second arms that each kind of patient is offered."""
    structure = register.structure
    names = [regimen.name for regimen in structure.regimens]
    yield Rivals(names, fast.prob_best(register, now, (1 << len(names)) - 1), risks)
    for arm, both in enumerate(structure.options):
        for status, options in enumerate(both):
            if options:
                after = f"after {structure.arms[arm]}"
                yield Rivals(
                    [f"{structure.second_arms[option]} {after}" for option in options],
                    fast.second_gamma(register, now, arm, status, (1 << len(options)) - 1),
                    by_option(structure, arm, status, risks[rows_of(structure, arm)]),
                )


def _snapshots(study: Study, design: str, count: int) -> Iterator[tuple[str, Patients]]:
    """One from each of the first trials, taking the scenarios in turn."""
    scenarios = study.choose("scenarios", None)
    size, burn_in = study.accrual.patients, study.designs[design].allocation.burn_in
    for number, enrolled in enumerate(np.linspace(size, max(burn_in, 1), count)[::-1]):
        scenario = scenarios[number % len(scenarios)]
        yield scenario, Player(Cell(study, design, scenario)).snapshot(number, round(enrolled))
