"""Reading a real trial's patients for one of a study's models."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from artrial.base.errors import InputError, listing, note, suggest
from artrial.data.patients import Patients
from artrial.data.register import responders
from artrial.data.strata import columns_of
from artrial.data.structure import NONRESPONDER, RESPONDER, Structure
from artrial.data.ties import ROUNDING, latest
from artrial.decisions.looks import EventTarget
from artrial.history.weibull import note_deaths_at_zero
from artrial.posterior.model import Model
from artrial.posterior.models.built_in import OneStage
from artrial.posterior.models.isotonic import IsotonicModel
from artrial.posterior.models.weibull import WeibullModel
from artrial.reader.layout import Layout, as_layout
from artrial.reader.reading import read_patients
from artrial.reader.spelling import label_key
from artrial.study.consistency import design_strata
from artrial.study.plausibility import check_prior_against
from artrial.study.study import Study


def read_running_trial(
    study: Study,
    name: str,
    data: Any,
    layout: Layout | None,
    as_of: Any,
    needs: tuple[str, ...],
    stage: int,
) -> Patients:
    """All that a design's own rules need, up to this stage."""
    design = study.designs[name]
    stopping, second = design.stopping, design.second_stage
    choices = [design.model, second.model if second and stage == 2 else None]
    names = [*(stopping.test.covariates_used() if stopping and stopping.test else ())]
    for key, stratum in design_strata(design):
        if key[0] != "analyses" and (stage == 2 or key[0] != "second_stage"):
            names += columns_of([stratum], study.patients.names) or [stratum]
    follows_calendar = (
        design.is_platform
        or design.controls == "concurrent"
        or isinstance(design.follow_up, EventTarget)
    )
    if follows_calendar or stage == 2 or (stopping and stopping.predictive):
        needs = (*needs, "entry")
    needs = (*needs, "second_time") if stage == 2 else needs
    models = [choice for choice in choices if choice]
    return read_trial(study, models, data, layout, as_of, live=True, needs=needs, covariates=names)


def read_trial(
    study: Study,
    choices: Sequence[str | Model],
    data: Any,
    layout: Layout | None,
    as_of: Any = None,
    *,
    live: bool,
    needs: tuple[str, ...] = ("arm",),
    covariates: Sequence[str] = (),
) -> Patients:
    """The patients, with these covariates and these models'. A live trial may lack no value."""
    models, structure = [study.model_of(choice) for choice in choices], study.structure
    used = [name for model in models for name in model.covariates_used()]
    names = list(dict.fromkeys([*used, *covariates, *structure.subgroups]))
    if any(isinstance(model, OneStage) and model.periods for model in models):
        needs = (*needs, "entry")
    if any(model.kind == "regimens" for model in models):
        needs = (*needs, "second_time")
    layout = as_layout(layout)
    needs_response = "second_time" in needs and structure.rerandomizes_both
    if needs_response and layout.response is None and not isinstance(data, Patients):
        layout = layout.with_changes(response="response")
    patients = read_patients(
        data,
        layout,
        needs=needs,
        covariates=names,
        arms=study.arms,
        as_of=as_of,
        time_unit=study.time_unit,
        drop_missing=not live,
    )
    source = os.fspath(data) if isinstance(data, str | os.PathLike) else "The data"
    for name in names:
        if name not in patients.covariates and len(patients):
            levels = listing(f'"{found}"' for found in patients.covariates if found not in names)
            remedy = (
                f"Give effects to its levels instead: {levels}."
                if name in used
                else "Give it in [population], with all its levels."
            )
            raise InputError(
                f"{source}: '{name}' is categorical, but the study takes it for one number. "
                f"{remedy}"
            )
    if not len(patients):
        patients = replace(patients, covariates=dict.fromkeys(names, patients.time))
    _require_subgroups(patients, structure, source)
    if "second_time" in needs:
        patients = _with_second_arms(patients, structure, source)
    else:
        patients = replace(patients, second_arms=(), second_arm=None, second_time=None)
    patients = _capped(patients, structure.endpoint.max_follow_up)
    for choice, model in zip(choices, models, strict=True):
        if not structure.options or choice is choices[0]:
            check_prior_against(study, choice, patients)
        if isinstance(model, WeibullModel):
            note_deaths_at_zero(patients)
        if isinstance(model, IsotonicModel) and patients.entry is None:
            _without_entry(model, patients, source, live)
    return patients


def _require_subgroups(patients: Patients, structure: Structure, source: str) -> None:
    found = patients.covariate_matrix(structure.subgroups).sum(axis=1)
    if structure.subgroups and (found != 1).any():
        raise InputError(
            f"{source}: patient {(found != 1).argmax() + 1} is in none of the subgroups "
            f"({listing(structure.levels)}). Mend the level's spelling, or add it to [population]."
        )


def _with_second_arms(patients: Patients, structure: Structure, source: str) -> Patients:
    """With the second arms in the study's order, each one that its patient was offered."""
    second_time = patients.second_time
    assert patients.second_arm is not None and second_time is not None
    keys = [label_key(name) for name in structure.second_arms]
    for name in patients.second_arms:
        if label_key(name) not in keys:
            raise InputError(
                f"{source}: '{name}' is not a second arm of the study. "
                f"{suggest(name, structure.second_arms)}"
            )
    places = [keys.index(label_key(name)) for name in patients.second_arms]
    second = np.array([*places, -1])[patients.second_arm]
    patients = replace(patients, second_arms=structure.second_arms, second_arm=second)
    responded = responders(patients, structure)
    for row in np.flatnonzero(second >= 0):
        status = RESPONDER if responded[row] else NONRESPONDER
        if second[row] not in structure.options[patients.arm[row]][status]:
            raise InputError(
                f"{source}: patient {row + 1} has the second arm "
                f"{structure.second_arms[second[row]]}, "
                "which the study does not offer after that first arm and response. Mend one or "
                "the other."
            )
        if second_time[row] > latest(patients.time[row]):
            raise InputError(
                f"{source}: patient {row + 1} was re-randomized after the last contact. Mend the "
                "times."
            )
    return patients


def _capped(patients: Patients, cap: float | None) -> Patients:
    if cap is None or not (is_beyond := patients.time > latest(cap)).any():
        return patients
    note(
        f"The study follows nobody beyond {cap:g}, so {is_beyond.sum():,} patients are censored "
        f"there, {(is_beyond & patients.event).sum():,} of whom had an event later."
    )
    reported = None if patients.reported is None else np.where(is_beyond, np.nan, patients.reported)
    return replace(
        patients,
        time=np.minimum(patients.time, cap),
        event=patients.event & ~is_beyond,
        reported=reported,
    )


def _without_entry(model: IsotonicModel, patients: Patients, source: str, live: bool) -> None:
    """Entry times matter only if ω is needed, and a death might be too recent to count in it."""
    early = patients.time < model.window * (1 - ROUNDING)
    if not ((early & patients.event).any() and (early & ~patients.event).any()):
        return
    if live:
        raise InputError(
            f"{source}: has no entry times, and the isotonic model must know which patients "
            "entered a whole window ago. Name the column with --entry."
        )
    note("The file has no entry times, so every patient is taken to have entered a window ago.")
