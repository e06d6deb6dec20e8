"""When two times are the same time: 0.4 − 0.1 is 0.3, though in floating point it is larger.

Every analysis passes its patients' times through `tied`, after which `==` and `<` can be trusted
among them. A time from elsewhere, such as a landmark or a horizon, is set against them by
`latest` and `earliest`, or moved onto them by `snapped`.
"""

from typing import TypeVar

import numpy as np

from artrial.base.arrays import Floats

#: Times this close, as a share of their size, are the same time. It absorbs rounding only.
ROUNDING = 1e-9

Times = TypeVar("Times", float, Floats)


def latest(time: Times) -> Times:
    """The largest number that is still this time. What lies above it is truly later."""
    return time * (1 + ROUNDING)


def earliest(time: Times) -> Times:
    """The smallest number that is still this time."""
    return time / (1 + ROUNDING)


def tied(times: Floats) -> Floats:
    """The times, with each run of near-ties set to its first. NaN and infinity stay as they are.

    Zero has no size to take a share of, so what ties with it is judged by the median time.
    """
    times = np.asarray(times, float)
    ordered = np.sort(times)
    ordered = ordered[: ordered.searchsorted(np.inf)]
    if not len(ordered):
        return times
    nothing = ROUNDING * ordered[len(ordered) // 2]
    before, after = ordered[:-1], ordered[1:]
    is_near = after <= latest(before)
    if ordered[0] > nothing and not (is_near & (after > before)).any():
        return times
    firsts = ordered[np.append(True, ~is_near)]
    moved = firsts[firsts.searchsorted(times, side="right") - 1]
    return np.where(np.isfinite(times), np.where(np.abs(moved) <= nothing, 0.0, moved), times)


def snapped(wanted: Floats, known: Floats) -> Floats:
    """Each wanted time, or the one among the sorted `known` times that it ties with."""
    following = np.append(known, np.inf)[known.searchsorted(earliest(wanted))]
    return np.where(following <= latest(wanted), following, wanted)
