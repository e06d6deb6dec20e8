"""The results of a simulation."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from artrial.base.errors import InputError, listing, note, suggest
from artrial.runs.columns import Columns, estimands
from artrial.runs.facts import Facts
from artrial.runs.metrics.analyses import estimand_metrics
from artrial.runs.metrics.summary import metrics
from artrial.study.study import Study

if TYPE_CHECKING:
    import pandas as pd

_SUMMARY = ["design", "scenario", "metric", "arm", "estimate", "mcse"]


@dataclass(frozen=True)
class CellRows:
    """A cell's trials, read when they are asked for, so that one cell at a time is in memory."""

    facts: Facts
    count: int
    read: Callable[[], Columns]


@dataclass(frozen=True, eq=False, repr=False)
class Results:
    """What `simulate` and `load_results` return: the trials of each design in each scenario.

    `summary()` gives every operating characteristic with its Monte Carlo error, and `notes()` what
    they are judged against. `differences()` sets designs against each other, `analyses()` scores
    the final analyses, and `trials` has a row for each trial.

    Examples
    --------
    >>> study, *_ = artrial.write_example("controlled")
    >>> results = artrial.simulate(study, scenarios="high_works", trials=20, workers=1)
    >>> results.designs
    ['adaptive', 'equal']
    >>> power = results.summary().query("metric == 'power'")
    >>> list(power.columns)
    ['design', 'scenario', 'metric', 'arm', 'estimate', 'mcse']
    """

    cells: list[CellRows]
    #: How the trials were run: the resolved study, seed, sampler, versions and command.
    run: dict[str, Any]
    make_study: Callable[[], Study]
    #: The commands that ran these trials, if a study file stands behind them.
    commands: list[str]
    #: What `verify` found for this study, if it was stored with the results.
    verification: list[dict[str, Any]] = field(default_factory=list)

    @cached_property
    def study(self) -> Study:
        """The study that was simulated."""
        return self.make_study()

    @property
    def designs(self) -> list[str]:
        return list(dict.fromkeys(cell.facts.design for cell in self.cells))

    @property
    def scenarios(self) -> list[str]:
        return list(dict.fromkeys(cell.facts.scenario for cell in self.cells))

    @cached_property
    def trials(self) -> pd.DataFrame:
        """One row for each simulated trial."""
        import pandas as pd

        frames = [
            pd.DataFrame(
                {"design": cell.facts.design, "scenario": cell.facts.scenario} | cell.read()
            )
            for cell in self.cells
        ]
        return pd.concat(frames, ignore_index=True)

    def summary(self) -> pd.DataFrame:
        """The operating characteristics: design, scenario, metric, arm, estimate and mcse."""
        return self._summary.copy()

    @cached_property
    def _summary(self) -> pd.DataFrame:
        found = []
        for cell in self.cells:
            rows, facts = cell.read(), cell.facts
            _note_failures(rows, facts)
            found += [
                (facts.design, facts.scenario, name, arm, value.estimate, value.mcse)
                for name, arm, value, *_ in metrics(rows, facts)
            ]
        return _frame(found, _SUMMARY)

    def notes(self) -> pd.DataFrame:
        """By design and scenario: how arms are ranked, what is scored, and what is withheld."""
        unit, found = self.run["study"]["time_unit"], []
        for facts in (cell.facts for cell in self.cells):
            ranking = (
                [f"Arms are ranked by mean survival within {facts.horizon:g} {unit}."]
                if facts.horizon
                else []
            )
            found += [(facts.design, facts.scenario, text) for text in ranking + facts.notes]
        return _frame(found, ["design", "scenario", "note"])

    def differences(self, versus: str | None = None) -> pd.DataFrame:
        """Each design's metrics minus those of the design `versus`, with paired Monte Carlo errors.

        Without it, each adaptive design is set against its equal-allocation twin.
        """
        if versus is not None and versus not in self.designs:
            raise InputError(f"No design '{versus}' was run. {suggest(versus, self.designs)}")
        pairs = self.twins if versus is None else dict.fromkeys(self.designs, versus)
        cells = {(cell.facts.design, cell.facts.scenario): cell for cell in self.cells}
        found = [
            (design, pairs[design], scenario, *difference)
            for (design, scenario), cell in cells.items()
            if pairs.get(design, design) != design and (pairs[design], scenario) in cells
            for difference in _paired(cell, cells[pairs[design], scenario])
        ]
        if not found:
            raise InputError(
                f"There is nothing to compare among the designs run ({listing(self.designs)}). "
                "Name a design with --versus, or add equal allocation with --twins."
            )
        return _frame(found, ["design", "versus", *_SUMMARY[1:]])

    @property
    def twins(self) -> dict[str, str]:
        """Each adaptive design that was run with its equal-allocation twin, and the twin."""
        twins = self.run["twins"]
        run = [(cell.facts.design, cell.facts.scenario) for cell in self.cells]
        return {
            design: twins[design]
            for design, scenario in run
            if (twins.get(design), scenario) in run
        }

    def analyses(self) -> pd.DataFrame:
        """The final analyses' metrics, with the estimand spread over columns."""
        found = []
        for cell in self.cells:
            rows, facts = cell.read(), cell.facts
            for item in estimands(rows):
                times = [float(time or "nan") for time in (item.landmark, item.time)]
                key = (facts.design, facts.scenario, *item[:3], item.group or None, *times)
                for name, _, value, *_ in estimand_metrics(rows, item, facts.levels[item.analysis]):
                    found.append((*key, name, value.estimate, value.mcse))
        columns = [
            "design",
            "scenario",
            "analysis",
            "quantity",
            "method",
            "group",
            "landmark",
            "time",
        ]
        return _frame(found, [*columns, "metric", "estimate", "mcse"])

    def __repr__(self) -> str:
        table = self._overview().to_string(float_format="{:.3f}".format)
        return "\n".join([self.caption, table, *self.remarks()])

    def _repr_html_(self) -> str:
        import html

        table = self._overview().to_html(float_format="{:.3f}".format, na_rep="")
        remarks = "".join(f"<p>{html.escape(text)}</p>" for text in self.remarks())
        return f"<p>{html.escape(self.caption)}</p>{table}{remarks}"

    def remarks(self) -> list[str]:
        """Each note once, with the designs and scenarios that it concerns unless that is all."""
        found = []
        for text, rows in self.notes().groupby("note", sort=False):
            places = [
                listing(names, 6)
                for column, everything in (("design", self.designs), ("scenario", self.scenarios))
                if len(names := rows[column].unique()) < len(everything)
            ]
            found.append(f"{' in '.join(places)}: {text}" if places else str(text))
        return found

    @property
    def caption(self) -> str:
        counts = sorted({cell.count for cell in self.cells})
        trials = f"{counts[0]:,}" if len(counts) == 1 else f"{counts[0]:,} to {counts[-1]:,}"
        return f"{trials} trials of each design in each scenario."

    def _overview(self) -> pd.DataFrame:
        wanted = ["type_1_error", "power", "correct_selection", "patients_on_inferior"]
        wanted += ["patients", "events", "duration"]
        rows = self._summary[self._summary["arm"].isna() & self._summary["metric"].isin(wanted)]
        table = rows.pivot_table("estimate", ["scenario", "design"], "metric", sort=False)
        return table[[name for name in wanted if name in table]].rename_axis(columns=None)


