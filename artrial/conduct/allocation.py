"""The next patient's allocation in a real trial."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Sequence
from datetime import UTC, date, datetime
from typing import Any

import numpy as np
import pandas as pd

from artrial.base.arguments import listed
from artrial.base.errors import InputError, SpecError, listing, note, suggest
from artrial.base.version import __version__
from artrial.conduct.history import History
from artrial.conduct.log import Log, locked_log
from artrial.conduct.records import read_trial
from artrial.data.patients import Patients
from artrial.decisions.monitor import Monitor
from artrial.decisions.randomizer import draw_arm
from artrial.engine.protocol import Protocol
from artrial.posterior.base import Sampler
from artrial.reader.layout import Layout
from artrial.reader.table import label, label_key
from artrial.study.identity import design_content, digest
from artrial.study.loading import as_study
from artrial.study.study import Study


def allocate(
    study: Study | str | os.PathLike[str],
    data: Any,
    *,
    design: str | None = None,
    as_of: float | str | date | None = None,
    sampler: Sampler = "quadrature",
    dropped: Sequence[str] | None = None,
    draw: str | int | None = None,
    log: str | os.PathLike[str] | None = None,
    seed: int | None = None,
    layout: Layout | None = None,
) -> pd.DataFrame:
    """γ and the allocation probabilities for the next patient, by the design's own rules.

    This is not a validated randomization system.

    Parameters
    ----------
    study, design
        The study or its file, and which design is being run.
    data, layout
        The patients so far, as a file or a data frame. Follow-up ends at each last contact.
    as_of
        The date or time of the allocation. By default, the latest contact in the file.
    dropped
        The arms that were closed, in place of the stopping rules' decisions. "B@120" says that B
        was closed when 120 patients had entered.
    draw, log, seed
        Assign the patient with the id `draw`, from `seed`, and append that to the file `log`.
        For a patient who is in the log already, the first answer is returned.

    Returns
    -------
    A row for each arm: patients, events, prob_best and allocation; status if the design has
    stopping rules; and assigned after a draw.
    """
    study = as_study(study)
    design = study.choose_one("designs", design)
    if len({draw is None, log is None, seed is None}) > 1:
        raise InputError("--draw, --log and --seed go together. Give all three, or none.")
    dropped = None if dropped is None else listed(dropped)

    def compute(needs: tuple[str, ...]) -> tuple[Patients, pd.DataFrame]:
        patients = read_trial(
            study, [study.designs[design].model], data, layout, as_of, live=True, needs=needs
        )
        return patients, _table(Protocol(study, design, sampler), patients, dropped)

    if log is None:
        return compute(("arm", "reported"))[1]
    patient = label(draw).strip()
    if not patient:
        raise SpecError("draw", "is blank. Give the new patient's id.")
    with locked_log(log) as book:
        if first := book.find(patient):
            note(
                f"Patient {patient} was assigned to {first['assignment']} at "
                f"{first['time']}. That stands."
            )
            return pd.DataFrame(first["arms"])
        patients, table = compute(("arm", "reported", "id"))
        design_hash = digest(design_content(study, design))
        _check_against_log(book, patients, patient)
        _note_changes(book, design_hash, seed)
        if not table["allocation"].any():
            raise InputError("The trial has ended, so no patient can be assigned.")
        uniform = int(digest([seed, label_key(patient)])[:13], 16) / 16**13
        table["assigned"] = table.index == draw_arm(table["allocation"].tolist(), uniform)
        book.append(
            {
                "patient": patient,
                "assignment": table["arm"][table["assigned"]].item(),
                "time": datetime.now(UTC).isoformat(timespec="seconds"),
                "as_of": None if as_of is None else str(as_of),
                "design": design,
                "design_hash": design_hash,
                "data_hash": _data_hash(patients),
                "seed": seed,
                "sampler": sampler,
                "dropped": None if dropped is None else list(dropped),
                "version": __version__,
                "arms": table.to_dict("records"),
            }
        )
        return table


def _table(protocol: Protocol, patients: Patients, dropped: Sequence[str] | None) -> pd.DataFrame:
    history = History(protocol, patients, None if dropped is None else _closed(protocol, dropped))
    monitor, arms = history.monitor, protocol.arms
    if monitor.outcome:
        look = monitor.looks[-1]
        when = "the final analysis" if look.number is None else f"look {look.number + 1}"
        note(f"The trial's outcome is {monitor.outcome}, at {when}, with {look.patients} patients.")
    elif len(patients) >= protocol.setting.patients:
        note(
            f"The trial has {len(patients)} patients, "
            f"and the study plans for {protocol.setting.patients}."
        )
    elif len(patients) < protocol.policy.burn_in:
        note(
            f"This is patient {len(patients) + 1} of a burn-in of {protocol.policy.burn_in}, "
            "so γ is not used."
        )
    table = pd.DataFrame(
        {
            "arm": arms,
            "patients": history.register.counts,
            "events": np.bincount(patients.arm[patients.event], minlength=len(arms)),
            "prob_best": monitor.prob_best(history.now),
            "allocation": 0.0 if monitor.outcome else monitor.randomizer.probabilities(history.now),
        }
    )
    if protocol.stopping or dropped:
        table["status"] = [_status(monitor, arm) for arm in range(len(arms))]
    return table


def _status(monitor: Monitor, arm: int) -> str:
    if arm in monitor.winners:
        return "superior"
    if reason := monitor.dropped.get(arm):
        return reason if reason == "dropped" else f"dropped for {reason}"
    return "closed" if monitor.outcome else "open"


def _closed(protocol: Protocol, dropped: Sequence[str]) -> dict[int, int | None]:
    """Each arm's position, and the number after its @ if it has one."""
    arms, closed = protocol.arms, dict[int, int | None]()
    for item in dropped:
        name, _, count = item.rpartition("@")
        if item in arms or not count.isdecimal():
            name, count = item, ""
        if name not in arms:
            raise SpecError("dropped", f"'{item}' is not an arm. {suggest(item, arms)}")
        if arms.index(name) == protocol.setting.control:
            raise SpecError("dropped", f"'{name}' is the control, which is never dropped.")
        closed[arms.index(name)] = int(count) if count else None
    if closed and len(arms) - len(closed) < 2:
        raise SpecError("dropped", "leaves fewer than two arms, so there is nothing to allocate.")
    return closed


