"""The re-randomization test of a finished trial."""

from __future__ import annotations

import math
import os
from functools import partial
from typing import Any

import numpy as np

from artrial.analysis.rerandomization import Rerandomization
from artrial.analysis.resamples import batches_of, p_value_of
from artrial.base.arguments import require_seed
from artrial.base.errors import InputError, SpecError, listing
from artrial.base.workers import map_tasks
from artrial.conduct.records import read_running_trial
from artrial.data.estimates import Estimate, Estimates
from artrial.data.patients import Patients
from artrial.engine.protocol import Protocol
from artrial.engine.rerandomization import Extremity, Replays
from artrial.reader.layout import Layout
from artrial.study.design_checks import why_not_replayable
from artrial.study.loading import as_study
from artrial.study.study import Study

REPLAYS_PER_TASK = 1000


def analyze_rerandomization(
    data: Any,
    *,
    study: Study | str | os.PathLike[str],
    design: str | None = None,
    stopped_at: float | None = None,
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

    `stopped_at` is needed only if the design looks at every arrival and the trial stopped early.
    A two-stage trial has both its randomizations replayed, and needs the times of the second.

    Examples
    --------
    >>> study, *_ = artrial.write_example("aml")
    >>> trial = artrial.replay(study, design="weibull", scenario="graded").patients
    >>> found = artrial.analyze_rerandomization(trial, study=study, design="weibull", resamples=19)
    >>> 0 < found.find(quantity="evidence").p_value <= 1
    True
    """
    study = as_study(study)
    design = study.choose_one("designs", design)
    Rerandomization(resamples=resamples)  # Checks the number, as in a study.
    require_seed(seed)
    if problem := why_not_replayable(study, study.designs[design]):
        raise InputError(f"The re-randomization test {problem}")
    stages = 2 if study.structure.options else 1
    patients = read_running_trial(
        study, design, data, layout, None, ("arm", "entry", "reported"), stages
    )
    if not len(patients):
        raise InputError("There are no patients to re-randomize.")
    protocol = Protocol(study, design)
    _check_stop(protocol, patients, stopped_at)
    replays = Replays(protocol, patients, stopped_at)
    observed = replays.observed()
    tasks = batches_of(resamples, REPLAYS_PER_TASK)
    count = partial(_count, study, design, patients, stopped_at, observed, seed)
    extreme = sum(
        map_tasks(
            count, tasks, label="Replaying", workers=workers, scheduler=scheduler, progress=progress
        )
    )
    p_value = p_value_of(extreme, resamples, None)
    notes = []
    if replays.impossible:
        notes.append(
            f"The design {design} could not have given these patients, in order of entry, their "
            f"arms: {listing(replays.impossible, 5)}. The test is valid only for the design that "
            "was run."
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


def _check_stop(protocol: Protocol, patients: Patients, stopped_at: float | None) -> None:
    if not protocol.stopped_at_an_arrival(len(patients)):
        if stopped_at is not None:
            raise SpecError(
                "stopped_at", "is for an early stop by a look at an arrival. Leave it out."
            )
    elif stopped_at is None or not np.asarray(patients.entry).max() <= stopped_at < math.inf:
        raise SpecError(
            "stopped_at",
            "must be the time, not before the last entry, of the arrival whose look stopped this "
            "trial. With dates, count it from the first entry.",
        )


def _count(
    study: Study,
    design: str,
    patients: Patients,
    stopped_at: float | None,
    observed: Extremity,
    seed: int,
    replays: range,
) -> int:
    return Replays(Protocol(study, design), patients, stopped_at).count_as_extreme(
        observed, seed, replays
    )[0]
