"""One way in which a trial might go on: outcomes drawn for all who lack one, cut at the end."""

import math
from typing import NamedTuple

from artrial.base.arrays import Bools, Floats
from artrial.base.kernels import step, tight_kernel
from artrial.base.lanes import (
    WIDTH,
    Lanes,
    exp,
    if_positive,
    load,
    log,
    maximum,
    minimum,
    spread,
    store,
)
from artrial.base.ordering import nth_smallest
from artrial.data.ties import ROUNDING

# A sketch has a column for each patient, enrolled or to come, and is padded to whole lanes. Its
# rows say what is known, with 1 for true; how long each is known to have been free of the event...
ENTRY, ARM, IS_SETTLED, HAD_EVENT, FOLLOWED = range(5)
# ... what covariates add to the log hazard or the log odds; standard exponential variables; the
# final data; and room.
SCORE, NOISE, TIME, EVENT, ROOM = range(5, 10)


class Ending(NamedTuple):
    """The final analysis falls at the count of events, if there is one, within two times."""

    events: int
    earliest: float
    latest: float
    cap: float  #: on each patient's follow-up
    delay: float  #: of a binary outcome, or -1 for survival


class Curves(NamedTuple):
    """As Hazards, but with the rates themselves. For a binary outcome they are the odds."""

    rates: Floats
    shape: Floats
    starts: Floats
    scale: float
    has_scores: bool


@tight_kernel
def complete(
    sketch: Floats, event: Bools, ending: Ending, curves: Curves, draw: int
) -> tuple[int, float]:
    """Write TIME and `event`. Returns the size of the final analysis, and its time."""
    size = len(event)
    for first in range(0, size, WIDTH):
        time, happens = _outcomes(sketch, first, ending, curves, draw)
        is_settled = load(sketch, (IS_SETTLED, first))
        store(sketch, (TIME, first), if_positive(is_settled, load(sketch, (FOLLOWED, first)), time))
        store(
            sketch,
            (EVENT, first),
            if_positive(is_settled, load(sketch, (HAD_EVENT, first)), happens),
        )
    end = _end(sketch, size, ending)
    cut = end + ROUNDING * abs(end)
    for first in range(0, size, WIDTH):
        entry, time = load(sketch, (ENTRY, first)), load(sketch, (TIME, first))
        so_far = maximum(end - entry, 0.0) if ending.delay < 0 else spread(0.0)
        store(sketch, (TIME, first), if_positive(entry + time - cut, so_far, time))
        store(
            sketch,
            (EVENT, first),
            if_positive(entry + time - cut, 0.0, load(sketch, (EVENT, first))),
        )
    for patient in range(size):
        event[patient] = sketch[EVENT, patient] > 0
    while size and sketch[ENTRY, size - 1] > cut:
        size -= 1
    return size, end


@step
def _outcomes(
    sketch: Floats, first: int, ending: Ending, curves: Curves, draw: int
) -> tuple[Lanes, Lanes]:
    """Eight patients' times, and whether each ends in an event."""
    score, noise = load(sketch, (SCORE, first)), load(sketch, (NOISE, first))
    arm = load(sketch, (ARM, first))
    if ending.delay >= 0:
        odds = _of_arm(curves, draw, arm, 0) * exp(score)
        return spread(ending.delay), if_positive(log(1.0 + odds) - noise, 1.0, 0.0)
    needed = noise * exp(-score) if curves.has_scores else noise
    time = _event_time(curves, draw, arm, load(sketch, (FOLLOWED, first)), needed)
    return minimum(time, ending.cap), if_positive(ending.cap - time, 1.0, 0.0)


@step
def _of_arm(curves: Curves, draw: int, arm: Lanes, piece: int) -> Lanes:
    rate = spread(curves.rates[draw, 0, piece])
    for each in range(1, curves.rates.shape[1]):
        rate = if_positive(arm - (each - 0.5), curves.rates[draw, each, piece], rate)
    return rate


@step
def _event_time(curves: Curves, draw: int, arm: Lanes, survived: Lanes, needed: Lanes) -> Lanes:
    """When the cumulative hazard since the time `survived` reaches `needed`."""
    shape, starts, clock = curves.shape[draw], curves.starts, survived * (1 / curves.scale)
    if shape != 1:
        clock = if_positive(clock, exp(shape * log(clock)), 0.0)
    last = len(starts) - 1
    for piece in range(last):
        rate, left = _of_arm(curves, draw, arm, piece), maximum(starts[piece + 1] - clock, 0.0)
        clock += minimum(needed / rate, left)
        needed = maximum(needed - rate * left, 0.0)
    clock += needed / _of_arm(curves, draw, arm, last)
    return curves.scale * (clock if shape == 1 else exp(log(clock) * (1 / shape)))


@step
def _end(sketch: Floats, size: int, ending: Ending) -> float:
    if not ending.events:
        return ending.earliest
    count, last_news = 0, -math.inf
    for patient in range(size):
        due = sketch[ENTRY, patient] + sketch[TIME, patient]
        last_news = max(last_news, due if due < math.inf else sketch[ENTRY, patient])
        sketch[ROOM, count] = due
        count += sketch[EVENT, patient] > 0
    if count >= ending.events:
        last_news = nth_smallest(sketch[ROOM], count, ending.events - 1)
    return min(max(last_news, ending.earliest), ending.latest)
