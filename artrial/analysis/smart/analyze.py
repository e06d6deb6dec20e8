"""Analysing a finished two-stage trial."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal, get_args

from artrial.analysis.arms import spelled_as
from artrial.analysis.smart.final import (
    ResidualLife,
    Smart,
    estimate_residual_life,
    estimate_survival,
)
from artrial.analysis.smart.methods import (
    NEED_SECOND_TIMES,
    TAKE_COVARIATES,
    USUAL_RESIDUAL_LIFE,
    HazardTest,
)
from artrial.analysis.smart.permutation import permutation_obstacle
from artrial.analysis.smart.reading import ReadTrial, read_regimens
from artrial.analysis.smart.regimens import Regimen, are_timed, cohorts_of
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
_USUAL_TESTS = get_args(HazardTest)
_PERMUTATIONS = 999
#: A larger trial is permuted only on request: it would take many seconds, to little purpose.
_MOST_PERMUTED = 1000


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
    versus: str | int | None = None,
    ties: Literal["efron", "breslow"] = "efron",
    permutations: int | None = None,
    seed: int = 0,
    adjust_for: Sequence[str] = (),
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
        Any of permutation, logrank, robust_logrank, weighted_cox and cumulative_hazard_ratio. By
        default, all that the data allow, but permutation only with up to 1,000 patients. It alone
        holds its level in a small trial, and it needs fixed allocation.
    covariates
        Predictors, known by the second randomization, that make ipcwle and rale more precise.
    weighted
        Weight by 1/p, where p is each patient's chance of the first arm received.
    versus
        The regimen or first arm that others are set against. By default, the first.
    ties
        "breslow" gives the papers' Cox fit, and their log-rank test without a correction for ties.
    permutations, seed
        The number of permutations (999 by default) and their seed. A number adds that test.
    adjust_for
        Covariates, known at entry, for which the cumulative hazard ratio is adjusted.
    confidence_level
        The coverage of the intervals.
    layout
        Which column holds what.

    Examples
    --------
    >>> (study,) = artrial.write_example("two-stage")
    >>> trial = artrial.replay(study, design="equal", scenario="benefit").patients
    >>> found = artrial.analyze_smart(trial, at=[12], methods=["wrse"], permutations=99)
    >>> list(found.regimens)
    ['A1/B1', 'A1/B2', 'A2/B1', 'A2/B2']
    >>> survival = found.find(quantity="survival", group="A2/B2")
    >>> test = found.find(method="permutation", group="A2/B2 vs A1/B1")
    """
    at, covariates, adjust_for = listed(at), listed(covariates), listed(adjust_for)
    require_seed(seed)
    trial = read_regimens(
        data,
        layout,
        second_probability,
        weighted=weighted,
        covariates=covariates,
        adjust_for=adjust_for,
    )
    regimens, notes = trial.regimens, trial.notes
    untimed = not are_timed(regimens)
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
    chosen = _chosen(tests, _USUAL_TESTS, left_out) + ("permutation",) * (permutations is not None)
    asked = tests is not None or permutations is not None
    if "permutation" in chosen and not _is_permuted(trial, asked, confidence_level):
        chosen = tuple(test for test in chosen if test != "permutation")
    if permutations is None and "permutation" in chosen:
        permutations = _PERMUTATIONS
    plan = Smart(
        at=at or (0.0,),
        horizon=horizon,
        restrict=restrict,
        methods=_chosen(methods, _USUAL_METHODS, left_out),
        tests=chosen,
        permutations=permutations,
        adjust_for=trial.adjust_for,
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
    found = estimate_survival(plan, regimens, _reference(versus, regimens), compared, seed)
    return _announced(found, trial)


def analyze_residual_life(
    data: Source | Patients,
    *,
    landmarks: Sequence[float] = (0.0,),
    restrict: float | Literal["none"] | None = None,
    second_probability: Mapping[str, float] | str | None = None,
    percentiles: Sequence[float] = (50.0,),
    methods: Sequence[str] = USUAL_RESIDUAL_LIFE,
    bootstrap: int | None = None,
    seed: int = 0,
    weighted: bool = False,
    versus: str | int | None = None,
    confidence_level: float = 0.95,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool = True,
    layout: Layout | None = None,
) -> RegimenEstimates:
    """Estimate and compare the remaining life of those alive at each landmark, by regimen.

    Data without a second stage give the same for each arm. A percentile is the first time at which
    survival is below its share, so where the curve stays at a half the median is the stay's end.

    Parameters
    ----------
    landmarks
        The times, since entry, from which remaining life is counted.
    percentiles
        Between 0 and 100. At 25, a quarter of those alive at the landmark have died.
    methods
        Any of inversion, ldt, sandwich, bootstrap and wrse. The intervals of inversion cover best;
        the others also give standard errors and contrasts.
    bootstrap, seed
        The number of resamples (1,000 by default) and their seed. A number adds that method.
    workers, scheduler
        Local processes for the bootstrap, or a Dask scheduler. They change no result. By default a
        long bootstrap takes every core.

    The other parameters are those of `analyze_smart`.

    Examples
    --------
    >>> import pandas as pd
    >>> trial = pd.DataFrame({"arm": "A", "time": range(1, 42), "event": 1})
    >>> row = artrial.analyze_residual_life(trial, landmarks=[10]).find(method="inversion")
    >>> row.estimate, row.lower, row.upper
    (16.0, 11.0, 21.0)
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
    if "bootstrap" not in plan.methods and (workers is not None or scheduler is not None):
        key = "scheduler" if workers is None else "workers"
        raise SpecError(key, "is used only by the bootstrap. Ask for it, or leave this out.")
    trial = read_regimens(data, layout, second_probability, weighted=weighted, allow_one_stage=True)
    if max(plan.percentiles) < 1:
        trial.notes.append("Percentiles run from 0 to 100. For the median, give 50.")
    pool = {"workers": workers, "scheduler": scheduler, "progress": progress}
    versus = _reference(versus, trial.regimens)
    return _announced(estimate_residual_life(plan, trial.regimens, versus, seed, **pool), trial)


def _announced(found: RegimenEstimates, trial: ReadTrial) -> RegimenEstimates:
    notes = trial.notes + found.notes
    return replace(found, notes=notes, time_unit=trial.patients.time_unit).announced()


def _is_permuted(trial: ReadTrial, asked: bool, confidence_level: float) -> bool:
    """Whether to run the permutation test. One that is `asked` for and not valid is refused."""
    if obstacle := permutation_obstacle(trial.regimens):
        if asked:
            raise SpecError("tests", f"{obstacle}. Leave that test out.")
        trial.notes.append(f"One test is left out: {obstacle}.")
        return False
    is_long = len(trial.patients) > _MOST_PERMUTED or confidence_level > 1 - 1 / (_PERMUTATIONS + 1)
    if is_long and not asked:
        trial.notes.append("The permutation test would take long here. Set permutations to run it.")
        return False
    if not trial.records_chances:
        trial.notes.append(
            "The permutation test is valid only if neither stage's allocation adapted, which "
            "cannot be checked without each patient's probability and second_probability."
        )
    return True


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


def _reference(versus: str | int | None, regimens: Sequence[Regimen]) -> str | None:
    if versus is None:
        return None
    known = [*(item.name for item in regimens), *(item.arm for item in cohorts_of(regimens))]
    if (reference := spelled_as(versus, known)) is None:
        raise SpecError(
            "versus", f"'{versus}' is no regimen or first arm. {suggest(versus, known)}"
        )
    return reference
