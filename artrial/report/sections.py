"""What the report's template is given. A section that does not apply has no content."""

from __future__ import annotations

from functools import partial
from typing import Any

from artrial.base.errors import InputError, note
from artrial.plots.simulations import (
    plot_allocation,
    plot_arm_sizes,
    plot_stopping,
    plot_trial,
)
from artrial.plots.studies import plot_prior, plot_scenario
from artrial.posterior.models.built_in import BuiltIn
from artrial.report.findings import tradeoffs, verdict
from artrial.report.pictures import gallery
from artrial.report.tables import EFFECTS, Tables
from artrial.runs.cell import SAME_TRIALS, Cell
from artrial.runs.replay import replay
from artrial.runs.results import Results
from artrial.runs.scheduling import guess_seconds
from artrial.study.description import (
    describe_model,
    describe_scenario,
    describe_trial,
    design_rules,
)
from artrial.study.study import Study

Content = dict[str, Any]

EXAMPLE_TRIALS = 3
DESIGNS_SIDE_BY_SIDE = 5


def content(results: Results) -> Content:
    """Tables need only the stored trials. Prose and most pictures need the study as well."""
    found = _from_rows(results)
    try:
        study = results.study
    except InputError as error:
        return found | _omission(
            f"The prose and pictures that need the study are left out. {error}"
        )
    found |= _from_study(results, study)
    if results.run["algorithm_version"] not in SAME_TRIALS:
        return found | _omission(
            "These trials came from an earlier algorithm, so none is replayed."
        )
    return found | _from_replays(results, study)


def _omission(reason: str) -> Content:
    note(reason)
    return {"omission": reason}


def _from_rows(results: Results) -> Content:
    tables, scenarios = Tables(results), results.scenarios
    characteristics, effects, analyses = {}, [], {}
    for name in scenarios:
        characteristics[name] = [*tables.overall(name, DESIGNS_SIDE_BY_SIDE), tables.by_arm(name)]
        if (block := tables.by_arm(name, EFFECTS)).rows:
            effects.append(block._replace(title=name))
        if blocks := list(tables.analyses(name)):
            analyses[name] = blocks
    sizes = {f"Arm sizes in {name}": partial(plot_arm_sizes, results, name) for name in scenarios}
    bars = len(results.designs) * (1 + len(tables.arms))
    return {
        "results": results,
        "run": results.run,
        "rationale": results.run["study"].get("rationale", {}),
        "tradeoffs": list(tradeoffs(results, tables.figures)),
        "headline": tables.headline(),
        "characteristics": characteristics,
        "differences": list(tables.differences()),
        "arm_sizes": gallery(sizes, height=min(1.2 + 0.11 * bars, 9)),
        "stopping": _stopping(results, tables),
        "effects": effects,
        "analyses": analyses,
        "verdict": results.verification and verdict(results.verification),
    }


def _stopping(results: Results, tables: Tables) -> Content:
    scenarios = [name for name in results.scenarios if tables.designs_that_stop(name)]
    plots = {f"Stopping in {name}": partial(plot_stopping, results, name) for name in scenarios}
    blocks = [tables.spreads(scenarios), *map(tables.by_look, scenarios)]
    return {"pictures": gallery(plots), "tables": blocks} if scenarios else {}


def _from_study(results: Results, study: Study) -> Content:
    models, priors = {}, {}
    for name in results.designs:
        design = study.designs[name]
        for choice in (design.model, design.second_stage and design.second_stage.model):
            if isinstance(choice, str):
                models[choice] = describe_model(study, choice)
        if design.model and isinstance(study.model_of(design.model), BuiltIn):
            label = design.model if isinstance(design.model, str) else name
            priors[f"The prior of {label}"] = partial(plot_prior, study, name)
    truths = {
        f"The truth in {name}": partial(plot_scenario, study, name) for name in results.scenarios
    }
    adaptive = [name for name in results.designs if study.designs[name].is_adaptive]
    return {
        "trial": describe_trial(study),
        "designs": {name: " ".join(design_rules(study, name)) for name in results.designs},
        "untwinned": [name for name in adaptive if name not in results.twins],
        "models": models,
        "priors": gallery(priors),
        "scenarios": {name: describe_scenario(study, name) for name in results.scenarios},
        "truths": gallery(truths),
    }


def _from_replays(results: Results, study: Study) -> Content:
    cells = [cell.facts for cell in results.cells]
    adaptive = [
        cell
        for cell in cells
        if study.designs[cell.design].allocation.update_interval() is not None
    ]
    slowest = max(
        guess_seconds(Cell(study, cell.design, cell.scenario), analysed=False)
        for cell in adaptive or cells
    )
    trials = min(max(int(2 / slowest), 10), 200, *(cell.count for cell in results.cells))
    allocation = {}
    for cell in adaptive:
        plot = partial(plot_allocation, study, cell.design, cell.scenario, trials=trials)
        allocation[f"Allocation by {cell.design} in {cell.scenario}"] = plot

    # The examples are the first trials, never chosen ones, of a cell in which there is much to see.
    shown = max(cells, key=lambda cell: (cell in adaptive, cell.has_true_claim))
    play = partial(replay, study, design=shown.design, scenario=shown.scenario)
    examples = [play(trial=number) for number in range(EXAMPLE_TRIALS)]
    return {
        "allocation": gallery(allocation),
        "allocation_trials": trials,
        "example_cell": shown,
        "examples": gallery({item.story: partial(plot_trial, item) for item in examples}),
    }
