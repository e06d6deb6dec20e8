"""One posterior update, in one compiled call."""

import math
from typing import Any

from artrial.base.arrays import Floats
from artrial.base.kernels import step, tight_kernel
from artrial.base.lanes import (
    WIDTH,
    Lanes,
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
from artrial.posterior.quadrature.borrowing import borrow, normal_volume, sharpest_common
from artrial.posterior.quadrature.mode import find_mode, guess_mode, rough_deaths, set_frame
from artrial.posterior.quadrature.questions import CELL, LEAST, MOST, RIVALS
from artrial.posterior.quadrature.tables import (
    DEPTH,
    IMPOSSIBLE,
    centre_arms,
    lead,
    normalise,
    place_eta,
    tabulate,
)
from artrial.posterior.quadrature.terms import Known, slots_of, sum_of_products, write_terms
from artrial.posterior.quadrature.workspace import Fit, Grid, Prior, Rule, Terms

# A sheet has one column for each point. These are its planes: CHANCE has a row for each question,
# MEAN and VARIANCE for each arm...
CHANCE, MEAN, VARIANCE, POINT = range(4)
# ... and POINT has the log weight, what it would be for a normal posterior, and the excess of the
# log posterior over that normal's.
WEIGHT, NORMAL_WEIGHT, EXCESS = range(3)
# The answer holds these, and then each question's chance. The marginal likelihood's logarithm is
# PEAK + VOLUME + MASS, and the priors' constants.
PEAK, VOLUME, MASS, SPREAD, MISFIT, CHANCES = range(6)
# What an update returns: the answer can be trusted; it needs a better rule; or a longer grid.
SETTLED, ROUGH, CRAMPED = range(3)

# In place of the number of patients: keep the terms and the frame of the last call; climb on from
# its mode, since ω has changed; or fit its terms afresh, under another prior.
KEEP, RESUME, REFIT = -1, -2, -3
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
    messages: Any,
    known: Known,
    rule: Rule,
    questions: Floats,
    size: int,
    now: float,
) -> int:
    """Answer the questions with one rule for η. Without any, stop at the mode.

    `messages` is None but for subgroups that borrow, whose code is compiled only if it is given.
    """
    if size >= 0:
        write_terms(terms, prior, known, size, now)
    if size >= 0 or size == REFIT:
        guess_mode(terms, prior, fit)
    if size != KEEP:
        answer[PEAK] = find_mode(terms, prior, fit)
        answer[VOLUME] = set_frame(prior, fit)
    if len(questions) == 0:
        return SETTLED
    for first in range(0, rule.points.shape[1], WIDTH):
        excess, live, sharpest = _place(prior, terms, fit, grid, answer[PEAK], rule, first)
        if messages is not None:
            sharpest = sharpest_common(prior, sharpest)
        if largest(if_positive(live, 1.0, 0.0)) == 0:
            _weigh(rule, first, spread(IMPOSSIBLE), excess)
            continue
        # The least of many arms has a narrower density than any one of them.
        spacing = 0.7 * rule.coarseness / (1 + (prior.stride or prior.arms) / 40)
        spacing /= math.sqrt(largest(if_positive(live, sharpest, 0.0)))
        for arm in range(prior.arms):
            if not tabulate(terms, prior, grid, arm, spacing, DEPTH / rule.coarseness, live):
                return CRAMPED
        if messages is not None:  # noqa: SIM102 - numba prunes a test of an argument alone.
            if not borrow(terms, prior, grid, messages, spacing, live):
                return CRAMPED
        height = _read_tables(prior, grid, rule.sheet, first, questions, spacing, live)
        if messages is not None:
            excess = height - normal_volume(prior, fit)
        _weigh(rule, first, if_positive(live, height, IMPOSSIBLE), excess)
    _pool(len(questions), rule.sheet, answer)
    return SETTLED if _suffices(terms, prior, rule, answer[SPREAD], answer[MISFIT]) else ROUGH