def _check_against_log(log: Log, patients: Patients, patient: str) -> None:
    ids = () if patients.id is None else patients.id
    arm_of = {
        label_key(id_): patients.arms[arm] for id_, arm in zip(ids, patients.arm, strict=True)
    }
    if label_key(patient) in arm_of:
        raise SpecError(
            "draw", f"patient {patient} is already in the data, with an arm. Give the new id."
        )
    found = {entry["patient"]: arm_of.get(label_key(entry["patient"])) for entry in log.entries}
    if absent := [id_ for id_, arm in found.items() if arm is None]:
        note(f"Assigned earlier but not in the data, and so not counted: {listing(absent)}.")
    moved = [
        entry["patient"]
        for entry in log.entries
        if found[entry["patient"]] not in (None, entry["assignment"])
    ]
    if moved:
        note(
            f"The data and the log give different arms for: {listing(moved)}. The data's are used."
        )


def _note_changes(log: Log, design_hash: str, seed: int | None) -> None:
    for name, key, value in (("design", "design_hash", design_hash), ("seed", "seed", seed)):
        if log.entries and log.entries[-1].get(key) != value:
            note(f"The {name} has changed since the last entry in the log.")


def _data_hash(patients: Patients) -> str:
    """Of the values used, so that saving the same records in another form does not change it."""
    return hashlib.sha256(
        patients.to_frame().to_csv(index=False, lineterminator="\n").encode()
    ).hexdigest()
