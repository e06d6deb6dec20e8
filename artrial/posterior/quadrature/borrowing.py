"""An arm's intercepts in the subgroups, where they lie about a common one.

With L_g the likelihood of the intercept a in subgroup g, and K the normal density of a about the
common intercept c, each subgroup sends c a message, and hears of all the others:

    m_g(c) = ∫ L_g(a) K(a - c) da,     p(a in g) ∝ L_g(a) ∫ K(a - c) p(c) Π_{h≠g} m_h(c) dc.

Both integrals are sums over the tables' own grid. So arms stay independent given the rest of η.
"""

import math

from artrial.base.arrays import Floats
from artrial.base.kernels import step
from artrial.base.lanes import Lanes, exp, if_positive, largest, load, log, maximum, spread, store
from artrial.posterior.quadrature.tables import DEPTH, IMPOSSIBLE, at_node, intercept_at
from artrial.posterior.quadrature.workspace import Fit, Grid, Prior, Terms

# Rows of the messages: K at each distance; log p(c) Π m_h(c); room; and then each log m_g.
KERNEL, COMMON, ROOM, SENT = range(4)
#: Beyond this many SDs, K is below the least double.
REACH = 37.0


@step
def sharpest_common(prior: Prior, sharpest: Lanes) -> Lanes:
    """The curvature that the grid must resolve, given the largest of any one subgroup's."""
    together = sharpest * (prior.arms / prior.commons)
    # A K that is narrower than this is given its variance on three nodes.
    resolved = if_positive(together - prior.precision[0] / 3, prior.precision[0], 0.0)
    for arm in range(prior.commons):
        sharpest = maximum(sharpest, 0.5 * (together + prior.precision[prior.arms + arm]))
    return maximum(sharpest, 0.5 * resolved)


@step
def normal_volume(prior: Prior, fit: Fit) -> float:
    """What the tables' areas would add to the peak, were the posterior normal."""
    volume = prior.commons * 0.5 * math.log(2 * math.pi) + prior.arms * 0.5 * math.log(
        prior.precision[0]
    )
    for parameter in range(prior.arms + prior.commons):
        volume += math.log(fit.curvature[parameter, parameter])
    return volume


