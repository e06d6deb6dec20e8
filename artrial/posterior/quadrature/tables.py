"""The arms' intercepts given η, tabulated on one grid for eight values of η at once."""

import math

from artrial.base.arrays import Floats
from artrial.base.kernels import step
from artrial.base.lanes import (
    Lanes,
    clip,
    exp,
    exp_in_range,
    if_positive,
    largest,
    load,
    log,
    maximum,
    minimum,
    spread,
    store,
)
from artrial.posterior.quadrature.mode import (
    all_deaths,
    rough_deaths,
    rough_intercept,
    time_at_risk,
)
from artrial.posterior.quadrature.terms import CERTAIN_DEATH, window_derivatives, window_term
from artrial.posterior.quadrature.workspace import Grid, Prior, Terms

#: An arm's table ends where its log density has fallen this far: 4.7 SDs for a normal.
DEPTH = 11.0
#: Window terms are multiplied in runs of this many, and only then logged.
RUN = 16
IMPOSSIBLE = -1e300


@step
def place_eta(
    terms: Terms, prior: Prior, frame: Floats, points: Floats, first: int, grid: Grid
) -> Lanes:
    """Take η to eight of the points. Returns the part of the log posterior that has no a_k."""
    axes, value = len(frame) - 1, spread(0.0)
    for column in range(axes):
        row, eta = prior.commons + column, spread(frame[axes, column])
        for axis in range(axes):
            eta += load(points, (axis, first)) * frame[axis, column]
        distance = eta - prior.mean[prior.arms + row]
        value -= 0.5 * prior.precision[prior.arms + row] * distance * distance
        if row == prior.covariates:
            value += all_deaths(terms, prior) * eta
            eta = exp(minimum(eta, 100.0))
        value += terms.deaths[prior.arms + row] * eta
        store(grid.eta, row, eta)

    for arm in range(prior.arms):
        # What links add to an intercept is moved into its patients' scores.
        shift, exposure = spread(0.0), spread(0.0)
        for row in range(prior.commons, len(grid.eta) if prior.commons else 0):
            shift += prior.links[arm, row] * load(grid.eta, row)
        for slot in range(terms.start[2 * arm], terms.end[2 * arm]):
            exposure += terms.base[slot] * exp(_score(terms, prior, grid, slot, shift))
        store(grid.exposure, arm, exposure)
        value = if_positive(1e250 - exposure, value + terms.deaths[arm] * shift, IMPOSSIBLE)
        for slot in range(terms.start[2 * arm + 1], terms.end[2 * arm + 1]):
            risk = exp(minimum(_score(terms, prior, grid, slot, shift), 500.0))
            store(grid.risk, slot, risk)
            exposure += risk * time_at_risk(spread(terms.gain[slot]))
        mean, precision = spread(prior.table_mean[arm]), prior.table_precision[arm]
        store(
            grid.centre, arm, rough_intercept(rough_deaths(terms, arm), exposure, mean, precision)
        )
    return value


@step
def _score(terms: Terms, prior: Prior, grid: Grid, slot: int, score: Lanes) -> Lanes:
    for row in range(prior.commons, len(terms.regressors)):
        score += terms.regressors[row, slot] * load(grid.eta, row)
    return score


@step
def _without_windows(
    terms: Terms, prior: Prior, grid: Grid, arm: int, a: Lanes, rate: Lanes
) -> tuple[Lanes, Lanes, Lanes]:
    """The prior's and the exposures' part of an arm's log density at a, its slope and curvature."""
    hazard = minimum(rate * load(grid.exposure, arm), 1e100)
    distance = a - prior.table_mean[arm]
    pull = prior.table_precision[arm] * distance
    value = terms.deaths[arm] * a - hazard - 0.5 * pull * distance
    return value, terms.deaths[arm] - hazard - pull, hazard + prior.table_precision[arm]


@step
def _conditional(
    terms: Terms, prior: Prior, grid: Grid, arm: int, a: Lanes
) -> tuple[Lanes, Lanes, Lanes]:
    """An arm's log density at the intercept a, with its slope and curvature."""
    rate, end = exp(a), terms.end[2 * arm + 1]
    value, slope, bend = _without_windows(terms, prior, grid, arm, a, rate)
    for first in range(terms.start[2 * arm + 1], end, RUN):
        product = spread(1.0)
        for slot in range(first, min(first + RUN, end)):
            hazard, gain = rate * load(grid.risk, slot), terms.gain[slot]
            term, its_slope, its_bend = window_derivatives(hazard, terms.base[slot], gain)
            product *= term
            slope += its_slope
            bend += its_bend
        value += log(product)
    return value, slope, bend


@step
def at_node(
    terms: Terms, prior: Prior, grid: Grid, arm: int, a: Lanes, rate: Lanes
) -> tuple[Lanes, Lanes]:
    """The same without the curvature, which spares each term a division. The `rate` is exp(a)."""
    end = terms.end[2 * arm + 1]
    value, slope, _ = _without_windows(terms, prior, grid, arm, a, rate)
    for first in range(terms.start[2 * arm + 1], end, RUN):
        product, change = spread(1.0), spread(0.0)
        for slot in range(first, min(first + RUN, end)):
            hazard = minimum(rate * load(grid.risk, slot), CERTAIN_DEATH)
            term, its_change = window_term(hazard, terms.base[slot], terms.gain[slot])
            product, change = product * term, change * term + product * its_change
        value += log(product)
        slope += change / maximum(product, 1e-300)
    return value, slope


