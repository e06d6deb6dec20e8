"""Plots of simulated trials. Colour always means an arm, so designs differ in other ways."""

from __future__ import annotations

import itertools
import os
from typing import TYPE_CHECKING, Any

import numpy as np

from artrial.base.errors import InputError, listing, suggest
from artrial.engine.trial import Trial
from artrial.plots import style
from artrial.runs.cell import Cell
from artrial.runs.figures import figures
from artrial.runs.headings import HEADINGS
from artrial.runs.player import Player
from artrial.runs.replay import Replay
from artrial.runs.results import CellRows, Results
from artrial.runs.store import as_results
from artrial.study.loading import as_study
from artrial.study.study import Study

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MARKERS = "osD^vP*Xph"


def plot_arm_sizes(
    results: Results | str | os.PathLike[str], scenario: str | None = None, ax: Axes | None = None
) -> Axes:
    """The patients on each arm, by design: the median, the central 50% and the central 95%."""
    results = as_results(results)
    cells, ax = _cells(results, scenario), style.axes(ax)
    arms = cells[0].facts.arms
    for row, cell in enumerate(cells):
        rows = cell.read()
        for position, arm in enumerate(arms):
            low, lower, middle, upper, high = np.quantile(
                rows[f"patients.{arm}"], [0.025, 0.25, 0.5, 0.75, 0.975]
            )
            height = row + 0.75 * ((position + 0.5) / len(arms) - 0.5)
            colour = style.colour(position)
            ax.plot([low, high], [height] * 2, color=colour, lw=1)
            label = None if row else style.literal(arm)
            ax.plot(
                [lower, upper], [height] * 2, color=colour, lw=4, solid_capstyle="butt", label=label
            )
            ax.plot(middle, height, "o", color=colour, mfc="white", ms=4)
    ax.set_yticks(range(len(cells)), [style.title(cell.facts.design, 22) for cell in cells])
    ax.set(
        xlabel="Patients on the arm",
        ylim=(len(cells) - 0.5, -0.5),
        title=style.title(cells[0].facts.scenario),
    )
    ax.set_xlim(left=0)
    ax.grid(False, axis="y")
    style.legend(ax, beside=True)
    return ax


