"""The compiled part of the timeline: entering patients up to a moment, and what is known then.

The ledger holds every potential outcome, and only the engine reads it.
"""

import math
import sys
from typing import NamedTuple

from artrial.base.arrays import Bools, Floats, Ints
from artrial.base.kernels import step, tight_kernel
from artrial.base.ordering import nth_smallest
from artrial.data.ties import ROUNDING
from artrial.decisions.lottery import Lottery, deal

# What brings a moment about. The first three are counts, and the rows of `marks`, which has a
# column for each arm and a last one for the whole trial.
PATIENTS, EVENTS, OUTCOMES, TIME, ARRIVAL = range(5)
# Rows of a tally, each by arm.
ENROLLED, WITH_EVENT, LOST = range(3)
#: The latest time that ever comes.
LARGEST = sys.float_info.max


class Ledger(NamedTuple):
    entry: Floats
    time: Floats  #: by patient and arm, as in a Cohort
    event: Bools
    arm: Ints
    report: Floats  #: each patient's reporting delay, or empty if there are none
    instant: float
    cap: float  #: a binary outcome's delay, or the limit on follow-up
    is_binary: bool


class Entering(NamedTuple):
    """What `deal` needs, and the rest that entering patients does."""

    uniform: Floats
    given: Ints
    chance: Floats
    wait: Floats  #: by patient and arm, until a second randomization; or empty
    scratch: Floats  #: with room for each patient, and for each arm


@tight_kernel
def advance(
    ledger: Ledger,
    entering: Entering,
    lottery: Lottery,
    marks: Floats,
    size: int,
    available: int,
    arrival: int,
    until: float,
) -> tuple[int, float, int, int]:
    """Enter patients until a count reaches its mark, patient `arrival` comes, or it is `until`.

    Returns the number entered, the time, the clock that struck and its column of `marks`. At one
    instant, outcomes come first, then arrivals with the looks that they bring, then all else.
    """
    entry, instant, everyone = ledger.entry, ledger.instant, marks.shape[1] - 1
    end = size
    while (
        end < min(available, arrival, marks[PATIENTS, everyone]) and entry[end] <= until + instant
    ):
        end += 1
    deal(lottery, entering.uniform, entering.given, ledger.arm, entering.chance, size, end)
    end, column = _first_full(ledger, marks, entering.scratch, size, end)

    if column < everyone or end >= marks[PATIENTS, everyone]:
        now, clock = entry[end - 1] if end else -math.inf, PATIENTS
    elif end == arrival < available and entry[end] <= until + instant:
        now, clock = entry[end], ARRIVAL
    else:
        now, clock = until, TIME

    # These patients were entered on trial. Their own outcomes may bring a moment sooner.
    due, its_clock, its_column = _first_count(ledger, marks, entering.scratch, end)
    for patient in range(size, end if len(entering.wait) else size):
        second = entry[patient] + entering.wait[patient, ledger.arm[patient]]
        if second < due:
            due, its_clock, its_column = second, TIME, everyone
    if due < math.inf and (due <= now + instant if clock == TIME else due + instant < now):
        while end > size and entry[end - 1] > due + instant:
            end -= 1
        return end, min(due, now) if its_clock == TIME else due, its_clock, its_column
    return end, now, clock, column


@step
def _first_full(
    ledger: Ledger, marks: Floats, counts: Floats, size: int, end: int
) -> tuple[int, int]:
    """The number entered when an arm first has its mark of patients, and that arm, if one does."""
    arms, lowest = marks.shape[1] - 1, math.inf
    for arm in range(arms):
        counts[arm], lowest = 0.0, min(lowest, marks[PATIENTS, arm])
    if lowest <= end:
        for patient in range(size):
            counts[ledger.arm[patient]] += 1
        for arm in range(arms):
            if counts[arm] >= marks[PATIENTS, arm]:
                return size, arm
        for patient in range(size, end):
            arm = ledger.arm[patient]
            counts[arm] += 1
            if counts[arm] >= marks[PATIENTS, arm]:
                return patient + 1, arm
    return end, arms


@step
def _first_count(ledger: Ledger, marks: Floats, times: Floats, end: int) -> tuple[float, int, int]:
    """When the reported events, or known outcomes, of these patients first reach a mark."""
    everyone = marks.shape[1] - 1
    first, first_clock, first_column = math.inf, TIME, everyone
    for clock in range(EVENTS, OUTCOMES + 1):
        for column in range(everyone + 1):
            mark, count = marks[clock, column], 0
            for patient in range(end if mark <= end else 0):
                arm = ledger.arm[patient]
                counts = (
                    ledger.event[patient, arm] if clock == EVENTS else not _is_lost(ledger, patient)
                )
                times[count] = _reported_at(ledger, patient)
                count += counts & ((column == everyone) | (column == arm))
            due = nth_smallest(times, count, int(mark) - 1) if count >= mark else math.inf
            if due < first:
                first, first_clock, first_column = due, clock, column
    return first, first_clock, first_column


@tight_kernel
def know(ledger: Ledger, time: Floats, event: Bools, size: int, now: float, waits: bool) -> None:
    """Write into a register what is known at this time. Decisions have no other source.

    An analysis that `waits` has the reports, however late, of all that has happened by then.
    """
    # With no branch on a patient's own data, there is none to mispredict.
    by_now = min(now + ledger.instant, LARGEST)
    pending, capped = (0.0, 0.0) if ledger.is_binary else (math.inf, ledger.cap)
    for patient in range(size):
        arm = ledger.arm[patient]
        due = _happens_at(ledger, patient) if waits else _reported_at(ledger, patient)
        so_far = pending if now - ledger.entry[patient] < ledger.cap else capped
        ending = ledger.time[patient, arm]
        time[patient] = ending if due <= by_now else so_far
        event[patient] = (due <= by_now) & ledger.event[patient, arm]


@tight_kernel
def events_ever(ledger: Ledger, size: int, arm: int) -> int:
    """How many of these patients will have the event: on one arm, or on any (-1)."""
    count = 0
    for patient in range(size):
        own = ledger.arm[patient]
        count += ledger.event[patient, own] & ((arm < 0) | (own == arm))
    return count


@tight_kernel
def tally(ledger: Ledger, subgroup: Ints, size: int, now: float, counts: Ints) -> float:
    """Add up, by subgroup and arm, what has happened by now. Returns when its last report comes."""
    reported = now
    for patient in range(size):
        group, arm = subgroup[patient], ledger.arm[patient]
        counts[ENROLLED, group, arm] += 1
        if _happens_at(ledger, patient) <= now + ledger.instant:
            counts[WITH_EVENT, group, arm] += ledger.event[patient, arm]
            counts[LOST, group, arm] += _is_lost(ledger, patient)
            if _reported_at(ledger, patient) > reported + ledger.instant:
                reported = _reported_at(ledger, patient)
    return reported


@step
def _happens_at(ledger: Ledger, patient: int) -> float:
    return ledger.entry[patient] + ledger.time[patient, ledger.arm[patient]]


@step
def _reported_at(ledger: Ledger, patient: int) -> float:
    is_late = len(ledger.report) > 0 and (
        ledger.is_binary or ledger.event[patient, ledger.arm[patient]]
    )
    return _happens_at(ledger, patient) + (ledger.report[patient] if is_late else 0.0)


@step
def _is_lost(ledger: Ledger, patient: int) -> bool:
    arm = ledger.arm[patient]
    return (not ledger.event[patient, arm]) & (
        ledger.time[patient, arm] < ledger.cap * (1 - ROUNDING)
    )
