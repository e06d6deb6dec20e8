"""One posterior update, in one compiled call."""

import math

from artrial.base.arrays import Floats
from artrial.base.kernels import step, tight_kernel
from artrial.base.lanes import (
    WIDTH,
    clip,
    exp,
    if_positive,
    largest,
    load,
    maximum,
    spread,
    store,
    total,
)
from artrial.posterior.quadrature.isotonic import estimate_omega
from artrial.posterior.quadrature.mode import find_mode, guess_mode, rough_deaths, set_frame
from artrial.posterior.quadrature.questions import CELL, LEAST, MOST, RIVALS
from artrial.posterior.quadrature.tables import (
    IMPOSSIBLE,
    centre_arms,
    lead,
    normalise,
    place_eta,
    tabulate,
)
from artrial.posterior.quadrature.terms import Known, slots_of, sum_of_products, write_terms
from artrial.posterior.quadrature.workspace import MODE, Fit, Grid, Prior, Terms

# A sheet has one column for each point. These are its planes: CHANCE has a row for each question,
# MEAN and VARIANCE for each arm...
CHANCE, MEAN, VARIANCE, POINT = range(4)
# ... and POINT has the log weight, what it would be for a normal posterior, and the excess of the
# log posterior over that normal's.
WEIGHT, NORMAL_WEIGHT, EXCESS = range(3)
# The answer holds these, and then each question's chance. The marginal likelihood's logarithm is
# PEAK + VOLUME + MASS, and the priors' constants.
PEAK, VOLUME, MASS, SPREAD, MISFIT, CHANCES = range(6)

# In place of the number of patients: keep the terms and the frame of the last call; or keep the
# terms, and fit them under another prior.
KEEP, REFIT = -1, -2
FEW_OUTCOMES = 8
#: The prior SD of a typical patient's score, beyond which a prior counts as wide.
WIDE_PRIOR = 1.5


@tight_kernel
def update(
    prior: Prior,
    terms: Terms,
    fit: Fit,
    grid: Grid,
    answer: Floats,
    known: Known,
    points: Floats,
    sheet: Floats,
    questions: Floats,
    size: int,
    now: float,
) -> bool:
    """Answer the questions with one rule for η. False means that the grid was too short.

    `points` has a column for each point: its standard coordinates, then the log of its weight
    over the rule's density.
    """
    if size >= 0:
        write_terms(terms, prior, known, size, now)
    if size != KEEP:
        guess_mode(terms, prior, fit)
        for again in range(2 if prior.window and size != REFIT else 1):
            if again:
                estimate_omega(terms, prior, known, now, fit.vectors[MODE])
            answer[PEAK] = find_mode(terms, prior, fit)
        answer[VOLUME] = set_frame(prior, fit)
    for first in range(0, points.shape[1], WIDTH):
        if not _fill_sheet(prior, terms, fit, grid, answer[PEAK], points, sheet, first, questions):
            return False
    _pool(len(questions), sheet, answer)
    if _is_uninformed(terms, prior):
        answer[MISFIT] = math.inf
    return True


