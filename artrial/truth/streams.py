"""Random numbers keyed by (seed, scenario, trial, purpose)."""

import hashlib
import zlib

import numpy as np

from artrial.base.arrays import Floats
from artrial.truth.lattice import Uniforms
from artrial.truth.philox import fill


class Streams:
    """A counter-based generator, so any trial's numbers are at hand without drawing the others'.

    A stream's first numbers are the same however many are drawn: a larger trial meets the
    patients of a smaller one, and then more.
    """

    def __init__(self, seed: int, scenario: str) -> None:
        digest = hashlib.sha256(f"{seed}:{scenario}".encode()).digest()
        self._key = np.frombuffer(digest[:16], "<u8").astype(np.uint64)

    def of_trials(self, trials: range, patients: int) -> Uniforms:
        """For the patients of one trial after another."""

        def uniforms(purpose: str) -> Floats:
            name, draws = purpose.encode(), np.empty((len(trials), patients))
            fill(self._key, zlib.adler32(name), zlib.crc32(name), trials.start, draws)
            return draws.ravel()

        return uniforms

    def of_trial(self, trial: int, patients: int) -> Uniforms:
        return self.of_trials(range(trial, trial + 1), patients)
