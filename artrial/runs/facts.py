"""What the metrics need to know of a cell besides its rows. It is stored with them."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from artrial.study.ranking import beats, best_of


@dataclass(frozen=True)
class Truth:
    """Of the arms within one subgroup, or of the regimens."""

    groups: list[str]
    #: Mean survival within the horizon, or the rate of the better outcome. Higher is better.
    merits: list[float]
    #: Whether a claim of success would be right; None for the control, and where nothing is true.
    claims: list[bool | None]
    #: Each one's effect against the reference, or None where there is no such number.
    effects: list[float | None] = field(default_factory=list)
    level: str = ""

    @property
    def best(self) -> list[str]:
        return best_of(self.groups, self.merits)

    @property
    def inferior(self) -> list[str]:
        return [group for group in self.groups if group not in self.best]

    @property
    def superior(self) -> list[str]:
        """Those of which a claim would be right."""
        return [group for group, claim in zip(self.groups, self.claims, strict=True) if claim]

    @property
    def not_superior(self) -> list[str]:
        """Those of which it would be a type I error."""
        return [
            group for group, claim in zip(self.groups, self.claims, strict=True) if claim is False
        ]


@dataclass(frozen=True)
class Facts:
    design: str
    scenario: str
    arms: list[str]
    control: str | None
    truths: list[Truth]  #: by subgroup
    has_scheduled_looks: bool = False
    #: Each analysis's significance level.
    levels: dict[str, float] = field(default_factory=dict)
    #: Within which survival is averaged to rank the arms. Release 0.1 did not record it.
    horizon: float | None = None
    #: Which estimands are scored, and why any metric is withheld.
    notes: list[str] = field(default_factory=list)
    curves_cross: bool = False
    margin: float = 0.0
    event_is_wanted: bool = False
    regimens: Truth | None = None
    #: By column of counts: the mean survival that each such patient loses against the best regimen.
    losses: dict[str, float] = field(default_factory=dict)
    #: Whether a claim of success is made of a regimen, and not of an arm.
    claims_regimens: bool = False

    @classmethod
    def from_stored(cls, keys: dict[str, Any]) -> Facts:
        keys = dict(keys)
        keys["truths"] = [Truth(**each) for each in keys["truths"]]
        keys["regimens"] = keys["regimens"] and Truth(**keys["regimens"])
        return cls(**keys)

    @property
    def contests(self) -> list[Truth]:
        """Where the design's claims are made."""
        return [self.regimens] if self.regimens and self.claims_regimens else self.truths

    @property
    def has_true_claim(self) -> bool:
        return any(truth.superior for truth in self.contests)

    @property
    def has_false_claim(self) -> bool:
        return any(truth.not_superior for truth in self.contests)

    @property
    def can_judge_claims(self) -> bool:
        """Whether every claim that the design might make is either right or wrong."""
        return all(
            truth.claims.count(None) == (self.control is not None) for truth in self.contests
        )


def claims_by_merit(
    lowest: list[float], highest: list[float], control: int | None
) -> list[bool | None]:
    """Whether each arm beats the control, or else all others, if its merit lies in this range."""
    found: list[bool | None] = []
    for arm in range(len(lowest)):
        rivals = [
            other for other in range(len(lowest)) if other != arm and control in (None, other)
        ]
        surely = all(beats(lowest[arm], highest[rival]) for rival in rivals)
        possibly = all(beats(highest[arm], lowest[rival]) for rival in rivals)
        found.append(surely if surely == possibly and arm != control else None)
    return found
