"""The re-randomization test of a finished trial."""

from __future__ import annotations

import math
import os
from functools import partial
from typing import Any

from artrial.analysis.final import Rerandomization
from artrial.base.errors import InputError, listing
from artrial.base.workers import map_tasks
from artrial.conduct.records import read_trial
from artrial.data.estimates import Estimate, Estimates
from artrial.data.layout import Layout
from artrial.data.patients import Patients
from artrial.engine.protocol import Protocol
from artrial.engine.rerandomization import Extremity, Replays
from artrial.study.loading import as_study
from artrial.study.study import Study

REPLAYS_PER_TASK = 1000


def rerandomization_test(
    data: Any,
    *,
    study: Study | str | os.PathLike[str],
    design: str | None = None,
    resamples: int = 1999,
    seed: int = 0,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool = True,
    layout: Layout | None = None,
) -> Estimates:
    """Test that no arm affects any patient, by replaying the design on the same outcomes.

    The p-value stays valid when prognosis drifts. With a control it is one-sided, for some arm
    being better. The `evidence` row has the statistic and the p-value; the `p_value` row has the
    p-value again, with its Monte Carlo error.
    """
    study = as_study(study)
    design = study.choose_one("designs", design)
    Rerandomization(resamples=resamples)
    if study.second_arms or len(study.arms) < 2:
        raise InputError("The re-randomization test is for one randomization to two or more arms.")
    model = study.designs[design].model
    patients = read_trial(study, [model], data, layout, live=True, needs=("arm", "entry"))
    if not len(patients):
        raise InputError("There are no patients to re-randomize.")
    replays = Replays(Protocol(study, design), patients)
    observed = replays.observed()
    tasks = [
        range(resamples)[start : start + REPLAYS_PER_TASK]
        for start in range(0, resamples, REPLAYS_PER_TASK)
    ]
    count = partial(_count, study, design, patients, observed, seed)
    extreme = sum(
        map_tasks(
            count, tasks, label="Replaying", workers=workers, scheduler=scheduler, progress=progress
        )
    )
    p_value = (extreme + 1) / (resamples + 1)
    notes = []
    if replays.impossible:
        notes.append(
            f"The design {design} could not have given these patients, "
            "in order of entry, their arms: "
            f"{listing(replays.impossible, 5)}. The test is valid only for the design that was run."
        )
    rows = [
        Estimate("evidence", "rerandomization", estimate=observed.evidence, p_value=p_value),
        Estimate(
            "p_value",
            "rerandomization",
            estimate=p_value,
            se=math.sqrt(p_value * (1 - p_value) / resamples),
        ),
    ]
    return Estimates(rows=rows, notes=notes).announced()


def _count(
    study: Study, design: str, patients: Patients, observed: Extremity, seed: int, replays: range
) -> int:
    return Replays(Protocol(study, design), patients).count_as_extreme(observed, seed, replays)[0]
