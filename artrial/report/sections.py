"""What the report says, section by section. One that does not apply has no content."""

from __future__ import annotations

import base64
import io
import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

from artrial.base.errors import InputError, note
from artrial.posterior.models import BetaBinomialModel, HazardModel
from artrial.report import style
from artrial.report.findings import tradeoffs
from artrial.report.simulation_plots import (
    plot_allocation,
    plot_arm_sizes,
    plot_stopping,
    plot_trial,
)
from artrial.report.study_plots import plot_prior, plot_scenario
from artrial.report.tables import EFFECTS, HEADINGS, Block, Tables, figures
from artrial.runs.cell import ALGORITHM_VERSION, Cell
from artrial.runs.replay import replay
from artrial.runs.results import Results
from artrial.runs.scheduling import guess_seconds
from artrial.study.description import describe_design, describe_scenario, describe_trial
from artrial.study.study import Study

MOST_PANELS = 24
EXAMPLES = 3
#: In inches, for pictures that stand three and two to a row.
NARROW, WIDE = (2.9, 2.3), (4.35, 2.6)
_HEADLINE = (
    "type_1_error",
    "power",
    "correct_selection",
    "patients_on_inferior",
    "patients",
    "duration",
)
_SPREADS = {"median": "median", "q025": "2.5%", "q975": "97.5%"}


class Picture(NamedTuple):
    source: str
    description: str


