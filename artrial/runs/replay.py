"""Any one simulated trial, played again in full detail."""

from __future__ import annotations

import html
import os
from dataclasses import dataclass
from typing import TYPE_CHECKING

from artrial.base.arguments import require_whole
from artrial.base.errors import SpecError
from artrial.engine.trial import Trial
from artrial.posterior.base import Sampler
from artrial.runs.cell import Cell, Player
from artrial.runs.simulation import with_run_settings
from artrial.study.loading import as_study
from artrial.study.study import MOST_TRIALS, Study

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

    def watch(running: Trial, now: float, chances: list[float]) -> None:
        arrivals.append([*running.monitor.prob_best(now), *chances])

    player = Player(cell)
    played = player.play(int(trial), watch)
    if before is not None and not 1 <= before <= len(arrivals):
        raise SpecError("before", f"got {before}. This trial's patients are 1 to {len(arrivals)}.")
    known = played.patients() if before is None else player.snapshot(int(trial), before - 1)
    columns = [f"{name}.{arm}" for name in ("prob_best", "allocation") for arm in study.arms]
    chances = pd.DataFrame(arrivals[: len(known)], columns=columns, dtype=float)
    held = [look for look in played.monitor.looks if before is None or look.patients < before]
    looks = pd.DataFrame(
        [(look.time, look.patients, look.events, *look.evidence) for look in held],
        columns=["time", "patients", "events", *(f"evidence.{arm}" for arm in study.arms)],
    ).drop(columns=[f"evidence.{study.control}"] if study.control else [])
    patients = pd.concat([known.to_frame(), chances], axis="columns")
    return Replay(
        study.arms, patients, looks, float(known.as_of or 0), _story(study, played, trial)
    )


def _story(study: Study, trial: Trial, number: int) -> str:
    monitor = trial.monitor
    ending = (
        f"ended in {monitor.outcome}" if monitor.outcome != "inconclusive" else "ran to the end"
    )
    dropped = "".join(
        f" {study.arms[arm]} was dropped for {reason}." for arm, reason in monitor.dropped.items()
    )
    selected = "No arm" if trial.selected is None else study.arms[trial.selected]
    return (
        f"Trial {number} {ending} at {trial.decided_at:.4g} {study.time_unit}, "
        f"with {trial.register.size} patients and {trial.events_at_decision} events."
        f"{dropped} {selected} was selected."
    )
