"""How far each kind of value slides, and in what steps. Any other value can still be typed."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple


class Slider(NamedTuple):
    low: float
    high: float
    step: float

    def reaching(self, value: float) -> Slider:
        """The same steps, with the ends moved out as far as this value needs."""
        steps = round(value / self.step, 6)
        low, high = (tidy(self.step * end(steps)) for end in (math.floor, math.ceil))
        return Slider(min(self.low, low), max(self.high, high), self.step)


#: From the value that a study gives, its slider.
Scale = Callable[[float], Slider]


def tidy(value: float) -> float:
    """Without the dust of binary arithmetic."""
    return float(f"{value:.12g}")


def between(low: float, high: float, step: float) -> Scale:
    return lambda value: Slider(low, high, step)


def amount(value: float, finest: float = 0.0) -> Slider:
    """From about a quarter of a positive value to three times it."""
    value = value or 1.0
    step = max(10.0 ** math.floor(math.log10(value / 20)), finest)
    low = step * max(math.floor(value / 4 / step), 1)
    return Slider(tidy(low), tidy(step * math.ceil(tidy(3 * value / step))), step)


def count(value: float) -> Slider:
    return amount(value, finest=1)


def time(value: float) -> Slider:
    return amount(value)._replace(low=0)


def logarithm(value: float) -> Slider:
    return Slider(tidy(round(value, 1) - 1.5), tidy(round(value, 1) + 1.5), 0.01)


def signed(value: float) -> Slider:
    size = amount(abs(value))
    return size._replace(low=-size.high)


def unknown(value: float) -> Slider:
    """For a field of the user's own class, of which only its value is known."""
    size = count(abs(value)) if isinstance(value, int) else amount(abs(value))
    return size._replace(low=-size.high) if value < 0 else size._replace(low=0)


share = between(0, 1, 0.01)
ratio = between(0.2, 2, 0.01)
high_threshold = between(0.8, 0.999, 0.001)
low_threshold = between(0, 0.6, 0.005)
