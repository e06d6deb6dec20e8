"""Plots of a two-stage trial: a colour for each first arm, and a line style for what follows."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from artrial.analysis.smart.results import RegimenEstimates, residual_life_name
from artrial.base.errors import InputError
from artrial.plots import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_regimen_survival(
    estimates: RegimenEstimates,
    ax: Axes | None = None,
    *,
    method: str | None = None,
    bands: bool = True,
    at_risk: bool = True,
) -> Axes:
    """Each regimen's survival curve, with pointwise bands and the numbers of patients at risk.

    `method` is "wrse" or "pa". By default it is "wrse" if the analysis used it.

    Examples
    --------
    >>> (study,) = artrial.write_example("two-stage")
    >>> trial = artrial.replay(study, design="equal", scenario="benefit").patients
    >>> ax = artrial.plots.plot_regimen_survival(artrial.analyze_smart(trial, tests=[]))
    """
    if method is None:
        method = "wrse" if any(row.method == "wrse" for row in estimates.rows) else "pa"
    curves, looks = estimates.curves(method), _looks(estimates)
    ax = style.axes(ax)
    for name, curve in curves.groupby("group", observed=True):
        look = looks[str(name)]
        ax.step(curve.time, curve.estimate, where="post", label=style.literal(name), **look)
        if bands:
            ax.fill_between(
                curve.time,
                curve.lower,
                curve.upper,
                step="post",
                color=look["color"],
                alpha=0.08,
                lw=0,
            )
    ax.set_xlabel(style.with_unit("Time since entry", estimates.time_unit))
    ax.set(ylabel=f"Survival probability ({method.upper()})", ylim=(0, 1.02))
    ax.set_xlim(left=0)
    _legend(ax)
    if at_risk:
        _write_at_risk(ax, estimates, looks)
    return ax


def plot_residual_life(
    estimates: RegimenEstimates,
    ax: Axes | None = None,
    *,
    method: str | None = None,
    percentile: float = 50,
    at_risk: bool = True,
) -> Axes:
    """Residual life against the landmark, with intervals at the landmarks that were analysed.

    `method` gives the intervals. By default it is the first that the analysis used. One
    without an upper limit runs to the top of the axes.

    Examples
    --------
    >>> (study,) = artrial.write_example("two-stage")
    >>> trial = artrial.replay(study, design="equal", scenario="benefit").patients
    >>> found = artrial.analyze_residual_life(trial, landmarks=[0, 3])
    >>> ax = artrial.plots.plot_residual_life(found)
    """
    quantity = residual_life_name(percentile)
    rows = [row for row in estimates.rows if row.quantity == quantity]
    rows = [row for row in rows if row.method == (method or rows[0].method)]
    if not rows:
        raise InputError(
            f"These estimates hold no {quantity} by {method or 'any method'}. "
            "Ask analyze_residual_life for it."
        )
    last = max(row.landmark for row in rows) or np.nanmax([1e-9, *(row.estimate for row in rows)])
    curve_method = "wrse" if rows[0].method == "wrse" else "pa"
    curves = estimates.residual_life_curves(np.linspace(0, last, 400), curve_method, percentile)
    ax, looks = style.axes(ax), _looks(estimates)
    heights = np.array(
        [*curves.estimate, *(height for row in rows for height in (row.estimate, row.upper))]
    )
    top = 1.05 * heights[np.isfinite(heights)].max(initial=0) or 1
    for place, (name, curve) in enumerate(curves.groupby("group", observed=True)):
        look = looks[str(name)]
        ax.plot(curve.landmark, curve.estimate, label=style.literal(name), **look)
        shift = (place - (len(looks) - 1) / 2) * last * 0.04 / len(looks)
        for row in (row for row in rows if row.group == name):
            ax.plot(row.landmark + shift, row.estimate, "o", color=look["color"], markersize=4)
            bar = ax.plot([row.landmark + shift] * 2, [row.lower, min(row.upper, top)], **look)[0]
            bar.set_linewidth(0.8)
    what = "Median" if percentile == 50 else f"Percentile {percentile:g} of"
    label = style.with_unit(f"{what} residual life", estimates.time_unit)
    ax.set(ylabel=f"{label} ({rows[0].method} intervals)", ylim=(0, top))
    ax.set_xlabel(style.with_unit("Landmark", estimates.time_unit))
    _legend(ax)
    if at_risk:
        _write_at_risk(ax, estimates, looks)
    return ax


def _looks(estimates: RegimenEstimates) -> dict[str, dict[str, Any]]:
    arm_of = estimates.regimens
    second_of = {name: name.removeprefix(arm) for name, arm in arm_of.items()}
    arms, seconds = (list(dict.fromkeys(part.values())) for part in (arm_of, second_of))
    return {
        name: {
            "color": style.colour(arms.index(arm)),
            "linestyle": style.dashes_within_arm(seconds.index(second_of[name])),
            "lw": 1.5,
        }
        for name, arm in arm_of.items()
    }


def _legend(ax: Axes) -> None:
    if ax.get_legend_handles_labels()[0]:
        ax.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1), handlelength=3)


def _write_at_risk(ax: Axes, estimates: RegimenEstimates, looks: dict[str, dict[str, Any]]) -> None:
    """A row of counts for each regimen, under the ticks of the time axis."""
    times: Sequence[float] = [t for t in ax.get_xticks() if 0 <= t <= ax.get_xlim()[1]]

    def write(text: str, line: int, time: float | None = None, **look: Any) -> None:
        ax.annotate(
            text,
            (0 if time is None else time, 0),
            xycoords=("axes fraction" if time is None else "data", "axes fraction"),
            xytext=(-20 if time is None else 0, -46 - 11 * line),
            textcoords="offset points",
            ha="right" if time is None else "center",
            fontsize=8,
            annotation_clip=False,
            **look,
        )

    write("At risk", 0, color=style.GREY)
    for line, (name, counts) in enumerate(estimates.at_risk(times).iterrows(), start=1):
        colour = looks[str(name)]["color"]
        write(style.literal(name), line, color=colour)
        for time, count in zip(times, counts, strict=True):
            write(str(count), line, time, color=colour)
