"""What the reruns of the two-stage papers share: their trials, and the rule of agreement."""

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from artrial.base.arrays import Bools, Floats
from artrial.data.patients import Patients
from artrial.validation.agreement import Comparison, compare


def one_arm_trial(
    *,
    lifetime: Floats,
    censoring: Floats,
    responds: Bools,
    response_time: Floats,
    gets_first: Bools,
    first_chance: float,
) -> Patients:
    """What is seen of arm A, whose responders are re-randomized between B1 and B2."""
    time = np.minimum(lifetime, censoring)
    seen = responds & (response_time <= time)
    chance = np.where(gets_first, first_chance, 1 - first_chance)
    return Patients(
        arms=("A",),
        arm=np.zeros(len(time), dtype=np.int64),
        time=time,
        event=lifetime <= censoring,
        second_arms=("B1", "B2"),
        second_arm=np.where(seen, np.where(gets_first, 0, 1), -1),
        second_time=np.where(seen, response_time, np.nan),
        second_probability=np.where(seen, chance, np.nan),
    )


class Judge(NamedTuple):
    """Sets our means beside a paper's, allowing for the Monte Carlo error of both.

    The allowance is such that a faithful rerun agrees in all of its `cells` 19 times in 20.
    """

    published_trials: int
    cells: int

    @property
    def standard_errors(self) -> float:
        return NormalDist().inv_cdf(1 - 0.025 / self.cells)

    def mean(
        self, table: str, cell: str, printed: str, values: Floats, least_sd: float = 0.0
    ) -> Comparison:
        """Compare the mean of one value per trial with a printed figure, rounded as it is.

        `least_sd` is the spread that the paper implies, which a few trials may fail to show.
        """
        sd = float(values.std(ddof=1))
        error = max(sd, least_sd) * math.sqrt(1 / len(values) + 1 / self.published_trials)
        rounding = 0.5 * 10.0 ** -len(printed.partition(".")[2])
        tolerance = self.standard_errors * error + rounding
        mcse = sd / math.sqrt(len(values))
        return compare(table, cell, float(printed), values.mean(), mcse, tolerance)

    def describe(self, trials: int) -> str:
        return (
            f"{trials:,} trials for each setting, against the paper's {self.published_trials:,}. "
            f"A cell agrees within rounding and {self.standard_errors:.1f} Monte Carlo errors of "
            f"the difference, which allows for there being {self.cells} cells."
        )
