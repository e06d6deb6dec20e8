"""How long a trial is planned to last, which is how far its arms are compared."""

from __future__ import annotations

import math

import numpy as np

from artrial.decisions.looks import EventTarget
from artrial.study.design import Design
from artrial.study.keys import StudyKeys
from artrial.truth.lattice import lattice
from artrial.truth.world import World


def planned_end(design: Design, world: World) -> float:
    """The calendar time of the final analysis, if no look stops the trial."""
    accrual, target = world.accrual.expected_duration(world.unit), design.follow_up
    if not isinstance(target, EventTarget):
        return accrual + target
    uniforms = lattice(2**12)
    cohort = world.draw(uniforms, world.spread_entries(uniforms))
    time, event = cohort.time, cohort.event
    if second := cohort.second_stage:  # Any second arm will do for this purpose.
        is_later = second.wait < math.inf
        time = np.where(is_later, second.time.max(axis=2), time)
        event = np.where(is_later, time < math.inf, event)
    times = np.sort((cohort.entry[:, None] + time)[event])
    arms = len(world.structure.arms) if design.is_platform else 1
    rank = int(target.events * arms / world.accrual.patients * time.size)
    end = times.item(min(rank, int(0.99 * len(times)))) if len(times) else accrual
    end = end if target.min is None else max(end, accrual + target.min)
    return end if target.max is None else min(end, accrual + target.max)


def horizon_of(study: StudyKeys, world: World) -> float:
    """The time since entry within which a scenario's arms are ranked, for all designs alike."""
    if study.horizon:
        return study.horizon
    longest = max(planned_end(design, world) for design in _distinct_ends(study))
    return min(float(f"{longest:.3g}"), study.endpoint.cap)


def _distinct_ends(study: StudyKeys) -> list[Design]:
    return list(
        {(each.follow_up, each.is_platform): each for each in study.designs.values()}.values()
    )
