"""What every model and every posterior provides."""

from __future__ import annotations

import hashlib
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar, Literal, get_args

import numpy as np

from artrial.base.arrays import Floats
from artrial.base.errors import ConvergenceError, InputError, SpecError, suggest
from artrial.base.spec import Spec
from artrial.data.endpoint import Endpoint
from artrial.data.patients import Patients
from artrial.data.register import Register

Sampler = Literal["quadrature", "pymc"]

#: A set of arms, as the bits of an integer: arm k is in it if `arms >> k & 1`.
ArmSet = int


def require_sampler(sampler: str) -> None:
    if sampler not in get_args(Sampler):
        raise SpecError(
            "sampler", f"'{sampler}' is not known. {suggest(sampler, get_args(Sampler))}"
        )


class Posterior(ABC):
    """Compares the arms' risks, given a register as it stands at a calendar time.

    An arm's risk is its log hazard, or its chance of the worse binary outcome. Lower is better.
    """

    @abstractmethod
    def lead(
        self,
        register: Register,
        now: float,
        rivals: ArmSet,
        least: float = 0.0,
        most: float = math.inf,
    ) -> list[float]:
        """For each arm, the chance that every rival's risk exceeds its own by `least` to `most`.

        An arm is not its own rival. With all arms as rivals this is γ, the chance of being best.
        """

    @abstractmethod
    def effects(self, register: Register, now: float, reference: int) -> tuple[Floats, Floats]:
        """The mean and SD of each arm's risk minus the reference arm's."""

    def prob_best(self, register: Register, now: float, active: ArmSet) -> list[float]:
        """γ among the active arms, and 0 for the others."""
        chances = self.lead(register, now, active)
        if active + 1 != 1 << len(chances):
            chances = [chance * (active >> arm & 1) for arm, chance in enumerate(chances)]
        whole = sum(chances)
        return [chance / whole for chance in chances]


class Model(Spec):
    """What a trial believes. To pass your own from Python, subclass this and write `draws`."""

    kind: str = "custom"
    endpoint_kind: ClassVar[str] = "survival"

    def draws(self, patients: Patients, random: np.random.Generator) -> Floats:
        """Posterior draws of each arm's risk, one row per draw. Lower is better."""
        raise InputError(f"The model {type(self).__name__} must define draws(patients, random).")

    def posterior(self, arms: int, endpoint: Endpoint, sampler: Sampler) -> Posterior:
        """An object that can be updated again and again, by one thread."""
        if sampler == "pymc":
            raise InputError(f"The model {type(self).__name__} has no PyMC form. Omit the sampler.")
        return DrawnPosterior(self.draws)

    def covariates_used(self) -> tuple[str, ...]:
        return ()

    def describe(self, unit: str) -> str:
        """The model and its priors in plain words."""
        return f"The model is {type(self).__name__}, supplied from Python."


class DrawnPosterior(Posterior):
    """A posterior known through draws. Their seed comes from the data, so answers repeat."""

    def __init__(self, draw: Callable[[Patients, np.random.Generator], Floats]) -> None:
        self._draw = draw
        self._latest: tuple[bytes, Floats] | None = None

    def _risks(self, register: Register, now: float) -> Floats:
        patients = register.patients(now)
        columns = [patients.arm, patients.event, patients.time, patients.entry, now]
        columns += patients.covariates.values()
        key = hashlib.sha256(b"".join(np.asarray(column).tobytes() for column in columns)).digest()
        if self._latest is None or self._latest[0] != key:
            risks = np.asarray(self._draw(patients, np.random.default_rng(list(key))), dtype=float)
            if risks.shape[1:] != (len(patients.arms),) or not np.isfinite(risks).all():
                raise ConvergenceError(
                    f"The model gave draws of shape {risks.shape}. They must be finite, "
                    f"with one column for each of the {len(patients.arms)} arms."
                )
            self._latest = key, risks
        return self._latest[1]

    def lead(
        self,
        register: Register,
        now: float,
        rivals: ArmSet,
        least: float = 0.0,
        most: float = math.inf,
    ) -> list[float]:
        return leads(self._risks(register, now), rivals, least, most).mean(axis=0).tolist()

    def effects(self, register: Register, now: float, reference: int) -> tuple[Floats, Floats]:
        risks = self._risks(register, now)
        differences = risks - risks[:, [reference]]
        return differences.mean(axis=0), differences.std(axis=0)


def leads(risks: Floats, rivals: ArmSet, least: float = 0.0, most: float = math.inf) -> Floats:
    """For each draw and arm, 1 if the arm leads as in `Posterior.lead`. Exact ties share it."""
    arms = risks.shape[-1]
    result = np.empty(risks.shape)
    for arm in range(arms):
        others = [rival for rival in range(arms) if rival != arm and rivals >> rival & 1]
        gaps = risks[..., others] - risks[..., [arm]]
        ahead = ((gaps >= least) & (gaps <= most)).all(axis=-1)
        result[..., arm] = ahead / (1 + (gaps == least).sum(axis=-1))
    return result
