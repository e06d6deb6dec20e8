"""Analysing a finished two-stage trial."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal

from artrial.analysis.smart.final import (
    ResidualLife,
    Smart,
    estimate_residual_life,
    estimate_survival,
)
from artrial.analysis.smart.methods import NEED_SECOND_TIMES, TAKE_COVARIATES
from artrial.analysis.smart.reading import read_regimens
from artrial.analysis.smart.regimens import Regimen, cohorts_of
from artrial.analysis.smart.restriction import safe_limit
from artrial.analysis.smart.results import RegimenEstimates
from artrial.base.arguments import listed, require_seed
from artrial.base.errors import SpecError, listing, suggest

if TYPE_CHECKING:
    from artrial.data.patients import Patients
    from artrial.reader.files import Source
    from artrial.reader.layout import Layout

_USUAL_METHODS = ("naive", "ipmw", "pa", "ldt", "ipcwle", "rale", "wrse")
_USUALLY_COMPARED = ("pa", "wrse")
_USUAL_TESTS = ("logrank", "robust_logrank", "weighted_cox")


def analyze_smart(
    data: Source | Patients,
    *,
    at: Sequence[float] = (),
    restrict: float | Literal["none"] | None = None,
    second_probability: Mapping[str, float] | str | None = None,
    horizon: float | None = None,
    methods: Sequence[str] | None = None,
    tests: Sequence[str] | None = None,
    covariates: Sequence[str] = (),
    weighted: bool = False,
    versus: str | None = None,
    ties: Literal["efron", "breslow"] = "efron",
    confidence_level: float = 0.95,
    layout: Layout | None = None,
) -> RegimenEstimates:
    """Estimate and compare survival under each regimen of a two-stage trial.

    Parameters
    ----------
    data
        A path, a data frame or Patients.
    at
        The times at which to estimate survival. By default, three within follow-up.
    restrict
        Where to cut follow-up for the methods that weight for censoring. By default a safe limit
        is chosen; "none" gives the papers' unrestricted form.
    second_probability
        The design's chance of each second arm, or the column with each patient's own. By default,
        the column `second_probability`, or else the observed fractions in each first arm.
    horizon
        The end of the restricted mean. By default `restrict`, or else the safe limit.
    methods
        Any of naive, ipmw, ipmw_death, pa, pa_plug_in, ldt, ipcwle, rale and wrse. By default,
        survival by the seven main ones, and means and contrasts by pa and wrse.
    tests
        Any of logrank, robust_logrank and weighted_cox. By default, all that the data allow.
    covariates
        Predictors, known by the second randomization, that make ipcwle and rale more precise.
    weighted
        Weight by 1/p, where p is each patient's chance of the first arm received.
    versus
        The regimen or first arm that others are set against. By default, the first.
    ties
        "breslow" gives the papers' Cox fit, and their log-rank test without a correction for ties.
    confidence_level
        The coverage of the intervals.
    layout
        Which column holds what.
    """
    at, covariates = listed(at), listed(covariates)
    regimens, notes = read_regimens(
        data, layout, second_probability, weighted=weighted, covariates=covariates
    )
    untimed = any(regimen.cohort.second_time is None for regimen in regimens)
    usual = (_USUAL_METHODS if methods is None else ()) + (_USUAL_TESTS if tests is None else ())
    left_out = [name for name in usual if untimed and name in NEED_SECOND_TIMES]
    if left_out:
        notes.append(
            f"Without the times of second randomization, {listing(left_out)} are left out."
        )
    if covariates and methods is None and untimed:
        raise SpecError(
            "covariates",
            f"they serve {listing(sorted(TAKE_COVARIATES))}, which need the times of "
            "second randomization. Name the column of those, or leave the covariates out.",
        )
    plan = Smart(
        at=at or (0.0,),
        horizon=horizon,
        restrict=restrict,
        methods=_chosen(methods, _USUAL_METHODS, left_out),
        tests=_chosen(tests, _USUAL_TESTS, left_out),
        covariates=covariates,
        ties=ties,
        confidence_level=confidence_level,
    )
    reach = plan.restrict if isinstance(plan.restrict, float) else _well_followed(regimens)
    plan = plan.with_changes(horizon=plan.horizon or reach or None)
    if not at:
        plan = plan.with_changes(at=[float(f"{reach * part:.2g}") for part in (0.25, 0.5, 0.75)])
        notes.append("Survival is given at three times within follow-up. Set at to choose them.")
    compared = _USUALLY_COMPARED if methods is None else plan.methods
    found = estimate_survival(plan, regimens, _checked(versus, regimens), compared)
    return replace(found, notes=notes + found.notes).announced()


def analyze_residual_life(
    data: Source | Patients,
    *,
    landmarks: Sequence[float] = (0.0,),
    restrict: float | Literal["none"] | None = None,
    second_probability: Mapping[str, float] | str | None = None,
    percentiles: Sequence[float] = (50.0,),
    methods: Sequence[str] = ("ldt", "sandwich"),
    bootstrap: int | None = None,
    seed: int = 0,
    weighted: bool = False,
    versus: str | None = None,
    confidence_level: float = 0.95,
    layout: Layout | None = None,
) -> RegimenEstimates:
    """Estimate and compare the remaining life of those alive at each landmark, by regimen.

    Parameters
    ----------
    landmarks
        The times, since entry, from which remaining life is counted.
    percentiles
        Between 0 and 100. At 25, a quarter of those alive at the landmark have died.
    methods
        Any of ldt, sandwich, inversion, bootstrap and wrse.
    bootstrap, seed
        The number of resamples (1,000 by default) and their seed. A number adds that method.

    The other parameters are those of `analyze_smart`.
    """
    plan = ResidualLife(
        landmarks=listed(landmarks),
        percentiles=listed(percentiles),
        restrict=restrict,
        methods=listed(methods) + ("bootstrap",) * (bootstrap is not None),
        bootstrap=bootstrap,
        confidence_level=confidence_level,
    )
    require_seed(seed)
    regimens, notes = read_regimens(data, layout, second_probability, weighted=weighted)
    if max(plan.percentiles) < 1:
        notes.append("Percentiles run from 0 to 100. For the median, give 50.")
    found = estimate_residual_life(plan, regimens, _checked(versus, regimens), seed)
    return replace(found, notes=notes + found.notes).announced()


def _chosen(
    asked: Sequence[str] | None, usual: Sequence[str], left_out: Sequence[str]
) -> tuple[Any, ...]:
    return listed((name for name in usual if name not in left_out) if asked is None else asked)


def _well_followed(regimens: Sequence[Regimen]) -> float:
    """The last time at which every regimen has a safe estimate."""
    cohorts = filter(len, cohorts_of(regimens))
    return min(
        [min(safe_limit(cohort), float(cohort.grid[-1])) for cohort in cohorts]
        + [regimen.known_until for regimen in regimens if not regimen.problem]
    )


def _checked(versus: str | None, regimens: Sequence[Regimen]) -> str | None:
    known = [*(item.name for item in regimens), *(item.arm for item in cohorts_of(regimens))]
    if versus is not None and versus not in known:
        raise SpecError(
            "versus", f"'{versus}' is no regimen or first arm. {suggest(versus, known)}"
        )
    return versus
