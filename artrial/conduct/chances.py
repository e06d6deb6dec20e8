"""The table that `allocate` gives: how each arm stands, and its chance of the next patient."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from artrial.base.arrays import Floats
from artrial.base.errors import listing, note
from artrial.conduct.present import Present
from artrial.data.structure import RESPONDER, within
from artrial.decisions.standing import Standing
from artrial.study.design_words import outcome_name, winner_name


def first_stage(present: Present, covariates: Floats | None, has_status: bool) -> pd.DataFrame:
    """A row for each arm in each subgroup. `covariates` place the next patient in a stratum."""
    _note_progress(present)
    _note_arms_without_gamma(present)
    return pd.concat(
        [
            pd.DataFrame(_of_subgroup(present, standing, covariates, has_status))
            for standing in present.trial.standings
        ],
        ignore_index=True,
    )


def _of_subgroup(
    present: Present, standing: Standing, covariates: Floats | None, has_status: bool
) -> dict[str, Any]:
    trial, register, subgroup = present.trial, present.register, standing.subgroup
    protocol, structure = trial.protocol, register.structure
    own, arms = register.subgroup == subgroup, len(structure.arms)
    columns: dict[str, Any] = (
        {"subgroup": structure.levels[subgroup]} if structure.subgroups else {}
    )
    columns |= {
        "arm": structure.arms,
        "patients": np.bincount(register.arm[own], minlength=arms),
        "events": np.bincount(register.arm[own & register.event], minlength=arms),
    }
    if protocol.posterior:
        columns["prob_best"] = trial.selection.gamma(register, present.now, standing)
    is_open = standing.is_enrolling and not trial.monitor.stopped_accrual
    columns["allocation"] = (
        trial.randomizer.next_chances(subgroup, covariates)[0] if is_open else 0.0
    )
    if has_status:
        columns["status"] = [_status(standing, arm, is_open, present.margin) for arm in range(arms)]
    if protocol.stopping and (protocol.stopping.test or protocol.plan):
        looks = [look for look in trial.monitor.looks if look.subgroup == subgroup]
        columns["evidence"] = [
            next((look.evidence[arm] for look in reversed(looks) if arm in look.judged), math.nan)
            for arm in range(arms)
        ]
        if protocol.plan:
            predicted = next(
                (look.predicted for look in reversed(looks) if look.predicted), (math.nan,) * 2
            )
            columns["predictive_enrolled"], columns["predictive_largest"] = predicted
    return columns


def _status(standing: Standing, arm: int, is_open: bool, margin: float) -> str:
    if arm in standing.winners:
        return winner_name(margin)
    if reason := standing.dropped.get(arm):
        return reason if reason == "dropped" else f"dropped for {reason}"
    if arm in standing.waiting and not standing.outcome:
        return "waiting"
    return "open" if is_open and arm in standing.enrolling else "closed"


def _note_progress(present: Present) -> None:
    monitor, protocol, size = present.trial.monitor, present.trial.protocol, len(present.patients)
    if present.has_ended and monitor.looks:
        look = monitor.looks[-1]
        when = "the final analysis" if look.number is None else f"look {look.number + 1}"
        outcome = outcome_name(monitor.outcome, present.margin)
        note(f"The trial's outcome is {outcome}, at {when}, with {look.patients} patients.")
    elif monitor.stopped_accrual:
        note(
            f"Accrual stopped for expected success with {monitor.stopped_accrual.patients} "
            "patients. Follow-up goes on."
        )
    elif size >= protocol.patients:
        note(f"The trial has {size} patients, and the study plans for {protocol.patients}.")
    elif size < protocol.policy.burn_in:
        note(
            f"This is patient {size + 1} of a burn-in of {protocol.policy.burn_in}, so γ is not "
            "used."
        )


def _note_arms_without_gamma(present: Present) -> None:
    """An arm that is full, has graduated or has yet to open would look like a hopeless one."""
    trial, structure = present.trial, present.register.structure
    left_out = [
        within(name, structure.levels[standing.subgroup])
        for standing in trial.standings
        for arm, name in enumerate(structure.arms)
        if arm not in standing.rivals and arm not in standing.dropped
    ]
    if left_out and trial.protocol.posterior:
        note(
            f"γ is shared among the arms that take patients. So it is 0 for {listing(left_out)}, "
            "however good."
        )


def second_stage(present: Present, covariates: Floats | None) -> pd.DataFrame:
    """A row for each second arm, after each first arm, for responders and for non-responders."""
    return pd.concat(map(pd.DataFrame, _of_each_branch(present, covariates)), ignore_index=True)


def _of_each_branch(present: Present, covariates: Floats | None) -> Iterator[dict[str, Any]]:
    second, structure, now = present.trial.second, present.register.structure, present.now
    assert second is not None
    for stage in second.stages.values():
        branch, register = stage.branch, stage.register
        second.prepare(stage, now)
        second.refresh(stage, now)
        died = register.arm[: register.size][register.event[: register.size]]
        columns = {
            "first_arm": structure.arms[branch.arm],
            "response": int(branch.status == RESPONDER),
            "arm": branch.structure.arms,
            "patients": register.counts,
            "events": np.bincount(died, minlength=len(branch.options)),
        }
        if stage.gamma:
            columns["prob_best"] = stage.gamma(register, now, stage.standing.enrolling_set, 0)
        yield columns | {"allocation": stage.randomizer.next_chances(0, covariates)[0]}
