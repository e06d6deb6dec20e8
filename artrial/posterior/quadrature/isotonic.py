"""The isotonic estimate of ω, the chance that one who dies within the window is alive at c.

Cheung et al. (2006), section 4.4 and appendix A. Within an arm, the m patients who entered at
least a window T ago give Ŝ(x | z), the non-increasing fit of I(X > x) on the score β₀′z. Then

    ω = [m {Ŝ(c | z) - Ŝ(T | z)} + 1 - c/T] / [m {1 - Ŝ(T | z)} + 1].

Survivors always pool with the death next below them in score. So the fit needs one level for
each death and one for the scores beneath them all, however many survivors there are.
"""

from artrial.base.arrays import Floats
from artrial.base.kernels import step, tight_kernel
from artrial.base.ordering import sort_pairs
from artrial.posterior.quadrature.pooling import add_deaths, mortality, plant
from artrial.posterior.quadrature.terms import Known, follow_up, is_complete
from artrial.posterior.quadrature.workspace import Prior, Terms

# Rows of Terms.scratch.
SCORE, CUTS, PATIENTS, BELOW = range(4)
DEATH_TIME, DEATH_SCORE, DEATH_LEVEL = range(4, 7)
PENDING_TIME, PENDING_SLOT, PENDING_BELOW = range(7, 10)


@tight_kernel
def estimate_omega(
    prior: Prior, terms: Terms, theta: Floats, tree: Floats, known: Known, now: float
) -> None:
    """Replace ω = 1 - c/T in each pending patient's term by its isotonic estimate."""
    scores = terms.scratch[SCORE]
    for slot in range(terms.start[2 * prior.arms]):
        scores[slot] = 0.0
    for row in range(prior.covariates):
        for slot in range(terms.start[2 * prior.arms]):
            scores[slot] += theta[prior.arms + row] * terms.regressors[row, slot]
    for arm in range(prior.arms):
        _estimate_in_arm(terms, tree, arm, prior.window, known, now)


@step
def _estimate_in_arm(
    terms: Terms, tree: Floats, arm: int, window: float, known: Known, now: float
) -> None:
    work = terms.scratch
    deaths, pending = _list_by_time(terms, arm, window, known, now)
    if deaths == 0 or pending == 0:  # With no deaths Ŝ is 1 everywhere, which leaves ω = 1 - c/T.
        return
    cuts, levels = work[CUTS, :deaths], deaths + 1
    m = _count_levels(terms, arm, cuts)
    root = plant(tree, work[PATIENTS, :levels])

    # The deaths are added in order of time, and each patient's 1 - Ŝ(c) is read on the way.
    added = 0
    for turn in range(pending + 1):
        c = work[PENDING_TIME, turn] if turn < pending else window
        first = added
        while added < deaths and work[DEATH_TIME, added] <= c:
            added += 1
        if added > first:
            add_deaths(tree, levels, root, work[DEATH_LEVEL, first:added])
        if turn < pending:
            slot = int(work[PENDING_SLOT, turn])
            work[PENDING_BELOW, turn] = below = work[BELOW, _level(cuts, work[SCORE, slot])]
            terms.gain[slot] = -(m * mortality(tree, root, below) + c / window)
    for turn in range(pending):  # The gain is ω - 1.
        by_end = mortality(tree, root, work[PENDING_BELOW, turn])
        terms.gain[int(work[PENDING_SLOT, turn])] /= m * by_end + 1


@step
def _list_by_time(
    terms: Terms, arm: int, window: float, known: Known, now: float
) -> tuple[int, int]:
    """List the deaths among the m, and the pending patients. Returns how many there are of each."""
    work, deaths, pending = terms.scratch, 0, 0
    for slot in range(terms.start[2 * arm + 1], terms.end[2 * arm + 1]):
        patient = terms.patient[slot]
        time = max(follow_up(known, patient, now), 0.0)
        if not known.event[patient]:
            work[PENDING_TIME, pending], work[PENDING_SLOT, pending] = time, slot
            pending += 1
        elif is_complete(now - known.entry[patient], window):
            work[DEATH_TIME, deaths], work[DEATH_SCORE, deaths] = time, work[SCORE, slot]
            deaths += 1
    sort_pairs(work[DEATH_TIME, :deaths], work[DEATH_SCORE])
    sort_pairs(work[PENDING_TIME, :pending], work[PENDING_SLOT])
    return deaths, pending


@step
def _count_levels(terms: Terms, arm: int, cuts: Floats) -> float:
    """Cut the scores at each death's, and count the patients at and below each level. Returns m."""
    work = terms.scratch
    for death in range(len(cuts)):
        cuts[death] = work[DEATH_SCORE, death]
    sort_pairs(cuts, work[BELOW])
    for level in range(len(cuts) + 1):
        work[PATIENTS, level] = 0
    for death in range(len(cuts)):
        work[DEATH_LEVEL, death] = level = _level(cuts, work[DEATH_SCORE, death])
        work[PATIENTS, level] += 1
    for slot in range(terms.start[2 * arm], terms.end[2 * arm]):
        work[PATIENTS, _level(cuts, work[SCORE, slot])] += 1
    m = 0.0
    for level in range(len(cuts) + 1):
        work[BELOW, level] = m
        m += work[PATIENTS, level]
    return m


@step
def _level(cuts: Floats, score: float) -> int:
    """How many of the sorted cuts lie at or below a score."""
    low, count = 0, len(cuts)
    while count > 1:
        half = count // 2
        low += half * (cuts[low + half] <= score)
        count -= half
    return low + (cuts[low] <= score)
