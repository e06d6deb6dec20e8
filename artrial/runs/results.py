"""The results of a simulation."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np

from artrial.base.errors import InputError, listing, note, suggest
from artrial.runs.assurance import averages
from artrial.runs.columns import Columns, Estimand, estimands
from artrial.runs.facts import Facts
from artrial.runs.figures import ByCell, by_cell
from artrial.runs.frontier import Placing, placings
from artrial.runs.headings import can_claim
from artrial.runs.metrics.analyses import estimand_metrics
from artrial.runs.metrics.summary import metrics
from artrial.runs.notes import notes_on, remarks_on
from artrial.runs.pairing import CellRows, paired
from artrial.study.study import Study

if TYPE_CHECKING:
    import pandas as pd

_SUMMARY = ["design", "scenario", "metric", "arm", "estimate", "mcse"]


@dataclass(frozen=True, eq=False, repr=False)
class Results:
    """What `simulate` and `load_results` return: the trials of each design in each scenario.

    `summary()` gives every operating characteristic with its Monte Carlo error, and `notes()` what
    they are judged against. `differences()` sets designs against each other, `analyses()` scores
    the final analyses, `assurance()` averages over a belief, `frontier()` finds the designs that no
    other beats, and `trials` has a row for each trial.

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
        """The operating characteristics: design, scenario, metric, arm, estimate and mcse.

        `arm` is missing for a metric of the whole trial, and shares lie between 0 and 1. `mcse` is
        the Monte Carlo standard error.

        Examples
        --------
        >>> study, *_ = artrial.write_example("group-sequential")
        >>> results = artrial.simulate(study, designs="fixed", scenarios="benefit", trials=20)
        >>> results.summary().query("metric == 'patients' and arm == 'new'")["estimate"].item()
        120.0
        """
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

    @cached_property
    def _figures(self) -> ByCell:
        return by_cell(self._summary)

    def notes(self) -> pd.DataFrame:
        """By design and scenario: how arms are ranked, what is scored, and what is withheld.

        Examples
        --------
        >>> study, *_ = artrial.write_example("group-sequential")
        >>> results = artrial.simulate(study, designs="fixed", scenarios="benefit", trials=2)
        >>> results.notes()["note"][0].startswith("Arms are ranked by mean survival")
        True
        """
        found = [
            (cell.facts.design, cell.facts.scenario, text)
            for cell in self.cells
            for text in notes_on(cell.facts, self.run["study"])
        ]
        return _frame(found, ["design", "scenario", "note"])

    def assurance(self) -> pd.DataFrame:
        """Metrics averaged over the study's `assurance` beliefs, in the columns of `summary`.

        `scenario` names the sweep. The metric `assurance` is the chance of a claim of success,
        `true_assurance` that of a true claim, and `family_wise_error` that of a false one. A design
        that claims nothing has `correct_selection` in their place.

        Examples
        --------
        >>> study = artrial.load_study(artrial.write_example("group-sequential")[0])
        >>> key = "scenarios.benefit.hazard_ratio.new"
        >>> hopes = study.with_sweep(key, [0.6, 0.8, 1.0], assurance=[0.5, 0.3, 0.2])
        >>> results = artrial.simulate(hopes, designs="fixed", trials=20, workers=1)
        >>> list(results.assurance().metric[:3])
        ['assurance', 'true_assurance', 'family_wise_error']
        """
        if not self.run.get("weights"):
            raise InputError(
                "The study states no belief to average over. Give a sweep of scenarios weights or "
                "a distribution, under [assurance.NAME], and simulate again."
            )
        cells = {(cell.facts.design, cell.facts.scenario): cell.facts for cell in self.cells}
        found = []
        for design, (sweep, weights) in product(self.designs, self.run["weights"].items()):
            needed = [scenario for scenario, weight in weights.items() if weight]
            own = [cells[design, scenario] for scenario in needed if (design, scenario) in cells]
            if len(own) == len(needed):
                claims = can_claim(self.run["study"], design)
                found += [
                    (design, sweep, metric, arm, *figure)
                    for metric, arm, figure in averages(own, weights, self._figures, claims)
                ]
            elif own:
                note(
                    f"The assurance of {design} over {sweep} is withheld: only {len(own)} of its "
                    f"{len(needed)} scenarios have been run."
                )
        return _frame(found, _SUMMARY)

    def frontier(self) -> pd.DataFrame:
        """Which designs no other beats on power, size and patient benefit, in each scenario.

        `beaten_by` names a design with no worse estimate of any of the three, a better one of some
        by two paired Monte Carlo errors, and no higher type I error. It is missing for a design on
        the frontier. `has_higher_error` marks a design whose type I error is above a rival's, and
        `criteria` names the three metrics. A design with nothing to find has no row, nor has one
        whose power cannot be compared because no null scenario was run.

        Examples
        --------
        >>> study, *_ = artrial.write_example("group-sequential")
        >>> results = artrial.simulate(study, trials=20, workers=1)
        >>> list(results.frontier().columns)
        ['design', 'scenario', 'beaten_by', 'has_higher_error', 'criteria']
        """
        claimants = [name for name in self.designs if can_claim(self.run["study"], name)]
        found = [
            (*placing[:-1], ", ".join(placing.criteria))
            for placing in placings(self.cells, self._figures, claimants)
        ]
        return _frame(found, list(Placing._fields))

    def differences(self, versus: str | None = None) -> pd.DataFrame:
        """Each design's metrics minus those of the design `versus`, with paired Monte Carlo errors.

        Without it, each adaptive design is set against its equal-allocation twin.

        Examples
        --------
        >>> study, *_ = artrial.write_example("group-sequential")
        >>> results = artrial.simulate(study, scenarios="benefit", trials=50)
        >>> sooner = results.differences(versus="fixed").query("metric == 'duration'")
        >>> sooner["design"].item(), sooner["estimate"].item() < 0
        ('spending', True)
        """
        if versus is not None and versus not in self.designs:
            raise InputError(f"No design '{versus}' was run. {suggest(versus, self.designs)}")
        pairs = self.twins if versus is None else dict.fromkeys(self.designs, versus)
        cells = {(cell.facts.design, cell.facts.scenario): cell for cell in self.cells}
        found = [
            (design, pairs[design], scenario, *difference)
            for (design, scenario), cell in cells.items()
            if pairs.get(design, design) != design and (pairs[design], scenario) in cells
            for difference in paired(cell, cells[pairs[design], scenario], self.run["study"])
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
        """The final analyses' metrics, with the estimand spread over columns.

        Examples
        --------
        >>> study = artrial.load_study(artrial.write_example("group-sequential")[0])
        >>> study = study.with_changes({"designs.fixed.analyses.model": {"kind": "cox"}})
        >>> results = artrial.simulate(study, designs="fixed", scenarios="benefit", trials=5)
        >>> truth = results.analyses().query("metric == 'truth'")
        >>> truth["group"].item(), round(truth["estimate"].item(), 3)
        ('new vs control', -0.431)
        """
        found = []
        for cell in self.cells:
            rows, facts = cell.read(), cell.facts
            for item in estimands(rows):
                times = [float(time or "nan") for time in (item.landmark, item.time)]
                key = (facts.design, facts.scenario, *item[:3], item.group or None, *times)
                for name, _, value, *_ in estimand_metrics(rows, item, facts.levels[item.analysis]):
                    found.append((*key, name, value.estimate, value.mcse))
        return _frame(
            found, ["design", "scenario", *Estimand._fields, "metric", "estimate", "mcse"]
        )

    def __repr__(self) -> str:
        table = self._overview().to_string(float_format="{:.3f}".format)
        return "\n".join([self.caption, table, *self.remarks()])

    def _repr_html_(self) -> str:
        import html

        table = self._overview().to_html(float_format="{:.3f}".format, na_rep="")
        remarks = "".join(f"<p>{html.escape(text)}</p>" for text in self.remarks())
        return f"<p>{html.escape(self.caption)}</p>{table}{remarks}"

    def remarks(self) -> list[str]:
        """Each note once, with the designs and scenarios that it concerns unless that is all.

        Examples
        --------
        >>> study, *_ = artrial.write_example("group-sequential")
        >>> results = artrial.simulate(study, scenarios="benefit", trials=2)
        >>> len(results.notes()), len(results.remarks())
        (2, 1)
        """
        return remarks_on([cell.facts for cell in self.cells], self.run["study"])

    @property
    def caption(self) -> str:
        counts = sorted({cell.count for cell in self.cells})
        trials = f"{counts[0]:,}" if len(counts) == 1 else f"{counts[0]:,} to {counts[-1]:,}"
        return f"{trials} trial{'s' * (counts != [1])} of each design in each scenario."

    def _overview(self) -> pd.DataFrame:
        rates = ["type_1_error", "power"]
        wanted = [*rates, "correct_selection", "patients_on_inferior"]
        wanted += ["patients", "events", "duration"]
        rows = self._summary[self._summary["arm"].isna() & self._summary["metric"].isin(wanted)]
        # Beside power, a selection would be read as success; and without a claim there is no power.
        claims = rows["design"].map(partial(can_claim, self.run["study"]))
        is_error_rate = rows["metric"].isin(rates)
        rows = rows[np.where(claims, rows["metric"] != "correct_selection", ~is_error_rate)]
        table = rows.pivot_table("estimate", ["scenario", "design"], "metric", sort=False)
        return table[[name for name in wanted if name in table]].rename_axis(columns=None)


def _frame(rows: list[tuple[Any, ...]], columns: list[str]) -> pd.DataFrame:
    import pandas as pd

    return pd.DataFrame(rows, columns=columns)


def _note_failures(rows: Columns, facts: Facts) -> None:
    for name in facts.levels:
        errors = Counter(error for error in rows[f"{name}|error"] if error)
        if errors:
            note(
                f"The analysis {name} failed in {errors.total():,} of {len(rows['trial']):,} "
                f"trials of design {facts.design}, scenario {facts.scenario}. "
                f"Most often: {errors.most_common(1)[0][0]}"
            )
