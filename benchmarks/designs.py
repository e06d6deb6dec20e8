"""CPU per trial of each kind of design, in the floors of `trial.py`, and beside its rivals.

Run with `python benchmarks/designs.py [WORD ...]`, where the words choose cases by name. rpact is
left out unless `Rscript` can load it. Exits 1 if a target is missed.
"""

import shutil
import statistics
import subprocess
import sys
import warnings
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

from floor import example, floors, run, vague
from timing import cpu_seconds, in_turns

import artrial

ROUNDS = 5
FLOORS = 2000
RPACT = """
design <- rpact::getDesignGroupSequential(kMax = 3, typeOfDesign = "asOF")
simulate <- function(trials) rpact::getSimulationSurvival(
    design, median2 = 12, hazardRatio = 0.65, directionUpper = FALSE,
    dropoutRate1 = 0.1, dropoutRate2 = 0.1, dropoutTime = 12, accrualTime = 0,
    accrualIntensity = 10, maxNumberOfSubjects = 240, plannedEvents = c(50, 100, 150),
    maxNumberOfIterations = trials, seed = 1)
invisible(simulate(10))
cat(sum(system.time(simulate(%d))[1:2]))
"""


class Case(NamedTuple):
    study: artrial.Study
    design: str
    scenario: str
    trials: int
    most_floors: float = float("inf")


def cases() -> Iterator[tuple[str, Case]]:
    aml = example("aml")
    for name, trials, most in (("weibull", 100, 40), ("isotonic", 50, 100)):
        study = aml.with_changes({f"models.{name}": vague(aml.models[name])})
        yield f"aml {name}, vague priors", Case(study, name, "one_better", trials, most)
    for name, design, scenario, *rest in (
        ("group-sequential", "spending", "benefit", 5000),
        ("goldilocks", "goldilocks", "benefit", 300, 20),
        ("goldilocks", "goldilocks", "no_effect", 300, 20),
        ("heart-failure", "predictive", "benefit", 50, 200),
        ("heart-failure", "predictive", "no_effect", 50, 200),
        ("platform", "all_controls", "c_works", 500, 10),
        ("platform", "concurrent", "c_works", 500, 10),
        ("platform", "by_period", "c_works", 500, 10),
        ("subgroups", "pooled", "crossed", 100, 60),
        ("subgroups", "separate", "crossed", 100, 60),
        ("subgroups", "borrowing", "crossed", 50, 150),
        ("regimens", "regimen", "hidden_best", 200, 100),
        ("drift", "adaptive", "benefit", 15),
    ):
        yield f"{name} {design}, {scenario}", Case(example(name), design, scenario, *rest)


def in_floors(name: str, case: Case) -> bool:
    rivals = {"floor": partial(floors, FLOORS), name: partial(run, *case[:4])}
    seconds, ratio = in_turns(rivals, ROUNDS)[name]
    cost = ratio * FLOORS / case.trials
    print(f"{name:42}{1000 * seconds / case.trials:8.2f} ms {cost:7.1f} floors", flush=True)
    return cost <= case.most_floors


def against_rpact(trials: int = 20_000) -> bool:
    command = ["Rscript", "-e", RPACT % trials]
    if not shutil.which("Rscript") or subprocess.run(command, capture_output=True).returncode:
        print("rpact is not installed.")
        return True
    ours = partial(run, example("group-sequential"), "spending", "benefit")
    ours(10)
    laps = [
        (cpu_seconds(partial(ours, trials)), float(subprocess.check_output(command)))
        for _ in range(ROUNDS)
    ]
    ratio = statistics.median(own / its for own, its in laps)
    its = 1000 * statistics.median(its for _, its in laps) / trials
    print(f"A group-sequential trial takes {ratio:.2f} times rpact's {its:.3f} ms.")
    return ratio <= 1


def mixtures() -> bool:
    """A control whose prior has two parts, against the same design with one."""
    aml, borrowing = example("aml"), example("borrowing")
    rate, beta = aml.models["weibull"].log_rate, {"a": 11, "b": 32}
    history = {"mean": rate.mean, "sd": 0.2}
    two_rates = [history | {"weight": 0.8}, {"mean": rate.mean, "sd": rate.spread, "weight": 0.2}]
    two_betas = [beta | {"weight": 0.8}, {"a": 1, "b": 1, "weight": 0.2}]
    by_arm = ({aml.arms[0]: own, "others": rate} for own in (history, two_rates))
    kinds = {
        "Weibull": (aml, "weibull", "one_better", "models.weibull.log_rate", by_arm),
        "binary": (
            borrowing,
            "robust",
            "benefit",
            "models.robust.prior.placebo",
            (beta, two_betas),
        ),
    }
    ratios = []
    for name, (study, design, scenario, key, priors) in kinds.items():
        plain, mixed = (
            partial(run, study.with_changes({key: prior}), design, scenario, 500)
            for prior in priors
        )
        ratios.append(in_turns({"plain": plain, "mixed": mixed}, ROUNDS)["mixed"][1])
        print(f"A {name} trial with a two-part mixture takes {ratios[-1]:.2f} times as long.")
    return max(ratios) <= 2


def main() -> int:
    warnings.simplefilter("ignore")
    parts = {name: partial(in_floors, name, case) for name, case in cases()}
    parts |= {"rpact": against_rpact, "mixtures": mixtures}
    words = sys.argv[1:] or [""]
    met = [part() for name, part in parts.items() if any(word in name for word in words)]
    return not all(met)


if __name__ == "__main__":
    sys.exit(main())
