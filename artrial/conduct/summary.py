"""A model's posterior draws as rows of Estimates."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from artrial.base.arrays import Floats, Ints
from artrial.data.estimates import Estimate, contrast
from artrial.data.register import Register
from artrial.data.structure import Structure, within
from artrial.posterior.credible import summarised
from artrial.posterior.draws import leads
from artrial.posterior.mcmc import monte_carlo_error
from artrial.posterior.models.built_in import BuiltIn, SurvivalModel
from artrial.posterior.models.regimens import RegimensModel
from artrial.posterior.pymc.readable import natural

if TYPE_CHECKING:
    import pandas as pd

#: A fitted curve is drawn at this many times, from this many draws.
CURVE_TIMES, CURVE_DRAWS = 60, 400


def chances_and_gaps(
    structure: Structure, risks: Floats, method: str, level: float, gap: str, sign: int = 1
) -> Iterator[Estimate]:
    """From risks by subgroup, arm, chain and draw. A `gap` is `sign` times a difference in risk.

    A posterior probability has its Monte Carlo error as `se`.
    """
    reference = structure.reference
    for own, subgroup in zip(risks, structure.levels if len(risks) > 1 else [""], strict=True):
        others = {
            arm: within(contrast(name, structure.arms[reference]), subgroup)
            for arm, name in enumerate(structure.arms)
            if arm != reference
        }
        everyone = {arm: within(name, subgroup) for arm, name in enumerate(structure.arms)}
        for quantity, rivals, groups in (
            ("prob_best", (1 << len(own)) - 1, everyone),
            ("prob_better", 1 << reference, others),
        ):
            ahead = leads(own, rivals)
            for arm, group in groups.items():
                yield _chance(Estimate(quantity, method, group), ahead[arm])
        for arm, group in others.items():
            draws = sign * (own[arm] - own[reference]).ravel()
            yield summarised(Estimate(gap, method, group), draws, level)
            if gap.startswith("log_"):
                yield summarised(
                    Estimate(gap.removeprefix("log_"), method, group),
                    np.exp(draws),
                    level,
                    median=True,
                )


def _chance(row: Estimate, happens: Floats) -> Estimate:
    return row._replace(estimate=float(happens.mean()), se=monte_carlo_error(happens))


class Summary:
    """Of a built-in model, from θ by chain and draw."""

    def __init__(
        self, model: BuiltIn, register: Register, theta: Floats, method: str, level: float
    ) -> None:
        self._model, self._register, self._method, self._level = model, register, method, level
        self._chains, self._theta = theta.shape[:2], theta.reshape(-1, theta.shape[-1])
        self._layout = model.parameters_of(register)

    def rows(self, at: Sequence[float]) -> Iterator[Estimate]:
        model, structure = self._model, self._register.structure
        risks = model.risks(self._register, self._theta)
        risks = risks.reshape(*risks.shape[:2], *self._chains)
        yield from chances_and_gaps(
            structure,
            risks,
            self._method,
            self._level,
            model.effect_name,
            model.effect_sign(structure),
        )
        if isinstance(model, RegimensModel):
            yield from self._regimens(model)
        yield from self._parameters()
        if isinstance(model, SurvivalModel):
            yield from self._survival_rows(
                model, at if model.has_curves else [model.curves(structure, self._theta[:1]).scale]
            )

    def curves(self) -> pd.DataFrame | None:
        """Each arm's survival, averaged over its own patients, as its Kaplan-Meier curve is."""
        import pandas as pd

        model, register = self._model, self._register
        if not (isinstance(model, SurvivalModel) and model.has_curves and register.size):
            return None
        theta = self._theta[:: max(len(self._theta) // CURVE_DRAWS, 1)]
        cell, found = model.regression(register.structure).cell(register), []
        levels = [0.5, (1 - self._level) / 2, (1 + self._level) / 2]
        for arm in np.unique(register.arm):
            rows, name = np.flatnonzero(register.arm == arm), register.structure.arms[arm]
            for time in register.time[rows].max() * np.linspace(0, 1, CURVE_TIMES) ** 1.5:
                draws = self._survival(model, theta, rows, cell[rows], time)
                found.append((name, time, *np.quantile(draws, levels)))
        return pd.DataFrame(found, columns=["group", "time", "survival", "lower", "upper"])

    def _regimens(self, model: RegimensModel) -> Iterator[Estimate]:
        structure = self._register.structure
        risks = model.regimen_risks(structure, self._theta)
        best = leads(risks, (1 << len(risks)) - 1).reshape(-1, *self._chains)
        for regimen, ahead in zip(structure.regimens, best, strict=True):
            yield _chance(Estimate("prob_best_regimen", self._method, regimen.name), ahead)
        for regimen, risk in zip(structure.regimens, risks, strict=True):
            row = Estimate("restricted_mean", self._method, regimen.name, time=model.horizon)
            yield summarised(row, -risk, self._level)

    def _parameters(self) -> Iterator[Estimate]:
        parameters = self._layout
        for name, block in parameters.blocks.items():
            if name == "log_hazard_ratio":  # Those are the gaps between arms.
                continue
            values = natural(block, self._theta[:, parameters.place(name)])
            if isinstance(self._model, RegimensModel) and name == "assessment":
                values = self._model.assessed_chances(self._register.structure, values.T).T
            quantity = "log_hazard_ratio" if name == "effects" else name
            for at, labels in enumerate(itertools.product(*block.axes.values())):
                named = dict(zip(block.axes, labels, strict=True))
                subgroup, piece = named.pop("subgroup", ""), named.pop("piece", np.nan)
                group = within(", ".join(map(str, named.values())), subgroup) or None
                row = Estimate(quantity, self._method, group, time=piece)
                yield summarised(row, values[:, at], self._level)

    def _survival_rows(self, model: SurvivalModel, times: Sequence[float]) -> Iterator[Estimate]:
        """As if every one of the trial's patients, or of a subgroup's, had been on that arm."""
        register, regression = self._register, model.regression(self._register.structure)
        levels = register.structure.levels if regression.stride else [""]
        for time, (subgroup, level) in itertools.product(times, enumerate(levels)):
            rows = np.flatnonzero((register.subgroup == subgroup) | (not level))
            for arm, name in enumerate(register.structure.arms if len(rows) else ()):
                cell = np.full(len(rows), arm + subgroup * regression.stride)
                draws = self._survival(model, self._theta, rows, cell, time)
                row = Estimate("survival", self._method, within(name, level), time=float(time))
                yield summarised(row, draws, self._level, median=True)

    def _survival(
        self, model: SurvivalModel, theta: Floats, rows: Ints, cell: Ints, time: float
    ) -> Floats:
        """For each draw, the mean over these patients."""
        register, structure = self._register, self._register.structure
        design = model.regression(structure).shared_design(register, self._layout)[rows]
        kinds, counts = np.unique(np.column_stack([cell, design]), axis=0, return_counts=True)
        curves, total = model.curves(structure, theta), np.zeros(len(theta))
        for first in range(0, len(kinds), 256):
            some = kinds[first : first + 256]
            hazard = curves.cumulative(
                some[:, 0].astype(int), theta @ some[:, 1:].T, np.full(len(some), time)
            )
            total += np.exp(-hazard) @ counts[first : first + 256]
        return total / len(rows)
