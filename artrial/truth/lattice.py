"""Evenly spread numbers, over which an average is far closer to the truth than a random one."""

import math
from collections.abc import Callable

import numpy as np

from artrial.base.arrays import Floats

#: Gives each patient a number strictly between 0 and 1, for the purpose named.
Uniforms = Callable[[str], Floats]


def lattice(patients: int) -> Uniforms:
    primes = (n for n in range(2, 10_000) if all(n % d for d in range(2, math.isqrt(n) + 1)))
    index = np.arange(patients) + 0.5

    def uniforms(purpose: str) -> Floats:
        if purpose == "outcome":
            return index / patients
        turns = index * math.sqrt(next(primes))
        return np.clip(turns - np.floor(turns), 1e-12, 1 - 1e-12)

    return uniforms
