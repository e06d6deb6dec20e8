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
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from artrial.base.arrays import Floats
from artrial.base.binding import bind, packed
from artrial.data.register import Register
from artrial.data.ties import ROUNDING
from artrial.decisions.completion import Ending, Sketch, complete
from artrial.decisions.looks import EventTarget
from artrial.decisions.lottery import deal
from artrial.decisions.occasion import Occasion
from artrial.decisions.randomizer import NOT_GIVEN, Randomizer
from artrial.decisions.thresholds import Spending, Threshold, at_look
from artrial.posterior.draws import generator_for
from artrial.posterior.hazards import Hazards
from artrial.posterior.models.built_in import OneStage, SurvivalModel
from artrial.posterior.posterior import FittedPosterior


class Plan(NamedTuple):
    """What a design's predictions need."""

    model: OneStage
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
    def _theta(self) -> Floats:
        random = generator_for(self._register, "parameters")
        return self._plan.posterior.parameter_draws(
            self._register, self._occasion.now, self._plan.draws, random
        )

    def _trial_of_size(self, total: int) -> Callable[[int], bool]:
        """A function that completes the trial under each draw in turn, and says if it succeeds."""
        known, occasion, size = self._register, self._occasion, self._register.size
        random, theta = generator_for(known, f"outcomes of {total}"), self._theta
        donors, picker = np.arange(total) % size, generator_for(known, "covariates")
        final = Register(
            known.structure, self._entries(total), known.covariate_names, known.covariates[donors]
        )
        final.arm[:size] = known.arm[:size]
        sketch, curves = self._sketch(final), self._curves()
        rates = np.exp(np.clip(curves.log_rates, -600, 600), order="C")
        fixed = packed(sketch), self._ending(final.entry[-1]), curves.starts, float(curves.scale)
        finish = bind(complete, (*fixed, rates, np.ascontiguousarray(curves.shape)), 0)

        model = self._plan.model
        regression, parameters = model.regression(known.structure), model.parameters_of(known)
        design = regression.shared_design(known, parameters)[donors]
        design[size:, parameters.place("step")] = 1.0  # The latest period goes on.
        effects, is_moved = parameters.place("effects"), design.any()

        lottery = self._randomizer.lottery
        lottery = lottery._replace(subgroup=final.subgroup, stratum=lottery.stratum[donors])
        uniform = np.zeros(total)
        allocate = bind(
            deal, (packed(lottery), uniform, NOT_GIVEN, final.arm, sketch.scratch), 0, 0
        )

        def succeeds(draw: int) -> bool:
            nonlocal final
            if total > size:
                if known.covariate_names:
                    drawn = picker.integers(size, size=total - size)
                    final = copy.copy(
                        final
                    )  # Evidence reads the covariates of a new register only.
                    final.covariates[size:] = known.covariates[drawn]
                    design[size:, effects] = design[drawn, effects]
                    lottery.stratum[size:] = lottery.stratum[drawn]
                random.random(out=uniform[size:])
                allocate(size, total)
            if is_moved:
                np.dot(design, theta[draw], out=sketch.score)
            random.standard_exponential(out=sketch.noise)
            final.size, end = finish(draw)
            terms = occasion.terms
            evidence = terms.evidence.better(final, end, occasion.arms, terms.margin, 0)
            bar = self._bar(final)
            return any(min(evidence[arm], 1.0) > bar for arm in occasion.arms)

        return succeeds

    def _bar(self, final: Register) -> float:
        threshold, events = self._plan.superiority, self._occasion.events
        if isinstance(threshold, Spending):
            events = (*events, int(np.count_nonzero(final.event[: final.size])))
        bar = at_look(threshold, None, events, self._occasion.terms.final_events)
        return 1.0 if bar is None else bar

    def _entries(self, total: int) -> Floats:
        size, planned, now = self._register.size, self._plan.entries, self._occasion.now
        entered = self._register.entry[:size]
        if total == size:
            return entered.copy()
        # Dates count from the first entry, and other times from the opening, so only gaps are used.
        pace = (entered[-1] - entered[0]) / (planned[size - 1] - planned[0]) if size > 1 else 1.0
        return np.append(entered, now + pace * (planned[size:total] - planned[size - 1]))

    def _sketch(self, final: Register) -> Sketch:
        known, now, total = self._register, self._occasion.now, len(final.entry)
        endpoint, followed, event = (
            known.structure.endpoint,
            known.follow_up(now),
            known.event[: known.size],
        )
        if endpoint.kind == "binary":
            is_settled = known.outcome_is_due(now)
        else:
            is_settled = event | (followed >= endpoint.cap * (1 - ROUNDING))
        to_come = 0, total - known.size
        followed, is_settled, event = (
            np.pad(followed, to_come),
            np.pad(is_settled, to_come),
            np.pad(event, to_come),
        )
        score, noise, scratch = np.zeros((3, total))
        return Sketch(
            final.entry,
            final.arm,
            followed,
            is_settled,
            event,
            score,
            noise,
            final.time,
            final.event,
            scratch,
        )

    def _curves(self) -> Hazards:
        model, structure, theta = self._plan.model, self._register.structure, self._theta
        if isinstance(model, SurvivalModel):
            return model.curves(structure, theta)
        return Hazards(theta[:, : len(structure.arms), None], np.ones(len(theta)), np.zeros(1))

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
