"""Sharing out a total in proportion to weights, within floors and caps."""

from collections.abc import Sequence


def share_within(
    total: float, weights: Sequence[float], floors: Sequence[float], caps: Sequence[float]
) -> list[float]:
    """clip(c·weight, floor, cap) at the c where these sum to `total`. Weights must be positive.

    Limits that cannot be met, as after an arm is dropped, are all widened by the smallest common
    factor that lets them be.
    """
    if sum(floors) >= total:
        return [floor and floor * total / sum(floors) for floor in floors]
    if sum(caps) <= total:
        return [cap * total / sum(caps) for cap in caps]
    shares = [0.0] * len(weights)
    free = list(range(len(weights)))
    while free:
        weight = sum([weights[arm] for arm in free])
        above = below = 0.0
        for arm in free:
            shares[arm] = share = total * (weights[arm] / weight)
            if share > caps[arm]:
                above += share - caps[arm]
            elif share < floors[arm]:
                below += floors[arm] - share
        if not (above or below):
            break
        # Only the side that is further out is sure to stay out as c moves.
        limits, sign = (caps, 1) if above >= below else (floors, -1)
        for arm in [arm for arm in free if sign * (shares[arm] - limits[arm]) > 0]:
            shares[arm] = limits[arm]
            total -= limits[arm]
            free.remove(arm)
    return shares
