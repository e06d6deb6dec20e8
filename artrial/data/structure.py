"""The shape of a trial: what a model or a rule may know before any patient has entered."""

from __future__ import annotations

import itertools
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from artrial.data.endpoint import Endpoint

RESPONDER, NONRESPONDER = range(2)


class Regimen(NamedTuple):
    """A first arm, and the second arm to give a responder and a non-responder, or -1 for none."""

    name: str
    arm: int
    choices: tuple[int, int]


@dataclass(frozen=True)
class Structure:
    """Arms and second arms are known by their positions."""

    arms: tuple[str, ...]
    control: int | None = None
    endpoint: Endpoint = field(default_factory=Endpoint)
    #: Each subgroup's indicator among the covariates, as "marker=positive".
    subgroups: tuple[str, ...] = ()
    second_arms: tuple[str, ...] = ()
    #: By first arm, the second arms that are open to responders and to non-responders.
    options: tuple[tuple[tuple[int, ...], tuple[int, ...]], ...] = ()

    @property
    def reference(self) -> int:
        """The arm that effects are measured against: the control, or else the first."""
        return self.control or 0

    @cached_property
    def levels(self) -> tuple[str, ...]:
        """The subgroups' names. A trial without subgroups is a single one, named ""."""
        return tuple(name.partition("=")[2] for name in self.subgroups) or ("",)

    @cached_property
    def regimens(self) -> tuple[Regimen, ...]:
        found = []
        for arm, (responders, others) in enumerate(self.options):
            for choices in itertools.product(responders or (-1,), others or (-1,)):
                names = [self.second_arms[choice] for choice in choices if choice >= 0]
                found.append(Regimen("/".join([self.arms[arm], *names]), arm, choices))
        return tuple(found)

    def is_rerandomized(self, status: int) -> bool:
        """Whether responders, or non-responders, have a second randomization."""
        return any(options[status] for options in self.options)

    @property
    def rerandomizes_both(self) -> bool:
        """If so, a second arm does not tell whether its patient responded."""
        return self.is_rerandomized(RESPONDER) and self.is_rerandomized(NONRESPONDER)

    def paths(self, status: int) -> dict[str, tuple[int, int]]:
        """Each first and second arm that a responder or a non-responder can take, as "A1/B1"."""
        return {
            f"{self.arms[arm]}/{self.second_arms[second]}": (arm, second)
            for arm, options in enumerate(self.options)
            for second in options[status]
        }


def within(name: str, level: str) -> str:
    """The name of a column or a metric within a subgroup, as in `patients[positive]`."""
    return f"{name}[{level}]" if level else name
