"""Posteriors that are known through draws of the arms' risks."""

from __future__ import annotations

import functools
import hashlib
import math
from abc import abstractmethod
from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from artrial.base.arrays import Floats
from artrial.base.errors import ConvergenceError
from artrial.data.patients import Patients
from artrial.data.register import Register
from artrial.posterior.posterior import TAIL, ArmSet, Effects, Posterior
from artrial.posterior.sampled.importance import midpoints


class Sample(NamedTuple):
    """Draws of the risks, by subgroup, arm and draw. A model that pools has one subgroup."""

    risks: Floats
    weights: Floats | None = None  #: summing to 1, where the draws are not equally likely
    #: Each arm's block, if blocks are independent, so that any draw of one can meet any of another.
    blocks: list[int] | None = None

    def of(self, subgroup: int) -> Floats:
        return self.risks[min(subgroup, len(self.risks) - 1)]

    def mean(self, values: Floats) -> Floats:
        return values.mean(axis=-1) if self.weights is None else values @ self.weights

    def effects(self, reference: int, subgroup: int) -> Effects:
        gaps = self.of(subgroup) - self.of(subgroup)[reference]
        mean = self.mean(gaps)
        sd = np.sqrt(self.mean(np.square(gaps - mean[:, None])))
        ends = np.zeros((2, len(gaps)))
        for arm in set(range(len(gaps))) - {reference}:
            ends[:, arm] = _central(gaps[arm], self.weights)
        return Effects(mean.tolist(), sd.tolist(), *ends.tolist())


class SampledPosterior(Posterior):
    """Draws once for each state of the data, however many questions are asked."""

    _latest: tuple[object, Sample] | None = None

    @abstractmethod
    def sample(self, register: Register, now: float) -> Sample: ...

    def current(self, register: Register, now: float) -> Sample:
        rows = slice(register.size)
        columns = [column for column in vars(register).values() if isinstance(column, np.ndarray)]
        state = [now, *(column[rows].tobytes() for column in columns)]
        if self._latest is None or self._latest[0] != state:
            self._latest = state, self.sample(register, now)
        return self._latest[1]

    def lead(
        self,
        register: Register,
        now: float,
        rivals: ArmSet,
        least: float = 0.0,
        most: float = math.inf,
        subgroup: int = 0,
    ) -> list[float]:
        sample = self.current(register, now)
        if sample.blocks and (most == math.inf or len(set(sample.blocks)) == len(sample.blocks)):
            return _independent_leads(sample.of(subgroup), sample.blocks, rivals, least, most)
        return sample.mean(leads(sample.of(subgroup), rivals, least, most)).tolist()

    def effects(self, register: Register, now: float, reference: int, subgroup: int = 0) -> Effects:
        return self.current(register, now).effects(reference, subgroup)


class DrawnPosterior(SampledPosterior):
    """A posterior known through a function that draws, as a user's model is."""

    def __init__(self, draw: Callable[[Patients, np.random.Generator], Floats]) -> None:
        self._draw = draw

    def sample(self, register: Register, now: float) -> Sample:
        patients = register.patients(now)
        risks = np.asarray(self._draw(patients, generator_for(register, "posterior")), dtype=float)
        if risks.shape[1:] != (len(patients.arms),) or not np.isfinite(risks).all():
            raise ConvergenceError(
                f"The model gave draws of shape {risks.shape}. They must be finite, "
                f"with one column for each of the {len(patients.arms)} arms."
            )
        return Sample(risks.T[None])


def generator_for(register: Register, purpose: str) -> np.random.Generator:
    """Random numbers that the data fix, so that an answer repeats, on any machine.

    Only arms and events enter the seed. The last bits of a time differ between processors.
    """
    rows = slice(register.size)
    record = (2 * register.arm[rows] + register.event[rows]).astype(np.uint8).tobytes()
    digest = hashlib.sha256(purpose.encode() + record).digest()
    return np.random.default_rng(int.from_bytes(digest[:16], "little"))


def leads(risks: Floats, rivals: ArmSet, least: float = 0.0, most: float = math.inf) -> Floats:
    """For each arm and draw, 1 if the arm leads as in `Posterior.lead`. Exact ties share it."""
    result = np.ones(risks.shape)
    for arm in range(len(risks)):
        if others := _rivals_of(arm, rivals, len(risks)):
            gaps = risks[others] - risks[arm]
            nearest = gaps.min(axis=0)
            result[arm] = nearest >= least
            if most < math.inf:
                result[arm] *= gaps.max(axis=0) <= most
            if (nearest == least).any():
                result[arm] /= 1 + (gaps == least).sum(axis=0)
    return result


def _independent_leads(
    risks: Floats, blocks: list[int], rivals: ArmSet, least: float, most: float
) -> list[float]:
    """Each draw of an arm is set against all draws of each other block's best rival."""
    below, members = midpoints(risks.shape[1]), defaultdict(list)
    for rival in _rivals_of(-1, rivals, len(risks)):
        members[blocks[rival]].append(rival)
    best = {block: np.sort(_least(risks, own)) for block, own in members.items()}
    chances = []
    for arm, block in enumerate(blocks):
        beside = [rival for rival in members.get(block, ()) if rival != arm]
        if beside:
            own = np.sort(risks[arm][_least(risks, beside) - risks[arm] >= least])
        else:
            own = best[block] if rivals >> arm & 1 else np.sort(risks[arm])
        chance = np.ones(len(own))
        for other in (ordered for each, ordered in best.items() if each != block):
            upper = np.interp(own + most, other, below, 0, 1) if most < math.inf else 1.0
            chance *= upper - np.interp(own + least, other, below, 0, 1)
        chances.append(float(chance.sum()) / len(below))
    return chances


def _least(risks: Floats, arms: list[int]) -> Floats:
    return functools.reduce(np.minimum, (risks[arm] for arm in arms))


def _rivals_of(arm: int, rivals: ArmSet, arms: int) -> list[int]:
    return [rival for rival in range(arms) if rival != arm and rivals >> rival & 1]


def _central(values: Floats, weights: Floats | None) -> Floats:
    if weights is None:
        below, ordered = midpoints(len(values)), np.sort(values)
    else:
        order = values.argsort()
        below, ordered = weights[order].cumsum() - weights[order] / 2, values[order]
    return np.interp([TAIL, 1 - TAIL], below, ordered)
