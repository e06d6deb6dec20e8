"""The one question that a quadrature answers, many at a time.

A question is a row: does each rival's risk exceed this cell's by between two margins? A cell is an
arm or, where the model tells subgroups apart, an arm within a subgroup.
"""

import functools
import math

import numpy as np

from artrial.base.arrays import Floats

CELL, RIVALS, LEAST, MOST = range(4)


@functools.lru_cache(maxsize=1024)
def of_each_arm(arms: int, first: int, rivals: int, least: float, most: float) -> Floats:
    """`Posterior.lead`, for the arms whose cells begin at `first`."""
    return np.array([(first + arm, rivals << first, least, most) for arm in range(arms)], float)


def at_most(probes: list[tuple[int, float]], first: int, reference: int) -> Floats:
    """For each arm and value, whether the arm's risk minus the reference's is at most that."""
    rival = 1 << first + reference
    return np.array([(first + arm, rival, -value, math.inf) for arm, value in probes], float)
