"""Isotonic regression of mortality on ordered levels, kept up to date as deaths are added.

Adjacent violators can be pooled in any order. So a binary tree holds the pools of every run of
levels, and one more death re-pools only the runs that contain it. Pools are few, so that is quick.

`tree[height, first + i]` is pool i of the run of 2**height levels from `first`, and the run's first
entry also counts its pools.
"""

from artrial.base.arrays import Floats
from artrial.base.kernels import step

DEAD, SIZE, POOLS = range(3)
STALE = -1.0


@step
def plant(tree: Floats, sizes: Floats) -> int:
    """Start with these numbers of patients at each level, none dead. Returns the root's height."""
    for level in range(len(sizes)):
        tree[0, level, DEAD], tree[0, level, SIZE] = 0.0, sizes[level]
        tree[0, level, POOLS] = sizes[level] > 0
    height = 0
    while 1 << height < len(sizes):
        height += 1
        for first in range(0, len(sizes), 1 << height):
            _pool(tree, len(sizes), height, first)
    return height


@step
def add_deaths(tree: Floats, levels: int, root: int, added: Floats) -> None:
    """Add a death at each of these levels. A run that gains several is re-pooled once."""
    for level in added:
        tree[0, int(level), DEAD] += 1
    for height in range(1, root + 1):
        for level in added:
            tree[height, int(level) >> height << height, POOLS] = STALE
        for level in added:
            first = int(level) >> height << height
            if tree[height, first, POOLS] == STALE:
                _pool(tree, levels, height, first)


@step
def mortality(tree: Floats, root: int, patients_below: float) -> float:
    """The fitted share dead at the level that has this many patients beneath it."""
    pool = 0
    while patients_below >= tree[root, pool, SIZE]:
        patients_below -= tree[root, pool, SIZE]
        pool += 1
    return tree[root, pool, DEAD] / tree[root, pool, SIZE]


@step
def _pool(tree: Floats, levels: int, height: int, first: int) -> None:
    """Make one run's pools from those of its two halves, so that mortality rises strictly."""
    end, half = first, 1 << (height - 1)
    for start in range(first, min(first + 2 * half, levels), half):
        for pool in range(start, start + int(tree[height - 1, start, POOLS])):
            dead, size = tree[height - 1, pool, DEAD], tree[height - 1, pool, SIZE]
            while (
                end > first
                and tree[height, end - 1, DEAD] * size >= dead * tree[height, end - 1, SIZE]
            ):
                end -= 1
                dead += tree[height, end, DEAD]
                size += tree[height, end, SIZE]
            tree[height, end, DEAD], tree[height, end, SIZE] = dead, size
            end += 1
    tree[height, first, POOLS] = end - first
