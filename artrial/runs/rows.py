"""One row for each simulated trial."""

from __future__ import annotations

import math
from collections.abc import Iterable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from artrial.analysis.final import Analysis, Rerandomization
from artrial.base.errors import ConvergenceError, holding_notes
from artrial.data.estimates import NAN, Estimate, Estimates
from artrial.data.patients import Patients
from artrial.engine.rerandomization import Replays
from artrial.engine.trial import Trial
from artrial.engine.two_stage import TwoStageTrial
from artrial.runs.cell import Cell, Player
from artrial.truth.true_values import TrueValues
from artrial.truth.world import regimens

Columns = dict[str, NDArray[Any]]

FIELDS = ("estimate", "se", "lower", "upper", "p_value")
_TYPES = {"outcome": object, "selected": object, "duration": float}
_TYPES_BY_ARM = {
    "prob_best": float,
    "effect": float,
    "effect_sd": float,
    "superior": bool,
    "dropped": bool,
}


class Estimand(NamedTuple):
    """Names one row of one analysis. Its columns are `str(self)|field`."""

    analysis: str
    quantity: str
    method: str
    group: str
    landmark: str
    time: str

    @classmethod
    def of(cls, analysis: str, row: Estimate) -> Estimand:
        times = ("" if math.isnan(time) else f"{time:.10g}" for time in (row.landmark, row.time))
        return cls(analysis, row.quantity, row.method, row.group or "", *times)

    @classmethod
    def parse(cls, text: str) -> Estimand:
        *head, rest = text.split("|", 3)
        return cls(*head, *rest.rsplit("|", 2))

    def __str__(self) -> str:
        return "|".join(self)

    @property
    def label(self) -> str:
        """All but the group, as the summary's metrics show it."""
        since = f" from {self.landmark}" if self.landmark else ""
        until = f" at {self.time}" if self.time else ""
        return f"{self.analysis}: {self.quantity} {self.method}{since}{until}"


