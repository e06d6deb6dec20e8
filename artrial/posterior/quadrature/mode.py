"""The joint posterior mode by damped Newton steps, and the normal approximation about it."""

import math

from artrial.base.arrays import Floats
from artrial.base.kernels import step
from artrial.base.lanes import (
    WIDTH,
    Lanes,
    exp,
    if_positive,
    largest,
    load,
    log,
    maximum,
    spread,
    store,
    total,
)
from artrial.posterior.quadrature.terms import slots_of, sum_of_products, window_derivatives
from artrial.posterior.quadrature.workspace import (
    CANDIDATE,
    GRADIENT,
    MODE,
    MOVE,
    Fit,
    Prior,
    Terms,
)

MOST_STEPS = 300
#: The squared length, in posterior SDs, of a step after which the next would not matter.
LAST_STEP = 0.01


@step
def rough_intercept(deaths: float, exposure: Lanes, mean: Lanes, precision: float) -> Lanes:
    """Close to the a that maximises deaths·a - exposure·exp(a) - precision·(a - mean)²/2.

    The exact answer is a Lambert W function, here in Winitzki's approximation.
    """
    ceiling = mean + deaths / precision
    log_pull = log(exposure / precision)
    x = log_pull + ceiling
    soft = if_positive(x - 30.0, x, log(1.0 + exp(x)))
    w = soft * (1.0 - log(1.0 + soft) / (2.0 + soft))
    return if_positive(x, log(w) - log_pull, ceiling - w)


@step
def time_at_risk(gain: Lanes) -> Lanes:
    """The share of the window that a window term's patient was roughly at risk for."""
    return maximum(0.5 * gain, -gain)


@step
def rough_deaths(terms: Terms, arm: int) -> float:
    """An arm's deaths, whether at known times or within the window."""
    within = spread(0.0)
    for slot in range(terms.start[2 * arm + 1], terms.start[2 * arm + 2], WIDTH):
        within += 1.0 - load(terms.base, slot)
    return terms.deaths[arm] + total(within)


@step
def _scores(terms: Terms, prior: Prior, theta: Floats, shape: float, slot: int) -> Lanes:
    score = spread(0.0)
    for row in range(len(terms.regressors)):
        coefficient = theta[prior.arms + row] if row < prior.covariates else shape
        score += coefficient * load(terms.regressors, (row, slot))
    return score


@step
def guess_mode(terms: Terms, prior: Prior, fit: Fit) -> None:
    """Start η at its prior mean, or nearer 0 if that overflows, with intercepts to suit."""
    theta, nearness = fit.vectors[MODE], 1.0
    for _ in range(MOST_STEPS):
        for parameter in range(prior.arms, len(theta)):
            theta[parameter] = prior.mean[parameter] * nearness
        shape = math.exp(theta[len(theta) - 1])
        widest = spread(0.0)
        for arm in range(prior.arms):
            exposure = spread(0.0)
            for slot in range(terms.start[2 * arm], terms.start[2 * arm + 2], WIDTH):
                score = _scores(terms, prior, theta, shape, slot)
                is_exposure = slot < terms.start[2 * arm + 1]
                share = (
                    load(terms.base, slot) if is_exposure else time_at_risk(load(terms.gain, slot))
                )
                exposure += share * exp(score)
                widest = maximum(widest, score * score)
            deaths, everyone = rough_deaths(terms, arm), spread(total(exposure))
            theta[arm] = largest(
                rough_intercept(deaths, everyone, spread(prior.mean[arm]), prior.precision[arm])
            )
        if math.sqrt(largest(widest)) < 60.0:
            return
        nearness /= 2


@step
def find_mode(terms: Terms, prior: Prior, fit: Fit) -> float:
    """Climb from the present MODE to the peak, and return the log posterior there."""
    theta, candidate = fit.vectors[MODE], fit.vectors[CANDIDATE]
    value, rise, length = -math.inf, 0.0, 0.0
    for _ in range(MOST_STEPS):
        _advance(prior, theta, fit.vectors[MOVE], length, candidate)
        reached = _expand(terms, prior, candidate, fit)
        if length > 1e-12 and not reached >= value:
            length *= 0.25
            continue
        value, rise, length = reached, _newton_move(prior, fit), 1.0
        _advance(prior, candidate, fit.vectors[MOVE], 1.0 if rise < LAST_STEP else 0.0, theta)
        if rise < LAST_STEP:
            break
    return value + rise / 2


@step
def _advance(prior: Prior, start: Floats, move: Floats, length: float, end: Floats) -> None:
    """The log likelihood is concave in the shape φ, not in its log, so steps are straight in φ."""
    for parameter in range(len(start)):
        change = length * move[parameter] if length else 0.0
        if parameter == prior.arms + prior.covariates:
            change = math.log1p(change) if change > -0.5 else math.log(0.5) + 2 * change + 1
        end[parameter] = start[parameter] + change


