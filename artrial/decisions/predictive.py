"""The predictive probability that a design's own final analysis will succeed.

Each draw takes parameters from the posterior, completes the trial under them, and holds the final
analysis. It uses the design and the data, never a scenario, and assumes this of the future:

- Patients arrive as the study planned, but faster or slower as they have so far.
- Their covariates are those of enrolled patients, drawn at random.
- They are allocated by the shares or the blocks now in force, and no later look acts.
- Nobody is lost and no report is late. Everyone without an event is followed on from last contact.
"""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import numpy as np

from artrial.decisions.completion import (
    Curves,
)
from artrial.decisions.future import Draws, Future, Plan
from artrial.decisions.occasion import Occasion
from artrial.decisions.randomizer import Randomizer
from artrial.posterior.draws import generator_for
from artrial.posterior.hazards import Hazards
from artrial.posterior.models.built_in import SurvivalModel


class Prediction:
    """At one look."""

    def __init__(self, plan: Plan, randomizer: Randomizer, occasion: Occasion) -> None:
        self._plan, self._lottery, self._occasion = plan, randomizer.lottery, occasion
        self._register = occasion.register
        self._random = generator_for(occasion.register, "prediction")
        self._found: dict[tuple[bool, tuple[int, ...]], float] = {}

    def chance(self, to_largest: bool, limit: float | None = None) -> float:
        """With those enrolled, or at the largest size.

        With a `limit`, the draws end as soon as the rest could not carry the chance across it.
        """
        draws, size = self._plan.draws, self._register.size
        to_largest = to_largest and size < len(self._plan.entries)
        if (key := (to_largest, tuple(self._occasion.arms))) in self._found:
            return self._found[key]
        if not size:
            return math.nan
        drawn, state = self._drawn
        self._random.bit_generator.state = state  # So that no prediction depends on another.
        total, successes = len(self._plan.entries) if to_largest else size, 0
        future = Future(self._plan, self._occasion, self._lottery, drawn, total, self._random)
        for draw in range(draws):
            successes += future.succeeds(draw)
            least, most = successes / draws, (successes + draws - 1 - draw) / draws
            if limit is not None and not least <= limit <= most:
                return least if least > limit else most
        self._found[key] = successes / draws
        return self._found[key]

    @cached_property
    def _drawn(self) -> tuple[Draws, Any]:
        """The draws, and the generator's state after them."""
        plan, register = self._plan, self._register
        random, arms = self._random, len(register.structure.arms)
        theta = plan.posterior.parameter_draws(register, self._occasion.now, plan.draws, random)
        if isinstance(plan.model, SurvivalModel):
            log_rates, shape, starts, scale = plan.model.curves(register.structure, theta)
        else:
            log_rates, shape, starts, scale = Hazards(
                theta[:, :arms, None], np.ones(1), np.zeros(1)
            )
        rates = np.exp(log_rates.clip(-600, 600), order="C")
        has_scores = bool(plan.regression.effects or plan.regression.periods)
        curves = Curves(rates, np.ascontiguousarray(shape), starts, float(scale), has_scores)
        return Draws(theta, curves), random.bit_generator.state
