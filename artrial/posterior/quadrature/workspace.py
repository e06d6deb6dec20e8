"""The arrays that an update works in. They are made once, since the kernels cannot allocate."""

from typing import NamedTuple

import numpy as np

from artrial.base.arrays import Floats, Ints
from artrial.base.lanes import WIDTH


class Prior(NamedTuple):
    """The model, for θ = (a_1 .. a_K, β_1 .. β_p[, log φ]).

    Here an arm is any group of patients with an intercept of its own, such as an arm within a
    subgroup. Given η, the prior of a_k is normal about mean[k] + links[k] @ η. If an arm's
    subgroups lie about a common intercept, those come first in η, as covariates that nobody has.
    """

    mean: Floats
    precision: Floats
    links: Floats  #: with no rows if the priors are independent
    #: The prior under which each intercept is tabulated: its own, unless there are commons.
    table_mean: Floats
    table_precision: Floats
    arms: int
    commons: int
    stride: int  #: how far apart the subgroups' intercepts lie, or 0 if they are pooled
    covariates: int
    window: float  #: the isotonic model's T, or 0 for the Weibull model
    reference_time: float


class Terms(NamedTuple):
    """The likelihood, with patients sorted into two groups for each arm.

    Let x = exp(a_k + score) be a patient's cumulative hazard, where the score is linear in the
    `regressors`. In group 2k, the exposures, the patient contributes exp(-base·x). In group
    2k + 1, the window terms, the patient contributes base + gain·(1 - exp(-x)). A death at a known
    time adds a_k + score + log φ to the log likelihood as well, and those sums are in `deaths`.
    Each group is padded to whole lanes with slots that contribute 1.
    """

    start: Ints  #: first slot of each group, and the end of the last
    end: Ints  #: one past each group's last patient
    group: Ints  #: for each of the register's rows
    patient: Ints  #: the register's row for each slot
    regressors: Floats  #: by parameter of η and slot: the covariates, then log time
    base: Floats
    gain: Floats
    deaths: Floats  #: for each parameter of θ, its regressor summed over the deaths
    scratch: Floats  #: rows of one number for each slot


class Fit(NamedTuple):
    """The joint mode, and the normal approximation about it."""

    vectors: Floats  #: rows MODE, GRADIENT, MOVE and CANDIDATE, each the length of θ
    curvature: Floats  #: minus the Hessian, and then its lower Cholesky factor
    frame: Floats  #: η, but for any commons, is frame[-1] + z @ frame[:-1] at a standard point z


MODE, GRADIENT, MOVE, CANDIDATE = range(4)


class Grid(NamedTuple):
    """Each arm's intercept given η, for the eight values of η on the last axis."""

    mass: Floats  #: by arm and node: the probability at that node
    tail: Floats  #: by arm and node: the probability above it
    span: Ints  #: by arm: its first node, and one past its last
    eta: Floats  #: the coefficient of each regressor
    exposure: Floats  #: by arm: Σ exp(score) over its exposures
    centre: Floats  #: by arm: the conditional mode
    peak: Floats  #: by arm: the highest log density in its table
    risk: Floats  #: by slot: exp(score), for the window terms
    product: Floats  #: room, by node


class Rule(NamedTuple):
    """Values of η, and room for what is found at each."""

    points: Floats  #: a column for each: its standard coordinates, then its weight's logarithm
    sheet: Floats  #: see `update`
    degree: int  #: up to which it integrates polynomials exactly, or 0 for quasi-random points
    coarseness: float  #: 1, or more if the tables may be that much sparser and shallower


def make_tree(terms: Terms) -> Floats:
    """For the isotonic fit: see `pooling`."""
    slots = len(terms.base)
    return np.zeros((slots.bit_length() + 1, slots, 3))


def make_messages(prior: Prior, nodes: int) -> Floats | None:
    """For the common intercepts: see `borrowing`."""
    return _lanes(prior.arms // prior.commons + 3, nodes) if prior.commons else None


def make_terms(prior: Prior, patients: int) -> Terms:
    slots = patients + 2 * prior.arms * WIDTH
    return Terms(
        start=np.zeros(2 * prior.arms + 1, dtype=np.int64),
        end=np.zeros(2 * prior.arms, dtype=np.int64),
        group=np.zeros(patients, dtype=np.int64),
        patient=np.zeros(slots, dtype=np.int64),
        regressors=np.zeros((len(prior.mean) - prior.arms, slots)),
        base=np.zeros(slots),
        gain=np.zeros(slots),
        deaths=np.zeros(len(prior.mean)),
        scratch=np.zeros((10 if prior.window else 2, slots)),
    )


def make_fit(prior: Prior) -> Fit:
    size = len(prior.mean)
    shared = size - prior.arms - prior.commons
    return Fit(np.zeros((4, size)), np.zeros((size, size)), np.zeros((shared + 1, shared)))


def make_grid(prior: Prior, terms: Terms, nodes: int) -> Grid:
    return Grid(
        mass=_lanes(prior.arms, nodes),
        tail=_lanes(prior.arms, nodes),
        span=np.zeros((prior.arms, 2), dtype=np.int64),
        eta=_lanes(len(terms.regressors)),
        exposure=_lanes(prior.arms),
        centre=_lanes(prior.arms),
        peak=_lanes(prior.arms),
        risk=_lanes(len(terms.base) if prior.window else 0),
        product=_lanes(nodes),
    )


def _lanes(*shape: int) -> Floats:
    """Zeros with a last axis of lanes, each set of which lies in one cache line."""
    size = int(np.prod(shape)) * WIDTH
    memory = np.zeros(size + WIDTH)
    skip = -memory.ctypes.data % (8 * WIDTH) // 8
    return memory[skip : skip + size].reshape(*shape, WIDTH)
