"""Plots of simulated trials: one trial's course, arm sizes, early stops and tradeoffs."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from artrial.base.errors import InputError, listing, suggest
from artrial.data.structure import within
from artrial.plots import style
from artrial.runs.pairing import CellRows
from artrial.runs.readings import Readings
from artrial.runs.replay import Replay
from artrial.runs.results import Results
from artrial.runs.store import as_results

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_arm_sizes(
    results: Results | str | os.PathLike[str],
    scenario: str | None = None,
    ax: Axes | None = None,
    *,
    subgroup: str | None = None,
) -> Axes:
    """The patients on each arm, by design: the median, the central 50% and the central 95%.

    With `subgroup`, only its patients are counted.

    Examples
    --------
    >>> study, *_ = artrial.write_example("aml")
    >>> results = artrial.simulate(study, designs="weibull", scenarios="graded", trials=20)
    >>> ax = artrial.plots.plot_arm_sizes(results)
    """
    cells = cells_in(as_results(results), scenario)
    facts = cells[0].facts
    require_subgroup(subgroup, [truth.level for truth in facts.truths])
    ax = style.axes(ax)
    for row, cell in enumerate(cells):
        rows = cell.read()
        for position, arm in enumerate(facts.arms):
            low, lower, middle, upper, high = np.quantile(
                rows[f"{within('patients', subgroup or '')}.{arm}"], [0.025, 0.25, 0.5, 0.75, 0.975]
            )
            height = row + 0.75 * ((position + 0.5) / len(facts.arms) - 0.5)
            colour = style.colour(position)
            ax.plot([low, high], [height] * 2, color=colour, lw=1)
            label = None if row else style.literal(arm)
            ax.plot(
                [lower, upper], [height] * 2, color=colour, lw=4, solid_capstyle="butt", label=label
            )
            ax.plot(middle, height, "o", color=colour, mfc="white", ms=4)
    ax.set_yticks(range(len(cells)), [style.title(cell.facts.design, 22) for cell in cells])
    ax.set(xlabel="Patients on the arm", ylim=(len(cells) - 0.5, -0.5))
    ax.set_title(style.title(", ".join(filter(None, (facts.scenario, subgroup)))))
    ax.set_xlim(0, 1.05 * ax.dataLim.x1 or 1)
    ax.grid(False, axis="y")
    style.legend(ax, beside=True)
    return ax


def plot_trial(replay: Replay, ax: Axes | None = None) -> Axes:
    """One trial: γ at each arrival, and beneath it a tick for each patient, by arm.

    A design without a model has no γ, so one minus its p-value at each look is shown. With no test
    either, there are only the ticks. With subgroups, each point is for one of them.

    Examples
    --------
    >>> study, *_ = artrial.write_example("aml")
    >>> ax = artrial.plots.plot_trial(artrial.replay(study, design="weibull", scenario="graded"))
    """
    patients, looks, ax = replay.patients, replay.looks, style.axes(ax)
    has_gamma = f"prob_best.{replay.arms[0]}" in patients
    step = min(0.04, 0.25 / len(replay.arms))
    for position, arm in enumerate(replay.arms):
        colour, dashes = style.of_arm(position)
        look: dict[str, Any] = {"color": colour, "lw": 1.2, "label": style.literal(arm)}
        # With subgroups, each arrival and each look has the figures of its own.
        look["ls"] = "" if replay.subgroup else dashes
        if has_gamma:
            marker = "." if replay.subgroup else ""
            ax.plot(patients["entry"], patients[f"prob_best.{arm}"], marker=marker, ms=2, **look)
        else:
            seen = looks.filter(["time", f"evidence.{arm}"]).dropna()
            points: Any = seen.to_numpy().T if seen.shape[1] == 2 else ([], [])
            ax.plot(*points, marker="o", ms=4, **look)
        entries = patients["entry"][patients["arm"] == arm]
        ax.vlines(entries, -step * (position + 1.3), -step * (position + 0.5), color=colour, lw=0.6)
    ax.set(xlabel=f"Calendar time, {replay.time_unit}", xlim=(0, None))
    bottom = -step * (len(replay.arms) + 0.8)
    if has_gamma or looks.filter(like="evidence.").count().any():
        label = "Probability of being best" if has_gamma else "1 − one-sided p-value"
        ax.set(ylabel=label, yticks=np.linspace(0, 1, 5), ylim=(bottom, 1.03))
        style.legend(ax)
    else:
        rows = -step * (np.arange(len(replay.arms)) + 0.9)
        ax.set_yticks(rows, [style.title(arm, 16) for arm in replay.arms])
        ax.set_ylim(bottom, 0)
    return ax


def plot_stopping(
    results: Results | str | os.PathLike[str], scenario: str | None = None, ax: Axes | None = None
) -> Axes:
    """The share of trials that have ended at an interim look, as calendar time goes on.

    A trial that only stops accrual, for expected success, has not ended.

    Examples
    --------
    >>> study, *_ = artrial.write_example("group-sequential")
    >>> results = artrial.simulate(study, scenarios="benefit", trials=20, workers=1)
    >>> ax = artrial.plots.plot_stopping(results)
    """
    results = as_results(results)
    cells, ax = cells_in(results, scenario), style.axes(ax)
    for position, cell in enumerate(cells):
        rows = cell.read()
        if "stopped_at_look" in rows:
            stops = np.sort(rows["duration"][rows["stopped_at_look"] > 0])
            times = np.linspace(0, rows["duration"].max(), 300)
            share = 100 * np.searchsorted(stops, times, side="right") / cell.count
            look = style.of_design(position, marker="")
            ax.plot(times, share, label=style.literal(cell.facts.design), **look)
    if not ax.lines:
        raise InputError("No design has stopping rules, so there is nothing to plot.")
    unit = results.run["study"]["time_unit"]
    ax.set(xlabel=f"Calendar time, {unit}", ylabel="Ended at an interim look, %", ylim=(0, 100))
    ax.set_title(style.title(cells[0].facts.scenario))
    ax.set_xlim(left=0)
    style.legend(ax)
    return ax


def plot_tradeoff(
    results: Results | str | os.PathLike[str],
    scenario: str | None = None,
    ax: Axes | None = None,
    *,
    x: str = "patients_on_inferior",
    y: str = "correct_selection",
) -> Axes:
    """A point for each design at two of the whole trial's metrics, with two Monte Carlo errors.

    A point is filled if the design is on `Results.frontier`.

    Examples
    --------
    >>> study, *_ = artrial.write_example("group-sequential")
    >>> results = artrial.simulate(study, trials=20, workers=1)
    >>> ax = artrial.plots.plot_tradeoff(results, "benefit", x="patients", y="power")
    """
    results = as_results(results)
    cells = [(cell.facts.design, cell.facts.scenario) for cell in cells_in(results, scenario)]
    readings, frontier = Readings(results), results.frontier()
    unbeaten = {row[1:3] for row in frontier[frontier["beaten_by"].isna()].itertuples()}
    for cell in cells:
        for metric in (x, y):
            if (metric, None) not in readings.cells[cell]:
                raise readings.lacks([cell], metric, None)
    headings = [readings.terms(design for design, _ in cells).heading(at) for at in (x, y)]
    scales, ax = np.array([100 if at.endswith("%") else 1 for at in headings]), style.axes(ax)
    for position, cell in enumerate(cells):
        at, errors = scales * np.array([readings.get(*cell, metric) for metric in (x, y)]).T
        ax.errorbar(at[0], at[1], xerr=2 * errors[0], yerr=2 * errors[1], color="#bbbbbb", lw=1)
        look = style.of_design(position, ls="", ms=6, zorder=3)
        fill = look["color"] if cell in unbeaten else "white"
        ax.plot(*at, mfc=fill, label=style.literal(cell[0]), **look)
    ax.set(xlabel=style.literal(headings[0]), ylabel=style.literal(headings[1]))
    ax.set_title(style.title(cells[0][1]))
    style.legend(ax, beside=True, title="Filled: unbeaten" if unbeaten & set(cells) else None)
    return ax


def cells_in(results: Results, scenario: str | None) -> list[CellRows]:
    names = results.scenarios
    if scenario is None and len(names) > 1:
        raise InputError(f"Choose a scenario: {listing(names)}.")
    if scenario is not None and scenario not in names:
        raise InputError(f"No scenario '{scenario}' was run. {suggest(scenario, names)}")
    return [cell for cell in results.cells if scenario in (None, cell.facts.scenario)]


def require_subgroup(subgroup: str | None, levels: Sequence[str]) -> None:
    if subgroup is not None and subgroup not in filter(None, levels):
        raise InputError(
            f"The study has no subgroup '{subgroup}'. {suggest(subgroup, filter(None, levels))}"
        )
