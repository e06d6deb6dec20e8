"""What a calibration aims at, and how a candidate value is measured."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

from artrial.base.errors import InputError, SpecError, holding_notes, listing, suggest
from artrial.decisions.looks import EventTarget, Looks
from artrial.runs.headings import HEADINGS
from artrial.runs.simulation import simulate
from artrial.study.study import Study

SIZE, EVENTS, SUPERIORITY = "accrual.patients", "follow_up.events", "stopping.superiority"


class Measured(NamedTuple):
    metric: str
    estimate: float
    mcse: float


@dataclass(frozen=True)
class Target:
    study: Study  #: as it is searched: with the one design, and any scenario that was made for it
    design: str
    scenarios: list[str]
    key: str  #: within the design, or SIZE
    value: float
    metric: str
    arm: str | None
    running: dict[str, Any]  #: workers, scheduler and progress

    def changes(self, value: Any) -> dict[str, Any]:
        """The keys that a value sets. Listed looks keep their shares of the final count."""
        design, found = self.study.designs[self.design], {self.key: value}
        looks = design.stopping and design.stopping.looks
        if (
            self.key == EVENTS
            and isinstance(design.follow_up, EventTarget)
            and isinstance(looks, Looks)
            and isinstance(looks.events, tuple)
        ):
            found["stopping.looks.events"] = [
                round(mark * value / design.follow_up.events) for mark in looks.events
            ]
        return found

    def changed(self, value: Any, study: Study | None = None) -> Study:
        """The study, or another with the same design, with the key set to this value."""
        prefix = "" if self.key == SIZE else f"designs.{self.design}."
        return (study or self.study).with_changes(
            {prefix + key: new for key, new in self.changes(value).items()}
        )

    def measure(self, value: Any, seed: int | None = None) -> dict[str, Measured]:
        """The metric in each scenario. Every candidate meets the same patients, unless reseeded."""
        with holding_notes():
            study = self._candidate(value)
            summary = simulate(study, seed=seed, scenarios=self.scenarios, **self.running).summary()
        return {name: self._pick(summary[summary["scenario"] == name]) for name in self.scenarios}

    def _candidate(self, value: Any) -> Study:
        """Without its final analyses if they have no bearing on the metric, as they are slow."""
        try:
            study = self.changed(value)
        except SpecError as error:
            raise InputError(
                f"The search came to {self.key} = {value}, which the study does not allow: {error}"
            ) from None
        analyses = study.designs[self.design].analyses
        if analyses and self.metric in HEADINGS and self.metric not in analyses:
            return study.with_changes({f"designs.{self.design}.analyses": None})
        return study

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
        found = Measured(*wanted[["metric", "estimate", "mcse"]].iloc[0].tolist())
        if not 0 <= found.estimate <= 1:
            raise SpecError(
                "metric", f"'{self.metric}' is not a share of trials. Name one that is."
            )
        return found
