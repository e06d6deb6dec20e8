"""Plots of what a study assumes: its scenarios and its priors."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING

import numpy as np

from artrial.base.arrays import Floats
from artrial.base.errors import InputError
from artrial.plots import style
from artrial.posterior.implied import log_cumulative_hazard, prior_draws, survival
from artrial.posterior.models import BetaBinomialModel, HazardModel, IsotonicModel
from artrial.study.loading import as_study
from artrial.study.study import Study
from artrial.truth.streams import lattice
from artrial.truth.true_values import TrueValues
from artrial.truth.world import regimens

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_scenario(
    study: Study | str | os.PathLike[str], scenario: str | None = None, ax: Axes | None = None
) -> Axes:
    """The true survival of each arm or regimen over the whole population, or each arm's rate."""
    study = as_study(study)
    scenario = study.choose_one("scenarios", scenario)
    truth, ax = TrueValues(study.world(scenario), 2**14), style.axes(ax)
    ax.set_title(style.title(scenario))
    if study.endpoint.kind == "binary":
        for position, arm in enumerate(study.arms):
            bar = ax.bar(position, truth.outcomes[arm].mean(), 0.6, color=style.colour(position))
            ax.bar_label(bar, fmt="%.2f")
        ax.set_xticks(range(len(study.arms)), map(style.literal, study.arms))
        ax.set(ylabel="True rate", ylim=(0, 1))
        ax.grid(False, axis="x")
        return ax
    times = np.linspace(0, _horizon(study), 200)
    groups = regimens(study.arms, study.second_arms) or study.arms
    per_arm = len(study.second_arms) or 1
    for position, group in enumerate(groups):
        first, second = divmod(position, per_arm)
        # Each line is thinner than the last, so that curves which coincide can all be seen.
        width = 1.6 if study.second_arms else 1.2 + 1.3 * min(len(groups) - 1 - position, 2)
        dashes = (
            style.DASHES[second % len(style.DASHES)] if study.second_arms else style.dashes(first)
        )
        ax.plot(
            times,
            truth.survival(group, times),
            dashes,
            color=style.colour(first),
            lw=width,
            label=style.literal(group),
        )
    ax.set(
        xlabel=f"Time since entry, {study.time_unit}",
        ylabel="True survival",
        ylim=(0, 1.02),
        xlim=(0, times[-1]),
    )
    style.legend(ax)
    return ax


def plot_prior(
    study: Study | str | os.PathLike[str], design: str | None = None, ax: Axes | None = None
) -> Axes:
    """What a design's prior expects of any one arm, for a patient with average covariates."""
    study = as_study(study)
    design = study.choose_one("designs", design)
    choice = study.designs[design].model
    model, ax = study.model_of(choice), style.axes(ax)
    ax.set_title(style.title(choice if isinstance(choice, str) else design))
    if isinstance(model, BetaBinomialModel):
        from scipy.stats import beta

        edges = np.linspace(0, 1, 51)
        _draw_density(
            ax, edges, np.diff(beta.cdf(edges, model.prior.a, model.prior.b)), "Rate of the outcome"
        )
    elif not isinstance(model, HazardModel):
        raise InputError(f"The model of design {design} has no prior that can be drawn.")
    else:
        population = dict(
            zip(study.patients.names, study.patients.draw(lattice(4096), {}), strict=True)
        )
        patient = np.array(
            [population[name].mean() if name in population else 0.0 for name in model.effects]
        )
        if isinstance(model, IsotonicModel):
            draws = survival(
                log_cumulative_hazard(model, prior_draws(model), patient, model.window)
            )
            counts, edges = np.histogram(draws, 50, range=(0, 1))
            _draw_density(
                ax, edges, counts / len(draws), f"Survival at {model.window:g} {study.time_unit}"
            )
        else:
            draw_prior_bands(ax, model, patient, _horizon(study))
            ax.set_xlabel(f"Time since entry, {study.time_unit}")
            style.legend(ax)
    return ax


def draw_prior_bands(ax: Axes, model: HazardModel, patient: Floats, horizon: float) -> None:
    """The prior's median survival curve, with its central 50% and 95%."""
    theta, times = prior_draws(model, 4000), horizon * np.linspace(0.001, 1, 80) ** 2
    curves = np.array(
        [survival(log_cumulative_hazard(model, theta, patient, time)) for time in times]
    )
    low, lower, middle, upper, high = np.quantile(curves, [0.025, 0.25, 0.5, 0.75, 0.975], axis=1)
    ax.plot(times, middle, color=style.GREY, label="median")
    ax.fill_between(times, lower, upper, color=style.GREY, alpha=0.3, lw=0, label="50%")
    ax.fill_between(times, low, high, color=style.GREY, alpha=0.12, lw=0, label="95%")
    ax.set(ylabel="Prior survival", ylim=(0, 1.02), xlim=(0, horizon))


def _draw_density(ax: Axes, edges: Floats, shares: Floats, label: str) -> None:
    ax.stairs(shares / np.diff(edges), edges, fill=True, color=style.GREY, alpha=0.5)
    ax.set(xlabel=label, ylabel="Prior density", xlim=(0, 1))


def _horizon(study: Study) -> float:
    """The longest that a patient is planned to be followed."""
    follow_up = max(design.follow_up for design in study.designs.values())
    return study.accrual.expected_duration(study.time_unit) + follow_up
