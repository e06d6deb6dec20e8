"""A running trial carried to its final analysis, under one draw of its parameters at a time."""

from __future__ import annotations

import copy
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from artrial.base.arrays import Floats, Ints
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
from artrial.decisions.lottery import Lottery, dealer
from artrial.decisions.occasion import Occasion
from artrial.decisions.randomizer import NOT_GIVEN
from artrial.decisions.thresholds import Spending, Threshold, at_look
from artrial.posterior.draws import generator_for
from artrial.posterior.models.built_in import OneStage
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


class Draws(NamedTuple):
    """Parameters from the posterior, with a row for each draw, and the curves that they give."""

    theta: Floats
    curves: Curves


class Future:
    """The trial as it would end with `total` patients."""

    def __init__(
        self,
        plan: Plan,
        occasion: Occasion,
        lottery: Lottery,
        drawn: Draws,
        total: int,
        random: np.random.Generator,
    ) -> None:
        self._plan, self._occasion, self._drawn, self._random = plan, occasion, drawn, random
        self._known = known = occasion.register
        donors = np.arange(total) % known.size
        self._final = final = Register(
            known.structure, self._entries(total), known.covariate_names, known.covariates[donors]
        )
        final.arm[: known.size] = known.arm[: known.size]

        sketch = self._sketch(final.entry)
        self._arm = sketch[ARM, :total]
        self._score, self._noise, final.time, _, room = sketch[SCORE:, :total]
        ending = packed(self._ending(final.entry.item(-1)))
        self._complete = bind(complete, (sketch, final.event, ending, packed(drawn.curves)), 0)
        self._stratum = lottery.stratum[donors]
        lottery = lottery._replace(subgroup=final.subgroup, stratum=self._stratum)
        self._deal = dealer(lottery, self._noise, NOT_GIVEN, final.arm, room)
        self._design, self._effects = self._regressors(donors)

        # A stream apart: a simulated trial carries covariates that a real one need not record.
        self._picker = generator_for(known, "covariates") if known.covariate_names else None
        self._shared_by = max(1, min(plan.draws // LEAST_ENROLMENTS, MOST_SHARING))
        self._is_growing = total > known.size
        is_spent = isinstance(plan.superiority, Spending)
        self._fixed_bar = None if is_spent else self._bar(occasion.events)

    def succeeds(self, draw: int) -> bool:
        """The draws are to be taken in turn."""
        if self._is_growing and not draw % self._shared_by:
            self._enrol()
        if self._drawn.curves.has_scores:
            np.dot(self._design, self._drawn.theta[draw], out=self._score)
        self._random.standard_exponential(out=self._noise)
        final, occasion, terms = self._final, self._occasion, self._occasion.terms
        final.size, end = self._complete(draw)
        bar = self._fixed_bar or self._bar(
            (*occasion.events, int(np.count_nonzero(final.event[: final.size])))
        )
        return terms.evidence.any_above(final, end, occasion.arms, terms.margin, bar)

    def _enrol(self) -> None:
        """Draw the future patients afresh, and their arms."""
        size, total = self._known.size, len(self._arm)
        if self._picker:
            donors = self._picker.integers(size, size=total - size)
            # Evidence reads the covariates of a new register only.
            self._final = copy.copy(self._final)
            self._final.covariates[size:] = self._known.covariates[donors]
            self._design[size:, self._effects] = self._design[donors, self._effects]
            self._stratum[size:] = self._stratum[donors]
        self._random.random(out=self._noise[size:])
        self._deal(size, total)
        self._arm[size:] = self._final.arm[size:]

    def _regressors(self, donors: Ints) -> tuple[Floats, slice]:
        """What θ multiplies in each patient's score, and the columns that hold the covariates."""
        if not self._drawn.curves.has_scores:
            return np.zeros((len(donors), 0)), slice(0)
        parameters = self._plan.model.parameters_of(self._known)
        design = self._plan.regression.shared_design(self._known, parameters)[donors]
        design[self._known.size :, parameters.place("step")] = 1.0  # The latest period goes on.
        return design, parameters.place("effects")

    def _bar(self, events: Sequence[int]) -> float:
        bar = at_look(self._plan.superiority, None, events, self._occasion.terms.final_events)
        return 1.0 if bar is None else bar

    def _entries(self, total: int) -> Floats:
        size, planned, now = self._known.size, self._plan.entries, self._occasion.now
        entered = self._known.entry[:size]
        if total == size:
            return entered.copy()
        # Dates count from the first entry, and other times from the opening, so only gaps are used.
        pace = (entered[-1] - entered[0]) / (planned[size - 1] - planned[0]) if size > 1 else 1.0
        return np.append(entered, now + pace * (planned[size:total] - planned[size - 1]))

    def _sketch(self, entries: Floats) -> Floats:
        known, now = self._known, self._occasion.now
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
        endpoint = self._known.structure.endpoint
        limits = endpoint.cap, -1.0 if endpoint.delay is None else endpoint.delay
        if not isinstance(follow_up, EventTarget):
            end = max(float(last_entry + follow_up), now)
            return Ending(0, end, end, *limits)
        earliest = now if follow_up.min is None else max(float(last_entry + follow_up.min), now)
        latest = math.inf if follow_up.max is None else max(float(last_entry + follow_up.max), now)
        return Ending(follow_up.events, earliest, latest, *limits)
