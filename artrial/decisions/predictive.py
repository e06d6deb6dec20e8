"""The predictive probability that a design's own final analysis will succeed.

Each draw takes parameters from the posterior, completes the trial under them, and holds the final
analysis. It uses the design and the data, never a scenario, and assumes this of the future:

- Patients arrive as the study planned, but faster or slower as they have so far.
- Their covariates are those of enrolled patients, drawn at random.
- They are allocated by the shares or the blocks now in force, and no later look acts.
- Nobody is lost and no report is late. Everyone without an event is followed on from last contact.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from artrial.base.arrays import Floats
from artrial.base.binding import bind, packed
from artrial.base.lanes import WIDTH
from artrial.data.register import Register
from artrial.data.ties import ROUNDING
from artrial.decisions.completion import (
    ARM,
    ENTRY,
    FOLLOWED,
    HAD_EVENT,
    IS_SETTLED,
    ROOM,
    SCORE,
    Curves,
    Ending,
    complete,
)
from artrial.decisions.looks import EventTarget
from artrial.decisions.lottery import deal
from artrial.decisions.occasion import Occasion
from artrial.decisions.randomizer import NOT_GIVEN, Randomizer
from artrial.decisions.thresholds import Spending, Threshold, at_look
from artrial.posterior.draws import generator_for
from artrial.posterior.hazards import Hazards
from artrial.posterior.models.built_in import OneStage, SurvivalModel
from artrial.posterior.posterior import FittedPosterior
from artrial.posterior.regression import Regression

#: Who enters, and on which arm, sways the result far less than outcomes do. So this many draws in a
#: row may share their future patients, as long as there are so many sets of those.
MOST_SHARING, LEAST_ENROLMENTS = 8, 25


class Plan(NamedTuple):
    """What a design's predictions need."""

    model: OneStage
    regression: Regression
    posterior: FittedPosterior
    draws: int
    superiority: Threshold | None
    follow_up: float | EventTarget
    entries: Floats  #: when the study expects each patient


class Prediction:
    """At one look."""

    def __init__(self, plan: Plan, randomizer: Randomizer, occasion: Occasion) -> None:
        self._plan, self._randomizer, self._occasion = plan, randomizer, occasion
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
        succeeds, successes = (
            self._trial_of_size(len(self._plan.entries) if to_largest else size),
            0,
        )
        for draw in range(draws):
            successes += succeeds(draw)
            least, most = successes / draws, (successes + draws - 1 - draw) / draws
            if limit is not None and not least <= limit <= most:
                return least if least > limit else most
        self._found[key] = successes / draws
        return self._found[key]

    @cached_property
    def _drawn(self) -> tuple[Floats, Curves, Any]:
        """The parameters, the curves that they give, and the generator's state after them."""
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
        return theta, curves, random.bit_generator.state

    def _trial_of_size(self, total: int) -> Callable[[int], bool]:
        """A function that completes the trial under each draw in turn, and says if it succeeds."""
        known, occasion, size = self._register, self._occasion, self._register.size
        theta, curves, state = self._drawn
        random = self._random
        random.bit_generator.state = state  # So that no prediction depends on those before it.
        donors = np.arange(total) % size
        final = Register(
            known.structure, self._entries(total), known.covariate_names, known.covariates[donors]
        )
        final.arm[:size] = known.arm[:size]
        sketch = self._sketch(final.entry)
        arm, (score, noise, final.time, _, room) = sketch[ARM, :total], sketch[SCORE:, :total]
        ending = packed(self._ending(final.entry.item(-1)))
        finish = bind(complete, (sketch, final.event, ending, packed(curves)), 0)

        lottery = self._randomizer.lottery
        lottery = lottery._replace(subgroup=final.subgroup, stratum=lottery.stratum[donors])
        allocate = bind(deal, (packed(lottery), noise, NOT_GIVEN, final.arm, room), 0, 0)
        design, effects = np.zeros((total, 0)), slice(0)
        if curves.has_scores:
            parameters = self._plan.model.parameters_of(known)
            design = self._plan.regression.shared_design(known, parameters)[donors]
            design[size:, parameters.place("step")] = 1.0  # The latest period goes on.
            effects = parameters.place("effects")

        # A stream apart: a simulated trial carries covariates that a real one need not record.
        picker = generator_for(known, "covariates") if known.covariate_names else None

        def enrol() -> None:
            nonlocal final
            if picker:
                drawn = picker.integers(size, size=total - size)
                # Evidence reads the covariates of a new register only.
                final = copy.copy(final)
                final.covariates[size:] = known.covariates[drawn]
                design[size:, effects] = design[drawn, effects]
                lottery.stratum[size:] = lottery.stratum[drawn]
            random.random(out=noise[size:])
            allocate(size, total)
            arm[size:] = final.arm[size:]

        terms, threshold = occasion.terms, self._plan.superiority
        fixed_bar = None if isinstance(threshold, Spending) else self._bar(occasion.events)
        shared_by = max(1, min(self._plan.draws // LEAST_ENROLMENTS, MOST_SHARING))

        def succeeds(draw: int) -> bool:
            if total > size and not draw % shared_by:
                enrol()
            if curves.has_scores:
                np.dot(design, theta[draw], out=score)
            random.standard_exponential(out=noise)
            final.size, end = finish(draw)
            bar = fixed_bar or self._bar(
                (*occasion.events, int(np.count_nonzero(final.event[: final.size])))
            )
            return terms.evidence.any_above(final, end, occasion.arms, terms.margin, bar)

        return succeeds

    def _bar(self, events: Sequence[int]) -> float:
        bar = at_look(self._plan.superiority, None, events, self._occasion.terms.final_events)
        return 1.0 if bar is None else bar

    def _entries(self, total: int) -> Floats:
        size, planned, now = self._register.size, self._plan.entries, self._occasion.now
        entered = self._register.entry[:size]
        if total == size:
            return entered.copy()
        # Dates count from the first entry, and other times from the opening, so only gaps are used.
        pace = (entered[-1] - entered[0]) / (planned[size - 1] - planned[0]) if size > 1 else 1.0
        return np.append(entered, now + pace * (planned[size:total] - planned[size - 1]))

    def _sketch(self, entries: Floats) -> Floats:
        known, now = self._register, self._occasion.now
        endpoint, sketch = known.structure.endpoint, np.zeros((ROOM + 1, len(entries) + WIDTH))
        sketch[ENTRY, : len(entries)] = entries
        enrolled, event = sketch[:, : known.size], known.event[: known.size]
        enrolled[ARM], enrolled[HAD_EVENT] = known.arm[: known.size], event
        enrolled[FOLLOWED] = known.follow_up(now)
        if endpoint.kind == "binary":
            enrolled[IS_SETTLED] = known.outcome_is_due(now)
        else:
            enrolled[IS_SETTLED] = event | (enrolled[FOLLOWED] >= endpoint.cap * (1 - ROUNDING))
        return sketch

    def _ending(self, last_entry: float) -> Ending:
        follow_up, now = self._plan.follow_up, float(self._occasion.now)
        endpoint = self._register.structure.endpoint
        limits = endpoint.cap, -1.0 if endpoint.delay is None else endpoint.delay
        if not isinstance(follow_up, EventTarget):
            end = max(float(last_entry + follow_up), now)
            return Ending(0, end, end, *limits)
        earliest = now if follow_up.min is None else max(float(last_entry + follow_up.min), now)
        latest = math.inf if follow_up.max is None else max(float(last_entry + follow_up.max), now)
        return Ending(follow_up.events, earliest, latest, *limits)
