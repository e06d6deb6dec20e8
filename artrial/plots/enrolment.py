"""When enrolment starts and stops: a platform's arms, and a design with predictive rules."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING

import numpy as np

from artrial.base.errors import InputError, listing, suggest
from artrial.plots import style
from artrial.plots.simulations import cells_in
from artrial.runs.columns import over
from artrial.runs.pairing import CellRows
from artrial.runs.results import Results
from artrial.runs.store import as_results

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_open_arms(
    results: Results | str | os.PathLike[str],
    scenario: str | None = None,
    ax: Axes | None = None,
    *,
    design: str | None = None,
) -> Axes:
    """When each arm of a platform takes patients, and when it is decided.

    An arm's band is as tall as the share of trials in which it is open at that time. The mark is
    the median time of its decision, with the central 95%, among the trials in which it opened.

    Examples
    --------
    >>> study, *_ = artrial.write_example("platform")
    >>> results = artrial.simulate(study, designs="concurrent", scenarios="c_works", trials=5)
    >>> ax = artrial.plots.plot_open_arms(results)
    """
    results = as_results(results)
    platforms = {at.facts.design: at for at in cells_in(results, scenario) if is_platform(at)}
    if not platforms:
        raise InputError("No design has arms that open late or close when full, so all stay open.")
    if design is None and len(platforms) > 1:
        raise InputError(f"Choose a design: {listing(platforms)}.")
    if design is not None and design not in platforms:
        raise InputError(f"No platform '{design}' was run. {suggest(design, platforms)}")
    cell, ax = platforms[design or next(iter(platforms))], style.axes(ax)
    rows, facts = cell.read(), cell.facts
    contenders = [arm for arm in facts.arms if arm != facts.control]
    times = np.linspace(0, rows["duration"].max(), 240)
    for position, arm in enumerate(facts.arms):
        served = [arm] if arm in contenders else contenders  # A control is open with any other.
        opened, closed = over(rows, "opened_at", served), over(rows, "closed_at", served)
        share = np.array([((opened <= at) & (at <= closed)).any(axis=0).mean() for at in times])
        colour = style.colour(position)
        ax.fill_between(times, position - 0.35 * share, position + 0.35 * share, color=colour, lw=0)
        if arm in contenders and np.isfinite(opened).any():
            low, middle, high = np.nanquantile(rows[f"decided_at.{arm}"], [0.025, 0.5, 0.975])
            ax.plot([low, high], [position] * 2, color="black", lw=1)
            ax.plot(middle, position, "D", color="black", mfc="white", ms=4)
    ax.set_yticks(range(len(facts.arms)), [style.title(arm, 16) for arm in facts.arms])
    ax.set(xlabel=f"Calendar time, {results.run['study']['time_unit']}", xlim=(0, None))
    ax.set_ylim(len(facts.arms) - 0.5, -0.5)
    ax.set_title(style.title(f"{facts.design}, {facts.scenario}"))
    ax.grid(False, axis="y")
    return ax


def is_platform(cell: CellRows) -> bool:
    return f"opened_at.{cell.facts.arms[0]}" in cell.read()


def plot_predicted_stops(cell: CellRows, ax: Axes | None = None) -> Axes:
    """The sizes at which a design with predictive rules stops enrolling, and why."""
    rows, ax = cell.read(), style.axes(ax)
    won, paused = rows["outcome"] == "superiority", rows["stopped_accrual_at_look"] > 0
    ended = rows["stopped_at_look"] > 0
    reasons = {
        "expected success, and succeeded": paused & won,
        "expected success, but failed": paused & ~won,
        "success at a look": ended & won,
        "gave up at a look": ended & ~won,
    }
    sizes = np.unique([0, *rows["patients"]])
    for position, (reason, trials) in enumerate(reasons.items()):
        if trials.any():
            count = np.searchsorted(np.sort(rows["patients"][trials]), sizes, side="right")
            look = style.of_design(position, marker="")
            ax.step(sizes, 100 * count / cell.count, where="post", label=reason, **look)
    ax.set(xlabel="Patients enrolled", ylabel="Trials stopped by this size, %", ylim=(0, 100))
    ax.set_xlim(0, 1.03 * sizes[-1])
    ax.set_title(style.title(f"{cell.facts.design}, {cell.facts.scenario}"))
    if ax.lines:
        style.legend(ax)
    return ax
