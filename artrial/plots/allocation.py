"""How allocation moves as a trial enrols, from trials that are played again."""

from __future__ import annotations

import os
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from artrial.base.arguments import require_whole
from artrial.base.arrays import Floats
from artrial.decisions.lottery import SHARES
from artrial.engine.trial import Trial
from artrial.plots import style
from artrial.plots.simulations import require_subgroup
from artrial.runs.cell import Cell
from artrial.runs.player import Player
from artrial.study.keys import MOST_TRIALS
from artrial.study.loading import as_study
from artrial.study.study import Study

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: Along a curve.
MOST_POINTS = 100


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

    The trials are played afresh. With `subgroup`, it is the chance that a patient of that subgroup
    would have, which is 0 once the subgroup is decided.

    Examples
    --------
    >>> study, *_ = artrial.write_example("aml")
    >>> ax = artrial.plots.plot_allocation(study, "weibull", "one_better", trials=10)
    """
    study = as_study(study)
    require_whole("trials", trials, 1, MOST_TRIALS)
    require_subgroup(subgroup, study.structure.levels)
    cell = Cell(study, study.choose_one("designs", design), study.choose_one("scenarios", scenario))
    return Chances.of(cell, trials).plot(subgroup, ax)


class Chances(NamedTuple):
    """The allocation probabilities in a cell's first trials."""

    cell: Cell
    stride: int
    #: By subgroup, or None for each patient's own: by trial, every `stride`th patient, and arm.
    shares: dict[str | None, Floats]

    @classmethod
    def of(cls, cell: Cell, trials: int) -> Chances:
        size, levels = cell.study.accrual.patients, cell.study.structure.levels
        stride, player = -(-size // MOST_POINTS), Player(cell)
        shape = trials, -(-size // stride), len(cell.study.arms)
        shares = {level: np.full(shape, np.nan) for level in (None, *filter(None, levels))}
        policy = player.protocol.policy

        def watch(number: int, updated: set[int], trial: Trial, now: float) -> None:
            enrolled = trial.register.size
            arrival = trial.register.subgroup.item(enrolled)
            # Where each patient brings an update, it is of that patient's subgroup alone.
            is_by_arrival = policy.interval == 1 and enrolled >= policy.burn_in
            updated |= {arrival} if is_by_arrival else set()
            for level, found in () if enrolled % stride else shares.items():
                own = arrival if level is None else levels.index(level)
                if own in updated or not is_by_arrival:
                    chances = _next_chances(trial, own)
                    found[number, enrolled // stride] = chances * trial.standings[own].is_enrolling

        for number in range(trials):
            player.play(number, partial(watch, number, set()))
        return cls(cell, stride, shares)

    def plot(self, subgroup: str | None = None, ax: Axes | None = None) -> Axes:
        cell, shares, ax = self.cell, self.shares[subgroup], style.axes(ax)
        reached = np.isfinite(shares[..., 0]).sum(axis=0) >= min(10, len(shares))
        patients, shares = 1 + self.stride * np.flatnonzero(reached), shares[:, reached]
        for position, arm in enumerate(cell.study.arms):
            own, colour, dashes = shares[..., position], *style.of_arm(position)
            mean, width = np.nanmean(own, axis=0), style.width(position, len(cell.study.arms))
            ax.plot(patients, mean, dashes, color=colour, lw=width, label=style.literal(arm))
            quartiles = np.nanquantile(own, [0.25, 0.75], axis=0)
            ax.fill_between(patients, *quartiles, color=colour, alpha=0.15, lw=0)
        ax.set(xlabel="Patients enrolled", ylabel="Allocation probability", ylim=(0, 1))
        ax.set_xlim(0, cell.study.accrual.patients)
        ax.set_title(style.title(", ".join(filter(None, (cell.design, cell.scenario, subgroup)))))
        style.legend(ax)
        return ax


def _next_chances(trial: Trial, subgroup: int) -> Floats:
    """Before any block's order is known. Outside blocks they are the shares in force."""
    lottery = trial.randomizer.lottery
    if trial.register.size < lottery.burn_in or len(lottery.lengths):
        return trial.randomizer.next_chances(subgroup)[1]
    return lottery.table[SHARES, subgroup]
