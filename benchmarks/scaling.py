"""The cost of one update as patients, arms and covariates grow.

Run with `python benchmarks/scaling.py`. Patients arrive at the AML trial's 8 a month, or else all
within a year, so that those still pending grow in number too. Each figure is the mean over
different data sets. Exits 1 if cost grows faster than the number of patients.
"""

import itertools
import sys
from collections.abc import Callable

import numpy as np
from timing import in_turns

from artrial.data.register import Register
from artrial.data.structure import Structure
from artrial.posterior.models.isotonic import IsotonicModel
from artrial.posterior.models.weibull import WeibullModel

SIZES = (96, 960, 9600)
PATIENTS_IN_ALL = 48_000


def snapshot(seed: int, patients: int, arms: int, covariates: int, now: float) -> Register:
    random = np.random.default_rng(seed)
    entry, z = np.sort(random.uniform(0, now, patients)), random.normal(size=(patients, covariates))
    lifetime = (random.exponential(size=patients) / np.exp(-4.9 + 0.2 * z.sum(axis=1))) ** (
        1 / 0.82
    )
    names = tuple(f"z{column}" for column in range(covariates))
    register = Register(Structure(tuple(map(str, range(arms)))), entry, names, z)
    register.arm[:], register.size = random.integers(arms, size=patients), patients
    register.event[:] = entry + lifetime < now
    register.time[:] = np.where(register.event, lifetime, np.inf)
    return register


def updates(
    kind: str, arms: int, covariates: int, patients: int, now: float
) -> Callable[[], object]:
    registers = [
        snapshot(seed, patients, arms, covariates, now)
        for seed in range(PATIENTS_IN_ALL // patients)
    ]
    effects = {name: {"mean": 0.2, "sd": 0.15} for name in registers[0].covariate_names}
    model = IsotonicModel(window=50, intercept={"mean": -1.7, "sd": 1}, effects=effects)
    if kind == "weibull":
        model = WeibullModel(
            log_rate={"mean": -4.9, "sd": 1}, log_shape={"mean": -0.2, "sd": 0.03}, effects=effects
        )
    posterior = model.fast(registers[0].structure)
    return lambda: [posterior.prob_best(register, now, 2**arms - 1) for register in registers]


def main() -> int:
    print(f"{'µs an update':52}" + "".join(f"{size:>8,}" for size in SIZES))
    missed = False
    for pace, kind, count in itertools.product(
        ("8 a month", "in a year"), ("weibull", "isotonic"), (3, 10)
    ):
        spans = {size: 365.0 * (size / 96 if pace == "8 a month" else 1) for size in SIZES}
        found = in_turns(
            {str(size): updates(kind, count, count, size, now) for size, now in spans.items()},
            rounds=7,
        )
        costs = [1e6 * found[str(size)][0] * size / PATIENTS_IN_ALL for size in SIZES]
        label = f"{kind}, {count} arms, {count} covariates, {pace}"
        print(f"{label:52}" + "".join(f"{cost:8,.0f}" for cost in costs))
        missed |= found[str(SIZES[-1])][1] > 1
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
