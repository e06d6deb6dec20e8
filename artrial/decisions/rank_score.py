"""The rank test of one arm against the control, compiled for use at looks and in predictions."""

import math
from typing import NamedTuple

from artrial.base.arrays import Bools, Floats, Ints
from artrial.base.kernels import step, tight_kernel
from artrial.base.ordering import sort_pairs
from artrial.data.ties import ROUNDING

LOGRANK, GEHAN, PRENTICE = range(3)
# Rows of the work space. A patient's code is the sum of the two below that hold of him or her.
TIME, CODE, SORTED_TIME, SORTED_CODE, BUCKET = range(5)
DIED, TREATED = 1, 2


class Columns(NamedTuple):
    """A register's, and room for one more than its rows."""

    arm: Ints
    entry: Floats
    time: Floats
    event: Bools
    subgroup: Ints
    stratum: Ints
    work: Floats


@tight_kernel
def rank_score(
    known: Columns,
    strata: int,
    weights: int,
    corrects_ties: bool,
    control: int,
    treated: int,
    subgroup: int,
    size: int,
    now: float,
    ratio: float,
) -> float:
    """The treated arm's excess of events over what a hazard ratio of `ratio` expects, in SDs.

    With n₁ treated and n₀ controls at risk, each of d events falls on a treated patient with the
    chance p = ratio·n₁ / (ratio·n₁ + n₀). The score is Σ w (d₁ - d·p), over times and strata, and
    its variance Σ w² d·p (1 - p), times (n - d)/(n - 1) for ties.
    """
    work, score, variance = known.work, 0.0, 0.0
    for stratum in range(strata):
        count, on_treated = _gather(known, control, treated, subgroup, stratum, size, now)
        _sort(work, count)
        first, survival = 0, 1.0
        while first < count:
            end, deaths, own_deaths, leaving = first, 0, 0, 0
            while end == first or (end < count and _ties_with_last(work[SORTED_TIME], end)):
                code = int(work[SORTED_CODE, end])
                deaths += code & DIED
                own_deaths += code == DIED + TREATED
                leaving += code >= TREATED
                end += 1
            if deaths:
                at_risk = count - first
                share = ratio * on_treated / (ratio * on_treated + (at_risk - on_treated))
                weight = at_risk if weights == GEHAN else survival if weights == PRENTICE else 1.0
                spread = weight * weight * deaths * share * (1 - share)
                if corrects_ties and deaths > 1:
                    spread *= (at_risk - deaths) / (at_risk - 1)
                score += weight * (own_deaths - deaths * share)
                variance += spread
                if weights == PRENTICE:
                    survival *= 1 - deaths / at_risk
            first, on_treated = end, on_treated - leaving
    return score / math.sqrt(variance) if variance > 0 else math.nan


@tight_kernel
def score_bounds(
    known: Columns, control: int, treated: int, size: int, now: float, ratio: float
) -> tuple[float, float]:
    """Limits between which the unweighted, unstratified `rank_score` lies, found without sorting.

    Times fall into buckets. At an event, all in later buckets are at risk, and some in its own.
    """
    counts, buckets, longest = known.work[TIME], (size + 1) // 4 - 1, 1e-300
    for patient in range(size):
        known.work[CODE, patient] = time = _follow_up(known, patient, now)
        longest = max(longest, time)
    if buckets < 1 or longest == math.inf:
        return -math.inf, math.inf
    for place in range(4 * buckets + 4):
        counts[place] = 0.0
    width = buckets / longest
    for patient in range(size):
        arm, bucket = known.arm[patient], int(known.work[CODE, patient] * width)
        code = DIED * known.event[patient] + TREATED * (arm == treated)
        counts[4 * bucket + code] += (arm == control) | (arm == treated)

    least = most = narrowest = widest = later_treated = later_controls = 0.0
    for place in range(4 * buckets, -1, -4):
        own_deaths = counts[place + TREATED + DIED]
        deaths, later = counts[place + DIED] + own_deaths, later_treated + later_controls
        on_treated = later_treated + counts[place + TREATED] + own_deaths
        on_control = later_controls + counts[place] + counts[place + DIED]
        low = ratio * later_treated / max(ratio * later_treated + on_control, 1e-300)
        high = ratio * on_treated / max(ratio * on_treated + later_controls, 1e-300)
        least, most = least + own_deaths - deaths * high, most + own_deaths - deaths * low
        ties = later / max(later + deaths - 1, 1.0)
        narrowest += deaths * ties * min(low * (1 - low), high * (1 - high))
        evenest = min(max(low, 0.5), high)
        widest += deaths * evenest * (1 - evenest)
        later_treated, later_controls = on_treated, on_control
    if not narrowest > 0:
        return -math.inf, math.inf
    return (
        least / math.sqrt(widest if least > 0 else narrowest),
        most / math.sqrt(narrowest if most > 0 else widest),
    )


@step
def _follow_up(known: Columns, patient: int, now: float) -> float:
    time = known.time[patient]
    return time if time < math.inf else max(now - known.entry[patient], 0.0)


@step
def _ties_with_last(times: Floats, position: int) -> bool:
    return times[position] <= times[position - 1] * (1 + ROUNDING)


@step
def _gather(
    known: Columns, control: int, treated: int, subgroup: int, stratum: int, size: int, now: float
) -> tuple[int, int]:
    """List the two arms' patients in a stratum. Returns their count, and that of the treated."""
    count, on_treated = 0, 0
    for patient in range(size):
        arm, known.work[TIME, count] = known.arm[patient], _follow_up(known, patient, now)
        known.work[CODE, count] = DIED * known.event[patient] + TREATED * (arm == treated)
        belongs = (known.subgroup[patient] == subgroup) & (known.stratum[patient] == stratum)
        count += belongs & ((arm == control) | (arm == treated))
        on_treated += belongs & (arm == treated)
    return count, on_treated


@step
def _sort(work: Floats, count: int) -> None:
    """Deal the times into as many buckets as there are of them, and sort within each."""
    longest, ends = 1e-300, work[BUCKET]
    for patient in range(count):
        longest = max(longest, work[TIME, patient])
        ends[patient] = 0.0
    width = (count - 1) / longest if longest < math.inf else 0.0
    for patient in range(count):
        ends[int(work[TIME, patient] * width)] += 1
    filled = 0.0
    for bucket in range(count):
        ends[bucket], filled = filled, filled + ends[bucket]
    for patient in range(count):
        bucket = int(work[TIME, patient] * width)
        place = int(ends[bucket])
        work[SORTED_TIME, place] = work[TIME, patient]
        work[SORTED_CODE, place] = work[CODE, patient]
        ends[bucket] += 1
    first = 0
    for bucket in range(count):
        end = int(ends[bucket])
        if end - first > 1:
            sort_pairs(work[SORTED_TIME, first:end], work[SORTED_CODE, first:end])
        first = end
