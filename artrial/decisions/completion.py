"""One way in which a trial might go on: outcomes drawn for all who lack one, cut at the end."""

import math
from typing import NamedTuple

from artrial.base.arrays import Bools, Floats, Ints
from artrial.base.kernels import step, tight_kernel
from artrial.base.ordering import nth_smallest
from artrial.data.ties import ROUNDING


class Sketch(NamedTuple):
    """The patients enrolled and those to come. `time` and `event` receive the final data."""

    entry: Floats
    arm: Ints
    followed: Floats  #: how long each is known to have been free of the event
    is_settled: Bools  #: whether the outcome is known
    had_event: Bools
    score: Floats  #: what covariates add to the log hazard or the log odds
    noise: Floats  #: standard exponential variables
    time: Floats
    event: Bools
    scratch: Floats


class Ending(NamedTuple):
    """The final analysis falls at the count of events, if there is one, within two times."""

    events: int
    earliest: float
    latest: float
    cap: float  #: on each patient's follow-up
    delay: float  #: of a binary outcome, or -1 for survival


@tight_kernel
def complete(
    sketch: Sketch,
    ending: Ending,
    starts: Floats,
    scale: float,
    rates: Floats,
    shapes: Floats,
    draw: int,
) -> tuple[int, float]:
    """Returns the number of patients at the final analysis, and its time.

    `rates` are hazards by draw, arm and piece, as in Hazards; or, for a binary outcome, the odds.
    """
    size = len(sketch.entry)
    for patient in range(size):
        time, event = sketch.followed[patient], sketch.had_event[patient]
        if not sketch.is_settled[patient]:
            own, noise, score = (
                rates[draw, sketch.arm[patient]],
                sketch.noise[patient],
                sketch.score[patient],
            )
            risk = math.exp(score) if score else 1.0
            if ending.delay >= 0:
                time, event = ending.delay, noise < math.log1p(own[0] * risk)
            else:
                time = _event_time(own, starts, shapes[draw], scale, time, noise / risk)
                time, event = min(time, ending.cap), time <= ending.cap and time < math.inf
        sketch.time[patient], sketch.event[patient] = time, event
    end = _end(sketch, ending)
    cut = end + ROUNDING * abs(end)
    while size and sketch.entry[size - 1] > cut:
        size -= 1
    for patient in range(size):
        if sketch.entry[patient] + sketch.time[patient] > cut:
            so_far = max(end - sketch.entry[patient], 0.0) if ending.delay < 0 else 0.0
            sketch.time[patient], sketch.event[patient] = so_far, False
    return size, end


@step
def _event_time(
    rates: Floats, starts: Floats, shape: float, scale: float, survived: float, needed: float
) -> float:
    """When the cumulative hazard since the time `survived` reaches `needed`."""
    clock = survived / scale if shape == 1 else (survived / scale) ** shape
    for piece in range(len(starts)):
        end = starts[piece + 1] if piece + 1 < len(starts) else math.inf
        if clock < end:
            if needed <= rates[piece] * (end - clock) or end == math.inf:
                clock += needed / rates[piece]
                break
            needed, clock = needed - rates[piece] * (end - clock), end
    return scale * (clock if shape == 1 else clock ** (1 / shape))


@step
def _end(sketch: Sketch, ending: Ending) -> float:
    if not ending.events:
        return ending.earliest
    count, last_news = 0, -math.inf
    for patient in range(len(sketch.entry)):
        due = sketch.entry[patient] + sketch.time[patient]
        last_news = max(last_news, due if due < math.inf else sketch.entry[patient])
        sketch.scratch[count] = due
        count += sketch.event[patient]
    if count >= ending.events:
        last_news = nth_smallest(sketch.scratch, count, ending.events - 1)
    return min(max(last_news, ending.earliest), ending.latest)
