"""Plots of a historical fit, of the priors made from it, and of a final posterior."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from artrial.analysis.survival.kaplan_meier import kaplan_meier, step_table
from artrial.base.errors import InputError
from artrial.history.weibull import fit_weibull
from artrial.plots import style
from artrial.plots.studies import draw_bands, prior_survival
from artrial.posterior.implied import log_cumulative_hazard, prior_draws, survival

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from artrial.conduct.posterior import PosteriorEstimates
    from artrial.data.patients import Patients
    from artrial.history.results import PriorEstimates
    from artrial.posterior.models.weibull import WeibullModel

#: The quantities that compare two arms, and are 0 if they are alike.
GAPS = (
    "log_hazard_ratio",
    "log_cumulative_hazard_ratio",
    "rate_difference",
    "restricted_mean_difference",
    "risk_difference",
)
SHOWN = ("prob_best", *GAPS, "survival", "rate", "restricted_mean")


def plot_log_log(estimates: PriorEstimates, ax: Axes | None = None) -> Axes:
    """log(-log S) against log t. Weibull times follow the line, fitted with no covariates.

    Examples
    --------
    >>> _, patients = artrial.write_example("history")
    >>> ax = artrial.plots.plot_log_log(artrial.fit_prior(patients, bayes=False))
    """
    (patients, _), ax = _of_survival(estimates), style.axes(ax)
    curve = kaplan_meier(patients.time, patients.event)
    shown = (curve.time > 0) & (curve.survival > 0)
    log_time = np.log(curve.time[shown])
    log_rate, log_shape = fit_weibull(replace(patients, covariates={})).theta
    ax.step(
        log_time,
        np.log(-np.log(curve.survival[shown])),
        where="post",
        color="black",
        label="Kaplan-Meier",
    )
    ax.plot(
        log_time, log_rate + np.exp(log_shape) * log_time, "--", color=style.GREY, label="Weibull"
    )
    ax.set(xlabel="log time", ylabel="log(−log survival)")
    style.legend(ax)
    return ax


def plot_prior_survival(estimates: PriorEstimates, ax: Axes | None = None) -> Axes:
    """The prior's survival curve for the average patient, over the historical patients' own.

    Examples
    --------
    >>> _, patients = artrial.write_example("history")
    >>> ax = artrial.plots.plot_prior_survival(artrial.fit_prior(patients, bayes=False))
    """
    (patients, model), ax = _of_survival(estimates), style.axes(ax)
    curve = kaplan_meier(patients.time, patients.event)
    average = np.array([column.mean() for column in patients.covariates.values()])
    draw_bands(ax, prior_survival(model, average), curve.last_time)
    times = np.linspace(0, curve.last_time, 400)
    ax.step(times, curve.at(times), where="post", color="black", label="Kaplan-Meier")
    ax.set_xlabel(style.with_unit("Time since entry", patients.time_unit))
    style.legend(ax)
    return ax


def plot_prior_subgroups(estimates: PriorEstimates, ax: Axes | None = None) -> Axes:
    """The prior distribution of each subgroup's survival, as in Cheung et al.'s Figure 2.

    Examples
    --------
    >>> _, patients = artrial.write_example("history")
    >>> found = artrial.fit_prior(patients, covariates=["risk"], window=90, bayes=False)
    >>> ax = artrial.plots.plot_prior_subgroups(found)
    """
    (_, model), ax = _of_survival(estimates), style.axes(ax)
    assert estimates.subgroups and estimates.time
    theta, edges = prior_draws(model, 100_000), np.linspace(0, 1, 41)
    for row, patient in enumerate(estimates.subgroups.values()):
        counts = np.histogram(
            survival(log_cumulative_hazard(model, theta, patient, estimates.time)), edges
        )[0]
        ax.stairs(
            row - 0.85 * counts / counts.max(),
            edges,
            baseline=row,
            fill=True,
            color=style.GREY,
            alpha=0.5,
        )
    ax.set_yticks(
        range(len(estimates.subgroups)), [style.title(name, 34) for name in estimates.subgroups]
    )
    ax.set(xlabel=f"Prior survival at {_when(estimates)}", xlim=(0, 1))
    ax.set_ylim(len(estimates.subgroups) - 0.8, -1)
    return ax


def _when(estimates: PriorEstimates) -> str:
    patients, _ = _of_survival(estimates)
    return f"{estimates.time:g} {patients.time_unit or ''}".rstrip()


def _of_survival(estimates: PriorEstimates) -> tuple[Patients, WeibullModel]:
    if estimates.patients is None or estimates.weibull is None:
        raise InputError("This plot is of survival, and these priors are for a binary outcome.")
    return estimates.patients, estimates.weibull


def _plot_studies(estimates: PriorEstimates, ax: Axes) -> Axes:
    """Each historical study's estimate, and under them the prediction for a new one."""
    rows = [
        row
        for row in estimates.rows
        if row.quantity in ("rate", "survival") and row.method == "bayes"
    ]
    ax = style.axes(ax)
    for height, row in enumerate(rows):
        colour = style.colour(0) if row is rows[-1] else style.GREY
        ax.plot([row.lower, row.upper], [height] * 2, color=colour)
        ax.plot(row.estimate, height, "o", color=colour)
    ax.set_yticks(range(len(rows)), [style.title(row.group or "", 34) for row in rows])
    label = f"Survival at {_when(estimates)}" if estimates.time else "Rate"
    ax.set(xlabel=label, xlim=(0, 1), ylim=(len(rows) - 0.5, -0.5))
    return ax


