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
    low, high = 0, count - 1
    while low < high:
        pivot, left, right = values[(low + high) // 2], low, high
        while left <= right:
            while values[left] < pivot:
                left += 1
            while values[right] > pivot:
                right -= 1
            if left <= right:
                values[left], values[right] = values[right], values[left]
                left, right = left + 1, right - 1
        if rank > right:
            low = left
        if rank < left:
            high = right
    return values[rank]