@step
def _place(
    prior: Prior, terms: Terms, fit: Fit, grid: Grid, peak: float, rule: Rule, first: int
) -> tuple[Lanes, Lanes, Lanes]:
    """Take η to the eight points from `first` on, and each intercept to its mode there.

    Returns how far above the peak that lies, which lanes matter, and the sharpest curvature.
    """
    height = place_eta(terms, prior, fit.frame, rule.points, first, grid)
    peaks, sharpest = centre_arms(terms, prior, grid, height - IMPOSSIBLE)
    store(rule.sheet, (POINT, WEIGHT, first), height - peak)
    excess = height + peaks - peak
    # A point far below the peak carries no weight, and must not stretch the others' grid.
    return excess, excess + (30 + len(terms.regressors) + 2 * prior.arms), sharpest


@step
def _read_tables(
    prior: Prior,
    grid: Grid,
    sheet: Floats,
    first: int,
    questions: Floats,
    spacing: float,
    live: Lanes,
) -> Lanes:
    """Fill eight columns of the sheet. Returns η's log marginal density, less the peak."""
    height = load(sheet, (POINT, WEIGHT, first))
    for arm in range(prior.arms):
        log_area, mean, variance = normalise(grid, arm, spacing)
        if arm < (prior.commons or prior.arms):  # Subgroups that borrow have one area between them.
            height += log_area
        store(sheet, (MEAN, arm, first), if_positive(live, mean, 0.0))
        store(sheet, (VARIANCE, arm, first), if_positive(live, variance, 0.0))
    for row in range(len(questions)):
        arm, rivals = int(questions[row, CELL]), int(questions[row, RIVALS])
        least, most = questions[row, LEAST] / spacing, questions[row, MOST] / spacing
        chance = lead(grid, arm, rivals, least, most)
        store(sheet, (CHANCE, row, first), if_positive(live, chance, 0.0))
    return height


@step
def _weigh(rule: Rule, first: int, height: Lanes, excess: Lanes) -> None:
    axes, normal = len(rule.points) - 1, spread(0.0)
    for axis in range(axes):
        normal -= 0.5 * load(rule.points, (axis, first)) * load(rule.points, (axis, first))
    log_weight = load(rule.points, (axes, first))
    store(rule.sheet, (POINT, WEIGHT, first), height + log_weight)
    store(rule.sheet, (POINT, NORMAL_WEIGHT, first), normal + log_weight)
    store(rule.sheet, (POINT, EXCESS, first), clip(excess - normal, 5.0))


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
def _suffices(terms: Terms, prior: Prior, rule: Rule, spread: float, misfit: float) -> bool:
    """When to trust a fixed rule: see benchmarks/accuracy.py."""
    if len(rule.points) == 1:  # There is no η.
        return True
    if _fewest_outcomes(terms, prior) < FEW_OUTCOMES and _is_wide(terms, prior):
        return False
    if rule.degree == 3:
        return (spread + 0.02) * misfit < 0.0024 and spread < (0.11 if misfit < 0.03 else 0.04)
    return (spread + 0.02) * misfit < 0.035 and spread < 0.25 and misfit < 0.4


@tight_kernel
def ignorance(terms: Terms, prior: Prior) -> tuple[bool, bool]:
    """Whether the priors are wide; and if so, whether weight may lie far from the mode, unseen."""
    is_wide = _is_wide(terms, prior)
    return is_wide, is_wide and _fewest_outcomes(terms, prior) < 2


@step
def _fewest_outcomes(terms: Terms, prior: Prior) -> float:
    """The deaths, or the patients with a known time at risk, whichever are fewer."""
    deaths, survivors = 0.0, 0.0
    for arm in range(prior.arms):
        deaths += rough_deaths(terms, arm)
        survivors += terms.end[2 * arm] - terms.start[2 * arm]
    return min(deaths, survivors)


@step
def _is_wide(terms: Terms, prior: Prior) -> bool:
    first, end = slots_of(terms, 0, 2 * prior.arms)
    variance, patients = 0.0, 0
    for row in range(len(terms.regressors)):
        squares = sum_of_products(terms.regressors[row], terms.regressors[row], first, end)
        variance += squares / prior.precision[prior.arms + row]
    for group in range(2 * prior.arms):
        patients += terms.end[group] - terms.start[group]
    return variance > patients * WIDE_PRIOR * WIDE_PRIOR