def _frame(rows: list[tuple[Any, ...]], columns: list[str]) -> pd.DataFrame:
    import pandas as pd

    return pd.DataFrame(rows, columns=columns)


def _paired(cell: CellRows, reference: CellRows) -> Iterator[tuple[str, str | None, float, float]]:
    """Differences over the trials that both designs ran, in metrics that mean the same in both."""
    ours, theirs = cell.read(), reference.read()
    common, *positions = np.intersect1d(ours["trial"], theirs["trial"], return_indices=True)
    if not len(common):
        return
    ours, theirs = (
        {name: column[kept] for name, column in rows.items()}
        for rows, kept in zip((ours, theirs), positions, strict=True)
    )
    baseline = {(name, arm): value for name, arm, value, *_ in metrics(theirs, reference.facts)}
    verdicts = [
        [(truth.best, truth.claims) for truth in each.facts.contests] for each in (cell, reference)
    ]
    for name, arm, value, _, is_judged in metrics(ours, cell.facts):
        if (name, arm) in baseline and not (is_judged and verdicts[0] != verdicts[1]):
            difference = value.minus(baseline[name, arm])
            yield name, arm, difference.estimate, difference.mcse


def _note_failures(rows: Columns, facts: Facts) -> None:
    for name in facts.levels:
        errors = Counter(error for error in rows[f"{name}|error"] if error)
        if errors:
            note(
                f"The analysis {name} failed in {errors.total():,} of {len(rows['trial']):,} "
                f"trials of design {facts.design}, scenario {facts.scenario}. "
                f"Most often: {errors.most_common(1)[0][0]}"
            )
