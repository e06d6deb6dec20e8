"""The next patient's allocation in a real trial."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from datetime import UTC, date, datetime
from typing import Any

import numpy as np
import pandas as pd

from artrial.base.arguments import listed, require_whole
from artrial.base.arrays import Floats
from artrial.base.errors import InputError, SpecError, note, suggest
from artrial.base.version import __version__
from artrial.conduct import chances, newcomer
from artrial.conduct.log import data_hash, locked_log, rows_by_id
from artrial.conduct.present import Place, Present
from artrial.conduct.records import read_running_trial
from artrial.data.structure import Structure, within
from artrial.decisions.allocation import strata_in
from artrial.decisions.lottery import draw_arm
from artrial.engine.protocol import Protocol
from artrial.posterior.forms import Sampler
from artrial.reader.layout import Layout
from artrial.reader.spelling import label, label_key
from artrial.study.identity import design_content, digest
from artrial.study.loading import as_study
from artrial.study.study import Study

#: A table, and which of its rows are open to one patient.
_Offer = tuple[pd.DataFrame, Any]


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
    patient: Mapping[str, Any] | None = None,
    stage: int = 1,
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
        was closed when 120 patients had entered, and "B[positive]" names it in one subgroup.
    draw, log, seed
        Assign the patient with the id `draw`, from `seed`, and append that to the file `log`.
        For a patient who is in the log already, the first answer is returned.
    patient
        The new patient's strata and, for a draw, subgroup, as {"marker": "positive"}.
    stage
        2 for a second randomization. A draw is then for a patient who is in the data. Where
        non-responders are re-randomized too, `patient` gives the "response", 1 or 0.

    Returns
    -------
    A row for each arm, in each subgroup: patients, events, prob_best and allocation; status if
    arms can close; the latest look's evidence and predictions, where the design has a test or
    makes them; and assigned after a draw.

    Examples
    --------
    >>> study, *_ = artrial.write_example("aml")
    >>> so_far = artrial.replay(study, design="weibull", scenario="graded", before=60).patients
    >>> table = artrial.allocate(study, so_far, design="weibull")
    >>> int(table["patients"].sum()), round(float(table["allocation"].sum()), 6)
    (59, 1.0)
    """
    study = as_study(study)
    design = study.choose_one("designs", design)
    if len({draw is None, log is None, seed is None}) > 1:
        raise InputError("--draw, --log and --seed go together. Give all three, or none.")
    require_whole("stage", stage, 1, 2)
    if stage == 2 and not study.structure.options:
        raise SpecError("stage", "got 2, but the study has no second arms. Leave it out.")
    dropped = None if dropped is None else listed(dropped)
    request = _Request(study, design, stage, dict(patient or {}), bool(dropped))
    request.check(is_drawn=draw is not None)

    def bring_up_to_date(needs: tuple[str, ...]) -> Present:
        patients = read_running_trial(study, design, data, layout, as_of, needs, stage)
        closed = None if dropped is None else _closed(study.structure, dropped)
        return Present(Protocol(study, design, sampler), patients, closed)

    if log is None:
        return request.table(bring_up_to_date(("arm", "reported")))
    name = label(draw).strip()
    if not name:
        raise SpecError("draw", "is blank. Give the new patient's id.")
    with locked_log(log) as book:
        if first := book.find(name, stage):
            note(
                f"Patient {name} was assigned to {first['assignment']} at {first['time']}. That "
                "stands."
            )
            return pd.DataFrame(first["arms"]).fillna(np.nan)
        present = bring_up_to_date(("arm", "reported", "id"))
        design_hash = digest(design_content(study, design))
        book.compare_with(present.patients)
        book.note_changes(design_hash, seed)
        table = request.assign(present, name, seed)
        entry: dict[str, Any] = {"patient": name} | ({"stage": stage} if stage > 1 else {})
        if patient:
            entry["covariates"] = {key: str(value) for key, value in patient.items()}
        entry |= {
            "assignment": table["arm"][table["assigned"]].item(),
            "time": datetime.now(UTC).isoformat(timespec="seconds"),
            "as_of": None if as_of is None else str(as_of),
            "design": design,
            "design_hash": design_hash,
            "data_hash": data_hash(present.patients),
            "seed": seed,
            "sampler": sampler,
            "dropped": None if dropped is None else list(dropped),
            "version": __version__,
            "arms": table.astype(object).where(table.notna(), None).to_dict("records"),
        }
        book.append(entry)
        return table


