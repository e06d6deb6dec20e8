"""Allocation rules: from γ to each arm's chance of receiving the next patient."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Callable
from typing import Annotated, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from artrial.base.arguments import listed
from artrial.base.errors import SpecError, listing
from artrial.base.spec import (
    AsList,
    AsNumber,
    AsText,
    Count,
    Distinct,
    FrozenDict,
    Name,
    NonNegative,
    PerArm,
    Probability,
    Share,
    Spec,
    Table,
    Whole,
    by_arm,
    one_of,
    variants,
)
from artrial.decisions.limits import Recipe, adapt

#: Takes γ, the positions of the open arms and the number enrolled. Gives every arm's share.
Shares = Callable[[list[float], list[int], int], list[float]]

#: The largest block, as a multiple of what all the sizes have in common.
MOST_UNITS = 50
#: A share that can move no further does not adapt, as when a third is typed as 0.333.
AS_GOOD_AS_FIXED = 0.005


class Setting(NamedTuple):
    """What a rule may know of the trial before it starts."""

    arms: tuple[str, ...]
    control: int | None
    patients: int


class Allocation(Spec):
    """An allocation rule. To pass your own, subclass this and write `shares`.

    The first `burn_in` patients are always assigned in equal numbers, in permuted blocks. After
    them the rule is asked for each patient. Annotated attributes are validated fields.

    Examples
    --------
    >>> class HalfAdaptive(artrial.Allocation):
    ...     def shares(self, setting):
    ...         return lambda gamma, active, enrolled: [
    ...             (chance + (arm in active) / len(active)) / 2 for arm, chance in enumerate(gamma)
    ...         ]
    >>> design = artrial.Design(model="weibull", follow_up=6, allocation=HalfAdaptive(burn_in=10))
    """

    rule: str = "custom"
    burn_in: Whole = 0

    @abstractmethod
    def shares(self, setting: Setting) -> Shares:
        """The rule as a function. Raises SpecError if the rule does not suit the setting."""

    def update_interval(self) -> int | None:
        """The patients between updates of γ: 0 to update at looks only, None if γ is not used."""
        return 1

    def describe(self) -> str:
        start = (
            f"The first {self.burn_in} patients are assigned in equal numbers, in permuted blocks. "
        )
        return (start + "After that, " if self.burn_in else "Throughout, ") + self.describe_rule()

    def describe_rule(self) -> str:
        return f"allocation follows {type(self).__name__}, supplied from Python."


class BuiltInRule(Allocation):
    """Its blocks, those of the burn-in too, can be kept within `strata`."""

    strata: Distinct[Name] = ()

    @model_validator(mode="after")
    def _has_blocks(self) -> Self:
        if self.strata and not (self.burn_in or getattr(self, "block_size", None)):
            remedy = "a burn_in" if self.rule == "adaptive" else "a block_size"
            raise SpecError("strata", f"balances blocks, and there are none. Add {remedy}.")
        return self

    def describe(self) -> str:
        within = f" Each stratum of {listing(self.strata)} has blocks of its own."
        return super().describe() + within * bool(self.strata)


_BlockSize = Annotated[Count, Field(le=10_000)]


class Unadaptive(BuiltInRule):
    """Whole-number ratios, by simple randomization or in permuted blocks.

    With a list of sizes, each block's is drawn from it.
    """

    block_size: (
        Annotated[
            AsNumber[_BlockSize] | AsList[Annotated[tuple[_BlockSize, ...], Field(min_length=1)]],
            one_of("a whole number, or a list of them"),
        ]
        | None
    ) = None

    @abstractmethod
    def ratios(self, setting: Setting) -> list[int]: ...

    def shares(self, setting: Setting) -> Shares:
        ratios = self.ratios(setting)

        def shares(prob_best: list[float], active: list[int], enrolled: int) -> list[float]:
            total = sum(ratios[arm] for arm in active)
            return [ratio / total if arm in active else 0.0 for arm, ratio in enumerate(ratios)]

        return shares

    def update_interval(self) -> None:
        return None

    def blocks(self, setting: Setting) -> tuple[list[int], list[int]] | None:
        """Each arm's places in a unit, and the units in each size of block."""
        if self.block_size is None:
            return None
        ratios, sizes = self.ratios(setting), listed(self.block_size)
        for size in sizes:
            if size % sum(ratios):
                raise SpecError("block_size", f"got {size}. Use a multiple of {sum(ratios)}.")
        unit = math.gcd(*sizes)
        if max(sizes) > MOST_UNITS * unit:
            raise SpecError(
                "block_size", f"got {list(sizes)}. Keep the largest within {MOST_UNITS * unit}."
            )
        return [ratio * unit // sum(ratios) for ratio in ratios], [size // unit for size in sizes]

    def _describe_blocks(self) -> str:
        if isinstance(self.block_size, tuple):
            return f", in permuted blocks whose sizes are drawn from {listing(self.block_size)}."
        return f", in permuted blocks of {self.block_size}." if self.block_size else "."


class Equal(Unadaptive):
    rule: Literal["equal"] = "equal"

    def ratios(self, setting: Setting) -> list[int]:
        return [1] * len(setting.arms)

    def describe_rule(self) -> str:
        return f"every open arm is equally likely{self._describe_blocks()}"


class FixedRatio(Unadaptive):
    rule: Literal["fixed"] = "fixed"
    ratio: Table[Count] = Field(description="whole numbers by arm, as { control = 1, new = 2 }")

    def ratios(self, setting: Setting) -> list[int]:
        return by_arm(self.ratio, setting.arms, "ratio")

    def describe_rule(self) -> str:
        ratio = ":".join(map(str, self.ratio.values()))
        return f"the ratio of {' to '.join(self.ratio)} is {ratio}{self._describe_blocks()}"


class Adaptive(BuiltInRule):
    """Shares in proportion to γ raised to `power`, within limits that always hold."""

    rule: Literal["adaptive"] = "adaptive"
    power: Annotated[
        AsNumber[NonNegative] | AsText[Literal["n/2N"]], one_of('a number, or "n/2N"')
    ] = 1.0
    min: PerArm[Share] | None = None
    max: PerArm[Annotated[Share, Field(gt=0)]] | None = None
    fixed: Table[Probability] = FrozenDict()
    control: (
        Annotated[
            AsNumber[Probability] | AsText[Literal["sqrt", "match"]],
            one_of('a share, "sqrt" or "match"'),
        ]
        | None
    ) = None
    update: Annotated[
        AsNumber[Count] | AsText[Literal["every_patient", "at_looks"]],
        one_of('"every_patient", "at_looks" or the size of a cohort'),
    ] = "every_patient"

    def update_interval(self) -> int:
        return self.update if isinstance(self.update, int) else int(self.update == "every_patient")

    def shares(self, setting: Setting) -> Shares:
        recipe, arms = self.recipe(setting), range(len(setting.arms))

        def shares(prob_best: list[float], active: list[int], enrolled: int) -> list[float]:
            found, is_open = np.empty(len(arms)), np.isin(arms, active).astype(float)
            adapt(recipe, is_open, found, np.array(prob_best), enrolled)
            return found.tolist()

        return shares

    def recipe(self, setting: Setting) -> Recipe:
        """Raises SpecError if the rule does not suit the setting."""
        arms, control = setting.arms, setting.control or 0
        floors, caps = by_arm(self.min, arms, "min", 0.0), by_arm(self.max, arms, "max", 1.0)
        fixed = by_arm(self.fixed, arms, "fixed", 0.0)
        if self.control is not None and setting.control is None:
            raise SpecError("control", 'needs a control arm. Add control = "..." to the study.')
        if self.control is not None and fixed[control]:
            raise SpecError("control", "is also given a share under fixed. Keep one of them.")
        if self.control not in (None, "match"):
            square_root = 1 / (1 + math.sqrt(len(arms) - 1))
            fixed[control] = square_root if self.control == "sqrt" else self.control
        self._check_limits(arms, floors, caps, fixed)
        return Recipe(
            is_plain=self.power == 1 and not (self.min or self.max or self.fixed or self.control),
            power=0.0 if isinstance(self.power, str) else float(self.power),
            power_per_patient=(self.power == "n/2N") / (2 * setting.patients),
            floors=np.array(floors, float),
            caps=np.array(caps, float),
            fixed=np.array(fixed, float),
            square_root=control if self.control == "sqrt" else -1,
            matched=control if self.control == "match" else -1,
            weights=np.empty(len(arms)),
        )

    def _check_limits(
        self, arms: tuple[str, ...], floors: list[float], caps: list[float], fixed: list[float]
    ) -> None:
        for key in ("min", "max"):
            limits = getattr(self, key)
            for arm in limits if isinstance(limits, dict) else ():
                if fixed[arms.index(arm)]:
                    raise SpecError((key, arm), "limits an arm whose share is fixed. Remove it.")
        for arm, floor, cap in zip(arms, floors, caps, strict=True):
            if floor > cap:
                raise SpecError(
                    "min", f"is {floor:g} for {arm}, above its max of {cap:g}. Lower it."
                )
        least = sum(share or floor for share, floor in zip(fixed, floors, strict=True))
        most = sum(share or cap for share, cap in zip(fixed, caps, strict=True))
        if sum(fixed) > 1 + 1e-9 or (sum(fixed) > 1 - 1e-9 and not all(fixed)):
            raise SpecError("fixed", f"shares sum to {sum(fixed):g}. Leave room for every arm.")
        if least > 1 + 1e-9:
            raise SpecError("min", f"got {self.min}, so shares sum to {least:g} or more. Lower it.")
        if most < 1 - 1e-9:
            key = "fixed" if all(fixed) else "max"
            raise SpecError(
                key, f"got {getattr(self, key)}, so shares sum to {most:g} at most. Raise it."
            )

    def is_pinned(self, setting: Setting) -> bool:
        """Whether the power or the limits leave γ no say, while every arm is open."""
        shares, arms = self.shares(setting), list(range(len(setting.arms)))
        extremes = [[float(arm == best) for arm in arms] for best in arms]
        first, *others = (shares(gamma, arms, setting.patients) for gamma in extremes)
        return bool(others) and np.allclose(others, first, rtol=0, atol=AS_GOOD_AS_FIXED)

    def describe_rule(self) -> str:
        raised = "" if self.power == 1 else f", raised to the power {self.power}"
        when = {1: "for every patient", 0: "at each look"}.get(self.update_interval())
        words = [
            f"each arm's chance follows its posterior probability of being best{raised}, "
            f"updated {when or f'every {self.update} patients'}."
        ]
        limits = {"at least": self.min, "at most": self.max, "exactly": self.fixed}
        if common := [f"{at} {100 * x:g}%" for at, x in limits.items() if isinstance(x, float)]:
            words.append(f"Each arm that adapts gets {' and '.join(common)}.")
        for word, limit in limits.items():
            if isinstance(limit, dict):
                words += [f"{arm} gets {word} {100 * share:g}%." for arm, share in limit.items()]
        if self.control == "sqrt":
            words.append("With m other arms open, the control gets √m times their average share.")
        elif self.control == "match":
            words.append("The control is weighted like the best of the other arms.")
        elif self.control is not None:
            words.append(f"The control gets exactly {100 * self.control:g}%.")
        return " ".join(words)


def among(allocation: Allocation, arms: tuple[str, ...]) -> Allocation:
    """The rule for these arms alone, without what its tables say of others."""
    keys = allocation.keys_given() if isinstance(allocation, BuiltInRule) else {}
    tables = {
        key: {arm: table[arm] for arm in arms if arm in table}
        for key, table in keys.items()
        if isinstance(table, dict)
    }
    return allocation.with_changes(tables) if tables else allocation


def strata_in(allocation: Allocation) -> tuple[str, ...]:
    return allocation.strata if isinstance(allocation, BuiltInRule) else ()


AnyAllocation = Annotated[Allocation, variants(Allocation, "rule", Adaptive, Equal, FixedRatio)]
