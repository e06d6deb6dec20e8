"""From a real trial's data to its regimens, with each patient's second-stage probability."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from artrial.analysis.smart.chances import (
    doubts_of_chances,
    with_design_chances,
    with_observed_fractions,
)
from artrial.analysis.smart.offers import CHANCE_SLACK, offers, strata
from artrial.analysis.smart.regimens import Regimen, find_regimens
from artrial.base.errors import SpecError, listing
from artrial.data.patients import Patients
from artrial.data.ties import latest
from artrial.reader.files import Source
from artrial.reader.layout import Layout, as_layout
from artrial.reader.reading import read_patients
from artrial.reader.roles import name_of, open_patients

_MOST_DROPPED = 0.05


class ReadTrial(NamedTuple):
    """The regimens that a trial offered, and notes on how its data were understood."""

    regimens: list[Regimen]
    notes: list[str]
    patients: Patients
    adjust_for: tuple[str, ...]  #: as coded, with an indicator for each level of a category
    records_chances: bool  #: whether the data hold each patient's chances at both stages


def read_regimens(
    data: Source | Patients,
    layout: Layout | None,
    second_probability: Mapping[str, float] | str | None,
    *,
    weighted: bool,
    covariates: Sequence[str] = (),
    adjust_for: Sequence[str] = (),
    allow_one_stage: bool = False,
) -> ReadTrial:
    """With `allow_one_stage`, data with no sign of a second stage give a regimen for each arm."""
    layout = as_layout(layout)
    if isinstance(second_probability, str):
        layout = layout.with_changes(second_probability=second_probability)
    elif not isinstance(second_probability, Mapping | None):
        raise SpecError(
            "second_probability",
            f"got {second_probability!r}. Give each second arm its chance, "
            "as in {'B1': 0.5, 'B2': 0.5}, or name a column.",
        )
    needs: tuple[str, ...] = ("arm", "second_arm")
    if allow_one_stage and second_probability is None and layout.response is None:
        second_stage = ("second_arm", "second_time", "second_probability", "rerandomized")
        present = _roles_present(data, layout, "arm", *second_stage)
        needs = present if set(present) <= {"arm"} else needs
    patients = _read(data, layout, needs, covariates, adjust_for)
    notes = _remarks(patients, layout, weighted)
    records_chances = patients.probability is not None and patients.second_probability is not None
    if not {0, 1} <= set(np.unique(strata(patients))):
        patients = replace(patients, response=None)

    if isinstance(second_probability, Mapping):
        recorded = patients.second_probability
        patients = with_design_chances(patients, second_probability)
        used = np.asarray(patients.second_probability)
        if recorded is not None and (abs(recorded - used) > CHANCE_SLACK).any():
            notes.append("The second-stage probabilities given replace other ones in the data.")
    elif patients.second_probability is None and patients.second_arms:
        patients = with_observed_fractions(patients)
        notes.append(
            "No second-stage probabilities were given, so the observed fractions in each first "
            "arm are used. Standard errors treat them as known."
        )
    predictors, baseline = (
        tuple(read_patients(patients, covariates=names).covariates)
        for names in (covariates, adjust_for)
    )
    regimens = find_regimens(patients, weighted=weighted, covariates=predictors, baseline=baseline)
    notes += [*doubts_of_chances(patients), *_differing_offers(patients)]
    return ReadTrial(regimens, notes, patients, baseline, records_chances)


def _roles_present(data: Source | Patients, layout: Layout, *roles: str) -> tuple[str, ...]:
    """Those of these optional roles that have a column, which is then held to the usual checks."""
    if isinstance(data, Patients):
        return tuple(role for role in roles if getattr(data, role, None) is not None)
    table = open_patients(data, layout, [])
    return tuple(role for role in roles if name_of(table, layout, role))


def _read(
    data: Source | Patients,
    layout: Layout,
    needs: Sequence[str],
    covariates: Sequence[str],
    adjust_for: Sequence[str],
) -> Patients:
    """Read patients, refusing gaps that would drop the re-randomized or the others selectively."""
    uncoded = layout.with_changes(reference=None) if covariates or adjust_for else layout
    plain = uncoded.with_changes(second_probability=None)
    patients = everyone = read_patients(data, plain, needs=needs)
    if layout.second_probability is not None:
        patients = read_patients(data, uncoded, needs=needs)
        if len(patients) < len(everyone) or patients.second_probability is None:
            raise SpecError(
                "second_probability",
                f"'{layout.second_probability}' must hold a chance for every "
                "re-randomized patient. Fill in its blanks.",
            )
    if covariates or adjust_for:
        names = [*covariates, *(name for name in adjust_for if name not in covariates)]
        patients = read_patients(data, layout, needs=needs, covariates=names)
        if len(patients) < (1 - _MOST_DROPPED) * len(everyone):
            remedy = (
                "Impute them, or leave such columns out."
                if adjust_for
                else "Fill the blanks with any fixed value: covariates only sharpen the estimates, "
                "and only among the re-randomized."
            )
            raise SpecError(
                "adjust_for" if adjust_for else "covariates",
                f"{listing(names)}: values are missing for {len(everyone) - len(patients):,} of "
                f"{len(everyone):,} patients, and leaving those out would bias every estimate. "
                f"{remedy}",
            )
    return patients


def _differing_offers(patients: Patients) -> list[str]:
    offered = offers(patients)
    if all(each == offered[0] for each in offered):
        return []
    words = [
        f"after {arm}, {listing(patients.second_arms[at] for at in sorted(set().union(*own)))}"
        for arm, own in zip(patients.arms, offered, strict=True)
    ]
    return [f"The second arms are taken to differ by first arm: {'; '.join(words)}."]


def _remarks(patients: Patients, layout: Layout, weighted: bool) -> list[str]:
    notes, rerandomized = [], strata(patients) >= 0
    if patients.second_arm is None:
        notes.append(
            "The data have no second stage, so the estimates are those of the arms. If patients "
            "were re-randomized, set second_arm to the column of their second arms."
        )
    elif not rerandomized.any():
        notes.append("Nobody was re-randomized, so the estimates are those of the first arms.")
    elif rerandomized.all():
        notes.append(
            "Every patient has a second arm. If some hold only a filler code, the estimates are "
            "wrong: set rerandomized to the column that says who was re-randomized."
        )
    else:
        notes += [
            f"Nobody in arm {patients.arms[arm]} was re-randomized, so each of its regimens is "
            "that arm alone, and says nothing of the second arm in its name."
            for arm in np.setdiff1d(patients.arm, patients.arm[rerandomized])
        ]
    if patients.second_time is not None and (
        late := np.count_nonzero(rerandomized & (patients.second_time > latest(patients.time)))
    ):
        notes.append(
            f"The second randomization of {late:,} patients is later than their follow-up, so "
            "they count as not re-randomized. Check that second_time counts from entry."
        )
    if patients.response is not None and (
        declined := np.count_nonzero(patients.response & ~rerandomized)
    ):
        notes.append(
            f"{declined:,} responders were not re-randomized. They count towards every regimen "
            "of their first arm."
        )
    if patients.probability is not None and not weighted:
        by_arm = (patients.probability[patients.arm == arm] for arm in np.unique(patients.arm))
        if layout.probability is not None or any(np.ptp(own) > 1e-9 for own in by_arm):
            notes.append(
                "The first-stage probabilities are not used. After adaptive allocation, set "
                "weighted to guard against a drift in prognosis."
            )
    return notes
