"""The transitions of a two-stage trial, and each regimen's mean survival given their hazards.

A patient on a first arm dies, or is re-randomized as a responder or as a non-responder. From then
on the clock starts again, and the hazard of death is that of the second arm.
"""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np

from artrial.base.arrays import Floats, Ints
from artrial.data.structure import RESPONDER, Structure

#: What can end the first stage, after the two kinds of re-randomization.
DEATH = 2
_EXITS = ("response", "non-response", "death")


class Chart(NamedTuple):
    """Where each transition lies among the rows of hazards, or -1 if there is no such."""

    names: list[str]
    arms: list[int]  #: each row's first arm
    exits: Ints  #: by first arm, and response, non-response or death
    later: Ints  #: by first arm, status and second arm
    #: Where response is assessed at a set time: by first arm, which of the assessment's outcomes
    #: are a response, a non-response, and neither. Its first two exits are then -1.
    outcomes: Ints
    outcome_names: list[str]


@functools.lru_cache(maxsize=16)
def chart_of(structure: Structure, is_assessed: bool) -> Chart:
    count = len(structure.arms)
    exits, outcomes = np.full((2, count, 3), -1)
    chart = Chart([], [], exits, np.full((count, 2, len(structure.second_arms)), -1), outcomes, [])

    def add(name: str, arm: int) -> int:
        chart.names.append(name)
        chart.arms.append(arm)
        return len(chart.names) - 1

    for arm, name in enumerate(structure.arms):
        statuses = [status for status, options in enumerate(structure.options[arm]) if options]
        for status in statuses:
            who = "" if status == RESPONDER else " (non-responders)"
            for option in structure.options[arm][status]:
                chart.later[arm, status, option] = add(
                    f"{name}/{structure.second_arms[option]}{who}: death", arm
                )
        for end in [DEATH] if is_assessed else [*statuses, DEATH]:
            exits[arm, end] = add(f"{name}: {_EXITS[end]}", arm)
        for end in [*statuses, DEATH] if is_assessed else ():
            outcomes[arm, end] = len(chart.outcome_names)
            chart.outcome_names.append(
                f"{name}: {'no second arm' if end == DEATH else _EXITS[end]}"
            )
    return chart


class Segments(NamedTuple):
    """Stretches of the time t up to the horizon H, in which neither t nor H - t meets a break."""

    length: Floats
    first_piece: Ints  #: that holds t
    later_piece: Ints  #: that holds H - t
    assessed: int  #: the one that begins with the assessment, or -1


def segments_of(starts: Floats, horizon: float, assessed_at: float | None) -> Segments:
    inner = starts[starts < horizon]
    edges = np.unique(np.concatenate([inner, horizon - inner]))
    edges = edges[np.diff(edges, prepend=-1.0) > 1e-9 * horizon]
    middles = (edges[1:] + edges[:-1]) / 2
    first, later = (starts.searchsorted(times) - 1 for times in (middles, horizon - middles))
    return Segments(
        np.diff(edges),
        first,
        later,
        -1 if assessed_at is None else int(middles.searchsorted(assessed_at)),
    )
