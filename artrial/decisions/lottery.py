"""Drawing patients' arms: by the shares in force, or in permuted blocks within strata.

A block's size may be random. It is then never drawn. Every block begins in balance, so all that
matters is where the present one ends, and the chance of each ending follows from the assignments so
far. Drawing from those chances is the same as drawing sizes, and a real trial's file fixes them.
"""

from typing import NamedTuple

from artrial.base.arrays import Floats, Ints
from artrial.base.kernels import step, tight_kernel

# Planes of Lottery.table, each by subgroup and arm. PLACES are those of a unit: the smallest
# balanced run, of which every block is a whole number.
SHARES, PLACES, IS_OPEN = range(3)
# Rows of Lottery.latest: for the last patient drawn, each arm's chance; and what that is before
# the block's earlier assignments are known, as weights need it.
CHANCES, MARGINAL = range(2)


class Lottery(NamedTuple):
    table: Floats
    restart: Ints  #: by subgroup: the patient with whom its blocks last began afresh
    lengths: (
        Floats  #: the chance that a block is 1, 2, ... units long; empty if there are no blocks
    )
    burn_in: int
    subgroup: Ints  #: by patient
    stratum: Ints  #: by patient; it tells subgroups apart too
    taken: Floats  #: room, by stratum: the patients on each arm, and then on all
    endings: Floats  #: room, by stratum: the chance that the block ends after 1, 2, ... more units
    latest: Floats


@tight_kernel
def deal(
    lottery: Lottery, uniform: Floats, given: Ints, arm: Ints, chance: Floats, first: int, end: int
) -> None:
    """Write the arm of the patients from `first` up to `end`, and each one's marginal chance of it.

    If arms are `given`, those are taken, and one that the design could not give has a chance of 0.
    The earlier patients are passed again, to find where their blocks stand.
    """
    has_blocks = len(lottery.lengths) > 0
    begin = 0 if first < lottery.burn_in else lottery.burn_in if has_blocks else first
    for patient in range(begin if first < end else end, end):
        subgroup, stratum = lottery.subgroup[patient], lottery.stratum[patient]
        is_burn_in = patient < lottery.burn_in
        in_block = is_burn_in or has_blocks
        if in_block and patient in (begin, lottery.burn_in):
            _clear(lottery, is_burn_in)
        if patient < lottery.restart[subgroup]:
            continue
        if in_block:
            _block_chances(lottery, subgroup, stratum, is_burn_in)
        else:
            for each in range(lottery.table.shape[2]):
                share = lottery.table[SHARES, subgroup, each]
                lottery.latest[CHANCES, each] = lottery.latest[MARGINAL, each] = share
        if patient >= first:
            drawn = (
                given[patient]
                if len(given)
                else _draw_arm(lottery.latest[CHANCES], uniform[patient])
            )
            is_possible = lottery.latest[CHANCES, drawn] > 0
            arm[patient], chance[patient] = drawn, lottery.latest[MARGINAL, drawn] * is_possible
        if in_block:
            _take_place(lottery, subgroup, stratum, is_burn_in, arm[patient])


def draw_arm(chances: Floats, uniform: float) -> int:
    """The arm that a uniform number picks. An arm with no chance is never picked."""
    picked = 0
    for arm in range(len(chances)):
        if chances[arm] > 0:
            picked, uniform = arm, uniform - chances[arm]
            if uniform < 0:
                break
    return picked


_draw_arm = step(draw_arm)


@step
def _clear(lottery: Lottery, is_burn_in: bool) -> None:
    for stratum in range(len(lottery.taken)):
        for arm in range(lottery.taken.shape[1]):
            lottery.taken[stratum, arm] = 0.0
        for units in range(lottery.endings.shape[1]):
            lottery.endings[stratum, units] = _length_chance(lottery, units, is_burn_in)


@step
def _length_chance(lottery: Lottery, units: int, is_burn_in: bool) -> float:
    return 1.0 * (units == 0) if is_burn_in else lottery.lengths[units]


@step
def _places(lottery: Lottery, subgroup: int, arm: int, is_burn_in: bool) -> float:
    is_open = lottery.table[IS_OPEN, subgroup, arm]
    return is_open if is_burn_in else is_open * lottery.table[PLACES, subgroup, arm]


@step
def _unit(lottery: Lottery, subgroup: int, is_burn_in: bool) -> int:
    size = 0.0
    for arm in range(lottery.table.shape[2]):
        size += _places(lottery, subgroup, arm, is_burn_in)
    return max(int(size), 1)


@step
def _empty(
    lottery: Lottery, subgroup: int, stratum: int, is_burn_in: bool, units: int, arm: int
) -> tuple[float, float]:
    """If the block ends after this many units in all: an arm's empty places, and everyone's.

    Counting from the first block also mends any imbalance that a real trial has met.
    """
    own, everyone = 0.0, 0.0
    for each in range(lottery.table.shape[2]):
        places = units * _places(lottery, subgroup, each, is_burn_in)
        empty = max(places - lottery.taken[stratum, each], 0.0)
        own, everyone = empty if each == arm else own, everyone + empty
    return own, max(everyone, 1.0)


@step
def _block_chances(lottery: Lottery, subgroup: int, stratum: int, is_burn_in: bool) -> None:
    arms, unit = lottery.table.shape[2], _unit(lottery, subgroup, is_burn_in)
    done = int(lottery.taken[stratum, arms]) // unit
    for arm in range(arms):
        chance = 0.0
        for more in range(lottery.endings.shape[1]):
            if lottery.endings[stratum, more] > 0:
                own, everyone = _empty(lottery, subgroup, stratum, is_burn_in, done + 1 + more, arm)
                chance += lottery.endings[stratum, more] * own / everyone
        lottery.latest[CHANCES, arm] = chance
        lottery.latest[MARGINAL, arm] = _places(lottery, subgroup, arm, is_burn_in) / unit


@step
def _take_place(lottery: Lottery, subgroup: int, stratum: int, is_burn_in: bool, arm: int) -> None:
    arms, longest = lottery.table.shape[2], lottery.endings.shape[1]
    if longest > 1:
        endings, unit = lottery.endings[stratum], _unit(lottery, subgroup, is_burn_in)
        done, within = divmod(int(lottery.taken[stratum, arms]), unit)
        for more in range(longest if lottery.latest[CHANCES, arm] > 0 else 0):  # Bayes's rule
            own, everyone = _empty(lottery, subgroup, stratum, is_burn_in, done + 1 + more, arm)
            endings[more] *= own / everyone / lottery.latest[CHANCES, arm]
        ended = endings[0]
        for more in range(longest if within == unit - 1 else 0):
            going_on = endings[more + 1] if more + 1 < longest else 0.0
            endings[more] = going_on + ended * _length_chance(lottery, more, is_burn_in)
    lottery.taken[stratum, arm] += 1
    lottery.taken[stratum, arms] += 1
