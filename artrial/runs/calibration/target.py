"""What a calibration aims at, and how a candidate value is measured."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

from artrial.base.errors import InputError, SpecError, holding_notes, listing, suggest
from artrial.runs.simulation import simulate
from artrial.study.study import Study

SIZE = "accrual.patients"


class Measured(NamedTuple):
    metric: str
    estimate: float
    mcse: float


@dataclass(frozen=True)
class Target:
    study: Study
    design: str
    scenarios: list[str]
    key: str  #: within the design, or SIZE
    value: float
    metric: str
    arm: str | None
    running: dict[str, Any]  #: workers, scheduler and progress

    def changed(self, value: Any) -> Study:
        """The study with the key set to this value."""
        key = self.key if self.key == SIZE else f"designs.{self.design}.{self.key}"
        return self.study.with_changes({key: value})

    def measure(self, value: Any, seed: int | None = None) -> dict[str, Measured]:
        """The metric in each scenario. Every candidate meets the same patients, unless reseeded."""
        with holding_notes():
            study = self.changed(value)
            results = simulate(
                study, seed=seed, designs=self.design, scenarios=self.scenarios, **self.running
            )
            summary = results.summary()
        return {name: self._pick(summary[summary["scenario"] == name]) for name in self.scenarios}

    def _pick(self, summary: Any) -> Measured:
        rows = summary[summary["metric"] == self.metric]
        if rows.empty:  # An analysis's name stands for its test.
            rows = summary[summary["metric"].str.startswith(f"rejection[{self.metric}: ")]
        if rows.empty:
            raise SpecError(
                "metric",
                f"'{self.metric}' is not reported here. {suggest(self.metric, summary['metric'])}",
            )
        wanted = rows[rows["arm"].isna() if self.arm is None else rows["arm"] == self.arm]
        if self.arm is None and wanted.empty:
            wanted = rows
        if len(wanted) != 1:
            options = (
                f"--metric '{row.metric}'" + f" --arm '{row.arm}'" * isinstance(row.arm, str)
                for row in rows.itertuples()
            )
            raise InputError(f"Say which result is meant, with one of: {listing(options, 12)}.")
        return Measured(*wanted[["metric", "estimate", "mcse"]].iloc[0].tolist())
