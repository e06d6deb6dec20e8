"""A model's parameters θ: their names, their order and their priors."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from artrial.base.arrays import Floats
from artrial.posterior.priors import Density, Mixture, Normal, Prior, moments

#: The fast forms take each choice of one part from every mixture in turn.
MOST_COMBINATIONS = 256


class Block(NamedTuple):
    """One named array of parameters, with the labels along each of its axes."""

    name: str
    axes: dict[str, Sequence[Any]]
    priors: Sequence[Mixture]  #: one for each element

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.axes.values()))


class Parameters:
    """The blocks end to end. Each prior is that of an element of θ - links @ θ.

    Without links the priors are independent. With them, a parameter can lie about others.
    """

    def __init__(self, *blocks: Block) -> None:
        self.blocks = {block.name: block for block in blocks if block.priors}
        self.priors = [prior for block in blocks for prior in block.priors]
        ends = list(itertools.accumulate(len(block.priors) for block in blocks))
        self._places = {
            block.name: slice(end - len(block.priors), end)
            for block, end in zip(blocks, ends, strict=True)
        }
        self.links = np.zeros((len(self), len(self)))

    def __len__(self) -> int:
        return len(self.priors)

    def place(self, name: str) -> slice:
        """Where a block lies in θ. One that the model lacks lies nowhere."""
        return self._places.get(name, slice(0, 0))

    def take(self, theta: Floats, name: str) -> Floats:
        """A block, in its own shape, from θ along the last axis."""
        shape = self.blocks[name].shape if name in self.blocks else (0,)
        return theta[..., self.place(name)].reshape(*theta.shape[:-1], *shape)

    @property
    def combinations(self) -> int:
        return math.prod(map(len, self.priors))

    def choices(self) -> Iterator[Density]:
        """Each choice of one part from every mixture, as a Density of arrays along θ."""
        for chosen in itertools.product(*self.priors):
            yield _stacked(chosen)

    def moments(self) -> tuple[Floats, Floats]:
        """The mean and variance of each prior."""
        means, variances = np.array(list(map(moments, self.priors))).T
        return means.copy(), variances.copy()

    def draws(self, count: int, random: np.random.Generator) -> Floats:
        """Rows of θ from the prior."""
        mean, variance = self.moments()
        own = random.normal(mean, np.sqrt(variance), (count, len(self)))
        for position, mixture in enumerate(self.priors):
            if len(mixture) > 1 or not isinstance(mixture[0], Normal):
                shares = np.array([prior.share for prior in mixture])
                each = [prior.draws(count, random) for prior in mixture]
                own[:, position] = np.choose(
                    random.choice(len(each), count, p=shares / shares.sum()), each
                )
        return own + own @ self.links.T

    def padded(self) -> Density:
        """A Density of arrays by parameter and part. Parts that a mixture lacks have no weight."""
        width = max(2, *map(len, self.priors))
        table = np.zeros((len(Density._fields), len(self), width))
        table[0] = -1e30
        for position, mixture in enumerate(self.priors):
            table[:, position, : len(mixture)] = np.array(_stacked(mixture))
        return Density(*table)


def _stacked(priors: Sequence[Prior]) -> Density:
    return Density(*np.array([prior.density() for prior in priors]).T.copy())
