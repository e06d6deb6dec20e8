"""One row for each simulated trial."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from artrial.analysis.final import FinishedTrial
from artrial.base.errors import ConvergenceError, holding_notes
from artrial.data.estimates import NAN, Estimate
from artrial.data.structure import within
from artrial.decisions.standing import Standing
from artrial.engine.ledger import ENROLLED, LOST, WITH_EVENT
from artrial.engine.rerandomization import Replays
from artrial.engine.roster import no_tallies
from artrial.engine.trial import Trial
from artrial.posterior.posterior import Effects
from artrial.runs.cell import Cell
from artrial.runs.columns import RERANDOMIZED, Columns, Estimand
from artrial.runs.estimands import AnalysisTruths
from artrial.runs.player import Player

FIELDS = ("estimate", "se", "lower", "upper", "p_value")
_TALLIES = {"patients": ENROLLED, "events": WITH_EVENT, "dropouts": LOST}
_EFFECTS = ("effect", "effect_sd", "effect_lower", "effect_upper")
_TEXTS = ("selected", "outcome")

#: By column. A list has a value for each arm.
Row = dict[str, Any]


class Recorder:
    """Plays a cell's trials, analyses them, and writes down what happened."""

    def __init__(self, cell: Cell) -> None:
        self._cell = cell
        self._player = Player(cell)
        self._protocol = protocol = self._player.protocol
        self._structure, self._arms = protocol.structure, protocol.arms
        self._truths = AnalysisTruths(cell)
        design = protocol.design
        is_followed_on = protocol.least_follow_up or (
            design.stopping and design.stopping.on_success == "graduate"
        )
        self._checks_early_wins = bool(
            protocol.looks and design.can_declare_winner and is_followed_on
        )

    def record(self, numbers: range) -> Columns:
        rows, analysed, tallies = [], [], no_tallies(len(numbers), self._structure)
        for number, source, tally in zip(
            numbers, self._player.sources(numbers), tallies, strict=True
        ):
            try:
                trial = Trial(self._protocol, source).run()
                rows.append(self._row(trial))
            except ConvergenceError as error:
                where = (
                    f"Trial {number} of design {self._cell.design}, scenario {self._cell.scenario}"
                )
                raise ConvergenceError(f"{where}: {error}") from None
            trial.roster.tally(trial.ends_at, tally)
            if self._protocol.design.analyses:
                analysed.append(self._analyse(trial, number))
        columns: Columns = {"trial": np.array(numbers, dtype=np.int32)}
        columns |= self._counts(tallies.astype(np.int32))
        for name in rows[0]:
            columns |= self._spread(name, [row[name] for row in rows])
        for name in dict.fromkeys(name for row in analysed for name in row):
            missing, kind = (None, object) if name.endswith("|error") else (NAN, float)
            columns[name] = np.array([row.get(name, missing) for row in analysed], dtype=kind)
        return columns

    def _counts(self, tallies: NDArray[np.int32]) -> Columns:
        """From tallies by trial, kind, subgroup and arm."""
        parts = {"": tallies.sum(axis=2, dtype=np.int32)}
        parts |= {level: tallies[:, :, at] for at, level in enumerate(self._structure.levels)}
        columns: Columns = {}
        for level, counts in parts.items():
            for name, kind in _TALLIES.items():
                columns[within(name, level)] = counts[:, kind].sum(axis=1, dtype=np.int32)
                columns |= self._spread(within(name, level), counts[:, kind])
        return columns

    def _spread(self, name: str, values: Any) -> Columns:
        found = np.array(values, object if name.startswith(_TEXTS) else None)
        found = found.astype(np.int32) if found.dtype == np.int64 else found
        if found.ndim == 1:
            return {name: found}
        return {f"{name}.{arm}": found[:, at].copy() for at, arm in enumerate(self._arms)}

    def _row(self, trial: Trial) -> Row:
        protocol, monitor, standings = self._protocol, trial.monitor, trial.standings
        row: Row = {"duration": trial.decided_at}
        if protocol.stopping:
            row["outcome"] = monitor.outcome
            row["stopped_at_look"] = (
                0 if trial.stopped_at_look is None else trial.stopped_at_look + 1
            )
            row["events_at_decision"] = trial.events_at_decision
        if self._checks_early_wins:
            row["early_wins"], row["unsupported_wins"] = monitor.early_wins(
                trial.register, trial.ends_at
            )
        if protocol.plan:
            look = monitor.stopped_accrual
            row["stopped_accrual_at_look"] = 0 if look is None else (look.number or 0) + 1
        if len(self._structure.subgroups):
            for standing, level in zip(standings, self._structure.levels, strict=True):
                row |= {
                    within(name, level): value
                    for name, value in self._of_subgroup(trial, standing).items()
                }
        else:
            row |= self._of_subgroup(trial, standings[0])
        if protocol.is_platform:
            row |= self._of_platform(trial)
        if trial.second:
            row |= self._of_second_stage(trial)
        return row

    def _of_subgroup(self, trial: Trial, standing: Standing) -> Row:
        protocol, arms, row = self._protocol, range(len(self._arms)), Row()
        if protocol.charter.terms:
            selected = trial.selection.arms[standing.subgroup]
            row["selected"] = None if selected is None else self._arms[selected]
        if protocol.posterior:
            row["prob_best"] = trial.selection.prob_best[standing.subgroup]
            row.update(zip(_EFFECTS, self._effects(trial, standing), strict=True))
        if protocol.stopping:
            row["outcome"] = standing.outcome
            row["superior"] = [arm in standing.winners for arm in arms]
            row["dropped"] = [arm in standing.dropped for arm in arms]
        return row

    def _effects(self, trial: Trial, standing: Standing) -> Effects:
        """At the end of follow-up. An arm that never opened has none."""
        posterior, register = self._protocol.posterior, trial.register
        assert posterior is not None
        asked = trial.ends_at, self._structure.reference, standing.subgroup
        found = posterior.effects(register, *asked)
        is_concurrent = self._protocol.design.controls == "concurrent"
        for arm in range(len(self._arms)) if is_concurrent or self._protocol.late_arms else ():
            if arm not in standing.opened:
                for column in found:
                    column[arm] = math.nan
            elif is_concurrent and arm != standing.control:
                own = posterior.effects(
                    register.between(*standing.span(arm, register.size)), *asked
                )
                for column, its in zip(found, own, strict=True):
                    column[arm] = its[arm]
        return found.negated() if self._protocol.negates_effects else found

    def _of_platform(self, trial: Trial) -> Row:
        """When each arm opened, and when it was decided in the last of its subgroups."""
        opened, closed, decided = ([math.nan] * len(self._arms) for _ in range(3))
        for arm, time in trial.calendar.opened_at.items():
            times = [
                each.decided_at.get(arm, trial.decided_at)
                for each in trial.standings
                if arm in each.opened
            ]
            ends = [
                each.closed.get(arm, trial.register.size)
                for each in trial.standings
                if arm in each.opened
            ]
            if times:
                opened[arm], decided[arm] = time, max(*times, trial.reported_at.get(arm, time))
                closed[arm] = (
                    max(trial.register.entry.item(max(ends) - 1), time) if max(ends) else time
                )
        return {"opened_at": opened, "closed_at": closed, "decided_at": decided}

    def _of_second_stage(self, trial: Trial) -> Row:
        assert trial.second is not None
        structure, row = self._structure, Row(responses=trial.second.responses(trial.ends_at))
        protocol, contest = self._protocol, trial.monitor.contests[0]
        if protocol.regimens or (
            protocol.charter.terms and all(stage.gamma for stage in trial.second.stages.values())
        ):
            row["selected_regimen"] = trial.selection.regimen and trial.selection.regimen.name
        for position, name in enumerate(protocol.contenders if protocol.judges_regimens else ()):
            row[f"superior.{name}"] = position in contest.winners
            row[f"dropped.{name}"] = position in contest.dropped
        for (arm, status), stage in trial.second.stages.items():
            for option, count in zip(stage.branch.options, stage.register.counts, strict=True):
                row[f"{RERANDOMIZED[status]}.{self._arms[arm]}/{structure.second_arms[option]}"] = (
                    count
                )
        return row

    def _analyse(self, trial: Trial, number: int) -> Row:
        protocol, patients, row = self._protocol, trial.patients(), Row()
        is_cut_short = (
            protocol.stopped_at_an_arrival(len(patients)) and trial.stopped_at_look is not None
        )
        stopped_at = trial.decided_at if is_cut_short else None
        finished = FinishedTrial(
            patients,
            self._arms[self._structure.reference],
            int(self._player.streams.of_trial(number, 1)("analysis").item() * 2**31),
            lambda: Replays(protocol, patients, stopped_at),
        )
        for name, analysis in protocol.design.analyses.items():
            row[f"{name}|error"] = None
            try:
                with holding_notes(), np.errstate(all="ignore"):
                    row |= self._cells(name, analysis.run_on_trial(finished).rows)
            except Exception as error:  # Any failure is one trial's, and is counted.
                row[f"{name}|error"] = f"{type(error).__name__}: {error}"
        return row

    def _cells(self, analysis: str, rows: Iterable[Estimate]) -> dict[str, float]:
        cells: dict[str, float] = {}
        for row in rows:
            estimand = Estimand.of(analysis, row)
            name = str(estimand)
            cells |= {f"{name}|{field}": float(getattr(row, field)) for field in FIELDS}
            cells[f"{name}|truth"] = self._truths.of(estimand, row)
        return cells
