"""The next patient's allocation probabilities, in a simulated trial or a real one."""

from __future__ import annotations

import numpy as np

from artrial.base.errors import InputError
from artrial.data.register import Register
from artrial.decisions.allocation import Adaptive, Allocation, Setting, Unadaptive
from artrial.posterior.base import Posterior


class Policy:
    """An allocation rule made ready for one setting. It serves any number of trials."""

    def __init__(
        self, allocation: Allocation, setting: Setting, posterior: Posterior | None
    ) -> None:
        self.setting = setting
        self.posterior = posterior
        self.burn_in = allocation.burn_in
        self.interval = allocation.update_interval()
        self.block = allocation.block(setting)
        self.shares = allocation.shares(setting)
        self.is_trusted = isinstance(allocation, Adaptive | Unadaptive)


class Randomizer:
    """One trial's open arms, and the shares in force."""

    def __init__(self, policy: Policy, register: Register) -> None:
        self.policy = policy
        self.register = register
        self.active = list(range(len(register.arms)))
        self.active_set = (1 << len(register.arms)) - 1
        #: Each arm's chance before the block's earlier assignments are known. Weights use this.
        self.marginal: list[float] = []
        self._shares: list[float] = []  # Empty until they are computed, and when out of date.
        self._blocks_start = 0
        self._counts_before = [0] * len(register.arms)

    def probabilities(self, now: float) -> list[float]:
        """Each arm's chance of receiving a patient who arrives now."""
        policy = self.policy
        beyond_burn_in = self.register.size - policy.burn_in
        if beyond_burn_in < 0:
            return self._within_block([1] * len(self._counts_before), 0)
        if policy.block:
            return self._within_block(policy.block, policy.burn_in)
        if policy.interval and not beyond_burn_in % policy.interval:
            self.update(now)
        elif not self._shares:
            self._set_shares(self._evenly())
        self.marginal = self._shares
        return self._shares

    def update(self, now: float) -> None:
        """Recompute the shares from all current data."""
        posterior = self.policy.posterior
        if posterior is None or self.policy.interval is None:
            self._shares = []
        else:
            self._set_shares(posterior.prob_best(self.register, now, self.active_set))

    def close(self, arm: int) -> None:
        """Give this arm no more patients. Blocks start afresh."""
        self.active.remove(arm)
        self.active_set &= ~(1 << arm)
        self._shares = []
        self._start_blocks(self.register.size)

    def _evenly(self) -> list[float]:
        return [(arm in self.active) / len(self.active) for arm in range(len(self.register.arms))]

    def _set_shares(self, prob_best: list[float]) -> None:
        self._shares = shares = list(self.policy.shares(prob_best, self.active, self.register.size))
        if not self.policy.is_trusted:
            open_share = (
                sum(shares[arm] for arm in self.active) if len(shares) == len(prob_best) else 0
            )
            if not (min(shares) >= 0 and abs(open_share - 1) + abs(sum(shares) - 1) < 1e-9):
                raise InputError(
                    f"The allocation rule gave {list(shares)}. It must give each arm a share, "
                    "with those of the open arms summing to 1 and the others 0."
                )

    def _start_blocks(self, patient: int) -> None:
        self._blocks_start = patient
        arms = len(self.register.arms)
        self._counts_before = np.bincount(self.register.arm[:patient], minlength=arms).tolist()

    def _within_block(self, places: list[int], earliest: int) -> list[float]:
        """Chances in proportion to the places still empty, which also mends any imbalance."""
        if self._blocks_start < earliest:
            self._start_blocks(earliest)
        if len(self.active) < len(places):
            places = [count * (arm in self.active) for arm, count in enumerate(places)]
        size = sum(places)
        blocks = (self.register.size - self._blocks_start) // size + 1
        taken = zip(places, self.register.counts, self._counts_before, strict=True)
        empty = [max(blocks * count - now + before, 0) for count, now, before in taken]
        left = sum(empty)
        self.marginal = [count / size for count in places]
        return [count / left for count in empty]


def draw_arm(probabilities: list[float], uniform: float) -> int:
    """The arm that a uniform number picks. An arm with no chance is never picked."""
    for arm, chance in enumerate(probabilities):
        uniform -= chance
        if uniform < 0:
            return arm
    return max(arm for arm, chance in enumerate(probabilities) if chance > 0)
