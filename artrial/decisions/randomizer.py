"""The shares in force, in a simulated trial or a real one."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from artrial.base.arrays import Floats, Ints
from artrial.base.errors import InputError
from artrial.data.register import Register
from artrial.data.strata import strata_of
from artrial.decisions.allocation import Allocation, BuiltInRule, Setting, Unadaptive, strata_in
from artrial.decisions.lottery import CHANCES, IS_OPEN, MARGINAL, PLACES, SHARES, Lottery, deal
from artrial.decisions.standing import Standing
from artrial.posterior.posterior import ArmSet, arm_set

#: As `Posterior.prob_best`.
Gamma = Callable[[Register, float, ArmSet, int], list[float]]
NOT_GIVEN = np.zeros(0, np.int64)


class Policy:
    """An allocation rule made ready for one setting. It serves any number of trials."""

    def __init__(self, allocation: Allocation, setting: Setting, subgroups: int = 1) -> None:
        self.setting = setting
        self.burn_in = allocation.burn_in
        self.interval = allocation.update_interval()
        self.shares = allocation.shares(setting)
        self.is_trusted = isinstance(allocation, BuiltInRule)
        self.strata = strata_in(allocation)
        self.table = np.zeros((3, subgroups, len(setting.arms)))
        self.lengths = np.zeros(0)
        if isinstance(allocation, Unadaptive) and (blocks := allocation.blocks(setting)):
            self.table[PLACES], lengths = blocks
            self.lengths = np.bincount(lengths)[1:] / len(lengths)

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

    def __init__(
        self, policy: Policy, standings: list[Standing], register: Register, gamma: Gamma | None
    ) -> None:
        self.policy, self._standings, self._gamma = policy, standings, gamma
        self._table, self._restart = policy.table.copy(), np.zeros(len(standings), np.int64)
        self.read(register)
        for standing in standings:
            self._mark_open(standing)
            if not policy.interval:
                self._share_evenly(standing)

    def read(self, register: Register) -> None:
        """Serve this register from now on."""
        self.register = register
        self.lottery = self._lottery(register.subgroup, register.covariates)

    def update(self, now: float, standing: Standing) -> None:
        """Recompute one subgroup's shares from all current data."""
        if not standing.is_enrolling or self._gamma is None:
            return
        if not standing.new:
            gamma = self._gamma(self.register, now, standing.enrolling_set, standing.subgroup)
            self._table[SHARES, standing.subgroup] = self._shares(gamma, standing.enrolling)
            return
        others = [arm for arm in standing.enrolling if arm not in standing.new]
        gamma = self._gamma(self.register, now, arm_set(others), standing.subgroup)
        shares = np.array(self._shares(gamma, others) if len(others) > 1 else gamma) * len(others)
        shares[list(standing.new)] = 1.0
        self._table[SHARES, standing.subgroup] = shares / len(standing.enrolling)

    def rearrange(self, now: float, standing: Standing) -> None:
        """An arm has opened or closed. Blocks start afresh, and the shares are set again."""
        self._mark_open(standing)
        self._restart[standing.subgroup] = self.register.size
        if self.policy.interval is None:
            self._share_evenly(standing)
        elif self.policy.interval != 1:
            self.update(now, standing)

    def next_chances(
        self, subgroup: int, covariates: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """Each arm's chance of a next patient, and that before any block's order is known."""
        register, size = self.register, self.register.size
        rows = register.covariates[:size]
        rows = np.vstack([rows, np.zeros(rows.shape[1]) if covariates is None else covariates])
        lottery = self._lottery(np.append(register.subgroup[:size], subgroup), rows)
        arms, room = np.append(register.arm[:size], 0), np.zeros(size + 1)
        deal(lottery, room, NOT_GIVEN, arms, room, size, size + 1)
        return lottery.latest[CHANCES], lottery.latest[MARGINAL]

    def _lottery(self, subgroup: Ints, covariates: Floats) -> Lottery:
        policy, stratum, strata = self.policy, subgroup, len(self._standings)
        if policy.strata:
            codes = strata_of(policy.strata, self.register.covariate_names, covariates)
            stratum, strata = codes * strata + subgroup, strata * (int(codes.max(initial=0)) + 1)
        arms = len(policy.setting.arms)
        return Lottery(
            self._table,
            self._restart,
            policy.lengths,
            policy.burn_in,
            subgroup,
            stratum,
            np.empty((strata, arms + 1)),
            np.empty((strata, len(policy.lengths) or 1)),
            np.empty((2, arms)),
        )

    def _mark_open(self, standing: Standing) -> None:
        arms = range(len(self.policy.setting.arms))
        self._table[IS_OPEN, standing.subgroup] = [arm in standing.enrolling for arm in arms]
        standing.has_changed = False

    def _share_evenly(self, standing: Standing) -> None:
        """The rule's shares while every γ is the same."""
        if standing.is_enrolling:
            active, arms = standing.enrolling, range(len(self.policy.setting.arms))
            even = [(arm in active) / len(active) for arm in arms]
            self._table[SHARES, standing.subgroup] = self._shares(even, active)

    def _shares(self, gamma: list[float], active: list[int]) -> list[float]:
        shares = self.policy.shares(gamma, active, self.register.size)
        if not self.policy.is_trusted:
            shares = list(shares)
            open_share = sum(shares[arm] for arm in active) if len(shares) == len(gamma) else 0
            if not (min(shares) >= 0 and abs(open_share - 1) + abs(sum(shares) - 1) < 1e-9):
                raise InputError(
                    f"The allocation rule gave {shares}. It must give each arm a share, "
                    "with those of the open arms summing to 1 and the others 0."
                )
        return shares
