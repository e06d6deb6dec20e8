"""Survival curves under draws of a model's parameters: for prediction, checks of fit and plots."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from artrial.base.arrays import Floats, Ints
from artrial.data.ties import ROUNDING


class Hazards(NamedTuple):
    """A hazard that is constant in pieces, on a clock that runs as (time / scale)^shape.

    The Weibull model has one piece, and the piecewise-exponential model a shape of 1.
    """

    log_rates: Floats  #: by draw, cell and piece
    shape: Floats  #: by draw
    starts: Floats  #: of the pieces
    scale: float = 1.0

    def cumulative(self, cell: Ints, score: Floats, time: Floats) -> Floats:
        """By draw and patient, from each one's cell, time and draws of the score β′z."""
        clock = (time / self.scale) ** self.shape[:, None]
        total = np.zeros(np.broadcast_shapes(clock.shape, np.shape(score)))
        for piece, width in enumerate(widths(self.starts)):
            rate = np.exp(np.minimum(self.log_rates[:, cell, piece] + score, 600))
            total += rate * np.clip(clock - self.starts[piece], 0, width)
        return total

    def log_hazard(self, cell: Ints, score: Floats, time: Floats) -> Floats:
        shape = self.shape[:, None]
        pace = np.log(shape / self.scale) + (shape - 1) * np.log(time / self.scale)
        return self.log_rates[:, cell, piece_of(self.starts, time)] + score + pace

    def event_times(self, cell: Ints, score: Floats, random: np.random.Generator) -> Floats:
        """One random time for each draw and patient."""
        needed = random.standard_exponential((len(self.shape), len(cell)))
        clock = np.zeros(needed.shape)
        for piece, width in enumerate(widths(self.starts)):
            rate = np.exp(np.clip(self.log_rates[:, cell, piece] + score, -600, 600))
            spent = np.minimum(needed / rate, width)
            clock += spent
            needed = np.where(spent < width, 0.0, needed - spent * rate)
        with np.errstate(over="ignore"):
            return self.scale * clock ** (1 / self.shape[:, None])


def widths(starts: Floats) -> Floats:
    return np.diff(starts, append=np.inf)


def piece_of(starts: Floats, time: Floats) -> Ints:
    """A time on a break belongs to the piece that ends there."""
    return starts[1:].searchsorted(time * (1 - ROUNDING))


def time_in_pieces(starts: Floats, time: Floats) -> Floats:
    """By patient and piece."""
    return np.clip(time[:, None] - starts, 0, widths(starts))
