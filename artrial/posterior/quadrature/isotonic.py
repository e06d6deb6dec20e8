"""The isotonic estimate of ω, the chance that one who dies within the window is alive at c.

Cheung et al. (2006), section 4.4 and appendix A. Within an arm, the m patients who entered at
least a window T ago give Ŝ(x | z), the non-increasing fit of I(X > x) on the score β₀′z. Then

    ω = [m {Ŝ(c | z) - Ŝ(T | z)} + 1 - c/T] / [m {1 - Ŝ(T | z)} + 1].

Survivors always pool with the death next below them in score. So the fit needs one level for
each death and one for the scores beneath them all, however many survivors there are.
"""

from artrial.base.arrays import Floats
from artrial.base.kernels import step
from artrial.posterior.quadrature.terms import Known, follow_up, is_complete
from artrial.posterior.quadrature.workspace import Prior, Terms

# Rows of Terms.scratch.
SCORE, CUTS, PATIENTS, DEATH_LEVEL, DEATH_TIME, BY_END, BY_NOW, POOL_DEAD, POOL_SIZE, POOL_END = (
    range(10)
)


@step
def estimate_omega(terms: Terms, prior: Prior, known: Known, now: float, theta: Floats) -> None:
    """Replace ω = 1 - c/T in each pending patient's term by its isotonic estimate."""
    scores = terms.scratch[SCORE]
    for slot in range(terms.start[2 * prior.arms]):
        scores[slot] = 0.0
    for row in range(prior.covariates):
        for slot in range(terms.start[2 * prior.arms]):
            scores[slot] += theta[prior.arms + row] * terms.regressors[row, slot]
    for arm in range(prior.arms):
        _estimate_in_arm(terms, arm, prior.window, known, now)


@step
def _estimate_in_arm(terms: Terms, arm: int, window: float, known: Known, now: float) -> None:
    work = terms.scratch
    survivors = range(terms.start[2 * arm], terms.end[2 * arm])
    others = range(terms.start[2 * arm + 1], terms.end[2 * arm + 1])

    deaths = 0
    for slot in others:
        patient = terms.patient[slot]
        if known.event[patient] and is_complete(now - known.entry[patient], window):
            work[CUTS, deaths] = work[DEATH_LEVEL, deaths] = work[SCORE, slot]
            work[DEATH_TIME, deaths] = known.time[patient]
            deaths += 1
    if deaths == 0:  # Ŝ is 1 everywhere, which leaves ω = 1 - c/T.
        return
    cuts = work[CUTS, :deaths]
    _sort(cuts)
    for level in range(deaths + 1):
        work[PATIENTS, level] = 0
    for death in range(deaths):
        work[DEATH_LEVEL, death] = level = _level(cuts, work[DEATH_LEVEL, death])
        work[PATIENTS, level] += 1
    for slot in survivors:
        work[PATIENTS, _level(cuts, work[SCORE, slot])] += 1

    m = len(survivors) + deaths
    _fit_mortality(work, deaths, window, work[BY_END])
    for slot in others:
        patient = terms.patient[slot]
        if not known.event[patient]:
            c = max(follow_up(known, patient, now), 0.0)
            _fit_mortality(work, deaths, c, work[BY_NOW])
            level = _level(cuts, work[SCORE, slot])
            # 1 - ω, with 1 - Ŝ in place of Ŝ.
            terms.gain[slot] = -(m * work[BY_NOW, level] + c / window) / (
                m * work[BY_END, level] + 1
            )


@step
def _fit_mortality(work: Floats, deaths: int, time: float, fitted: Floats) -> None:
    """1 - Ŝ(time) at each level, by pooling adjacent violators. An empty level joins the next."""
    for level in range(deaths + 1):
        fitted[level] = 0.0
    for death in range(deaths):
        fitted[int(work[DEATH_LEVEL, death])] += work[DEATH_TIME, death] <= time
    pools = 0
    for level in range(deaths + 1):
        dead, size = fitted[level], work[PATIENTS, level]
        if size == 0:
            continue
        while pools and work[POOL_DEAD, pools - 1] * size >= dead * work[POOL_SIZE, pools - 1]:
            pools -= 1
            dead += work[POOL_DEAD, pools]
            size += work[POOL_SIZE, pools]
        work[POOL_DEAD, pools], work[POOL_SIZE, pools], work[POOL_END, pools] = dead, size, level
        pools += 1
    pool = 0
    for level in range(deaths + 1):
        pool += level > work[POOL_END, pool]
        fitted[level] = work[POOL_DEAD, pool] / work[POOL_SIZE, pool]


@step
def _level(cuts: Floats, score: float) -> int:
    """How many of the sorted cuts lie at or below a score."""
    low, count = 0, len(cuts)
    while count > 1:
        half = count // 2
        low += half * (cuts[low + half] <= score)
        count -= half
    return low + (cuts[low] <= score)


@step
def _sort(values: Floats) -> None:
    """Shell's sort, which unlike numba's own needs no memory."""
    gap = len(values)
    while gap > 1:
        gap = max(gap * 4 // 9, 1)
        for last in range(gap, len(values)):
            value, place = values[last], last
            while place >= gap and values[place - gap] > value:
                values[place] = values[place - gap]
                place -= gap
            values[place] = value
