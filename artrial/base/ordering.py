"""Sorting and selecting inside kernels. Unlike numba's own, these need no memory."""

from artrial.base.arrays import Floats
from artrial.base.kernels import step


@step
def sort_pairs(keys: Floats, companions: Floats) -> None:
    """Shell's sort."""
    gap = len(keys)
    while gap > 1:
        gap = max(gap * 4 // 9, 1) if gap > 12 else 1
        for last in range(gap, len(keys)):
            key, companion, place = keys[last], companions[last], last
            while place >= gap and keys[place - gap] > key:
                keys[place], companions[place] = keys[place - gap], companions[place - gap]
                place -= gap
            keys[place], companions[place] = key, companion


@step
def nth_smallest(values: Floats, count: int, rank: int) -> float:
    """Among the first `count` values, which are shuffled. The least has rank 0."""
    low, high = 0, count
    while True:
        pivot = values[rank]
        split = _to_the_front(values, low, high, pivot, False)
        if split == low:  # The pivot is the least that is left.
            split = _to_the_front(values, low, high, pivot, True)
            if rank < split:
                return pivot
        low, high = (low, split) if rank < split else (split, high)


@step
def _to_the_front(values: Floats, low: int, high: int, pivot: float, with_ties: bool) -> int:
    """Bring forward those below the pivot, and return their end. It has no branch to mispredict."""
    split = low
    for place in range(low, high):
        value = values[place]
        values[place], values[split] = values[split], value
        split += (not value > pivot) if with_ties else value < pivot
    return split
