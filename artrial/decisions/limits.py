"""The arithmetic of adaptive allocation. It runs as it stands, and compiled within a trial."""

import math
from typing import NamedTuple

from artrial.base.arrays import Floats

#: Below this, γ is beyond what any sampler resolves; a power or a cap must not magnify its noise.
LEAST_GAMMA = 1e-6


class Recipe(NamedTuple):
    """An adaptive rule's keys. Arrays are by arm."""

    is_plain: bool  #: whether the shares are γ itself
    power: float
    power_per_patient: float
    floors: Floats
    caps: Floats
    fixed: Floats  #: 0 for an arm that adapts
    square_root: int  #: the control, if its share is by the square-root rule; or else -1
    matched: int  #: the control, if it is weighted like the best other arm; or else -1
    weights: Floats  #: room


def adapt(rule: Recipe, is_open: Floats, shares: Floats, odds: Floats, enrolled: int) -> None:
    """Write each arm's share, from `odds` that are in proportion to the open arms' γ."""
    whole = open_arms = 0.0
    for arm in range(len(shares)):
        whole += is_open[arm] * odds[arm]
        open_arms += is_open[arm]
    if rule.is_plain:
        for arm in range(len(shares)):
            shares[arm] = is_open[arm] * odds[arm] / whole
        return

    weights, taken, top = rule.weights, 0.0, 0.0
    best_rival = 0.0 if open_arms > 1 else 1.0
    for arm in range(len(shares)):
        share = 1 / (1 + math.sqrt(open_arms - 1)) if arm == rule.square_root else rule.fixed[arm]
        gamma = is_open[arm] * max(odds[arm] / whole, LEAST_GAMMA)
        shares[arm], weights[arm] = is_open[arm] * share, 0.0 if share else gamma
        taken += shares[arm]
        best_rival = best_rival if arm == rule.matched else max(best_rival, gamma)
    for arm in range(len(shares)):
        weights[arm] = best_rival if arm == rule.matched else weights[arm]
        top = max(top, weights[arm])
    if not top or taken >= 1:
        for arm in range(len(shares)):
            shares[arm] /= taken
        return

    power = rule.power + rule.power_per_patient * enrolled
    for arm in range(len(shares)):
        weights[arm] = max((weights[arm] / top) ** power, 1e-200) if weights[arm] else 0.0
    share_within(1 - taken, weights, rule.floors, rule.caps, shares)


def share_within(
    total: float, weights: Floats, floors: Floats, caps: Floats, shares: Floats
) -> None:
    """Give each arm with a weight clip(c·weight, floor, cap), at the c where these sum to total.

    Limits that cannot be met, as after an arm is dropped, are all widened by the smallest common
    factor that lets them be. The weights are used up.
    """
    least = most = 0.0
    for arm in range(len(shares)):
        least += floors[arm] if weights[arm] else 0.0
        most += caps[arm] if weights[arm] else 0.0
    if not least < total < most:
        for arm in range(len(shares)):
            if weights[arm]:
                shares[arm] = total * (floors[arm] / least if least >= total else caps[arm] / most)
        return
    above = below = 1.0
    while above or below:
        weight = above = below = 0.0
        for arm in range(len(shares)):
            weight += weights[arm]
        for arm in range(len(shares)):
            if weights[arm]:
                shares[arm] = total * (weights[arm] / weight)
                above += max(shares[arm] - caps[arm], 0.0)
                below += max(floors[arm] - shares[arm], 0.0)
        # Only the side that is further out is sure to stay out as c moves.
        for arm in range(len(shares)):
            is_out = shares[arm] > caps[arm] if above >= below else shares[arm] < floors[arm]
            if weights[arm] and is_out:
                shares[arm], weights[arm] = caps[arm] if above >= below else floors[arm], 0.0
                total -= shares[arm]
