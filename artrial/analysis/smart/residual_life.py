"""Rows of residual life for each regimen, with their contrasts."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from artrial.analysis.resamples import fewest_resamples, percentile_interval, too_few_note
from artrial.analysis.smart.bootstrap import resampled_crossings
from artrial.analysis.smart.contrasts import Comparer, covariance
from artrial.analysis.smart.methods import BY_DENSITY, UNRESTRICTED
from artrial.analysis.smart.outcome import Fit
from artrial.analysis.smart.percentiles import Percentile, crossing_times, survival_curve
from artrial.analysis.smart.regimens import Regimen, on_grids
from artrial.analysis.smart.restriction import FEWEST_FOLLOWED, Restriction, restrict_regimens
from artrial.analysis.smart.results import RegimenEstimates, key_of, residual_life_name
from artrial.base.arrays import Floats
from artrial.base.errors import listing
from artrial.data.estimates import NAN, Estimate, normal_quantile

#: With fewer effective deaths beyond a landmark, intervals that rest on a density cover too little.
FEWEST_DEATHS_FOR_DENSITY = 1000


class _Found(NamedTuple):
    """One regimen's percentile. Without influence values it has no standard error."""

    value: float = NAN
    influence: Floats | None = None
    interval: tuple[float, float] = (NAN, NAN)
    remark: str | None = None

    @property
    def fit(self) -> Fit | None:
        return None if self.influence is None else Fit(self.value, self.influence)


def residual_life_rows(
    regimens: Sequence[Regimen],
    *,
    landmarks: Sequence[float],
    percentiles: Sequence[float],
    restrict: Restriction,
    methods: Sequence[str],
    resamples: int,
    seed: int,
    reference: str | None,
    confidence_level: float,
    **pool: Any,
) -> RegimenEstimates:
    """Each percentile at each landmark by each method, and contrasts where there are errors."""
    restricted, notes = restrict_regimens(regimens, restrict)
    if UNRESTRICTED.issuperset(methods):
        notes = [] if restrict is None else ["wrse needs no restriction, so restrict is not used."]
    starts = np.array(on_grids(regimens, landmarks))
    lefts = [1 - percentile / 100 for percentile in percentiles]
    drawn = np.empty((0, len(regimens), len(lefts), len(starts)))
    if "bootstrap" in methods:
        drawn = resampled_crossings(restricted, starts, lefts, resamples, seed, **pool)
        if resamples < fewest_resamples(confidence_level):
            notes.append(too_few_note(resamples, confidence_level))
    comparer = Comparer(regimens, reference, confidence_level)
    rows, comparisons, covariances = [], [], {}
    for (place, percentile), method in itertools.product(enumerate(percentiles), methods):
        used = regimens if method in UNRESTRICTED else restricted
        finder = _Finder(starts, lefts[place], method, confidence_level)
        by_regimen = [
            [_Found()] * len(starts) if whole.problem else finder.find(regimen, drawn[:, at, place])
            for at, (whole, regimen) in enumerate(zip(regimens, used, strict=True))
        ]
        for landmark, *found in zip(landmarks, *by_regimen, strict=True):
            like = Estimate(residual_life_name(percentile), method, landmark=landmark)
            fits = [item.fit for item in found]
            for regimen, item, fit in zip(regimens, found, fits, strict=True):
                se, (lower, upper) = NAN if fit is None else fit.se, item.interval
                rows.append(
                    like._replace(
                        group=regimen.name, estimate=item.value, se=se, lower=lower, upper=upper
                    )
                )
                if item.remark:
                    notes.append(
                        f"{like.quantity} of {regimen.name} at {landmark:g} {item.remark}."
                    )
            if method != "inversion":
                variance = covariances[key_of(like)] = covariance(regimens, fits)
                comparisons += comparer.rows(like, fits, variance)
    return RegimenEstimates(
        rows=rows + sorted(comparisons, key=lambda row: row.quantity == "chi_square"),
        notes=notes
        + _thin_landmarks(regimens, rows)
        + _short_intervals(regimens, rows)
        + comparer.notes,
        _regimens=list(regimens),
        _restricted=restricted,
        _covariances=covariances,
        _confidence_level=confidence_level,
    )


