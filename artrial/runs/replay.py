"""Any one simulated trial, played again in full detail."""

from __future__ import annotations

import html
import math
import os
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from artrial.base.arguments import require_whole
from artrial.base.errors import SpecError
from artrial.data.patients import Patients
from artrial.decisions.monitor import Look
from artrial.engine.trial import Trial
from artrial.posterior.forms import Sampler
from artrial.runs.cell import Cell
from artrial.runs.player import Player
from artrial.runs.simulation import with_run_settings
from artrial.study.keys import MOST_TRIALS
from artrial.study.loading import as_study
from artrial.study.study import Study

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Replay:
    """One trial. `patients` is a patient file, with γ and the allocation at each one's arrival."""

    arms: tuple[str, ...]
    patients: pd.DataFrame
    looks: pd.DataFrame  #: each look's time, patients, events and evidence by arm
    as_of: float  #: the calendar time at which `patients` stands
    story: str  #: how the trial ended, in a sentence
    time_unit: str
    subgroup: str | None  #: the column of `patients` that holds it

    def __repr__(self) -> str:
        return f"{self.story}\n{self.patients}"

    def _repr_html_(self) -> str:
        return f"<p>{html.escape(self.story)}</p>{self.patients.to_html(max_rows=10, index=False)}"


def replay(
    study: Study | str | os.PathLike[str],
    *,
    design: str | None = None,
    scenario: str | None = None,
    trial: int = 0,
    seed: int | None = None,
    sampler: Sampler = "quadrature",
    before: int | None = None,
) -> Replay:
    """Play again the trial of this number, counted from 0 as in `simulate`'s rows.

    With `before`, the patients and looks are as they were when the patient with that id arrived.

    Examples
    --------
    >>> study, *_ = artrial.write_example("controlled")
    >>> trial = artrial.replay(study, design="adaptive", scenario="high_works", trial=3)
    >>> list(trial.looks.columns)
    ['time', 'patients', 'events', 'evidence.low', 'evidence.high']
    """
    import pandas as pd

    study = with_run_settings(as_study(study), None, seed)
    require_whole("trial", trial, 0, MOST_TRIALS - 1)
    if design not in (None, *study.designs) and design in study.with_equal_twins().designs:
        study = study.with_equal_twins()
    cell = Cell(
        study, study.choose_one("designs", design), study.choose_one("scenarios", scenario), sampler
    )
    arrivals: list[list[float]] = []

    def watch(running: Trial, now: float) -> None:
        register = running.register
        subgroup = register.subgroup.item(register.size)
        chances, _ = running.randomizer.next_chances(subgroup, register.covariates[register.size])
        gamma = running.selection.gamma(register, now, running.standings[subgroup])
        arrivals.append([*gamma, *chances])

    player = Player(cell)
    played = player.trial(int(trial), watch)
    played.monitor.keeps_predictions = True
    played.run()
    if before is not None and not 1 <= before <= len(arrivals):
        raise SpecError("before", f"got {before}. This trial's patients are 1 to {len(arrivals)}.")
    known = played.patients() if before is None else player.snapshot(int(trial), before - 1)
    shown = ("prob_best", "allocation") if player.protocol.posterior else ("allocation",)
    columns = [f"{name}.{arm}" for name in shown for arm in study.arms]
    chances = pd.DataFrame(arrivals[: len(known)], columns=columns, dtype=float)
    patients = pd.concat([_as_file(study, known), chances], axis="columns")
    held = [look for look in played.monitor.looks if before is None or look.patients < before]
    story = _story(study, played, trial)
    return Replay(
        study.arms,
        patients,
        _looks(played, held),
        float(known.as_of or 0),
        story,
        study.time_unit,
        study.subgroup,
    )


def _as_file(study: Study, known: Patients) -> pd.DataFrame:
    """With a column for the subgroup, as a real trial's file has."""
    frame, structure = known.to_frame(), study.structure
    if study.subgroup:
        levels = known.covariate_matrix(structure.subgroups).argmax(axis=1)
        place = frame.columns.get_loc(structure.subgroups[0])
        frame = frame.drop(columns=list(structure.subgroups))
        frame.insert(place, study.subgroup, [structure.levels[level] for level in levels])
    return frame


def _looks(trial: Trial, held: list[Look]) -> pd.DataFrame:
    import pandas as pd

    protocol, structure = trial.protocol, trial.protocol.structure
    columns: dict[str, list[Any]] = {
        name: [getattr(look, name) for look in held] for name in ("time", "patients", "events")
    }
    if structure.subgroups:
        columns["subgroup"] = [structure.levels[look.subgroup] for look in held]
    is_staggered = protocol.design.is_platform or protocol.has_own_looks
    for position, name in enumerate(protocol.contenders):
        if position != structure.control:
            columns[f"evidence.{name}"] = [
                math.nan
                if is_staggered and position not in look.judged
                else look.evidence[position]
                for look in held
            ]
    for position, name in enumerate(
        ("predictive_enrolled", "predictive_largest") if protocol.plan else ()
    ):
        columns[name] = [look.predicted[position] if look.predicted else math.nan for look in held]
    return pd.DataFrame(columns)


def _story(study: Study, trial: Trial, number: int) -> str:
    monitor, arms = trial.monitor, study.arms
    ending = (
        f"ended in {monitor.outcome}" if monitor.outcome != "inconclusive" else "ran to the end"
    )
    if (
        monitor.outcome == "superiority"
        and trial.protocol.stopping
        and trial.protocol.stopping.margin < 0
    ):
        ending = "ended in non-inferiority"
    words = [
        f"Trial {number} {ending} at {trial.decided_at:.4g} {study.time_unit}, "
        f"with {trial.register.size} patients and {trial.events_at_decision} events."
    ]
    words += ["Accrual was stopped for expected success."] * bool(monitor.stopped_accrual)
    for standing, level in zip(trial.standings, study.structure.levels, strict=True):
        where = f" in {level}" if level else ""
        words += [
            f"{arms[arm]} was dropped{where} for {why}." for arm, why in standing.dropped.items()
        ]
        words += [
            f"{arms[arm]} graduated{where}."
            for arm in standing.winners
            if arm in standing.decided_at
        ]
        if trial.protocol.charter.terms:
            selected = trial.selection.arms[standing.subgroup]
            is_unproven = trial.protocol.design.can_declare_winner and selected not in (
                None,
                *standing.winners,
            )
            name = "No arm" if selected is None else arms[selected]
            words.append(f"{name} was selected{where}{', with no claim of success' * is_unproven}.")
    return " ".join(words)
