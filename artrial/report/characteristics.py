"""The report's sections on how trials run and how they do, scenario by scenario."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from functools import cache, partial
from typing import TYPE_CHECKING

from artrial.plots.allocation import Chances
from artrial.plots.enrolment import is_platform, plot_open_arms, plot_predicted_stops
from artrial.plots.simulations import plot_arm_sizes, plot_stopping, plot_trial
from artrial.report.blocks import Block, Bullets, Gallery, Heading, Paragraph, Table
from artrial.report.details import Details, differences, spreads
from artrial.report.pictures import MOST_PICTURES
from artrial.report.tables import Tables
from artrial.runs.cell import Cell
from artrial.runs.replay import Replay, replay
from artrial.runs.scheduling import guess_seconds
from artrial.study.study import Study

if TYPE_CHECKING:
    from matplotlib.axes import Axes

EXAMPLE_TRIALS = 3
#: For all the curves of allocation, by a guess that is the same on any machine.
REPLAY_SECONDS = 4


def characteristics(tables: Tables, study: Study | None) -> list[Iterable[Block]]:
    """`study` is None unless its trials can be played again."""
    details = {scenario: Details(tables, scenario) for scenario in tables.featured}

    def each(method: Callable[[Details], Iterable[Table]]) -> list[Table]:
        return [table for own in details.values() for table in method(own) if table.rows]

    return [
        _operating_characteristics(tables, details),
        _allocation(tables, study),
        _stopping(tables, details),
        _effects(tables, each(Details.effects)),
        _analyses(each(Details.analyses)),
        _examples(tables, study) if study else (),
    ]


def _operating_characteristics(tables: Tables, details: dict[str, Details]) -> Iterator[Block]:
    yield Heading("Operating characteristics")
    for scenario, own in details.items():
        yield Heading(scenario, 2)
        yield from own.characteristics()
    if found := [table for table in differences(tables, tables.featured) if table.rows]:
        yield Heading("Adaptive minus equal allocation", 2)
        yield Paragraph(
            "The designs draw on the same patients, so these errors are paired.", "note"
        )
        yield from found


def _allocation(tables: Tables, study: Study | None) -> Iterator[Block]:
    results = tables.results
    cells = [cell for cell in results.cells if cell.facts.scenario in tables.featured]
    arms, levels = cells[0].facts.arms, [truth.level or None for truth in cells[0].facts.truths]
    yield Heading("Allocation")
    yield Gallery(
        "When each arm takes patients, from the stored trials. A band is as tall as the share of "
        "trials in which the arm is open. The mark is the median time of its decision, with the "
        "central 95%.",
        {
            f"Open arms of {design} in {scenario}": partial(
                plot_open_arms, results, scenario, design=design
            )
            for design, scenario in (
                (cell.facts.design, cell.facts.scenario) for cell in cells if is_platform(cell)
            )
        },
    )
    yield Gallery(
        f"The size of each arm{' in each subgroup' * any(levels)}, from the stored trials: the "
        "median, and the central 50% and 95%.",
        {
            f"Arm sizes in {scenario} {level or ''}": partial(
                plot_arm_sizes, results, scenario, subgroup=level
            )
            for scenario in tables.featured
            for level in levels
        },
        height=min(1.2 + 0.11 * len(results.designs) * (1 + len(arms)), 9),
    )
    adaptive = _adaptive(tables, study) if study else []
    if not adaptive:
        return
    slowest = max(guess_seconds(cell, analysed=False) for cell in adaptive)
    affordable = int(REPLAY_SECONDS / slowest / min(len(adaptive), MOST_PICTURES))
    trials = min(max(affordable, 10), 200, *(cell.count for cell in cells))
    chances = cache(partial(Chances.of, trials=trials))
    yield Gallery(
        f"Each arm's chance of the next patient{' of a subgroup' * any(levels)}: the mean and the "
        f"quartiles, among trials still accruing. The first {trials} trials were played again for "
        f"this{_with_fast_posterior(tables)}."
        + " Once a subgroup is decided, all its chances count as 0."
        * any(levels),
        {
            f"Allocation by {cell.design} in {cell.scenario} {level or ''}": (
                lambda ax, cell=cell, level=level: chances(cell).plot(level, ax)
            )
            for cell in adaptive
            for level in levels
        },
    )


def _adaptive(tables: Tables, study: Study) -> list[Cell]:
    return [
        Cell(study, design, scenario)
        for design, scenario in tables.readings.cells
        if scenario in tables.featured
        and study.designs[design].allocation.update_interval() is not None
    ]


def _with_fast_posterior(tables: Tables) -> str:
    return ", with the fast posterior in place of PyMC" * (tables.results.run["sampler"] == "pymc")


def _stopping(tables: Tables, details: dict[str, Details]) -> Iterator[Block]:
    results, readings = tables.results, tables.readings
    scenarios = [scenario for scenario, own in details.items() if own.stops_early()]
    if not scenarios:
        return
    yield Heading("Stopping")
    yield Paragraph("Every simulated trial obeys all its rules, binding or not.", "note")
    yield Gallery(
        "The share of the stored trials that have ended at an interim look.",
        {f"Stopping in {name}": partial(plot_stopping, results, name) for name in scenarios},
    )
    yield Gallery(
        "The share of the stored trials that have stopped enrolling at a look, by the reason. A "
        "trial that stops for expected success must still pass its final analysis.",
        {
            f"Predictive stops of {design} in {scenario}": partial(plot_predicted_stops, cell)
            for cell, (design, scenario) in zip(results.cells, readings.facts, strict=True)
            if scenario in scenarios and readings.get(design, scenario, "stopped_accrual")
        },
        height=2.6,
    )
    yield spreads(tables, scenarios)
    yield from (details[scenario].by_look() for scenario in scenarios)


def _effects(tables: Tables, found: list[Table]) -> Iterator[Block]:
    if not found:
        return
    interval = (
        "that mean with 1.96 posterior SDs on each side"
        if tables.results.run["algorithm_version"] == 1
        else "the posterior's central 95%"
    )
    yield Heading("Bias and coverage")
    yield Paragraph(
        "Each arm's effect is estimated at the end of follow-up, by its posterior mean under the "
        f"design's model. The interval is {interval}. An arm wins when it is declared a success "
        "or, in a design with no stopping rule, selected. The truth is the model's own estimand "
        "where a note under the main results says so. An arm is left out if its effect has no "
        "single true value.",
        "note",
    )
    yield from found


def _analyses(found: list[Table]) -> Iterator[Block]:
    if found:
        yield Heading("Final analyses")
        yield Paragraph(
            "The mean, bias and MSE are over the trials that gave an estimate. A trial that gave "
            "none counts as neither covering nor rejecting. Each analysis has its own level, which "
            "is 5% unless the design says otherwise.",
            "note",
        )
        yield from found


def _examples(tables: Tables, study: Study) -> Iterator[Block]:
    """The first trials, never chosen ones, of a cell in which there is much to see."""
    adaptive = {(cell.design, cell.scenario) for cell in _adaptive(tables, study)}
    shown = max(
        (facts for facts in tables.readings.facts.values() if facts.scenario in tables.featured),
        key=lambda facts: ((facts.design, facts.scenario) in adaptive, facts.has_true_claim),
    )
    play = partial(replay, study, design=shown.design, scenario=shown.scenario)
    trials = [play(trial=number) for number in range(EXAMPLE_TRIALS)]
    yield Heading("Example trials")
    yield Gallery(
        f"The first {EXAMPLE_TRIALS} trials of {shown.design} in {shown.scenario}, played again"
        f"{_with_fast_posterior(tables)}. Each tick is a patient's entry."
        + " Each point is for one subgroup."
        * bool(study.subgroup),
        {trial.story: partial(_plot_example, trial, number) for number, trial in enumerate(trials)},
    )
    yield Bullets([trial.story for trial in trials])


def _plot_example(trial: Replay, number: int, ax: Axes) -> None:
    plot_trial(trial, ax).set_title(f"Trial {number}")