def prior_figure(estimates: PriorEstimates) -> Figure:
    plots: list[Callable[[PriorEstimates, Axes], Axes]] = []
    if estimates.patients is not None:
        plots += [plot_log_log, plot_prior_survival, plot_prior_subgroups]
    if any(row.quantity == "sd_between_studies" for row in estimates.rows):
        plots.append(_plot_studies)
    figure, axes = style.panels(len(plots), columns=1, size=(7.0, 3.4))
    for plot, ax in zip(plots, axes, strict=True):
        plot(estimates, ax)
    return figure


def plot_posterior(
    estimates: PosteriorEstimates, ax: Axes | None = None, *, quantity: str = "survival"
) -> Axes:
    """One quantity's estimates and credible intervals, with each prior's side by side.

    `estimates` come from `analyze_posterior`, and `quantity` is any in their table.

    Examples
    --------
    >>> study, *_ = artrial.write_example("aml")
    >>> trial = artrial.replay(study, design="weibull", scenario="graded").patients
    >>> found = artrial.analyze_posterior(trial, study=study, design="weibull", draws=500)
    >>> ax = artrial.plots.plot_posterior(found, quantity="log_hazard_ratio")
    """
    rows = [row for row in estimates.rows if row.quantity == quantity]
    if not rows:
        raise InputError(
            f"These estimates hold no {quantity}. See their table for what they do hold."
        )
    ax, labels = style.axes(ax), []
    for height, row in enumerate(rows):
        owners = [
            at
            for at, arm in enumerate(estimates.arms)
            if f"{row.group} vs ".startswith(f"{arm} vs ")
        ]
        colour = style.colour(owners[0]) if owners else style.GREY
        ax.plot([row.lower, row.upper], [height] * 2, color=colour)
        ax.plot(
            row.estimate,
            height,
            "o",
            color=colour,
            mfc=colour if row.method == "bayes" else "white",
        )
        at = "" if np.isnan(row.time) else f" at {row.time:g}"
        labels.append(
            style.literal(
                f"{row.group or ''}{at}{row.method.removeprefix('bayes').replace(':', ', ', 1)}"
            )
        )
    if quantity in GAPS:
        ax.axvline(0, color="black", lw=0.8)
    ax.set_yticks(range(len(rows)), labels)
    ax.set(xlabel=quantity.replace("_", " ").capitalize(), ylim=(len(rows) - 0.5, -0.5))
    return ax


def plot_fit(estimates: PosteriorEstimates, ax: Axes | None = None) -> Axes:
    """Each arm's fitted survival, with its credible band, over its Kaplan-Meier curve.

    The fit is that of the design's model, averaged over the arm's own patients.

    Examples
    --------
    >>> study, *_ = artrial.write_example("aml")
    >>> trial = artrial.replay(study, design="weibull", scenario="graded").patients
    >>> found = artrial.analyze_posterior(trial, study=study, design="weibull", draws=500)
    >>> artrial.plots.plot_fit(found).get_ylabel()
    'Survival'
    """
    if estimates.curves is None:
        raise InputError(
            "Only a Weibull or piecewise-exponential model has fitted survival curves."
        )
    patients, ax = estimates.patients, style.axes(ax)
    for name, fitted in estimates.curves.groupby("group", sort=False):
        arm = estimates.arms.index(name)
        colour, own = style.colour(arm), patients.arm == arm
        curve = kaplan_meier(patients.time[own], patients.event[own])
        steps = step_table(curve.time, curve.survival, curve.last_time)
        ax.step(steps["time"], steps["survival"], where="post", color=colour, lw=0.8)
        ax.plot(
            fitted["time"],
            fitted["survival"],
            style.dashes(arm),
            color=colour,
            lw=2,
            label=style.literal(name),
        )
        ax.fill_between(
            fitted["time"], fitted["lower"], fitted["upper"], color=colour, alpha=0.15, lw=0
        )
    ax.step([], [], color=style.GREY, lw=0.8, label="Kaplan-Meier")
    ax.set(
        xlabel=style.with_unit("Time since entry", patients.time_unit),
        ylabel="Survival",
        ylim=(0, 1.02),
    )
    ax.set_xlim(left=0)
    style.legend(ax)
    return ax


def posterior_figure(estimates: PosteriorEstimates) -> Figure:
    counts = Counter(row.quantity for row in estimates.rows)
    shown = [name for name in SHOWN if name in counts]
    figure, axes = style.panels(
        len(shown) + (estimates.curves is not None),
        columns=1,
        size=(7.0, max(3.2, 1.6 + 0.2 * max(counts[name] for name in shown))),
    )
    for quantity, ax in zip(shown, axes, strict=False):
        plot_posterior(estimates, ax, quantity=quantity)
    if estimates.curves is not None:
        plot_fit(estimates, axes[-1])
    return figure
