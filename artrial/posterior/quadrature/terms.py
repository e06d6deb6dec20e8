"""Writing each model's likelihood as Terms (Cheung et al. 2006, sections 3.3 and 4.3)."""

import math
from typing import NamedTuple

from artrial.base.arrays import Bools, Floats, Ints
from artrial.base.kernels import step
from artrial.base.lanes import (
    WIDTH,
    Lanes,
    exp_in_range,
    load,
    log,
    maximum,
    minimum,
    spread,
    store,
    total,
)
from artrial.data.ties import ROUNDING
from artrial.posterior.quadrature.workspace import Prior, Terms

#: A cumulative hazard beyond which nothing changes.
CERTAIN_DEATH = 500.0


class Known(NamedTuple):
    """A register's columns, with the model's covariates only."""

    arm: Ints
    subgroup: Ints
    entry: Floats
    time: Floats
    event: Bools
    covariates: Floats


@step
def follow_up(known: Known, patient: int, now: float) -> float:
    time = known.time[patient]
    return time if time < math.inf else now - known.entry[patient]


@step
def write_terms(terms: Terms, prior: Prior, known: Known, size: int, now: float) -> None:
    _sort_into_groups(terms, prior, known, size, now)
    for parameter in range(len(terms.deaths)):
        terms.deaths[parameter] = 0.0
    if prior.window:
        _write_window_terms(terms, prior, known, now)
    else:
        _write_weibull(terms, prior, known, now)


@step
def _group_of(prior: Prior, known: Known, patient: int, now: float) -> int:
    """Under the isotonic model only those known to outlive the window are exposures."""
    arm = known.arm[patient] + prior.stride * known.subgroup[patient]
    if not prior.window:
        return 2 * arm
    time, event = follow_up(known, patient, now), known.event[patient]
    outlived = (time > prior.window) | ((not event) & is_complete(time, prior.window))
    return 2 * arm + (not outlived)


@step
def is_complete(time: float, window: float) -> bool:
    return time >= window * (1 - ROUNDING)


@step
def _sort_into_groups(terms: Terms, prior: Prior, known: Known, size: int, now: float) -> None:
    groups = 2 * prior.arms
    for group in range(groups):
        terms.end[group] = 0
    for patient in range(size):
        terms.group[patient] = group = _group_of(prior, known, patient, now)
        terms.end[group] += 1
    for group in range(groups):
        padded = (terms.end[group] + WIDTH - 1) // WIDTH * WIDTH
        terms.start[group + 1] = terms.start[group] + padded
        terms.end[group] = terms.start[group]
        if padded:
            last = terms.start[group + 1] - WIDTH
            store(terms.base, last, group % 2)
            store(terms.gain, last, 0.0)
            for row in range(len(terms.regressors)):
                store(terms.regressors, (row, last), 0.0)
    for patient in range(size):
        slot = terms.end[terms.group[patient]]
        terms.end[terms.group[patient]] = slot + 1
        terms.patient[slot], terms.base[slot] = patient, 1.0
        for row in range(prior.covariates):
            terms.regressors[row, slot] = known.covariates[patient, row]


@step
def _write_weibull(terms: Terms, prior: Prior, known: Known, now: float) -> None:
    """Everyone is an exposure. A death at time 0 is placed at half the shortest positive time."""
    times, died = terms.regressors[prior.covariates], terms.scratch[0]
    shortest = math.inf
    for arm in range(prior.arms):
        for slot in range(terms.start[2 * arm], terms.end[2 * arm]):
            patient = terms.patient[slot]
            time = follow_up(known, patient, now) / prior.reference_time
            times[slot] = time
            died[slot] = known.event[patient]
            terms.base[slot] = (time > 0) | known.event[patient]
            shortest = min(shortest, time if time > 0 else math.inf)
    earliest = shortest / 2 if shortest < math.inf else 0.5
    for slot in range(0, terms.start[2 * prior.arms], WIDTH):
        counted = load(terms.base, slot)
        store(times, slot, counted * log(maximum(load(times, slot), earliest)))
        store(died, slot, counted * load(died, slot))
    for arm in range(prior.arms):
        terms.deaths[arm] = sum_of_products(died, terms.base, *slots_of(terms, 2 * arm, 1))
    first, end = slots_of(terms, 0, 2 * prior.arms)
    for row in range(len(terms.regressors)):
        terms.deaths[prior.arms + row] = sum_of_products(died, terms.regressors[row], first, end)


@step
def _write_window_terms(terms: Terms, prior: Prior, known: Known, now: float) -> None:
    """A death gives 1 - ξ, and a pending patient ξ + ω(1 - ξ), here with ω = 1 - c/T."""
    for arm in range(prior.arms):
        for slot in range(terms.start[2 * arm + 1], terms.end[2 * arm + 1]):
            patient = terms.patient[slot]
            if known.event[patient]:
                terms.base[slot], terms.gain[slot] = 0.0, 1.0
            else:
                terms.gain[slot] = -max(follow_up(known, patient, now), 0.0) / prior.window


@step
def slots_of(terms: Terms, group: int, groups: int) -> tuple[int, int]:
    """The first slot of a run of groups and their end, padding included."""
    return terms.start[group], terms.start[group + groups]


@step
def sum_of_products(a: Floats, b: Floats, first: int, end: int) -> float:
    result = spread(0.0)
    for slot in range(first, end, WIDTH):
        result += load(a, slot) * load(b, slot)
    return total(result)


@step
def window_term(hazard: Lanes, base: Lanes, gain: Lanes) -> tuple[Lanes, Lanes]:
    """A window term, and its derivative in the log hazard. `hazard` is CERTAIN_DEATH at most."""
    survival = exp_in_range(-hazard)
    return base + gain * maximum(1.0 - survival, minimum(hazard, 1e-9)), gain * hazard * survival


@step
def window_derivatives(hazard: Lanes, base: Lanes, gain: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """A window term, with the slope and curvature of its logarithm in the log hazard.

    Curvature is minus the second derivative. It is floored at 0, as Newton steps need.
    """
    hazard = minimum(hazard, CERTAIN_DEATH)
    value, change = window_term(hazard, base, gain)
    slope = change / maximum(value, 1e-300)
    return value, slope, maximum(slope * (slope + hazard - 1.0), 0.0)
