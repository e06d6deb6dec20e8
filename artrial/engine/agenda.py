"""What is due in a trial: each item at a count, of the whole trial or of one arm, or at a time."""

from __future__ import annotations

import bisect
import math
from collections.abc import Callable
from operator import itemgetter

import numpy as np

from artrial.engine.ledger import TIME

#: A look that is to be held: its number, or None if it is final; and its arm, or None for all.
Summons = tuple[int | None, int | None]
#: Takes the calendar time.
Action = Callable[[float], Summons | None]

_MARK = itemgetter(0)


class Agenda:
    """`marks` and `next_time` always hold the earliest items, for `advance`."""

    def __init__(self, arms: int) -> None:
        self._everyone = arms
        self._items: dict[tuple[int, int], list[tuple[float, Action]]] = {}
        self.marks = np.empty((TIME, arms + 1))
        self.clear()

    def clear(self) -> None:
        self._items.clear()
        self.marks.fill(math.inf)
        self.next_time = math.inf

    def add(self, clock: int, mark: float, action: Action, arm: int | None = None) -> None:
        """Of items that fall together, the one added first is taken first."""
        column = self._everyone if arm is None or clock == TIME else arm
        items = self._items.setdefault((clock, column), [])
        bisect.insort(items, (mark, action), key=_MARK)
        self._show(clock, column, items[0][0])

    def take(self, clock: int, column: int) -> Action:
        """Remove the item that has come due."""
        items = self._items[clock, column]
        _, action = items.pop(0)
        self._show(clock, column, items[0][0] if items else math.inf)
        return action

    def _show(self, clock: int, column: int, mark: float) -> None:
        if clock == TIME:
            self.next_time = mark
        else:
            self.marks[clock, column] = mark
