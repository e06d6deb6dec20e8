"""Reading a real trial's patients for one of a study's models."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from artrial.base.errors import InputError, listing, note
from artrial.data.patients import Patients
from artrial.data.register import ROUNDING
from artrial.history.weibull import note_deaths_at_zero
from artrial.posterior.base import Model
from artrial.posterior.models import IsotonicModel, WeibullModel
from artrial.reader.layout import Layout
from artrial.reader.reading import read_patients
from artrial.study.plausibility import check_prior_against
from artrial.study.study import Study


def read_trial(
    study: Study,
    choices: Sequence[str | Model],
    data: Any,
    layout: Layout | None,
    as_of: Any = None,
    *,
    live: bool,
    needs: tuple[str, ...] = ("arm",),
) -> Patients:
    """The patients, with these models' covariates. A live trial may lack no value."""
    models = [study.model_of(choice) for choice in choices]
    names = list(dict.fromkeys(name for model in models for name in model.covariates_used()))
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
            raise InputError(
                f"{source}: '{name}' is categorical, but the model has one effect for it. "
                f"Give effects to its levels instead: {levels}."
            )
    if not len(patients):
        patients = replace(patients, covariates=dict.fromkeys(names, patients.time))
    for choice, model in zip(choices, models, strict=True):
        check_prior_against(study, choice, patients)
        if isinstance(model, WeibullModel):
            note_deaths_at_zero(patients)
        if isinstance(model, IsotonicModel) and patients.entry is None:
            _without_entry(model, patients, source, live)
    return patients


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
