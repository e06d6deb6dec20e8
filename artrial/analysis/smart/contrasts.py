"""Comparing regimens: differences, and Wald tests that allow for a shared first arm."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from artrial.analysis.smart.outcome import Fit
from artrial.analysis.smart.regimens import Regimen
from artrial.base.arrays import Floats
from artrial.data.estimates import NAN, Estimate, contrast

_ROUNDING = 1e-10


def pairs_of(regimens: Sequence[Regimen], reference: str | None) -> list[tuple[int, int]]:
    """Each pair once, as (group, reference). The named regimen or arm is never the group."""
    order = sorted(
        range(len(regimens)),
        key=lambda at: reference not in (regimens[at].name, regimens[at].cohort.arm),
    )
    return [(later, earlier) for earlier, later in itertools.combinations(order, 2)]


def comparisons(
    regimens: Sequence[Regimen], reference: str | None
) -> dict[str | None, list[Regimen]]:
    """The regimens of each pair, and under None of the test of all. Empty if there is no test."""
    groups: dict[str | None, list[Regimen]] = {
        contrast(regimens[one].name, regimens[other].name): [regimens[one], regimens[other]]
        for one, other in pairs_of(regimens, reference)
    }
    if len(regimens) > 2:
        groups[None] = list(regimens)
    usable = {name: [item for item in each if not item.problem] for name, each in groups.items()}
    return {name: each if len(each) > 1 else [] for name, each in usable.items()}


def covariance(regimens: Sequence[Regimen], fits: Sequence[Fit | None]) -> Floats:
    """The covariance of the regimens' estimates, with NaN for those that have none."""
    matrix = np.full((len(fits), len(fits)), NAN)
    known = [(at, fit) for at, fit in enumerate(fits) if fit is not None]
    for (row, one), (column, other) in itertools.combinations_with_replacement(known, 2):
        shared = regimens[row].cohort is regimens[column].cohort
        matrix[row, column] = matrix[column, row] = one.influence @ other.influence if shared else 0
    return matrix


def chi_square(values: Floats, variance: Floats, scale: float) -> tuple[float, float, int]:
    """The statistic, p-value and degrees of freedom for the test that all values have mean zero.

    Directions whose variance is mere rounding error beside `scale` are left out.
    """
    from scipy.special import chdtrc

    spreads, directions = np.linalg.eigh(variance)
    kept = spreads > _ROUNDING * scale
    if not kept.any():
        return NAN, NAN, 0
    statistic = float(((values @ directions[:, kept]) ** 2 / spreads[kept]).sum())
    return statistic, float(chdtrc(kept.sum(), statistic)), int(kept.sum())


def free_contrasts(regimens: Sequence[Regimen]) -> Floats:
    """An orthonormal basis, in columns, of the ways in which the regimens can differ.

    What is given to responders cannot alter the effect of what is given to non-responders, so
    the four regimens of such an arm have three free values.
    """
    if not regimens:
        return np.empty((0, 0))
    paths = [
        {(item.cohort.arm, *step) for step in [(), *enumerate(item.choices)]} for item in regimens
    ]
    steps = sorted(set().union(*paths))
    design = np.array([[step in path for step in steps] for path in paths], dtype=float)
    basis, sizes, _ = np.linalg.svd(design - design.mean(axis=0), full_matrices=False)
    return basis[:, sizes > 1e-8]


def freedom_note(test: str, found: int, usual: int) -> str:
    """The degrees of freedom of a test across all regimens, in words."""
    if found == usual:
        return f"Tests across all estimable regimens have {usual} degrees of freedom."
    return f"The {test} has {found} degrees of freedom: some regimens do not yet differ."


class Comparer:
    """Gives the rows that compare one quantity between regimens, and gathers notes on them."""

    def __init__(
        self, regimens: Sequence[Regimen], reference: str | None, confidence_level: float
    ) -> None:
        self._names = [regimen.name for regimen in regimens]
        self._pairs = pairs_of(regimens, reference)
        self._usable = [at for at, regimen in enumerate(regimens) if not regimen.problem]
        self._basis = free_contrasts([regimens[at] for at in self._usable])
        self._confidence_level = confidence_level
        self.notes: list[str] = []

    def rows(
        self, like: Estimate, fits: Sequence[Fit | None], variance: Floats, quantity: str = ""
    ) -> list[Estimate]:
        """Each pair's difference and, with three regimens or more, the test that all are equal."""
        values = np.array([NAN if fit is None else fit.value for fit in fits])
        paired = like._replace(quantity=quantity or f"{like.quantity}_difference")
        rows = [self._difference(paired, values, variance, *pair) for pair in self._pairs]
        return rows if len(fits) < 3 else [*rows, self._overall(like, values, variance)]

    def _difference(
        self, like: Estimate, values: Floats, variance: Floats, group: int, reference: int
    ) -> Estimate:
        row = like._replace(group=contrast(self._names[group], self._names[reference]))
        apart = variance[group, group] + variance[reference, reference]
        spread = apart - 2 * variance[group, reference]
        difference = float(values[group] - values[reference])
        if spread <= _ROUNDING * max(apart, _ROUNDING * values[group] ** 2):
            self.notes.append("A difference whose standard error is 0 has no test.")
            spread = 0.0
        return row.with_wald(difference, math.sqrt(spread), self._confidence_level)

    def _overall(self, like: Estimate, values: Floats, variance: Floats) -> Estimate:
        row = like._replace(quantity="chi_square", group=f"equal {like.quantity}")
        values, variance = values[self._usable], variance[np.ix_(self._usable, self._usable)]
        if np.isnan(variance).any() or len(values) < 2:
            return row
        scale = max(variance.trace(), _ROUNDING * float(values @ values))
        statistic, p_value, freedom = chi_square(
            values @ self._basis, self._basis.T @ variance @ self._basis, scale
        )
        when = like.landmark if math.isnan(like.time) else like.time
        test = f"{like.method} test of {row.group} at {when:g}"
        self.notes.append(freedom_note(test, freedom, self._basis.shape[1]))
        return row._replace(estimate=statistic, p_value=p_value)
