"""The shares in force, in a simulated trial or a real one."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection

import numpy as np

from artrial.base.arrays import Floats, Ints
from artrial.base.binding import bind, packed
from artrial.base.errors import InputError
from artrial.base.kernels import as_step, tight_kernel
from artrial.data.register import Register
from artrial.data.strata import MOST_STRATA, strata_of
from artrial.decisions import limits
from artrial.decisions.allocation import Adaptive, Allocation, Setting, Unadaptive, strata_in
from artrial.decisions.lottery import CHANCES, IS_OPEN, MARGINAL, PLACES, SHARES, Lottery, dealer
from artrial.decisions.standing import Standing
from artrial.posterior.posterior import ArmSet, arm_set

#: As `Posterior.odds_of_best`.
Odds = Callable[[Register, float, ArmSet, int], Floats]
NOT_GIVEN = np.zeros(0, np.int64)

as_step(limits.share_within)
_adapt = tight_kernel(limits.adapt)


class Policy:
    """An allocation rule made ready for one setting. It serves any number of trials."""

    def __init__(
        self,
        allocation: Allocation,
        setting: Setting,
        subgroups: int = 1,
        late_arms: Collection[int] = (),
    ) -> None:
        self.setting, arms = setting, len(setting.arms)
        self.burn_in = allocation.burn_in
        self.interval = allocation.update_interval()
        self.strata = strata_in(allocation)
        self._shares = allocation.shares(setting)
        #: For the built-in adaptive rule, which runs compiled.
        self.recipe = packed(allocation.recipe(setting)) if type(allocation) is Adaptive else None
        #: A Lottery's table as every trial begins.
        self.table = np.zeros((3, subgroups, arms))
        self.lengths = np.zeros(0)
        if isinstance(allocation, Unadaptive) and (blocks := allocation.blocks(setting)):
            self.table[PLACES], lengths = blocks
            self.lengths = np.bincount(lengths)[1:] / len(lengths)
        first = [arm for arm in range(arms) if arm not in late_arms]
        self.table[IS_OPEN, :, first] = 1.0
        if not self.interval and len(first) > (setting.control is not None):
            self.table[SHARES] = self.even_shares(first, 0)
        strata = subgroups * (MOST_STRATA if self.strata else 1)
        #: A Lottery's room. Nothing in it outlasts a call, so trials can share it.
        self.room = (
            np.empty((strata, arms + 1)),
            np.empty((strata, len(self.lengths) or 1)),
            np.empty((2, arms)),
        )

    def shares(self, gamma: list[float], active: list[int], enrolled: int) -> list[float]:
        shares = list(self._shares(gamma, active, enrolled))
        open_share = sum(shares[arm] for arm in active) if len(shares) == len(gamma) else 0
        if not (min(shares) >= 0 and abs(open_share - 1) + abs(sum(shares) - 1) < 1e-9):
            raise InputError(
                f"The allocation rule gave {shares}. It must give each arm a share, "
                "with those of the open arms summing to 1 and the others 0."
            )
        return shares

    def even_shares(self, active: list[int], enrolled: int) -> list[float]:
        """The rule's shares while every γ is the same."""
        even = [(arm in active) / len(active) for arm in range(len(self.setting.arms))]
        return self.shares(even, active, enrolled)

    def next_update(self, patient: int) -> float:
        """The first patient, from this one on, for whom γ is updated."""
        if not self.interval:
            return math.inf
        return (
            patient + (self.burn_in - patient) % self.interval
            if patient > self.burn_in
            else self.burn_in
        )

    def last_update(self, patient: int) -> int:
        """The latest such patient up to this one, or the first if that is yet to come."""
        return max(patient - (patient - self.burn_in) % (self.interval or 1), self.burn_in)


class Randomizer:
    """One trial's lottery, kept in step with its standings."""

    def __init__(self, policy: Policy, register: Register, odds: Odds | None) -> None:
        self.policy, self._odds = policy, odds
        self._table = table = policy.table.copy()
        self._restart = np.zeros(table.shape[1], np.int64)
        self.read(register)
        #: By subgroup: sets its shares, from odds and the number enrolled.
        self._adapt = policy.recipe and [
            bind(_adapt, (policy.recipe, is_open, shares), shares, 0)
            for is_open, shares in zip(table[IS_OPEN], table[SHARES], strict=True)
        ]

    def read(self, register: Register) -> None:
        """Serve this register from now on."""
        self.register = register
        self.lottery = self._lottery(register.subgroup, register.covariates)

    def update(self, now: float, standing: Standing) -> None:
        """Recompute one subgroup's shares from all current data."""
        if not standing.is_enrolling or self._odds is None:
            return
        register, subgroup = self.register, standing.subgroup
        if self._adapt and not standing.new:
            odds = self._odds(register, now, standing.enrolling_set, subgroup)
            self._adapt[subgroup](odds, register.size)
            return
        # Arms in their own burn-in get an equal share, and the rule divides the rest.
        others = [arm for arm in standing.enrolling if arm not in standing.new]
        shares = np.zeros(self._table.shape[2])
        shares[others] = self._odds(register, now, arm_set(others), subgroup)[others]
        shares /= shares.sum()
        if len(others) > 1 or not standing.new:
            shares[:] = self.policy.shares(shares.tolist(), others, register.size)
        shares *= len(others) / len(standing.enrolling)
        shares[list(standing.new)] = 1 / len(standing.enrolling)
        self._table[SHARES, subgroup] = shares

    def rearrange(self, now: float, standing: Standing) -> None:
        """An arm has opened or closed. Blocks start afresh, and the shares are set again."""
        policy, subgroup, size = self.policy, standing.subgroup, self.register.size
        arms = range(len(policy.setting.arms))
        self._table[IS_OPEN, subgroup] = [arm in standing.enrolling for arm in arms]
        self._restart[subgroup], standing.has_changed = size, False
        if policy.interval is None and standing.is_enrolling:
            self._table[SHARES, subgroup] = policy.even_shares(standing.enrolling, size)
        elif policy.interval not in (None, 1):
            self.update(now, standing)

    def next_chances(
        self, subgroup: int, covariates: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """Each arm's chance of a next patient, and that before any block's order is known."""
        register, size = self.register, self.register.size
        rows = register.covariates[:size]
        rows = np.vstack([rows, np.zeros(rows.shape[1]) if covariates is None else covariates])
        for level, indicator in enumerate(register.structure.subgroups):
            rows[-1, register.covariate_names.index(indicator)] = level == subgroup
        lottery = self._lottery(np.append(register.subgroup[:size], subgroup), rows)
        arms, room = np.append(register.arm[:size], 0), np.zeros(size + 1)
        dealer(lottery, room, NOT_GIVEN, arms, room)(size, size + 1)
        return lottery.latest[CHANCES].copy(), lottery.latest[MARGINAL].copy()

    def _lottery(self, subgroup: Ints, covariates: Floats) -> Lottery:
        policy, stratum = self.policy, subgroup
        if policy.strata:
            codes = strata_of(policy.strata, self.register.covariate_names, covariates)
            stratum = codes * len(self._restart) + subgroup
        return Lottery(
            self._table,
            self._restart,
            policy.lengths,
            policy.burn_in,
            subgroup,
            stratum,
            *policy.room,
        )
