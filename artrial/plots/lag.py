"""Plots of the delayed-effect model."""

from __future__ import annotations

from typing import TYPE_CHECKING

from artrial.base.errors import InputError
from artrial.plots.style import GREY, axes, colour, literal, panels, with_unit

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from artrial.analysis.lag.analyze import LagEstimates


def plot_lag_survival(estimates: LagEstimates, ax: Axes | None = None) -> Axes:
    """Each arm's Kaplan-Meier curve beside the unadjusted model's, to judge the fit.

    Examples
    --------
    >>> import pandas as pd
    >>> trial = pd.DataFrame({"arm": ["old", "new"] * 20, "time": range(1, 41), "event": 1})
    >>> found = artrial.analyze_lag(trial, treated="new", bootstrap=0, permutations=0)
    >>> ax = artrial.plots.plot_lag_survival(found)
    """
    ax = axes(ax)
    for position, (arm, curves) in enumerate(estimates.curves.groupby("group", sort=False)):
        for method, label, style in (
            ("kaplan_meier", arm, "-"),
            ("unadjusted", f"{arm}, fitted", ":"),
        ):
            curve = curves[curves["method"] == method]
            ax.step(
                curve["time"],
                curve["survival"],
                where="post",
                color=colour(position),
                linestyle=style,
                label=literal(label),
            )
    lag = estimates.find(quantity="lag", method="unadjusted").estimate
    ax.axvline(lag, color=GREY, linestyle="--", linewidth=1, label=f"lag {lag:.3g}")
    ax.set(title="Observed and fitted survival", ylabel="Survival probability")
    ax.set_xlabel(with_unit("Time since entry", estimates.time_unit))
    ax.set(xlim=(0, None), ylim=(0, 1.02))
    ax.legend(frameon=False)
    return ax


def plot_lag_profile(estimates: LagEstimates, ax: Axes | None = None) -> Axes:
    """The profile likelihood of the lag. The bars beneath it are the confidence sets.

    Examples
    --------
    >>> import pandas as pd
    >>> trial = pd.DataFrame({"arm": ["old", "new"] * 20, "time": range(1, 41), "event": 1})
    >>> found = artrial.analyze_lag(trial, treated="new", bootstrap=0, permutations=0)
    >>> ax = artrial.plots.plot_lag_profile(found)
    """
    ax, floor = axes(ax), -3 * estimates.profile_cutoff
    shown = estimates.profile[estimates.profile["relative_log_likelihood"] > floor]
    lowest = min(shown["relative_log_likelihood"].min(), -1.2 * estimates.profile_cutoff)
    bar = -0.03 * lowest
    for position, (method, profile) in enumerate(estimates.profile.groupby("method", sort=False)):
        shade, height = colour(position + 2), profile["relative_log_likelihood"]
        ax.plot(
            profile["lag"], height.where(height > floor), color=shade, linewidth=1, label=method
        )
        top = lowest - bar * (1 + 1.5 * position)
        inside = profile["in_confidence_set"]
        ax.fill_between(profile["lag"], top - bar, top, where=inside, color=shade, linewidth=0.5)
        ax.axvline(
            estimates.find(quantity="lag", method=method).estimate, color=shade, linestyle=":"
        )
    ax.axhline(-estimates.profile_cutoff, color=GREY, linestyle="--", linewidth=1, label="cut-off")
    ax.set(title="Profile likelihood and confidence set")
    ax.set_xlabel(with_unit("Lag", estimates.time_unit))
    ax.set(ylabel="Log-likelihood less its maximum", ylim=(None, -0.18 * lowest))
    ax.legend(frameon=False, ncols=3, loc="upper right")
    return ax


def plot_lag_groups(estimates: LagEstimates, ax: Axes | None = None) -> Axes:
    """The range, quartiles and median of the chance of no benefit in each group of the tree.

    Examples
    --------
    >>> import pandas as pd
    >>> trial = pd.DataFrame({"arm": ["old", "new"] * 20, "time": range(1, 41), "event": 1})
    >>> trial["age"] = 70 - trial.index // 2 + trial.index % 7
    >>> found = artrial.analyze_lag(
    ...     trial, treated="new", covariates=["age"], bootstrap=0, permutations=0
    ... )
    >>> ax = artrial.plots.plot_lag_groups(found)
    """
    groups = estimates.groups
    if groups.empty:
        raise InputError("There are no groups to plot. Give analyze_lag some covariates.")
    ax, places = axes(ax), range(len(groups))
    ax.hlines(places, groups["min"], groups["max"], color=colour(0), linewidth=1)
    ax.hlines(places, groups["q1"], groups["q3"], color=colour(0), linewidth=7, alpha=0.5)
    ax.plot(groups["median"], places, "o", color=colour(0), markersize=4)
    labels = [literal(f"{row.group} (n = {row.patients})") for row in groups.itertuples()]
    ax.set_yticks(places, labels, fontsize="small")
    ax.set(title="Who is unlikely to benefit", xlabel="Chance of an event before the lag")
    ax.set(xlim=(0, None), ylim=(-0.6, len(groups) - 0.4))
    return ax


def lag_figure(estimates: LagEstimates) -> Figure:
    """The curves and the profile side by side, above the tree's groups if there are any."""
    figure, (left, right) = panels(2, size=(5.6, 4.0))
    if len(estimates.groups):
        figure.clear()
        heights = [4.0, 1.2 + 0.3 * len(estimates.groups)]
        figure.set_figheight(sum(heights))
        rows = figure.add_gridspec(2, 1, height_ratios=heights)
        above, below = figure.add_subfigure(rows[0]), figure.add_subfigure(rows[1])
        left, right = above.subplots(1, 2)
        plot_lag_groups(estimates, below.subplots())
    plot_lag_survival(estimates, left)
    plot_lag_profile(estimates, right)
    return figure