@step
def borrow(
    terms: Terms, prior: Prior, grid: Grid, messages: Floats, spacing: float, live: Lanes
) -> bool:
    """Turn each table into its log marginal density. False means that the grid is too short."""
    nodes = grid.mass.shape[1]
    for arm in range(prior.commons):
        first, end = nodes, 0
        for cell in range(arm, prior.arms, prior.commons):
            first, end = min(first, grid.span[cell, 0]), max(end, grid.span[cell, 1])
        is_fresh = True
        while True:
            reach = _write_kernel(prior, messages, spacing, end - first)
            for node in range(first, end):
                distance = intercept_at(grid, node, spacing) - prior.mean[prior.arms + arm]
                log_prior = -0.5 * prior.precision[prior.arms + arm] * distance * distance
                store(messages, (COMMON, node), log_prior)
            for cell in range(arm, prior.arms, prior.commons):
                _write_likelihood(terms, prior, grid, cell, spacing, first, end, is_fresh)
                _send(grid, messages, cell, SENT + cell // prior.commons, reach)
            edge = _edge(messages, COMMON, first, end, _peak(messages, COMMON, first, end))
            for cell in range(arm, prior.arms, prior.commons):
                _hear(grid, messages, cell, SENT + cell // prior.commons, reach, spacing)
                edge = maximum(edge, _edge(grid.mass, cell, first, end, load(grid.peak, cell)))
            if largest(if_positive(live, edge, -DEPTH)) < 2 - DEPTH:
                break
            first, end, is_fresh = first - (end - first) // 3, end + (end - first) // 3, False
            if first < 0 or end > nodes:
                return False
    return True


@step
def _write_kernel(prior: Prior, messages: Floats, spacing: float, nodes: int) -> int:
    """K's share of each node, at each distance. Returns the first distance at which it has none."""
    variance = 1 / (prior.precision[0] * spacing * spacing)
    if variance < 0.4:
        store(messages, (KERNEL, 0), 1 - variance)
        store(messages, (KERNEL, 1), variance / 2)
        return 2
    reach = min(int(REACH * math.sqrt(variance)), nodes)
    for distance in range(reach):
        share = math.exp(-0.5 * distance * distance / variance) / math.sqrt(2 * math.pi * variance)
        store(messages, (KERNEL, distance), share)
    return reach


@step
def _write_likelihood(
    terms: Terms,
    prior: Prior,
    grid: Grid,
    cell: int,
    spacing: float,
    first: int,
    end: int,
    is_fresh: bool,
) -> None:
    """Take the working prior out of a cell's table, and extend that to these nodes."""
    for node in range(first, end):
        a = intercept_at(grid, node, spacing)
        value, slope = load(grid.mass, (cell, node)), load(grid.tail, (cell, node))
        if not (is_fresh and grid.span[cell, 0] <= node < grid.span[cell, 1]):
            value, slope = at_node(terms, prior, grid, cell, a, exp(a))
        pull = prior.table_precision[cell] * (a - prior.table_mean[cell])
        store(grid.mass, (cell, node), value + 0.5 * pull * (a - prior.table_mean[cell]))
        store(grid.tail, (cell, node), slope + pull)
    grid.span[cell, 0], grid.span[cell, 1] = first, end


@step
def _send(grid: Grid, messages: Floats, cell: int, row: int, reach: int) -> None:
    first, end = grid.span[cell, 0], grid.span[cell, 1]
    for node in range(first, end):
        store(messages, (row, node), load(grid.mass, (cell, node)))
    _smooth(messages, row, first, end, reach)
    for node in range(first, end):
        both = load(messages, (COMMON, node)) + load(messages, (row, node))
        store(messages, (COMMON, node), both)


@step
def _hear(grid: Grid, messages: Floats, cell: int, row: int, reach: int, spacing: float) -> None:
    first, end = grid.span[cell, 0], grid.span[cell, 1]
    for node in range(first, end):
        others = load(messages, (COMMON, node)) - load(messages, (row, node))
        store(messages, (row, node), others)
    _smooth(messages, row, first, end, reach)
    for node in range(first, end):
        below, above = max(node - 1, first), min(node + 1, end - 1)
        rise = load(messages, (row, above)) - load(messages, (row, below))
        store(grid.mass, (cell, node), load(grid.mass, (cell, node)) + load(messages, (row, node)))
        store(grid.tail, (cell, node), load(grid.tail, (cell, node)) + rise * (0.5 / spacing))
    store(grid.peak, cell, _peak(grid.mass, cell, first, end))


@step
def _smooth(messages: Floats, row: int, first: int, end: int, reach: int) -> None:
    """Convolve a row with K. It holds logarithms, before and after."""
    peak = _peak(messages, row, first, end)
    for node in range(first, end):
        store(messages, (ROOM, node), exp(load(messages, (row, node)) - peak))
    for node in range(first, end):
        below, above = spread(0.0), load(messages, (KERNEL, 0)) * load(messages, (ROOM, node))
        for distance in range(1, min(reach, node + 1 - first)):
            below += load(messages, (KERNEL, distance)) * load(messages, (ROOM, node - distance))
        for distance in range(1, min(reach, end - node)):
            above += load(messages, (KERNEL, distance)) * load(messages, (ROOM, node + distance))
        store(messages, (row, node), peak + log(below + above))


@step
def _peak(table: Floats, row: int, first: int, end: int) -> Lanes:
    peak = spread(IMPOSSIBLE)
    for node in range(first, end):
        peak = maximum(load(table, (row, node)), peak)
    return peak


@step
def _edge(table: Floats, row: int, first: int, end: int, peak: Lanes) -> Lanes:
    """How far above its peak a log density ends, at the higher end."""
    return maximum(load(table, (row, first)), load(table, (row, end - 1))) - peak