def _thin_landmarks(regimens: Sequence[Regimen], rows: Sequence[Estimate]) -> list[str]:
    by_name = {regimen.name: regimen for regimen in regimens}
    estimated = [(str(row.group), row.landmark) for row in rows if not math.isnan(row.estimate)]
    return [
        f"Fewer than {FEWEST_FOLLOWED} patients of {name} are followed beyond {landmark:g}, so its "
        "intervals there cannot be trusted."
        for name, landmark in dict.fromkeys(estimated)
        if by_name[name].at_risk(landmark, beyond=True) < FEWEST_FOLLOWED
    ]


def _short_intervals(regimens: Sequence[Regimen], rows: Sequence[Estimate]) -> list[str]:
    by_name = {regimen.name: regimen for regimen in regimens}
    doubtful = [
        row
        for row in rows
        if row.method in BY_DENSITY
        and not math.isnan(row.se)
        and by_name[str(row.group)].effective_deaths(row.landmark) < FEWEST_DEATHS_FOR_DENSITY
    ]
    if not doubtful:
        return []
    methods = listing(dict.fromkeys(row.method for row in doubtful))
    landmarks = listing(dict.fromkeys(f"{row.landmark:g}" for row in doubtful))
    return [
        f"With under {FEWEST_DEATHS_FOR_DENSITY:,} effective deaths in a group after the landmark"
        f" ({landmarks}), the intervals by {methods} can cover too little, and so can their"
        " contrasts. Go by the inversion method."
    ]


class _Finder(NamedTuple):
    """Finds one percentile by one method, at every landmark."""

    landmarks: Floats
    left: float
    method: str
    confidence_level: float

    def find(self, regimen: Regimen, drawn: Floats) -> Iterator[_Found]:
        """`drawn` holds the crossings of each resample, for the bootstrap."""
        survival = survival_curve(regimen, self.method)
        crossings = crossing_times(regimen, survival, self.landmarks, self.left)
        for at, landmark in enumerate(self.landmarks.tolist()):
            percentile = Percentile(regimen, survival, landmark, self.left, float(crossings[at]))
            if math.isinf(percentile.crossing):
                yield _Found(remark=f"cannot be estimated: {self._obstacle(regimen, landmark)}")
            elif self.method == "bootstrap":
                yield self._by_bootstrap(percentile.crossing - landmark, drawn[:, at] - landmark)
            elif self.method == "inversion":
                yield self._by_inversion(percentile)
            else:
                yield self._by_density(percentile)

    def _obstacle(self, regimen: Regimen, landmark: float) -> str:
        limit = regimen.cohort.limit
        if landmark >= limit:
            return f"follow-up is restricted at {limit:g}"
        if not (regimen.weight[regimen.cohort.time > landmark] > 0).any():
            return "none of its patients is followed beyond the landmark"
        end = "follow-up ends" if math.isinf(limit) else f"the limit of {limit:g}"
        return f"too few of those alive at the landmark die before {end}"

    def _by_density(self, percentile: Percentile) -> _Found:
        value = percentile.crossing - percentile.landmark
        if not percentile.has_density:
            return _Found(value, remark="has no standard error: all deaths fall at one time")
        influence = getattr(percentile, self.method)()
        margin = normal_quantile(self.confidence_level) * Fit(value, influence).se
        if margin < 1e-9 * value:
            return _Found(value, remark="has no standard error: too few patients remain")
        remark = None
        if percentile.density_from_limit() > 0.1:
            remark = (
                "lies so near the limit that its ldt and sandwich errors are too small. "
                "Use the inversion or wrse method"
            )
        return _Found(value, influence, (max(value - margin, 0.0), value + margin), remark)

    def _by_inversion(self, percentile: Percentile) -> _Found:
        interval = percentile.inversion(normal_quantile(self.confidence_level))
        remark = "has no upper limit by inversion" if math.isinf(interval[1]) else None
        return _Found(percentile.crossing - percentile.landmark, None, interval, remark)

    def _by_bootstrap(self, value: float, drawn: Floats) -> _Found:
        """The percentile interval counts a resample that has no estimate as infinite."""
        lower, upper = percentile_interval(drawn, self.confidence_level).tolist()
        reached = np.isfinite(drawn)
        if math.isinf(upper) or (math.isnan(upper) and not reached.all()):
            remark = (
                f"is not reached in {len(drawn) - reached.sum()} of {len(drawn)} resamples, so it "
                "has no bootstrap error or upper limit"
            )
            return _Found(value, None, (lower, upper), remark)
        deviations = np.where(reached, drawn - drawn[reached].mean(), 0.0)
        return _Found(value, deviations / math.sqrt(reached.sum() - 1), (lower, upper))
