"""The treatment regimens that a two-stage trial contains, and each patient's weight in them."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from artrial.analysis.smart.cohort import Cohort
from artrial.analysis.smart.offers import offers, strata
from artrial.base.arrays import Floats
from artrial.base.errors import InputError
from artrial.data.patients import Patients
from artrial.data.ties import earliest, latest, snapped, tied

#: Weights dominate once they leave less than this share of an arm's patients as its effective size.
LEAST_EFFECTIVE_SHARE = 0.5


@dataclass(frozen=True, eq=False)
class Regimen:
    """A first arm, and the second arm to give at each kind of second randomization."""

    name: str
    cohort: Cohort
    choices: tuple[int, ...]  #: a second arm for each stratum

    @cached_property
    def weight(self) -> Floats:
        """Q: 1 without a second randomization, 1/π after the regimen's choice, and otherwise 0."""
        cohort = self.cohort
        chosen = np.array([*self.choices, -1])[cohort.stratum]
        agrees = cohort.second_arm == chosen
        return np.where(cohort.stratum < 0, 1.0, agrees / cohort.second_probability)

    @cached_property
    def problem(self) -> str | None:
        """Why nothing can be estimated of this regimen, if that is so."""
        if not len(self.cohort):
            return "its first arm has no patients"
        for stratum in range(len(self.choices)):
            weights = self.weight[self.cohort.stratum == stratum]
            if len(weights) and not weights.any():
                return "no re-randomized patient received it"
        return None

    @cached_property
    def known_until(self) -> float:
        """The end of its patients' follow-up, or infinity if the last of them died."""
        follows = self.weight > 0
        last = self.cohort.time[follows].max(initial=0.0)
        censored = follows & ~self.cohort.event & (self.cohort.time == last)
        return float(last) if censored.any() else np.inf

    def effective_deaths(self, after: float = -np.inf) -> float:
        """How many deaths of equal weight would tell as much as its patients' after this time."""
        cohort = self.cohort
        weights = (cohort.weight * self.weight)[cohort.event & (cohort.time > latest(after))]
        return float(weights.sum() ** 2 / (weights @ weights)) if weights.any() else 0.0

    def at_risk(self, time: float, *, beyond: bool = False) -> int:
        """How many patients are followed to `time`, or beyond, and have kept to the regimen."""
        cohort, follows = self.cohort, self.weight > 0
        if cohort.second_time is not None:
            follows = follows | (cohort.second_time > latest(time))
        followed = cohort.time > latest(time) if beyond else cohort.time >= earliest(time)
        return int(np.count_nonzero(follows & followed))


def find_regimens(
    patients: Patients,
    *,
    weighted: bool = False,
    covariates: Sequence[str] = (),
    baseline: Sequence[str] = (),
) -> list[Regimen]:
    """Every first arm with every choice among the second arms on offer after it."""
    patients, regimens = _with_ties(patients), []
    for arm, offered in enumerate(offers(patients)):
        cohort = _cohort(patients, arm, weighted, covariates, baseline)
        for choices in itertools.product(*offered):
            name = "/".join([cohort.arm, *(patients.second_arms[choice] for choice in choices)])
            regimens.append(Regimen(name, cohort, choices))
    return regimens


def on_grids(regimens: Sequence[Regimen], times: Sequence[float] | Floats) -> list[float]:
    """These times, each moved onto any patient's time from which it differs by rounding alone."""
    moved_times = np.asarray(times, float)
    for cohort in cohorts_of(regimens):
        moved_times = snapped(moved_times, cohort.grid)
    return list(moved_times.tolist())


def cohorts_of(regimens: Sequence[Regimen]) -> list[Cohort]:
    """The regimens' cohorts, each once."""
    return list(dict.fromkeys(regimen.cohort for regimen in regimens))


def are_timed(regimens: Sequence[Regimen]) -> bool:
    """Whether the data hold the times of second randomization."""
    return all(regimen.cohort.second_time is not None for regimen in regimens)


def moved(regimens: Sequence[Regimen], cohorts: dict[Cohort, Cohort]) -> list[Regimen]:
    """The same regimens in changed cohorts."""
    return [replace(regimen, cohort=cohorts[regimen.cohort]) for regimen in regimens]


def caveats(regimens: Sequence[Regimen]) -> list[str]:
    """Notes on regimens that cannot be estimated, and on arms where a few weights dominate."""
    notes = [f"{item.name} has no estimates: {item.problem}." for item in regimens if item.problem]
    for cohort in filter(len, cohorts_of(regimens)):
        effective = len(cohort) ** 2 / np.square(cohort.weight).sum()
        if effective < LEAST_EFFECTIVE_SHARE * len(cohort):
            notes.append(
                f"A few 1/p weights dominate arm {cohort.arm}: its {len(cohort)} patients count "
                f"as {effective:.0f}, and one carries {cohort.weight.max() / len(cohort):.0%} of "
                "the weight. Its intervals may be too narrow."
            )
    return notes


def _with_ties(patients: Patients) -> Patients:
    """Ends of follow-up and second randomizations that differ by rounding alone, made equal."""
    if patients.second_time is None:
        return replace(patients, time=tied(patients.time))
    time, second_time = np.split(tied(np.append(patients.time, patients.second_time)), 2)
    return replace(patients, time=time, second_time=second_time)


def _cohort(
    patients: Patients, arm: int, weighted: bool, covariates: Sequence[str], baseline: Sequence[str]
) -> Cohort:
    rows = np.flatnonzero(patients.arm == arm)
    own = patients.take(rows[patients.time[rows].argsort()])
    stratum = strata(own)
    second_time = None
    if _has_second_times(patients):
        second_time = np.full(len(own), np.nan) if own.second_time is None else own.second_time
        stratum = np.where(second_time > own.time, -1, stratum)
    probability = np.ones(len(own))
    if (stratum >= 0).any():
        probability[stratum >= 0] = _chances(own.second_probability, stratum >= 0, "second")
    weight = np.ones(len(own))
    if weighted and len(own):
        weight = 1 / _chances(own.probability, slice(None), "first")
        weight /= weight.mean()
    chances = np.empty(0) if own.probability is None else own.probability
    return Cohort(
        arm=patients.arms[arm],
        grid=np.unique(own.time),
        time=own.time,
        event=own.event,
        weight=weight,
        stratum=stratum,
        second_arm=stratum if own.second_arm is None else own.second_arm,
        second_probability=probability,
        second_time=second_time,
        covariates=own.covariate_matrix(list(covariates)),
        baseline=own.covariate_matrix(list(baseline)),
        chance_varies=bool(len(chances) and np.ptp(chances) > 1e-9),
    )


def _has_second_times(patients: Patients) -> bool:
    """Whether the time of every second randomization is known."""
    rerandomized = strata(patients) >= 0
    if patients.second_time is None:
        return not rerandomized.any()
    return not np.isnan(patients.second_time[rerandomized]).any()


def _chances(column: Floats | None, rows: np.ndarray | slice, stage: str) -> Floats:
    name = "probability" if stage == "first" else "second_probability"
    if column is None or not ((column[rows] > 0) & (column[rows] <= 1)).all():
        raise InputError(
            f"{name}: the weights need each patient's chance of the {stage} arm received, above 0 "
            f"and at most 1. Give these in a column named '{name}'."
        )
    return column[rows]
