"""Any one simulated trial, played again in full detail."""

from __future__ import annotations

import html
import math
import os
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

from artrial.base.arguments import require_whole
from artrial.base.errors import SpecError
from artrial.data.patients import Patients
from artrial.decisions.monitor import Look
from artrial.decisions.standing import Standing
from artrial.engine.trial import Trial
from artrial.posterior.forms import Sampler
from artrial.runs.cell import Cell
from artrial.runs.player import Player
from artrial.study.design_words import outcome_name
from artrial.study.keys import MOST_TRIALS
from artrial.study.loading import as_study, with_run_settings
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
    story: str  #: how the trial ended, or how it stood at `as_of`, in words
    time_unit: str
    subgroup: str | None  #: the column of `patients` that holds it

    def __repr__(self) -> str:
        return f"{self.story}\n{self.patients}"

    def _repr_html_(self) -> str:
        return f"<p>{html.escape(self.story)}</p>{self.patients.to_html(max_rows=10, index=False)}"


class _View(NamedTuple):
    """A trial as it stood at one moment."""

    patients: Patients
    looks: list[Look]
    story: str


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

    With `before`, all is as it was when the patient with that id arrived.

    Examples
    --------
    >>> study, *_ = artrial.write_example("controlled")
    >>> trial = artrial.replay(study, design="adaptive", scenario="high_works", trial=3)
    >>> list(trial.looks.columns)
    ['time', 'patients', 'events', 'evidence.low', 'evidence.high']
    """
    study = with_run_settings(as_study(study), None, seed)
    require_whole("trial", trial, 0, MOST_TRIALS - 1)
    if design not in (None, *study.designs) and design in study.with_equal_twins().designs:
        study = study.with_equal_twins()
    design, scenario = study.choose_one("designs", design), study.choose_one("scenarios", scenario)
    arrivals: list[list[float]] = []
    views: list[_View] = []

    def watch(running: Trial, now: float) -> None:
        if running.register.size + 1 == before:
            known = running.patients(now)
            story = _story_so_far(running, trial, known)
            views.append(_View(known, running.monitor.looks.copy(), story))
        arrivals.append(_chances(running, now))

    played = Player(Cell(study, design, scenario, sampler)).trial(int(trial), watch)
    played.monitor.keeps_predictions = True
    played.run()
    if before is None:
        story = _story(played, trial, study.time_unit)
        views.append(_View(played.patients(), played.monitor.looks, story))
    elif not views:
        raise SpecError("before", f"got {before}. This trial's patients are 1 to {len(arrivals)}.")
    known, looks, story = views[0]
    return Replay(
        study.arms,
        _as_file(study, known, arrivals, has_gamma=played.protocol.posterior is not None),
        _looks(played, looks),
        float(known.as_of or 0),
        story,
        study.time_unit,
        study.subgroup,
    )


def _chances(trial: Trial, now: float) -> list[float]:
    """For the patient who has just arrived: γ if there is a model, and then the allocation."""
    register = trial.register
    subgroup = register.subgroup.item(register.size)
    chances, _ = trial.randomizer.next_chances(subgroup, register.covariates[register.size])
    return [*trial.selection.gamma(register, now, trial.standings[subgroup]), *chances]


def _as_file(
    study: Study, known: Patients, arrivals: list[list[float]], has_gamma: bool
) -> pd.DataFrame:
    """With a column for the subgroup, as a real trial's file has, and each arrival's chances."""
    import pandas as pd

    frame, structure = known.to_frame(), study.structure
    if study.subgroup:
        levels = known.covariate_matrix(structure.subgroups).argmax(axis=1)
        place = frame.columns.get_loc(structure.subgroups[0])
        frame = frame.drop(columns=list(structure.subgroups))
        frame.insert(place, study.subgroup, [structure.levels[level] for level in levels])
    shown = ("prob_best", "allocation") if has_gamma else ("allocation",)
    columns = [f"{name}.{arm}" for name in shown for arm in study.arms]
    chances = pd.DataFrame(arrivals[: len(known)], columns=columns, dtype=float)
    return pd.concat([frame, chances], axis="columns")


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
    if protocol.plan:
        predicted = [look.predicted or (math.nan, math.nan) for look in held]
        columns["predictive_enrolled"] = [enrolled for enrolled, _ in predicted]
        columns["predictive_largest"] = [largest for _, largest in predicted]
    return pd.DataFrame(columns)


def _story(trial: Trial, number: int, unit: str) -> str:
    monitor, stopping = trial.monitor, trial.protocol.stopping
    outcome = outcome_name(monitor.outcome, stopping.margin if stopping else 0.0)
    ending = "ran to the end" if outcome == "inconclusive" else f"ended in {outcome}"
    words = [
        f"Trial {number} {ending} at {trial.decided_at:.4g} {unit}, "
        f"with {trial.register.size} patients and {trial.events_at_decision} events."
    ]
    if monitor.stopped_accrual:
        words.append("Accrual was stopped for expected success.")
    for standing in trial.standings:
        words += _decisions(trial, standing)
        if trial.protocol.charter.terms:
            words.append(_selection(trial, standing))
    return " ".join(words)


def _story_so_far(trial: Trial, number: int, known: Patients) -> str:
    size, events = len(known), int(known.event.sum())
    lead = (
        f"Trial {number} had {size} patients and {events} events when patient {size + 1} arrived."
    )
    return " ".join([lead, *(text for each in trial.standings for text in _decisions(trial, each))])


def _decisions(trial: Trial, standing: Standing) -> Iterator[str]:
    arms, where = trial.protocol.arms, _where(trial, standing)
    for arm, why in standing.dropped.items():
        yield f"{arms[arm]} was dropped{where} for {why}."
    for arm in standing.winners:
        if arm in standing.decided_at:
            yield f"{arms[arm]} graduated{where}."


def _selection(trial: Trial, standing: Standing) -> str:
    selected, where = trial.selection.arms[standing.subgroup], _where(trial, standing)
    if selected is None:
        return f"No arm was selected{where}."
    is_unproven = trial.protocol.design.can_declare_winner and selected not in standing.winners
    caveat = ", with no claim of success" if is_unproven else ""
    return f"{trial.protocol.arms[selected]} was selected{where}{caveat}."


def _where(trial: Trial, standing: Standing) -> str:
    level = trial.protocol.structure.levels[standing.subgroup]
    return f" in {level}" if level else ""
