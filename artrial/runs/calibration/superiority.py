"""The superiority threshold for a type I error, from one run.

A trial's path up to any look is the same under every threshold that has not yet stopped it. So
each trial is run once without that rule, and its evidence at each look then gives its fate under
all thresholds at once.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from artrial.base.arrays import Floats
from artrial.base.errors import InputError
from artrial.base.workers import map_tasks
from artrial.decisions.stopping import at_look
from artrial.runs.calibration.target import Target
from artrial.runs.cell import Cell, Player
from artrial.runs.facts import Facts
from artrial.runs.scheduling import guess_seconds

Threshold = float | tuple[float, ...]


def tune_superiority(target: Target, limit: float) -> tuple[Threshold, dict[str, float]]:
    """The lowest threshold whose error is within `limit` in every scenario, and those errors.

    Thresholds that differ by look keep their pattern: each one's distance from 1 is scaled alike.
    """
    stopping = target.study.designs[target.design].stopping
    current = stopping and stopping.superiority
    pattern = tuple(1 - value for value in current) if isinstance(current, tuple) else 1.0
    if not np.any(pattern):
        raise InputError("Every superiority threshold is 1. Give the pattern to be scaled.")
    study = target.changed(1.0)
    spans = {}
    for scenario in target.scenarios:
        cell = Cell(study, target.design, scenario).light()
        size = max(1, int(1 / guess_seconds(cell, analysed=False)))
        tasks = [
            range(study.trials)[start : start + size] for start in range(0, study.trials, size)
        ]
        found = map_tasks(
            partial(_false_claims, cell, pattern),
            tasks,
            label=f"Paths in {scenario}",
            **target.running,
        )
        spans[scenario] = _error_curve(np.vstack(found), study.trials)

    widest = 0.5 / np.max(pattern)
    scale = min(widest, *(first_excess(limit) for first_excess, _ in spans.values()))
    if scale < 1e-9:
        raise InputError(
            f"No threshold brings the error down to {target.value:g}: trials end in superiority "
            "regardless, when one arm is left or its evidence rounds to 1. "
            "Lower stopping.inferiority."
        )
    errors = {scenario: error_at(scale) for scenario, (_, error_at) in spans.items()}
    if isinstance(pattern, tuple):
        return tuple(_rounded_up(1 - scale * distance) for distance in pattern), errors
    return _rounded_up(1 - scale), errors


def _false_claims(cell: Cell, pattern: Threshold, numbers: range) -> Floats:
    """The spans (low, high] of the scale over which each of these trials makes a false claim."""
    player, facts = Player(cell), Facts.of(cell)
    nulls = [facts.arms.index(arm) for arm in facts.not_superior]
    spans = []
    for number in numbers:
        unstopped = math.inf
        monitor = player.play(number).monitor
        for look in monitor.looks:
            distance = at_look(pattern, look.number)
            if distance > 0:
                false_from = (1 - max(look.evidence[arm] for arm in nulls)) / distance
                if false_from < unstopped:
                    spans.append((false_from, unstopped))
                unstopped = min(unstopped, (1 - max(look.evidence)) / distance)
        # The last arm left needs no threshold.
        if unstopped > 0 and set(monitor.winners) & set(nulls):
            spans.append((0.0, unstopped))
    return np.array(spans).reshape(-1, 2)


def _error_curve(
    spans: Floats, trials: int
) -> tuple[Callable[[float], float], Callable[[float], float]]:
    """The largest scale below which the error never exceeds a limit, and the error at a scale."""
    lows, highs = np.sort(spans, axis=0).T
    just_above = lows.searchsorted(lows, "right") - highs.searchsorted(lows, "right")

    def first_excess(limit: float) -> float:
        return float(lows[just_above > limit * trials + 1e-9].min(initial=math.inf))

    def error_at(scale: float) -> float:
        return float(np.searchsorted(lows, scale) - np.searchsorted(highs, scale)) / trials

    return first_excess, error_at


def _rounded_up(threshold: float) -> float:
    """Keeps four significant digits of the distance from 1."""
    if threshold >= 1:
        return 1.0
    digits = 3 - math.floor(math.log10(1 - threshold))
    return math.ceil(threshold * 10**digits) / 10**digits