@step
def centre_arms(terms: Terms, prior: Prior, grid: Grid, live: Lanes) -> tuple[Lanes, Lanes]:
    """Move each centre to within half an SD of its mode.

    Returns the sum of the arms' peak log densities, and the curvature that the grid must resolve.
    """
    peaks, sharpest = spread(0.0), spread(0.0)
    for arm in range(prior.arms):
        centre, reach, move = load(grid.centre, arm), spread(1.0), spread(0.0)
        value, slope, bend = move, move, move
        for _ in range(100):
            value, slope, bend = _conditional(terms, prior, grid, arm, centre)
            reach *= if_positive(move * slope, 1.5, if_positive(-move * slope, 0.5, 1.0))
            move = clip(slope / bend, reach)
            centre += move
            if largest(if_positive(live, slope * slope / bend, 0.0)) < 0.25:
                break
        store(grid.centre, arm, centre)
        peaks += value + 0.5 * slope * move
        # With no deaths, or nothing else, a density is flat at its mode but ends in a cliff.
        cliff = 2 + 0.5 * math.log1p(terms.end[2 * arm + 1] - terms.start[2 * arm + 1])
        sharpest = maximum(sharpest, maximum(bend, 0.4 * cliff * cliff))
    return peaks, sharpest


@step
def intercept_at(grid: Grid, node: int, spacing: float) -> Lanes:
    """The grid's middle is the first arm's centre."""
    return load(grid.centre, 0) + (node - grid.mass.shape[1] // 2) * spacing


@step
def tabulate(
    terms: Terms, prior: Prior, grid: Grid, arm: int, spacing: float, depth: float, live: Lanes
) -> bool:
    """Write an arm's log density and its slope outward from its centre, until nothing is left.

    The highest value is kept. If the grid is too short, the result is False.
    """
    nodes = grid.mass.shape[1]
    origin = intercept_at(grid, 0, spacing)
    middle = largest(if_positive(live, load(grid.centre, arm) - origin, -math.inf)) / spacing
    middle = int(min(max(-1.0, middle), nodes))
    peak = spread(IMPOSSIBLE)
    for side in range(2):
        direction, node = 2 * side - 1, middle + side
        rate, growth = exp(origin + node * spacing), math.exp(direction * spacing)
        while True:
            if not 0 <= node < nodes:
                return False
            value, slope = at_node(terms, prior, grid, arm, origin + node * spacing, rate)
            store(grid.mass, (arm, node), value)
            store(grid.tail, (arm, node), slope)
            peak = maximum(value, peak)
            unfinished = maximum(value - peak + depth, direction * slope)
            if largest(if_positive(live, unfinished, 0.0)) <= 0:
                break
            node, rate = node + direction, minimum(rate * growth, 1e300)
        grid.span[arm, side] = node + side
    store(grid.peak, arm, peak)
    return True


@step
def normalise(grid: Grid, arm: int, spacing: float) -> tuple[Lanes, Lanes, Lanes]:
    """Turn an arm's table into probabilities, by the trapezoid rule with its first correction.

    Returns the log of the density's integral, the intercept's mean and its variance.
    """
    first, end, peak = grid.span[arm, 0], grid.span[arm, 1], load(grid.peak, arm)
    area, moment, square = spread(0.0), spread(0.0), spread(0.0)
    for node in range(end - 1, first - 1, -1):
        density = exp_in_range(maximum(load(grid.mass, (arm, node)) - peak, -40.0))
        tilt = clip(load(grid.tail, (arm, node)) * (spacing / 12), 0.5)
        store(grid.mass, (arm, node), density)
        store(grid.tail, (arm, node), area + density * (0.5 + tilt))
        area += density
        moment += density * (node - first)
        square += density * ((node - first) * (node - first))
    share = 1.0 / area
    for node in range(first, end):
        store(grid.mass, (arm, node), load(grid.mass, (arm, node)) * share)
        store(grid.tail, (arm, node), load(grid.tail, (arm, node)) * share)
    moment *= share
    mean = intercept_at(grid, first, spacing) + moment * spacing
    return (
        peak + log(area * spacing),
        mean,
        (square * share - moment * moment) * (spacing * spacing),
    )


@step
def lead(grid: Grid, arm: int, rivals: int, least: float, most: float) -> Lanes:
    """The chance that each other arm in `rivals` lies `least` to `most` nodes higher."""
    first, end = grid.span[arm, 0], grid.span[arm, 1]
    for node in range(first, end):
        store(grid.product, node, load(grid.mass, (arm, node)))
    for rival in range(len(grid.span)):
        if rival == arm or not rivals >> rival & 1:
            continue
        if least == 0 and most == math.inf:  # A tail is 1 before its table, and 0 after it.
            end = min(end, grid.span[rival, 1])
            for node in range(max(first, grid.span[rival, 0]), end):
                store(grid.product, node, load(grid.product, node) * load(grid.tail, (rival, node)))
        else:
            for node in range(first, end):
                above = _tail_near(grid, rival, node + least)
                between = above - _tail_near(grid, rival, node + most)
                store(grid.product, node, load(grid.product, node) * between)
    chance = spread(0.0)
    for node in range(first, end):
        chance += load(grid.product, node)
    return chance


@step
def _tail_near(grid: Grid, arm: int, position: float) -> Lanes:
    """The tail between two nodes, by the cubic that has their tails and densities."""
    if not grid.span[arm, 0] <= position < grid.span[arm, 1] - 1:
        return spread(1.0 if position < grid.span[arm, 0] else 0.0)
    node = int(position)
    t = position - node
    here, there = load(grid.tail, (arm, node)), load(grid.tail, (arm, node + 1))
    slopes = t * load(grid.mass, (arm, node + 1)) - (1 - t) * load(grid.mass, (arm, node))
    return here + (there - here) * (t * t * (3 - 2 * t)) + slopes * (t * (1 - t))