@step
def _fill_sheet(
    prior: Prior,
    terms: Terms,
    fit: Fit,
    grid: Grid,
    peak: float,
    points: Floats,
    sheet: Floats,
    first: int,
    questions: Floats,
) -> bool:
    """Fill the sheet's columns for the eight points from `first` on."""
    shared = len(terms.regressors)
    weight = place_eta(terms, prior, fit.frame, points, first, grid)
    peaks, sharpest = centre_arms(terms, prior, grid, weight - IMPOSSIBLE)
    excess = weight + peaks - peak
    # A point far below the peak carries no weight, and must not stretch the others' grid.
    live = excess + (30 + shared + 2 * prior.arms)
    normal = spread(0.0)
    for axis in range(shared):
        normal -= 0.5 * load(points, (axis, first)) * load(points, (axis, first))
    store(sheet, (POINT, EXCESS, first), clip(excess - normal, 5.0))
    store(sheet, (POINT, NORMAL_WEIGHT, first), normal + load(points, (shared, first)))
    if largest(if_positive(live, 1.0, 0.0)) == 0:
        store(sheet, (POINT, WEIGHT, first), IMPOSSIBLE)
        return True

    # The least of many arms has a narrower density than any one of them.
    spacing = (
        0.7
        / (1 + (prior.stride or prior.arms) / 40)
        / math.sqrt(largest(if_positive(live, sharpest, 0.0)))
    )
    for arm in range(prior.arms):
        highest = tabulate(terms, prior, grid, arm, spacing, live)
        if grid.span[arm, 1] == 0:
            return False
        log_area, mean, variance = normalise(grid, arm, spacing, highest)
        weight += log_area
        store(sheet, (MEAN, arm, first), if_positive(live, mean, 0.0))
        store(sheet, (VARIANCE, arm, first), if_positive(live, variance, 0.0))
    for row in range(len(questions)):
        arm, rivals = int(questions[row, CELL]), int(questions[row, RIVALS])
        least, most = questions[row, LEAST] / spacing, questions[row, MOST] / spacing
        chance = lead(grid, arm, rivals, least, most)
        store(sheet, (CHANCE, row, first), if_positive(live, chance, 0.0))
    weight += load(points, (shared, first)) - peak
    store(sheet, (POINT, WEIGHT, first), if_positive(live, weight, IMPOSSIBLE))
    return True


@step
def _pool(questions: int, sheet: Floats, answer: Floats) -> None:
    """Average over the points, and measure what the average's error grows with.

    SPREAD is how much the answer varies with η, and MISFIT how far η is from normal.
    """
    blocks = range(0, sheet.shape[2], WIDTH)
    highest = spread(IMPOSSIBLE)
    for first in blocks:
        highest = maximum(load(sheet, (POINT, WEIGHT, first)), highest)
    weights, normal_weights, misfit = spread(0.0), spread(0.0), spread(0.0)
    for first in blocks:
        weights += exp(load(sheet, (POINT, WEIGHT, first)) - largest(highest))
        weight = exp(load(sheet, (POINT, NORMAL_WEIGHT, first)))
        excess = load(sheet, (POINT, EXCESS, first))
        normal_weights += weight
        misfit += weight * excess * excess
    answer[MISFIT] = math.sqrt(total(misfit) / total(normal_weights))
    answer[MASS] = largest(highest) + math.log(total(weights))
    answer[SPREAD] = 0.0
    for row in range(questions):
        moment, square = spread(0.0), spread(0.0)
        for first in blocks:
            weight = exp(load(sheet, (POINT, WEIGHT, first)) - largest(highest))
            chance = load(sheet, (CHANCE, row, first))
            moment += weight * chance
            square += weight * chance * chance
        answer[CHANCES + row] = mean = min(max(total(moment) / total(weights), 0.0), 1.0)
        variance = total(square) / total(weights) - mean * mean
        answer[SPREAD] = max(answer[SPREAD], math.sqrt(max(variance, 0.0)))


@step
def _is_uninformed(terms: Terms, prior: Prior) -> bool:
    """Whether wide priors meet so few outcomes that weight may lie far from the mode, unseen."""
    deaths, survivors = 0.0, 0
    for arm in range(prior.arms):
        deaths += rough_deaths(terms, arm)
        survivors += terms.end[2 * arm] - terms.start[2 * arm]
    if min(deaths, survivors) >= FEW_OUTCOMES:
        return False
    first, end = slots_of(terms, 0, 2 * prior.arms)
    variance, patients = 0.0, 0
    for row in range(len(terms.regressors)):
        regressor = terms.regressors[row]
        variance += (
            sum_of_products(regressor, regressor, first, end) / prior.precision[prior.arms + row]
        )
    for group in range(2 * prior.arms):
        patients += terms.end[group] - terms.start[group]
    return variance > patients * WIDE_PRIOR**2