def plot_allocation(
    study: Study | str | os.PathLike[str],
    design: str | None = None,
    scenario: str | None = None,
    ax: Axes | None = None,
    *,
    trials: int = 200,
    subgroup: str | None = None,
) -> Axes:
    """Each arm's chance of the next patient: its mean and quartiles over the first trials.

    With `subgroup`, it is the chance that a patient of that subgroup would have.
    """
    study = as_study(study)
    levels = study.structure.levels
    if subgroup is not None and subgroup not in filter(None, levels):
        raise InputError(
            f"The study has no subgroup '{subgroup}'. {suggest(subgroup, filter(None, levels))}"
        )
    shown = None if subgroup is None else levels.index(subgroup)
    cell = Cell(study, study.choose_one("designs", design), study.choose_one("scenarios", scenario))
    size = study.accrual.patients
    stride = -(-size // 200)
    shares = np.full((trials, -(-size // stride), len(study.arms)), np.nan)
    player = Player(cell)
    for number, found in enumerate(shares):

        def watch(trial: Trial, now: float, found: np.ndarray = found) -> None:
            if not trial.register.size % stride:
                own = trial.register.subgroup.item(trial.register.size) if shown is None else shown
                marginal = trial.randomizer.next_chances(own)[1]
                found[trial.register.size // stride] = marginal * trial.standings[own].is_enrolling

        player.play(number, watch)
    reached = np.isfinite(shares[..., 0]).sum(axis=0) >= min(10, trials)
    patients, shares, ax = 1 + stride * np.flatnonzero(reached), shares[:, reached], style.axes(ax)
    for position, arm in enumerate(study.arms):
        own, colour = shares[..., position], style.colour(position)
        ax.plot(
            patients,
            np.nanmean(own, axis=0),
            style.dashes(position),
            color=colour,
            label=style.literal(arm),
        )
        ax.fill_between(
            patients, *np.nanquantile(own, [0.25, 0.75], axis=0), color=colour, alpha=0.15, lw=0
        )
    ax.set(xlabel="Patient", ylabel="Allocation probability", ylim=(0, 1), xlim=(0, size))
    ax.set_title(style.title(", ".join(filter(None, (cell.design, cell.scenario, subgroup)))))
    style.legend(ax)
    return ax


def plot_trial(replay: Replay, ax: Axes | None = None) -> Axes:
    """One trial: γ at each arrival, and beneath it a tick for each patient, by arm.

    A design without a model has no γ, so its evidence at each look is shown.
    """
    patients, looks, ax = replay.patients, replay.looks, style.axes(ax)
    has_gamma = f"prob_best.{replay.arms[0]}" in patients
    step = min(0.04, 0.25 / len(replay.arms))
    for position, arm in enumerate(replay.arms):
        colour, entries = style.colour(position), patients["entry"][patients["arm"] == arm]
        look: dict[str, Any] = {
            "color": colour,
            "lw": 1.2,
            "ls": style.dashes(position),
            "label": style.literal(arm),
        }
        if not has_gamma:
            seen = looks.filter(["time", f"evidence.{arm}"]).dropna()
            ax.plot(
                *(seen.to_numpy().T if seen.shape[1] == 2 else ([], [])), marker="o", ms=4, **look
            )
        elif replay.subgroup:  # Each arrival has the γ of its own subgroup.
            look["ls"] = ""
            ax.plot(
                patients["entry"],
                patients[f"prob_best.{arm}"],
                marker=".",
                ms=2,
                **look,
            )
        else:
            ax.plot(patients["entry"], patients[f"prob_best.{arm}"], **look)
        ax.vlines(entries, -step * (position + 1.3), -step * (position + 0.5), color=colour, lw=0.6)
    label = "Probability of being best" if has_gamma else "Evidence at each look"
    ax.set(xlabel=f"Calendar time, {replay.time_unit}", ylabel=label, yticks=np.linspace(0, 1, 5))
    ax.set_ylim(-step * (len(replay.arms) + 0.8), 1.02)
    ax.set_xlim(left=0)
    style.legend(ax)
    return ax


def plot_stopping(
    results: Results | str | os.PathLike[str], scenario: str | None = None, ax: Axes | None = None
) -> Axes:
    """The share of trials that have stopped at an interim look, as calendar time goes on."""
    results = as_results(results)
    cells, ax = _cells(results, scenario), style.axes(ax)
    for cell, dashes in zip(cells, itertools.cycle(style.DASHES), strict=False):
        rows = cell.read()
        if "stopped_at_look" in rows:
            stops = np.sort(rows["duration"][rows["stopped_at_look"] > 0])
            times = np.linspace(0, rows["duration"].max(), 300)
            share = 100 * np.searchsorted(stops, times, side="right") / cell.count
            ax.plot(
                times, share, dashes, color="black", lw=1.2, label=style.literal(cell.facts.design)
            )
    if not ax.lines:
        raise InputError("No design has stopping rules, so there is nothing to plot.")
    unit = results.run["study"]["time_unit"]
    ax.set(xlabel=f"Calendar time, {unit}", ylabel="Stopped early, %", ylim=(0, 100))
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
    """A point for each design at two of the whole trial's metrics, with two Monte Carlo errors."""
    results = as_results(results)
    cells, summary, ax = _cells(results, scenario), figures(results.summary()), style.axes(ax)
    headings = [HEADINGS.get(metric, metric) for metric in (x, y)]
    scales = np.array([100 if heading.endswith("%") else 1 for heading in headings])
    for position, cell in enumerate(cells):
        key = cell.facts.design, cell.facts.scenario
        known = [metric for *place, metric, arm in summary if tuple(place) == key and arm is None]
        for metric in {x, y} - set(known):
            raise InputError(
                f"{key[0]} has no metric '{metric}' in {key[1]}. {suggest(metric, known)}"
            )
        at, errors = scales * np.array([summary[*key, metric, None] for metric in (x, y)]).T
        ax.errorbar(at[0], at[1], xerr=2 * errors[0], yerr=2 * errors[1], color="#bbbbbb", lw=1)
        fill = "black" if position // len(_MARKERS) % 2 else "white"
        marker = _MARKERS[position % len(_MARKERS)]
        ax.plot(*at, marker, color="black", mfc=fill, zorder=3, label=style.literal(key[0]))
    ax.set(xlabel=style.literal(headings[0]), ylabel=style.literal(headings[1]))
    ax.set_title(style.title(cells[0].facts.scenario))
    style.legend(ax, beside=True)
    return ax


def _cells(results: Results, scenario: str | None) -> list[CellRows]:
    names = results.scenarios
    if scenario is None and len(names) > 1:
        raise InputError(f"Choose a scenario: {listing(names)}.")
    if scenario is not None and scenario not in names:
        raise InputError(f"No scenario '{scenario}' was run. {suggest(scenario, names)}")
    return [cell for cell in results.cells if scenario in (None, cell.facts.scenario)]
