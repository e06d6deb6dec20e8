"""CPU per AML trial, everything included, beside bare SimPy and the compile-once PyMC sampler.

Run with `python benchmarks/trial.py`, or with `--no-pymc` to skip the slow part. Exits 1 if a
target is missed.
"""

import itertools
import sys
from functools import partial

import numpy as np
import simpy
from timing import cpu_seconds, in_turns

import artrial
from artrial.study.examples import examples_folder

TRIALS = 500
MOST_FLOORS = {"weibull": 8, "isotonic": 12}
LEAST_GAIN = 3000

STUDY = artrial.load_study(examples_folder() / "aml.toml")
GAPS, LIFETIMES = np.random.default_rng(0).exponential([[3.8], [300]], (2, 96)).tolist()
SEEDS = itertools.count()


def floor() -> None:
    """SimPy passing 96 arrivals and 96 deaths, and doing nothing else."""

    def arrivals(env: simpy.Environment):
        for gap, lifetime in zip(GAPS, LIFETIMES, strict=True):
            yield env.timeout(gap)
            env.timeout(lifetime)

    for _ in range(TRIALS):
        env = simpy.Environment()
        env.process(arrivals(env))
        env.run()


def run(design: str, trials: int = TRIALS, sampler: str = "quadrature") -> None:
    """From the study to its summary, as a user would call it."""
    options = {"designs": design, "scenarios": "one_better", "workers": 1, "progress": False}
    artrial.simulate(STUDY, trials=trials, seed=next(SEEDS), sampler=sampler, **options).summary()


def main() -> int:
    found = in_turns(
        {"bare SimPy": floor} | {name: partial(run, name) for name in STUDY.designs}, rounds=15
    )
    for name, (seconds, floors) in found.items():
        print(f"{name:22}{1000 * seconds / TRIALS:6.2f} ms a trial {floors:6.1f} floors")
    missed = any(found[name][1] > most for name, most in MOST_FLOORS.items())
    for name in () if "--no-pymc" in sys.argv else MOST_FLOORS:
        run(name, 1, "pymc")  # Compiles, which is not counted.
        seconds = cpu_seconds(partial(run, name, 1, "pymc"))
        gain = seconds / (cpu_seconds(partial(run, name)) / TRIALS)
        print(f"{name + ' in PyMC':22}{seconds:6.1f} s a trial, {gain:,.0f} times the quadrature's")
        missed |= gain < LEAST_GAIN
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