class Recorder:
    """Plays a cell's trials, analyses them, and writes down what happened."""

    def __init__(self, cell: Cell) -> None:
        self._cell = cell
        self._player = Player(cell)
        self._protocol = self._player.protocol
        self._truths: dict[Estimand, float] = {}

    def record(self, numbers: range) -> Columns:
        overall, by_arm, analysed = [], [], []
        for number in numbers:
            try:
                trial = self._player.play(number)
                by_arm.append(self._by_arm(trial))
            except ConvergenceError as error:
                where = (
                    f"Trial {number} of design {self._cell.design}, scenario {self._cell.scenario}"
                )
                raise ConvergenceError(f"{where}: {error}") from None
            overall.append(self._overall(trial))
            analysed.append(self._analyse(trial, number))
        columns: Columns = {"trial": np.array(numbers, dtype=np.int32)}
        for name in overall[0]:
            columns[name] = np.array(
                [row[name] for row in overall], dtype=_TYPES.get(name, np.int32)
            )
        for name in by_arm[0]:
            values = np.array(
                [row[name] for row in by_arm], dtype=_TYPES_BY_ARM.get(name, np.int32)
            )
            arms = self._protocol.arms
            groups = regimens(arms, self._protocol.second_arms) if name == "rerandomized" else arms
            columns |= {f"{name}.{group}": values[:, at].copy() for at, group in enumerate(groups)}
        for name in dict.fromkeys(name for row in analysed for name in row):
            missing, kind = (None, object) if name.endswith("|error") else (NAN, float)
            columns[name] = np.array([row.get(name, missing) for row in analysed], dtype=kind)
        return columns

    def _overall(self, trial: Trial) -> dict[str, Any]:
        row = {
            "selected": None if trial.selected is None else self._protocol.arms[trial.selected],
            "patients": trial.register.size,
            "events": trial.events,
            "duration": trial.decided_at,
        }
        if self._protocol.stopping:
            number = trial.monitor.looks[-1].number
            row["outcome"] = trial.monitor.outcome
            row["stopped_at_look"] = 0 if number is None else number + 1
            row["events_at_decision"] = trial.events_at_decision
        return row

    def _by_arm(self, trial: Trial) -> dict[str, Any]:
        protocol, register, monitor = self._protocol, trial.register, trial.monitor
        arms = range(len(protocol.arms))
        effect, sd = protocol.posterior.effects(register, trial.ends_at, protocol.reference)
        row = {
            "patients": register.counts,
            "events": np.bincount(register.arm[register.event], minlength=len(arms)),
            "prob_best": trial.prob_best,
            "effect": -effect if protocol.endpoint.better == "higher" else effect,
            "effect_sd": sd,
        }
        if protocol.stopping:
            row["superior"] = [arm in monitor.winners for arm in arms]
            row["dropped"] = [arm in monitor.dropped for arm in arms]
        if isinstance(trial, TwoStageTrial):
            row["responses"] = trial.responses
            row["rerandomized"] = [
                count for stage in trial.stages for count in stage.register.counts
            ]
        return row

    def _analyse(self, trial: Trial, number: int) -> dict[str, Any]:
        analyses, row = self._protocol.design.analyses, dict[str, Any]()
        if not analyses:
            return row
        patients = trial.patients()
        seed = int(self._player.streams.of_trial(number, 1)("analysis").item() * 2**31)
        for name, analysis in analyses.items():
            row[f"{name}|error"] = None
            try:
                with holding_notes(), np.errstate(all="ignore"):
                    row |= self._cells(name, self._run(analysis, trial, patients, seed).rows)
            except Exception as error:  # Any failure is one trial's, and is counted.
                row[f"{name}|error"] = f"{type(error).__name__}: {error}"
        return row

    def _run(self, analysis: Analysis, trial: Trial, patients: Patients, seed: int) -> Estimates:
        protocol = self._protocol
        if not isinstance(analysis, Rerandomization):
            return analysis.run(patients, reference=protocol.arms[protocol.reference], seed=seed)
        stopped_at = trial.decided_at if protocol.stopped_at_an_arrival(len(patients)) else None
        replays = Replays(protocol, patients, stopped_at)
        # Replays end once rejection is out of reach; the p-value is Besag and Clifford's (1991).
        enough = int((1 - analysis.confidence_level) * (analysis.resamples + 1) + 1e-9) + 1
        extreme, run = replays.count_as_extreme(
            replays.observed(), seed, range(analysis.resamples), enough
        )
        p_value = extreme / run if extreme == enough else (extreme + 1) / (run + 1)
        return Estimates(rows=[Estimate("evidence", "rerandomization", p_value=p_value)])

    def _cells(self, analysis: str, rows: Iterable[Estimate]) -> dict[str, float]:
        cells: dict[str, float] = {}
        for row in rows:
            estimand = Estimand.of(analysis, row)
            if estimand not in self._truths:
                self._truths[estimand] = self._true_values.of(row)
            name = str(estimand)
            cells |= {f"{name}|{field}": float(getattr(row, field)) for field in FIELDS}
            cells[f"{name}|truth"] = self._truths[estimand]
        return cells

    @cached_property
    def _true_values(self) -> TrueValues:
        return TrueValues(self._player.world, reference=self._protocol.reference)


def join(batches: Iterable[Columns], trials: int) -> Columns:
    """Batches end to end, with only one of them held at a time. An analysis's gaps are NaN."""
    joined: Columns = {}
    start, fullest = 0, list[str]()
    for batch in batches:
        end = start + len(batch["trial"])
        for name, column in batch.items():
            if name not in joined:
                joined[name] = np.full(trials, NAN if column.dtype == float else 0, column.dtype)
            joined[name][start:end] = column
        start, fullest = end, max(fullest, list(batch), key=len)
    # The fullest batch sets the order of columns, so that it does not depend on the batching.
    return {name: joined[name] for name in (*fullest, *joined)}