@step
def _expand(terms: Terms, prior: Prior, theta: Floats, fit: Fit) -> float:
    """The log posterior at θ. Its gradient and curvature go into `fit`."""
    gradient, curvature = fit.vectors[GRADIENT], fit.curvature
    slopes, bends = terms.scratch[0], terms.scratch[1]
    arms, shared, last = prior.arms, len(terms.regressors), len(theta) - 1
    shape = math.exp(theta[last])

    # Each patient's log likelihood, and its two derivatives in his or her log hazard.
    values = spread(0.0)
    for arm in range(arms):
        arm_slope, arm_bend = spread(0.0), spread(0.0)
        for slot in range(terms.start[2 * arm], terms.start[2 * arm + 2], WIDTH):
            hazard = exp(theta[arm] + _scores(terms, prior, theta, shape, slot))
            if slot < terms.start[2 * arm + 1]:
                bend = load(terms.base, slot) * hazard
                slope = -bend
                values -= bend
            else:
                term, slope, bend = window_derivatives(
                    hazard, load(terms.base, slot), load(terms.gain, slot)
                )
                values += log(term)
            store(slopes, slot, slope)
            store(bends, slot, bend)
            arm_slope += slope
            arm_bend += bend
        gradient[arm] = total(arm_slope)
        for other in range(arm):
            curvature[arm, other] = 0.0
        curvature[arm, arm] = total(arm_bend)
    value = total(values)

    first, end = slots_of(terms, 0, 2 * arms)
    for row in range(shared):
        regressor = terms.regressors[row]
        gradient[arms + row] = sum_of_products(slopes, regressor, first, end)
        for arm in range(arms):
            curvature[arms + row, arm] = sum_of_products(
                bends, regressor, *slots_of(terms, 2 * arm, 2)
            )
        for other in range(row + 1):
            moment = spread(0.0)
            for slot in range(first, end, WIDTH):
                moment += (
                    load(bends, slot)
                    * load(regressor, slot)
                    * load(terms.regressors, (other, slot))
                )
            curvature[arms + row, arms + other] = total(moment)

    for parameter in range(arms + prior.covariates):
        value += terms.deaths[parameter] * theta[parameter]
        gradient[parameter] += terms.deaths[parameter]
    if shared > prior.covariates:  # From the coefficient φ of log time to log φ.
        deaths = all_deaths(terms, prior)
        value += terms.deaths[last] * shape + deaths * theta[last]
        gradient[last] = (gradient[last] + terms.deaths[last]) * shape + deaths
        for parameter in range(last + 1):
            curvature[last, parameter] *= shape
        drift = min(theta[last] - prior.mean[last], 0.5) * prior.precision[last]
        curvature[last, last] = curvature[last, last] * shape + deaths - drift

    return value + _add_prior(prior, theta, fit)


@step
def _add_prior(prior: Prior, theta: Floats, fit: Fit) -> float:
    gradient, curvature, arms = fit.vectors[GRADIENT], fit.curvature, prior.arms
    value = 0.0
    for parameter in range(len(theta)):
        precision, distance = prior.precision[parameter], theta[parameter] - prior.mean[parameter]
        linked = len(theta) - arms if parameter < len(prior.links) else 0
        for row in range(linked):
            distance -= prior.links[parameter, row] * theta[arms + row]
        value -= 0.5 * precision * distance * distance
        gradient[parameter] -= precision * distance
        curvature[parameter, parameter] += precision
        for row in range(linked):
            pull = precision * prior.links[parameter, row]
            gradient[arms + row] += pull * distance
            curvature[arms + row, parameter] -= pull
            for other in range(row + 1):
                curvature[arms + row, arms + other] += pull * prior.links[parameter, other]
    return value


@step
def all_deaths(terms: Terms, prior: Prior) -> float:
    deaths = 0.0
    for arm in range(prior.arms):
        deaths += terms.deaths[arm]
    return deaths


@step
def _newton_move(prior: Prior, fit: Fit) -> float:
    """Factor the curvature as LL′, solve for MOVE, and return its squared length in SDs.

    The diagonal holds the reciprocals of L's, which spares the divisions.
    """
    lower, gradient, move = fit.curvature, fit.vectors[GRADIENT], fit.vectors[MOVE]
    rise = 0.0
    for row in range(len(move)):
        pivot, pull = lower[row, row], gradient[row]
        for column in range(row if row >= prior.arms else 0):  # The arms' block is diagonal.
            entry = lower[row, column]
            for inner in range(column if column >= prior.arms else 0):
                entry -= lower[row, inner] * lower[column, inner]
            lower[row, column] = entry = entry * lower[column, column]
            pivot -= entry * entry
            pull -= entry * move[column]
        # Only rounding can take a pivot below the prior's share of it.
        lower[row, row] = 1 / math.sqrt(max(0.5 * prior.precision[row], pivot))
        move[row] = pull * lower[row, row]
        rise += move[row] * move[row]
    for row in range(len(move) - 1, -1, -1):
        entry = move[row]
        for later in range(max(row + 1, prior.arms), len(move)):
            entry -= lower[later, row] * move[later]
        move[row] = entry * lower[row, row]
    return rise


@step
def set_frame(prior: Prior, fit: Fit) -> float:
    """Invert η's block of L, the factor of its marginal precision. Returns the log determinant."""
    lower, frame, first = fit.curvature, fit.frame, prior.arms + prior.commons
    shared, volume = len(frame) - 1, 0.0
    for column in range(shared):
        frame[shared, column] = fit.vectors[MODE, first + column]
        for row in range(shared):
            entry = 1.0 if row == column else 0.0
            for inner in range(column, row):
                entry -= lower[first + row, first + inner] * frame[inner, column]
            frame[row, column] = entry * lower[first + row, first + row]
        volume += math.log(frame[column, column])
    return volume
