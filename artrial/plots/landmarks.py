"""Plots of conditional survival."""

from __future__ import annotations

from typing import TYPE_CHECKING

from artrial.base.errors import SpecError, listing, suggest
from artrial.data.estimates import contrast
from artrial.plots.style import GREY, axes, colour, dashes, literal, panels, with_unit

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from artrial.analysis.conditional.analyze import ConditionalEstimates


def plot_conditional_survival(
    estimates: ConditionalEstimates, ax: Axes | None = None, *, landmark: float
) -> Axes:
    """Each arm's survival beyond one landmark, with the delta intervals that were asked for.

    Examples
    --------
    >>> import pandas as pd
    >>> trial = pd.DataFrame({"arm": ["old", "new"] * 20, "time": range(1, 41), "event": 1})
    >>> found = artrial.analyze_conditional(trial, landmarks=[0, 6], at=[12])
    >>> ax = artrial.plots.plot_conditional_survival(found, landmark=6)
    """
    curves = estimates.curves[estimates.curves["landmark"] == landmark]
    if curves.empty:
        known = listing(f"{each:g}" for each in estimates.curves["landmark"].unique())
        raise SpecError("landmark", f"there is no curve from {landmark}. Choose from: {known}.")
    ax, table = axes(ax), estimates.table
    table = table[table["landmark"] == landmark]
    for position, arm in enumerate(table[table["quantity"] == "at_risk"].itertuples()):
        curve = curves[curves["group"] == arm.group]
        ax.step(
            curve["time"],
            curve["survival"],
            where="post",
            color=colour(position),
            linestyle=dashes(position),
            label=literal(f"{arm.group} ({arm.estimate:.0f} at risk)"),
        )
        marks = table[(table["quantity"] == "conditional_survival") & (table["method"] == "delta")]
        marks = marks[marks["group"] == arm.group]
        ax.vlines(marks["time"], marks["lower"], marks["upper"], color=colour(position), alpha=0.6)
        ax.plot(marks["time"], marks["estimate"], "o", color=colour(position), markersize=4)
    ax.set_title(f"Alive at {landmark:g} {estimates.time_unit or ''}".strip())
    ax.set_ylabel("Survival probability")
    ax.set_xlabel(with_unit("Time beyond the landmark", estimates.time_unit))
    ax.set(xlim=(0, estimates.curves["time"].max() or 1), ylim=(0, 1.02))
    ax.legend(frameon=False)
    return ax


def plot_landmark_coefficient(
    estimates: ConditionalEstimates, ax: Axes | None = None, *, term: str
) -> Axes:
    """One Cox coefficient and its interval against the landmark.

    `term` is a covariate, which is drawn in grey, or a contrast, which takes its arm's colour.

    Examples
    --------
    >>> import pandas as pd
    >>> trial = pd.DataFrame({"arm": ["old", "new"] * 20, "time": range(1, 41), "event": 1})
    >>> found = artrial.analyze_conditional(trial, landmarks=[0, 6], versus="old")
    >>> ax = artrial.plots.plot_landmark_coefficient(found, term="new vs old")
    """
    if term not in _terms(estimates):
        raise SpecError("term", f"'{term}' is not in the model. {suggest(term, _terms(estimates))}")
    ax, table = axes(ax), estimates.table
    rows = table[(table["quantity"] == "log_hazard_ratio") & (table["group"] == term)]
    rows = rows.sort_values("landmark")
    shade = _colour_of(term, estimates)
    ax.axhline(0, color=GREY, linewidth=0.8)
    ax.vlines(rows["landmark"], rows["lower"], rows["upper"], color=shade, alpha=0.6)
    ax.plot(rows["landmark"], rows["estimate"], "o-", color=shade, markersize=4)
    ax.set(title=literal(term), ylabel="Log hazard ratio")
    ax.set_xlabel(with_unit("Landmark", estimates.time_unit))
    return ax


def conditional_figure(estimates: ConditionalEstimates) -> Figure:
    """A panel for each landmark, then one for each coefficient."""
    landmarks, terms = estimates.curves["landmark"].unique(), _terms(estimates)
    count = len(landmarks) + len(terms)
    figure, each = panels(count, columns=2 if count <= 4 else 3, size=(4.4, 3.2))
    for ax, landmark in zip(each, landmarks, strict=False):
        plot_conditional_survival(estimates, ax, landmark=landmark)
    for ax, term in zip(each[len(landmarks) :], terms, strict=True):
        plot_landmark_coefficient(estimates, ax, term=term)
    return figure


def _colour_of(term: str, estimates: ConditionalEstimates) -> str:
    arms = list(
        dict.fromkeys(str(row.group) for row in estimates.rows if row.quantity == "at_risk")
    )
    colours = {contrast(arm, other): colour(at) for at, arm in enumerate(arms) for other in arms}
    return colours.get(term, GREY)


def _terms(estimates: ConditionalEstimates) -> list[str]:
    found = (str(row.group) for row in estimates.rows if row.quantity == "log_hazard_ratio")
    return list(dict.fromkeys(found))
