"""The trial that both of the two-stage papers simulate."""

import numpy as np

from artrial.base.arrays import Bools, Floats
from artrial.data.patients import Patients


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
