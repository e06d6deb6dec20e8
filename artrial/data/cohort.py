"""A cohort: the patients who may enter a trial, with what would befall each on every arm."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

from artrial.base.arrays import Bools, Floats


class SecondStage(NamedTuple):
    """By patient and first arm, and then by second arm. Times count from entry."""

    response_time: Floats  #: infinite for those who are not seen to respond
    wait: Floats  #: until the second randomization, or infinite if there is none
    time: Floats
    event: Bools


class Cohort(NamedTuple):
    """In order of arrival. By patient and arm: when follow-up would end, and whether by an event.

    A simulation draws a cohort. A real trial's is its records, taken to be the same on every arm.
    """

    entry: Floats
    covariates: Floats
    time: Floats
    event: Bools
    reporting_delay: Floats | None = None
    second_stage: SecondStage | None = None

    def take(self, rows: Any) -> Cohort:
        entry, covariates, time, event, delay, second = self
        return Cohort(
            entry[rows],
            covariates[rows],
            time[rows],
            event[rows],
            None if delay is None else delay[rows],
            second and SecondStage(*(column[rows] for column in second)),
        )

    def split(self, trials: int) -> Iterator[Cohort]:
        """The cohorts of several trials of one size, which lie one after another."""

        def by_trial(column: Any) -> Any:
            if column is None:
                return [None] * trials
            if isinstance(column, SecondStage):
                return map(SecondStage, *map(by_trial, column))
            return column.reshape(trials, len(column) // trials, *column.shape[1:])

        return map(Cohort, *map(by_trial, self))
