"""CPU per AML trial, everything included, beside bare SimPy and the compile-once PyMC sampler.

Run with `python benchmarks/trial.py`, or with `--no-pymc` to skip the slow part. Exits 1 if a
target is missed.
"""

import sys
from functools import partial

from floor import example, floors, run
from timing import cpu_seconds, in_turns

TRIALS = 500
MOST_FLOORS = {"weibull": 4, "isotonic": 6, "equal": 1}
LEAST_GAIN = 3000

STUDY = example("aml")


def main() -> int:
    rivals = {name: partial(run, STUDY, name, "one_better", TRIALS) for name in STUDY.designs}
    found = in_turns({"bare SimPy": partial(floors, TRIALS)} | rivals, rounds=15)
    for name, (seconds, ratio) in found.items():
        print(f"{name:22}{1000 * seconds / TRIALS:6.2f} ms a trial {ratio:6.2f} floors")
    missed = any(found[name][1] > most for name, most in MOST_FLOORS.items())
    for name in () if "--no-pymc" in sys.argv else ("weibull", "isotonic"):
        in_pymc = partial(run, STUDY, name, "one_better", 1, sampler="pymc")
        in_pymc()  # Compiles, which is not counted.
        seconds = cpu_seconds(in_pymc)
        gain = seconds / (cpu_seconds(rivals[name]) / TRIALS)
        print(f"{name + ' in PyMC':22}{seconds:6.1f} s a trial, {gain:,.0f} times the quadrature's")
        missed |= gain < LEAST_GAIN
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