class Sections:
    """Tables come from the stored trials. Prose and pictures need the study as well."""

    def __init__(self, results: Results) -> None:
        self.results, self.tables = results, Tables(results)
        self.run = results.run
        self.study: Study | None = None
        self.omissions: list[str] = []
        try:
            self.study = results.study
        except InputError as error:
            self._omit(
                f"The designs' prose, and pictures that need the study, are left out. {error}"
            )
        self._replays = self.study if self.run["algorithm_version"] == ALGORITHM_VERSION else None
        if self.study and not self._replays:
            self._omit(
                "These trials came from another version of the algorithm, so none is replayed."
            )

    def content(self) -> dict[str, Any]:
        results, tables = self.results, self.tables
        found = list(tradeoffs(results, tables.figures))
        return {
            "run": self.run,
            "caption": results.caption,
            "rationale": self.run["study"].get("rationale", {}),
            "tradeoffs": found,
            "headline": self._headline(),
            "untwinned": [
                name for name in self._adaptive() if name not in {item.design for item in found}
            ],
            "characteristics": {
                name: [*tables.overall(name, 5), tables.by_arm(name)] for name in results.scenarios
            },
            "differences": list(self._differences()) if found else [],
            "arm_sizes": self._arm_sizes(),
            "stopping": self._stopping(),
            "effects": {
                name: block
                for name in results.scenarios
                if (block := tables.by_arm(name, EFFECTS)).rows
            },
            "analyses": {
                name: blocks
                for name in results.scenarios
                if (blocks := list(tables.analyses(name)))
            },
            "verification": results.verification,
            "omissions": self.omissions,
            **(self._assumptions(self.study) if self.study else {}),
            **(self._replayed(self._replays) if self._replays else {}),
        }

    def _adaptive(self) -> list[str]:
        return [
            name
            for name in self.results.designs
            if self.study and self.study.designs[name].is_adaptive
        ]

    def _headline(self) -> Block:
        summary, rows = self.tables.figures, list[list[str | None]]()
        metrics = [
            metric for metric in _HEADLINE if any(key[2:] == (metric, None) for key in summary)
        ]
        for scenario in self.results.scenarios:
            rows.append([scenario])
            for design in self.tables.designs_in(scenario):
                rows.append(
                    [
                        design,
                        *(
                            self.tables.text((design, scenario, metric, None), HEADINGS[metric])
                            for metric in metrics
                        ),
                    ]
                )
        return Block(None, ["Design", *(self.tables.headings[metric] for metric in metrics)], rows)

    def _differences(self) -> Iterator[Block]:
        changes = figures(self.results.differences())
        for design, twin in self.results.twins.items():
            scenarios = list(dict.fromkeys(key[1] for key in changes if key[0] == design))
            for start in range(0, len(scenarios), 5):
                rows, group = [], scenarios[start : start + 5]
                for metric, heading in self.tables.headings.items():
                    found = [changes.get((design, scenario, metric, None)) for scenario in group]
                    if any(change and any(change) for change in found):
                        rows.append(
                            [
                                heading,
                                *(
                                    change and change.text(heading.endswith("%"), "+")
                                    for change in found
                                ),
                            ]
                        )
                yield Block(f"{design} minus {twin}", ["", *group], rows)  # type: ignore[arg-type]

    def _assumptions(self, study: Study) -> dict[str, Any]:
        designs, scenarios = self.results.designs, self.results.scenarios
        users = {study.designs[name].model: name for name in reversed(designs)}
        drawn = [name for name in designs if name in users.values()]
        drawn = [
            name
            for name in drawn
            if isinstance(
                study.model_of(study.designs[name].model), HazardModel | BetaBinomialModel
            )
        ]
        stages = [
            stage
            for name in designs
            for stage in (study.designs[name], study.designs[name].second_stage)
            if stage
        ]
        named = dict.fromkeys(stage.model for stage in stages if isinstance(stage.model, str))
        return {
            "trial": describe_trial(study),
            "designs": {name: describe_design(study, name) for name in designs},
            "models": {name: study.models[name].describe(study.time_unit) for name in named},
            "priors": self._pictures(
                drawn, lambda name, ax: plot_prior(study, name, ax), "The prior of design {}"
            ),
            "scenarios": {name: describe_scenario(study, name) for name in scenarios},
            "truths": self._pictures(
                scenarios, lambda name, ax: plot_scenario(study, name, ax), "True outcomes in {}"
            ),
        }

    def _replayed(self, study: Study) -> dict[str, Any]:
        pairs = [(cell.facts.design, cell.facts.scenario) for cell in self.results.cells]
        adaptive = [
            pair
            for pair in pairs
            if study.designs[pair[0]].allocation.update_interval() is not None
        ]
        slowest = max((guess_seconds(Cell(study, *pair)) for pair in adaptive), default=1)
        trials = min(max(int(2 / slowest), 10), 200)
        # The examples are the first trials, not chosen ones, of a scenario with a best arm.
        telling = [
            (cell.facts.design, cell.facts.scenario)
            for cell in self.results.cells
            if cell.facts.truly_superior
        ]
        design, scenario = next(
            pair for pair in (*(pair for pair in telling if pair in adaptive), *telling, *pairs)
        )
        examples = [
            replay(study, design=design, scenario=scenario, trial=number)
            for number in range(EXAMPLES)
        ]
        return {
            "allocation_trials": trials,
            "allocation": self._pictures(
                adaptive,
                lambda pair, ax: plot_allocation(study, pair[0], pair[1], ax, trials=trials),
                "Allocation in {}",
            ),
            "example_cell": (design, scenario),
            "examples": [
                (item.story, _picture(partial(plot_trial, item), item.story)) for item in examples
            ],
        }

    def _arm_sizes(self) -> list[Picture]:
        results = self.results
        size = (WIDE[0], 1.2 + min(len(results.designs) * (0.12 + 0.11 * len(self.tables.arms)), 9))
        return self._pictures(
            results.scenarios,
            lambda name, ax: plot_arm_sizes(results, name, ax),
            "Arm sizes in {}",
            size,
        )

    def _stopping(self) -> dict[str, Any]:
        summary, rows = self.tables.figures, list[list[str | None]]()
        spreads = [f"{name}_{label}" for name in ("patients", "duration") for label in _SPREADS]
        stopping = [
            key[:2]
            for key, figure in summary.items()
            if key[2] == "stopped_early" and figure.estimate
        ]
        scenarios = list(dict.fromkeys(scenario for _, scenario in stopping))
        by_look = {}
        for scenario in scenarios:
            rows.append([scenario])
            designs = [design for design, other in stopping if other == scenario]
            rows += [
                [
                    design,
                    *(self.tables.text((design, scenario, metric, None), "") for metric in spreads),
                ]
                for design in designs
            ]
            by_look[scenario] = self.tables.by_look(scenario, designs)
        if not stopping:
            return {}
        columns = [
            "Design",
            *(
                f"{name}, {label}"
                for name in ("Patients", "Duration")
                for label in _SPREADS.values()
            ),
        ]
        pictures = self._pictures(
            scenarios, lambda name, ax: plot_stopping(self.results, name, ax), "Stopping in {}"
        )
        return {"sizes": Block(None, columns, rows), "by_look": by_look, "pictures": pictures}

    def _pictures(
        self,
        items: Sequence[Any],
        plot: Callable[[Any, Any], Any],
        description: str,
        size: tuple[float, float] | None = None,
    ) -> list[Picture]:
        size = size or (WIDE if len(items) in (1, 2, 4) else NARROW)
        if len(items) > MOST_PANELS:
            self._omit(
                f"Only the first {MOST_PANELS} pictures of each kind are drawn. "
                "The tables are complete."
            )
        return [
            _picture(
                partial(plot, item),
                description.format(item if isinstance(item, str) else ", ".join(item)),
                size,
            )
            for item in items[:MOST_PANELS]
        ]

    def _omit(self, reason: str) -> None:
        if reason not in self.omissions:
            self.omissions.append(reason)
            note(reason)


def _picture(
    draw: Callable[[Any], Any], description: str, size: tuple[float, float] = NARROW
) -> Picture:
    """An SVG image whose text stays text, so that the browser's fonts show any script."""
    import matplotlib as mpl

    settings: Any = {
        "svg.fonttype": "none",
        "svg.hashsalt": "artrial",
        "font.size": 8.5,
        "axes.titlesize": 9,
    }
    with mpl.rc_context(settings), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure, (ax,) = style.panels(1, size=size)
        draw(ax)
        image = io.BytesIO()
        figure.savefig(
            image, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type"))
        )
    return Picture(
        f"data:image/svg+xml;base64,{base64.b64encode(image.getvalue()).decode()}", description
    )