class _Request:
    """Which randomization is wanted, and for whom."""

    def __init__(
        self, study: Study, design: str, stage: int, patient: dict[str, Any], has_dropped: bool
    ) -> None:
        self._study, self._stage, self._patient = study, stage, patient
        self._design = study.designs[design]
        self._has_status = bool(self._design.stopping or self._design.is_platform or has_dropped)

    def check(self, is_drawn: bool) -> None:
        """The table has rows for each subgroup and each response, so only a draw needs those."""
        study, second = self._study, self._design.second_stage
        if self._stage == 1 or second is None:
            strata = strata_in(self._design.allocation)
            kinds = [study.subgroup] if study.subgroup else []
        else:  # A patient who is to be drawn has his or her strata in the data.
            strata = () if is_drawn else strata_in(second.allocation)
            kinds = ["response"] if study.structure.rerandomizes_both else []
        needed = [name for name in dict.fromkeys(strata) if name not in kinds]
        newcomer.require_described(self._patient, needed + kinds if is_drawn else needed)

    def table(self, present: Present, covariates: Floats | None = None) -> pd.DataFrame:
        if covariates is None:
            names = present.register.covariate_names
            covariates = newcomer.covariates_of(self._study, self._patient, names)
        if self._stage == 2:
            return chances.second_stage(present, covariates)
        return chances.first_stage(present, covariates, self._has_status)

    def assign(self, present: Present, name: str, seed: int | None) -> pd.DataFrame:
        """The table, with the arm that is drawn for the patient with this id."""
        offer = self._first_arms if self._stage == 1 else self._second_arms
        table, own = offer(present, name, rows_by_id(present.patients).get(label_key(name)))
        if not table["allocation"][own].any():
            raise InputError("No arm is open to this patient, so none can be assigned.")
        stage = [self._stage] if self._stage > 1 else []
        uniform = int(digest([seed, label_key(name), *stage])[:13], 16) / 16**13
        table["assigned"] = table.index == draw_arm((table["allocation"] * own).tolist(), uniform)
        return table

    def _first_arms(self, present: Present, name: str, row: int | None) -> _Offer:
        if row is not None:
            raise SpecError(
                "draw", f"patient {name} is already in the data, with an arm. Give the new id."
            )
        table, subgroup = self.table(present), self._study.subgroup
        if subgroup is None:
            return table, np.ones(len(table), bool)
        return table, table["subgroup"].map(label_key) == label_key(self._patient[subgroup])

    def _second_arms(self, present: Present, name: str, row: int | None) -> _Offer:
        if row is None:
            raise SpecError(
                "draw", f"patient {name} is not in the data. Add the row, with its first arm."
            )
        register = present.register
        if register.second_arm[row] >= 0 or register.event[row]:
            what = "has had the event" if register.event[row] else "already has a second arm"
            raise SpecError("draw", f"patient {name} {what}, by the data. Check the id.")
        table = self.table(present, register.covariates[row])
        own = table["first_arm"] == self._study.arms[register.arm[row]]
        if "response" in self._patient:
            own &= table["response"] == newcomer.response(self._patient["response"])
        return table, own


def _closed(structure: Structure, dropped: Sequence[str]) -> dict[Place, int | None]:
    """Each arm's place, and the number after its @ if it has one."""
    arms, subgroups = structure.arms, range(len(structure.levels))
    places = {
        within(name, structure.levels[at]): [(at, arm)]
        for at in subgroups
        for arm, name in enumerate(arms)
    }
    places |= {name: [(at, arm) for at in subgroups] for arm, name in enumerate(arms)}
    closed: dict[Place, int | None] = {}
    for item in dropped:
        name, _, count = item.rpartition("@")
        if item in places or not count.isdecimal():
            name, count = item, ""
        if name not in places:
            raise SpecError("dropped", f"'{item}' is not an arm. {suggest(item, places)}")
        if places[name][0][1] == structure.control:
            raise SpecError("dropped", f"'{name}' is the control, which is never dropped.")
        closed |= dict.fromkeys(places[name], int(count) if count else None)
    if closed and len(closed) >= len(subgroups) * (len(arms) - 1):
        raise SpecError("dropped", "leaves fewer than two arms, so there is nothing to allocate.")
    for at, level in enumerate(structure.levels):
        if all((at, arm) in closed for arm in range(len(arms))):
            raise SpecError("dropped", f"leaves no arm in {level}. Keep one at least.")
    return closed
