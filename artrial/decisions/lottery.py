"""Drawing patients' arms: by the shares in force, or in permuted blocks within strata.

A block's size may be random. It is then never drawn. Every block begins in balance, so all that
matters is where the present one ends, and the chance of each ending follows from the assignments so
far. Drawing from those chances is the same as drawing sizes, and a real trial's file fixes them.
"""

from collections.abc import Callable
from typing import NamedTuple

from artrial.base.arrays import Floats, Ints
from artrial.base.binding import bind, packed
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
    #: The chance that a block is 1, 2, ... units long; empty if there are no blocks.
    lengths: Floats
    burn_in: int
    subgroup: Ints  #: by patient
    stratum: Ints  #: by patient; it tells subgroups apart too
    taken: Floats  #: room, by stratum: the patients on each arm, and then on all
    endings: Floats  #: room, by stratum: the chance that the block ends after 1, 2, ... more units
    latest: Floats


@step
def deal(
    lottery: Lottery, uniform: Floats, given: Ints, arm: Ints, chance: Floats, first: int, end: int
) -> None:
    """Write the arm of the patients from `first` up to `end`, and each one's marginal chance of it.

    If arms are `given`, those are taken, and one that the design could not give has a chance of 0.
    The earlier patients are passed again, to find where their blocks stand.
    """
    has_blocks, is_random = len(lottery.lengths) > 0, len(lottery.lengths) > 1
    begin = 0 if first < lottery.burn_in else lottery.burn_in if has_blocks else first
    for patient in range(begin if first < end else end, end):
        subgroup, stratum = lottery.subgroup[patient], lottery.stratum[patient]
        is_burn_in = patient < lottery.burn_in
        in_block = is_burn_in or has_blocks
        if in_block and (patient == begin or patient == lottery.burn_in):
            _clear(lottery, is_burn_in)
        if patient < lottery.restart[subgroup]:
            continue
        if not in_block:
            for each in range(lottery.table.shape[2]):
                share = lottery.table[SHARES, subgroup, each]
                lottery.latest[CHANCES, each] = lottery.latest[MARGINAL, each] = share
        elif patient >= first or is_random:
            _block_chances(lottery, subgroup, stratum, is_burn_in)
        if patient >= first:
            drawn = _draw_arm(lottery.latest[CHANCES], uniform[patient])
            drawn = given[patient] if len(given) else drawn
            is_possible = lottery.latest[CHANCES, drawn] > 0
            arm[patient], chance[patient] = drawn, lottery.latest[MARGINAL, drawn] * is_possible
        if is_random:
            _learn_endings(lottery, subgroup, stratum, is_burn_in, arm[patient])
        if in_block:
            lottery.taken[stratum, arm[patient]] += 1
            lottery.taken[stratum, -1] += 1


@tight_kernel
def _deal_alone(
    lottery: Lottery, uniform: Floats, given: Ints, arm: Ints, chance: Floats, first: int, end: int
) -> None:
    deal(lottery, uniform, given, arm, chance, first, end)


def dealer(
    lottery: Lottery, uniform: Floats, given: Ints, arm: Ints, chance: Floats
) -> Callable[[int, int], None]:
    """`deal` for Python to call, with the first patient and the end."""
    return bind(_deal_alone, (packed(lottery), uniform, given, arm, chance), 0, 0)


def draw_arm(chances: Floats, uniform: float) -> int:
    """The arm that a uniform number picks. An arm with no chance is never picked."""
    picked = 0
    for arm in range(len(chances)):
        picked = arm if (chances[arm] > 0) & (uniform >= 0) else picked
        uniform -= chances[arm]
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
def _unit(lottery: Lottery, subgroup: int, is_burn_in: bool) -> float:
    size = 0.0
    for arm in range(lottery.table.shape[2]):
        size += _places(lottery, subgroup, arm, is_burn_in)
    return max(size, 1.0)


@step
def _empty(
    lottery: Lottery, subgroup: int, stratum: int, is_burn_in: bool, units: int, arm: int
) -> float:
    """An arm's empty places, if the block ends after this many units in all.

    Counting from the first block also mends any imbalance that a real trial has met.
    """
    places = units * _places(lottery, subgroup, arm, is_burn_in)
    return max(places - lottery.taken[stratum, arm], 0.0)


@step
def _all_empty(
    lottery: Lottery, subgroup: int, stratum: int, is_burn_in: bool, units: int
) -> float:
    places = 0.0
    for arm in range(lottery.table.shape[2]):
        places += _empty(lottery, subgroup, stratum, is_burn_in, units, arm)
    return max(places, 1.0)


@step
def _block_chances(lottery: Lottery, subgroup: int, stratum: int, is_burn_in: bool) -> None:
    arms, unit = lottery.table.shape[2], _unit(lottery, subgroup, is_burn_in)
    done = int(lottery.taken[stratum, arms] / unit)
    for arm in range(arms):
        lottery.latest[CHANCES, arm] = 0.0
        lottery.latest[MARGINAL, arm] = _places(lottery, subgroup, arm, is_burn_in) / unit
    for more in range(lottery.endings.shape[1]):
        ending, units = lottery.endings[stratum, more], done + 1 + more
        everyone = _all_empty(lottery, subgroup, stratum, is_burn_in, units)
        for arm in range(arms):
            own = _empty(lottery, subgroup, stratum, is_burn_in, units, arm)
            lottery.latest[CHANCES, arm] += ending * own / everyone


@step
def _learn_endings(
    lottery: Lottery, subgroup: int, stratum: int, is_burn_in: bool, arm: int
) -> None:
    """By Bayes's rule, from the arm that was given. A unit's last place may end its block."""
    endings, unit = lottery.endings[stratum], _unit(lottery, subgroup, is_burn_in)
    done = int(lottery.taken[stratum, -1] / unit)
    for more in range(len(endings) if lottery.latest[CHANCES, arm] > 0 else 0):
        own = _empty(lottery, subgroup, stratum, is_burn_in, done + 1 + more, arm)
        everyone = _all_empty(lottery, subgroup, stratum, is_burn_in, done + 1 + more)
        endings[more] *= own / everyone / lottery.latest[CHANCES, arm]
    ended = endings[0]
    for more in range(len(endings) if lottery.taken[stratum, -1] + 1 == (done + 1) * unit else 0):
        going_on = endings[more + 1] if more + 1 < len(endings) else 0.0
        endings[more] = going_on + ended * _length_chance(lottery, more, is_burn_in)
