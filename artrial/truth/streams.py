"""Random numbers keyed by (seed, scenario, trial, purpose)."""

import hashlib
import math
import zlib
from collections.abc import Callable

import numpy as np

from artrial.base.arrays import Floats

#: Gives each patient a number strictly between 0 and 1, for the purpose named.
Uniforms = Callable[[str], Floats]


class Streams:
    """A counter-based generator, so any trial's numbers are at hand without drawing the others'.

    A stream's first numbers are the same however many are drawn: a larger trial meets the
    patients of a smaller one, and then more.
    """

    def __init__(self, seed: int, scenario: str) -> None:
        digest = hashlib.sha256(f"{seed}:{scenario}".encode()).digest()
        self._bits = np.random.Philox(key=int.from_bytes(digest[:16], "little"))
        self._generator = np.random.Generator(self._bits)
        self._state = self._bits.state
        self._counter = self._state["state"]["counter"]

    def of_trial(self, trial: int, patients: int) -> Uniforms:
        def uniforms(purpose: str) -> Floats:
            name = purpose.encode()
            self._counter[1:] = zlib.adler32(name), zlib.crc32(name), trial
            self._bits.state = self._state
            draws = self._generator.random(patients)
            return np.maximum(draws, 2.0**-54, out=draws)

        return uniforms


def lattice(patients: int) -> Uniforms:
    """Evenly spread numbers, over which an average is far closer to the truth than a random one."""
    primes = (n for n in range(2, 10_000) if all(n % d for d in range(2, math.isqrt(n) + 1)))
    index = np.arange(patients) + 0.5

    def uniforms(purpose: str) -> Floats:
        if purpose == "outcome":
            return index / patients
        return np.clip(index * math.sqrt(next(primes)) % 1.0, 1e-12, 1 - 1e-12)

    return uniforms
