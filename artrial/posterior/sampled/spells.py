"""Counting events and time at risk by piece, inside kernels."""

import math

from artrial.base.arrays import Floats
from artrial.base.kernels import step
from artrial.data.ties import ROUNDING


@step
def add_spell(
    events: Floats, exposure: Floats, starts: Floats, time: float, happened: bool
) -> None:
    """Add one spell at risk to each piece that it reaches. A time on a break ends its piece."""
    for piece in range(len(starts)):
        end = starts[piece + 1] if piece + 1 < len(starts) else math.inf
        exposure[piece] += max(min(time, end) - starts[piece], 0.0)
        if time * (1 - ROUNDING) <= end:
            events[piece] += happened
            return
