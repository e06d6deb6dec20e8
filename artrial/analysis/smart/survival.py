"""Rows of survival and restricted mean survival for each regimen, with their contrasts."""

import math
from collections.abc import Callable, Collection, Sequence

import numpy as np

from artrial.analysis.smart import inverse_weighted, risk_set
from artrial.analysis.smart.contrasts import Comparer, covariance
from artrial.analysis.smart.curves import log_log_interval
from artrial.analysis.smart.methods import UNRESTRICTED
from artrial.analysis.smart.outcome import Fit, Outcome
from artrial.analysis.smart.rale import rale
from artrial.analysis.smart.regimens import Regimen, on_grids
from artrial.analysis.smart.restriction import Restriction, restrict_regimens
from artrial.analysis.smart.results import RegimenEstimates, key_of
from artrial.analysis.smart.working_models import fewest_cases
from artrial.data.estimates import Estimate, normal_quantile
from artrial.data.ties import earliest, latest

ESTIMATORS: dict[str, Callable[[Regimen, Outcome], Fit]] = {
    "naive": risk_set.naive,
    "ipmw": inverse_weighted.ipmw,
    "ipmw_death": inverse_weighted.ipmw_death,
    "pa": inverse_weighted.pa,
    "pa_plug_in": inverse_weighted.pa_plug_in,
    "ldt": inverse_weighted.ldt,
    "ipcwle": inverse_weighted.ipcwle,
    "rale": rale,
    "wrse": risk_set.wrse,
}


def survival_rows(
    regimens: Sequence[Regimen],
    *,
    at: Sequence[float],
    horizon: float | None,
    restrict: Restriction,
    methods: Sequence[str],
    compared: Collection[str],
    reference: str | None,
    confidence_level: float,
) -> RegimenEstimates:
    """Survival by each of `methods`; and for those in `compared`, means and contrasts too."""
    asked = [*at] if horizon is None else [*at, horizon]
    outcomes = [
        Outcome(time, mean=place >= len(at)) for place, time in enumerate(on_grids(regimens, asked))
    ]
    restricted, notes = restrict_regimens(regimens, restrict, [item.time for item in outcomes])
    if UNRESTRICTED.issuperset(methods):
        notes = []
    notes += _covariates_unused(restricted)
    if "wrse" in methods:
        notes += _carried_forward(regimens, max(asked))
    z = normal_quantile(confidence_level)
    comparer = Comparer(regimens, reference, confidence_level)
    rows, comparisons, covariances = [], [], {}
    for time, outcome in zip(asked, outcomes, strict=True):
        for method in methods:
            if outcome.mean and method not in compared:
                continue
            used = regimens if method in UNRESTRICTED else restricted
            quantity = "restricted_mean" if outcome.mean else "survival"
            like = Estimate(quantity, method, time=time)
            fits: list[Fit | None] = []
            for whole, regimen in zip(regimens, used, strict=True):
                obstacle = _obstacle(whole, regimen, method, outcome, restrict)
                notes += [obstacle] if obstacle else []
                fits.append(None if obstacle or whole.problem else _fit(regimen, method, outcome))
                rows.append(_row(like._replace(group=regimen.name), fits[-1], outcome, z))
            variance = covariances[key_of(like)] = covariance(regimens, fits)
            if method in compared:
                comparisons += comparer.rows(like, fits, variance)
    return RegimenEstimates(
        rows=rows + sorted(comparisons, key=lambda row: row.quantity == "chi_square"),
        notes=notes + _out_of_range(rows) + comparer.notes,
        _regimens=list(regimens),
        _restricted=restricted,
        _covariances=covariances,
        _confidence_level=confidence_level,
    )


def _obstacle(
    whole: Regimen, used: Regimen, method: str, outcome: Outcome, restrict: Restriction
) -> str | None:
    """Why this outcome is out of reach for a regimen that has other estimates."""
    time = outcome.time
    if whole.problem:
        return None
    if time > whole.known_until:
        end = whole.known_until
        return f"{whole.name} has no estimate at {time:g}: its follow-up ends at {end:g}."
    if method in UNRESTRICTED:
        return None
    limit = used.cohort.limit
    at_chosen_limit = isinstance(restrict, float) and latest(time) >= restrict
    if earliest(time) > limit or (at_chosen_limit and not outcome.mean):
        return (
            f"In arm {used.cohort.arm}, methods that weight for censoring have no estimate at "
            f"{time:g}: follow-up is restricted at {limit:g}."
        )
    if not inverse_weighted.case_weights(used).any():
        return f"{whole.name} has no complete case, which methods that weight for censoring need."
    return None


def _fit(regimen: Regimen, method: str, outcome: Outcome) -> Fit:
    fit = ESTIMATORS[method](regimen, outcome)
    if fit.se < 1e-12:  # Nothing but rounding error, as before the first death.
        fit = Fit(round(fit.value, 12) + 0.0, np.zeros_like(fit.influence))
    return fit.times(outcome.time) if outcome.mean else fit


def _row(row: Estimate, fit: Fit | None, outcome: Outcome, z: float) -> Estimate:
    if fit is None:
        return row
    value, se = fit.value, fit.se
    if outcome.mean or row.method == "ipmw":  # This form's error does not shrink towards 1.
        most = outcome.time if outcome.mean else 1.0
        lower, upper = (min(max(value + side * z * se, 0.0), most) for side in (-1, 1))
    else:
        lower, upper = map(float, log_log_interval(np.array(value), np.array(se), z))
    return row._replace(estimate=value, se=se, lower=lower, upper=upper)


def _covariates_unused(regimens: Sequence[Regimen]) -> list[str]:
    notes = []
    for regimen in regimens:
        cohort = regimen.cohort
        if cohort.covariates.size and not regimen.problem:
            strata = cohort.stratum[inverse_weighted.case_weights(regimen) > 0]
            cases = np.bincount(strata + 1, minlength=len(regimen.choices) + 1)[1:]
            if (cases < fewest_cases(cohort)).any():
                notes.append(
                    f"A second randomization of {regimen.name} has under {fewest_cases(cohort)} "
                    "complete cases, which is too few to use the covariates."
                )
    return notes


def _carried_forward(regimens: Sequence[Regimen], last_asked: float) -> list[str]:
    """exp(−Λ) never reaches 0, even once the last patient at risk has died."""
    ends = {
        regimen.name: regimen.cohort.time[regimen.weight > 0].max()
        for regimen in regimens
        if not regimen.problem and math.isinf(regimen.known_until)
    }
    return [
        f"The last patient of {name} died at {end:g}, but wrse stays above 0, so its survival and "
        "mean beyond then are too high. Use pa, or an earlier time."
        for name, end in ends.items()
        if last_asked > latest(end)
    ]


def _out_of_range(rows: Sequence[Estimate]) -> list[str]:
    return [
        f"The {row.method} method is not bounded, and an estimate lies outside the possible "
        "range. The pa and wrse methods stay within it."
        for row in rows
        if not math.isnan(row.estimate)
        and not 0 <= row.estimate <= (1 if row.quantity == "survival" else latest(row.time))
    ]
