"""The superiority threshold for a type I error, from one run where that can be done.

If success ends the trial and nothing else depends on its threshold, a trial's path up to any look
is the same under every threshold that has not yet stopped it. So each trial is run once without
that rule, and its evidence at each look then gives its fate under all thresholds at once.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from artrial.base.arrays import Floats
from artrial.base.errors import InputError
from artrial.base.workers import map_tasks
from artrial.decisions.thresholds import Spending, Threshold, at_look, mapped, stated_values
from artrial.engine.trial import Trial
from artrial.runs.calibration.search import tune_threshold
from artrial.runs.calibration.target import Target
from artrial.runs.cell import Cell
from artrial.runs.judging import facts_of
from artrial.runs.player import Player
from artrial.runs.scheduling import guess_seconds

#: A search by repeated runs spans one-sided levels this many times below and above the target.
BELOW, ABOVE = 100, 4


def tune_superiority(target: Target, limit: float) -> tuple[Threshold, dict[str, float]]:
    """The lowest threshold whose error is within `limit` in every scenario, and those errors.

    Thresholds that differ by look keep their pattern: each one's distance from 1 is scaled alike.
    Under a spending function, it is the error to be spent that is tuned.
    """
    stopping = target.study.designs[target.design].stopping
    assert stopping is not None and stopping.superiority is not None
    current = stopping.superiority
    pattern = 1.0 if isinstance(current, float) else mapped(current, lambda value: 1 - value)
    widest = max(stated_values(pattern), default=1.0)
    if not widest:
        raise InputError("Every superiority threshold is 1. Give the pattern to be scaled.")

    def scaled(scale: float) -> Threshold:
        if isinstance(current, Spending):
            return current.with_changes(alpha=float(f"{scale:.4g}"))
        return mapped(pattern, lambda distance: _rounded_up(1 - scale * distance))

    shapes_the_path = (
        stopping.predictive or stopping.on_success == "graduate" or target.study.subgroup
    )
    if shapes_the_path or isinstance(current, Spending):
        strict, lax = (
            math.log(level / widest) for level in (limit / BELOW, min(limit * ABOVE, 0.5))
        )
        return tune_threshold(target, limit, strict, lax, lambda point: scaled(math.exp(point)))
    curves = {scenario: _paths(target, scenario, pattern) for scenario in target.scenarios}
    scale = min(0.5 / widest, *(first_excess(limit) for first_excess, _ in curves.values()))
    if scale < 1e-9:
        raise InputError(
            f"No threshold brings the error down to {target.value:g}: trials end in superiority "
            "regardless, when one arm is left or its evidence rounds to 1. "
            "Lower stopping.inferiority."
        )
    return scaled(scale), {scenario: error_at(scale) for scenario, (_, error_at) in curves.items()}


def _paths(
    target: Target, scenario: str, pattern: Threshold
) -> tuple[Callable[[float], float], Callable[[float], float]]:
    cell, trials = Cell(target.changed(1.0), target.design, scenario), target.study.trials
    (truth,) = facts_of(cell).contests
    nulls = [truth.groups.index(name) for name in truth.not_superior]
    size = max(1, int(1 / guess_seconds(cell, analysed=False)))
    tasks = [range(trials)[start : start + size] for start in range(0, trials, size)]
    work = partial(_false_claims, cell.light(), nulls, pattern)
    found = map_tasks(work, tasks, label=f"Paths in {scenario}", **target.running)
    return _error_curve(np.vstack(found), trials)


def _false_claims(cell: Cell, nulls: list[int], pattern: Threshold, numbers: range) -> Floats:
    """The spans (low, high] of the scale over which each of these trials makes a false claim."""
    player, spans = Player(cell), []
    for source in player.sources(numbers):
        unstopped, looks = math.inf, Trial(player.protocol, source).run().monitor.looks
        for look in looks:
            if distance := at_look(pattern, look.number):
                evidence = [0.0 if math.isnan(value) else value for value in look.evidence]
                false_from = (1 - max(evidence[arm] for arm in nulls)) / distance
                if false_from < unstopped:
                    spans.append((false_from, unstopped))
                unstopped = min(unstopped, (1 - max(evidence)) / distance)
        # The last arm left needs no threshold.
        if unstopped > 0 and looks and set(looks[-1].winners) & set(nulls):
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
