"""Plots of what a study assumes: its scenarios and its priors."""

from __future__ import annotations

import os
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from artrial.base.arrays import Floats
from artrial.base.errors import InputError
from artrial.data.register import Register
from artrial.data.structure import Structure, within
from artrial.decisions.looks import least_follow_up
from artrial.plots import style
from artrial.posterior.implied import ONE_ARM, log_cumulative_hazard, prior_draws, survival
from artrial.posterior.models.beta_binomial import BetaBinomialModel, expit
from artrial.posterior.models.built_in import BuiltIn, SurvivalModel
from artrial.posterior.models.isotonic import IsotonicModel
from artrial.study.horizon import horizon_of
from artrial.study.loading import as_study
from artrial.study.study import Study
from artrial.truth.lattice import lattice
from artrial.truth.true_values import TrueValues

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_scenario(
    study: Study | str | os.PathLike[str], scenario: str | None = None, ax: Axes | None = None
) -> Axes:
    """The true survival of each arm or regimen, or each arm's rate, in each subgroup.

    Examples
    --------
    >>> study, *_ = artrial.write_example("aml")
    >>> ax = artrial.plots.plot_scenario(study, "graded")
    """
    study = as_study(study)
    scenario, structure = study.choose_one("scenarios", scenario), study.structure
    world, ax = study.world(scenario), style.axes(ax)
    truths = {
        level: TrueValues(world, 2**14, subgroup=at) for at, level in enumerate(structure.levels)
    }
    ax.set_title(style.title(scenario))
    if study.endpoint.kind == "binary":
        _draw_rates(ax, study, truths)
    else:
        _draw_curves(ax, study, truths, horizon_of(study, world))
    return ax


def _draw_rates(ax: Axes, study: Study, truths: dict[str, TrueValues]) -> None:
    bars = [
        (within(name, level), arm, truth.outcomes[name].mean())
        for level, truth in truths.items()
        for arm, name in enumerate(study.arms)
    ]
    for position, (_, arm, rate) in enumerate(bars):
        ax.bar_label(ax.bar(position, rate, 0.6, color=style.colour(arm)), fmt="%.2f")
    names = [style.literal(name).replace("[", "\n[") for name, _, _ in bars]
    ax.set_xticks(range(len(bars)), names)
    ax.set(ylabel="True outcome probability", ylim=(0, 1))
    ax.grid(False, axis="x")


def _draw_curves(ax: Axes, study: Study, truths: dict[str, TrueValues], horizon: float) -> None:
    structure, times = study.structure, np.linspace(0, horizon, 200)
    groups = [(each.name, each.arm) for each in structure.regimens] or [
        (name, arm) for arm, name in enumerate(study.arms)
    ]
    has_several, drawn = structure.options or structure.subgroups, [0] * len(study.arms)
    for level, truth in truths.items():
        for name, arm in groups:
            ax.plot(
                times,
                truth.survival(name, times),
                ls=style.dashes_within_arm(drawn[arm]) if has_several else style.dashes(arm),
                color=style.colour(arm),
                lw=style.width(arm, len(study.arms)),
                label=style.literal(within(name, level)),
            )
            drawn[arm] += 1
    ax.set(xlabel=f"Time since entry, {study.time_unit}", ylabel=f"True {_free_of_event(study)}")
    ax.set(xlim=(0, horizon), ylim=(0, 1.02))
    style.legend(ax, key=3.6 if has_several else 1.8)  # A thick line's dashes are long.


def plot_prior(
    study: Study | str | os.PathLike[str], design: str | None = None, ax: Axes | None = None
) -> Axes:
    """What a design's prior expects of each arm, for a patient with average covariates.

    Arms that share one prior are drawn once, in grey.

    Examples
    --------
    >>> study, *_ = artrial.write_example("borrowing")
    >>> ax = artrial.plots.plot_prior(study, "robust")
    """
    study = as_study(study)
    design = study.choose_one("designs", design)
    choice = study.designs[design].model
    model, ax = choice and study.model_of(choice), style.axes(ax)
    if not isinstance(model, BuiltIn):
        raise InputError(f"The design {design} has no prior that can be drawn.")
    ax.set_title(style.title(choice if isinstance(choice, str) else design))
    is_by_arm = any(
        isinstance(getattr(model, key, None), dict)
        for key in ("log_rate", "intercept", "prior", "hazards")
    )
    is_by_arm |= getattr(model, "log_hazard_ratio", None) is not None
    looks = (
        {arm: (style.colour(arm), style.literal(name)) for arm, name in enumerate(study.arms)}
        if is_by_arm
        else {0: (style.GREY, "")}
    )
    for arm, (colour, label) in looks.items():
        _draw_prior(ax, study, model, arm, colour, label)
    if ax.get_legend_handles_labels()[0]:
        style.legend(ax)
    return ax


def _draw_prior(ax: Axes, study: Study, model: BuiltIn, arm: int, colour: str, label: str) -> None:
    structure, unit = study.structure, study.time_unit
    if isinstance(model, SurvivalModel):
        population = dict(
            zip(study.patients.names, study.patients.draw(lattice(4096), {}), strict=True)
        )
        patient = np.array(
            [
                population[name].mean() if name in population else model.centre.get(name, 0.0)
                for name in model.effects
            ]
        )
        if not isinstance(model, IsotonicModel):
            draw_bands(
                ax, prior_survival(model, patient, structure, arm), _horizon(study), colour, label
            )
            ax.set(xlabel=f"Time since entry, {unit}", ylabel=f"Prior {_free_of_event(study)}")
            return
        draws = prior_survival(model, patient, structure, arm, 50_000)(model.window)
        what = f"{_free_of_event(study).capitalize()} at {model.window:g} {unit}"
    elif isinstance(model, BetaBinomialModel):
        draws = expit(prior_draws(model, 200_000, structure=structure)[:, arm])
        what = "Probability of the outcome"
    else:
        nobody = Register(structure, np.zeros(0), (), np.zeros((0, 0)))
        draws = -model.risks(nobody, prior_draws(model, structure=structure))[0, arm]
        what = f"Mean survival of an arm's best regimen, {unit}"
    density, edges = np.histogram(draws, 50, range=(0, max(draws.max(), 1)), density=True)
    ax.stairs(density, edges, fill=True, color=colour, alpha=0.5, label=label or None)
    ax.set(xlabel=what, ylabel="Prior density", xlim=(0, edges[-1]))


def prior_survival(
    model: SurvivalModel,
    patient: Floats,
    structure: Structure = ONE_ARM,
    arm: int = 0,
    draws: int = 4000,
) -> Callable[[float], Floats]:
    """From a time, draws of a patient's survival to it."""
    theta = prior_draws(model, draws, structure=structure)
    return lambda time: survival(log_cumulative_hazard(model, theta, patient, time, structure, arm))


def draw_bands(
    ax: Axes,
    draws_at: Callable[[float], Floats],
    horizon: float,
    colour: str = style.GREY,
    label: str = "",
) -> None:
    """The prior's median survival curve, with its central 50% and 95%."""
    times = horizon * np.linspace(0.001, 1, 80) ** 2
    low, lower, middle, upper, high = np.quantile(
        list(map(draws_at, times)), [0.025, 0.25, 0.5, 0.75, 0.975], axis=1
    )
    ax.plot(times, middle, color=colour, label=label or "median")
    ax.fill_between(
        times, lower, upper, color=colour, alpha=0.3, lw=0, label=None if label else "50%"
    )
    ax.fill_between(
        times, low, high, color=colour, alpha=0.12, lw=0, label=None if label else "95%"
    )
    ax.set(ylabel="Prior survival probability", ylim=(0, 1.02), xlim=(0, horizon))


def _free_of_event(study: Study) -> str:
    is_wanted = study.endpoint.better == "higher"
    return "probability of no event" if is_wanted else "survival probability"


def _horizon(study: Study) -> float:
    if study.scenarios:
        return horizon_of(study, study.world(next(iter(study.scenarios))))
    longest = max(least_follow_up(design.follow_up) for design in study.designs.values())
    return study.horizon or min(
        study.accrual.expected_duration(study.time_unit) + longest, study.endpoint.cap
    )
