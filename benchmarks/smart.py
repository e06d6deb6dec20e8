"""The two-stage estimators: `python benchmarks/smart.py speed`, `coverage` or `small`."""

import argparse
import itertools
import tracemalloc
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
import timing
from scipy.integrate import quad
from scipy.optimize import brentq

from artrial.analysis.conditional.final import Conditional
from artrial.analysis.smart.analyze import analyze_smart
from artrial.analysis.smart.final import ResidualLife, Smart
from artrial.analysis.smart.regimens import find_regimens
from artrial.analysis.smart.survival import ESTIMATORS
from artrial.base.errors import Note
from artrial.data.patients import Patients

TESTS = ("logrank", "robust_logrank", "weighted_cox", "cumulative_hazard_ratio")
SWITCH = 0.2


def draw_trial(
    rng: np.random.Generator, size: int, *, drift: bool = False, gains: tuple[float, float] = (2, 3)
) -> Patients:
    """Two like arms. Half of those alive at SWITCH respond, and their remaining life is multiplied.

    With `drift`, late patients live three times as long as early ones, and the chance of the
    first arm rises from 0.25 to 0.75.
    """
    late = rng.random(size) < 0.5
    first_chance = np.where(late, 0.75, 0.25) if drift else np.full(size, 0.5)
    arm = (rng.random(size) >= first_chance).astype(np.int64)
    life = rng.exponential(np.where(late, 1.2, 0.4) if drift else 0.8, size)
    second_arm, censoring = rng.integers(2, size=size), rng.uniform(0, 5, size)
    responds = (rng.random(size) < 0.5) & (life > SWITCH)
    life = np.where(responds, SWITCH + (life - SWITCH) * np.array(gains)[second_arm], life)
    seen = responds & (censoring > SWITCH)
    return Patients(
        arms=("A1", "A2"),
        arm=arm,
        time=np.minimum(life, censoring),
        event=life <= censoring,
        probability=np.where(arm == 0, first_chance, 1 - first_chance),
        second_arms=("B1", "B2"),
        second_arm=np.where(seen, second_arm, -1),
        second_time=np.where(seen, SWITCH, np.nan),
        second_probability=np.where(seen, 0.5, np.nan),
    )


def cpu_seconds(work: Callable[[], object], repeats: int = 7) -> float:
    """The least CPU time of several runs."""
    return min(timing.cpu_seconds(work) for _ in range(repeats))


def peak_bytes(work: Callable[[], object]) -> int:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def speed() -> None:
    """Whole curves beside lifelines, and how each method's cost grows with the trial."""
    from lifelines import KaplanMeierFitter

    rng = np.random.default_rng(1)
    small, large = draw_trial(rng, 10_000), draw_trial(rng, 100_000)
    frame = large.to_frame()

    def curves(data: Patients | pd.DataFrame) -> None:
        found = analyze_smart(data, at=[1], methods=["pa", "wrse"], tests=[])
        found.curves("pa")
        found.curves("wrse")

    baseline = cpu_seconds(lambda: KaplanMeierFitter().fit(frame.time, frame.event))
    print(f"lifelines' Kaplan-Meier, 100,000 patients: {baseline:.3f} s")
    for source, data in [("Patients", large), ("a data frame", frame)]:
        seconds = cpu_seconds(lambda data=data: curves(data))
        print(
            f"pa and wrse, 8 curves, from {source}: {seconds:.3f} s, {seconds / baseline:.1f} times"
        )

    plans = {name: Smart(at=[1], methods=[name]) for name in ESTIMATORS}
    plans |= {name: Smart(at=[1], tests=[name]) for name in TESTS}
    for name in ("ldt", "sandwich", "inversion", "wrse"):
        plans[f"residual life, {name}"] = ResidualLife(landmarks=[0.3], methods=[name])
    rows = {}
    for name, plan in plans.items():
        runs = [lambda p=p, plan=plan: plan.run(p, reference="A1", seed=0) for p in (small, large)]
        seconds, memory = [cpu_seconds(run, 3) for run in runs], [peak_bytes(run) for run in runs]
        rows[name] = seconds[1], seconds[1] / seconds[0], memory[1] / 1e6, memory[1] / memory[0]
    columns = ["seconds", "times that of 10,000", "MB", "times that of 10,000"]
    print(pd.DataFrame(rows.values(), list(rows), columns).round(2).to_string())

    for size in (100, 400):
        trials = [draw_trial(rng, size, gains=(3, 3)) for _ in range(40)]
        rivals = {
            test: lambda test=test, trials=trials: [
                Smart(tests=[test]).run(each, reference="A1", seed=0) for each in trials
            ]
            for test in ("robust_logrank", "permutation")
        }
        for test, (seconds, ratio) in timing.in_turns(rivals, 3).items():
            print(f"{test}, a simulated trial of {size}: {25 * seconds:.1f} ms, {ratio:.1f} times")
        real = partial(analyze_smart, trials[0], at=[1], methods=["wrse"], tests=["permutation"])
        print(f"analyze smart with 999 permutations: {cpu_seconds(real, 3):.2f} s")


def survival(time: float, gain: float, *, drift: bool) -> float:
    """Under a regimen that multiplies its responders' remaining life by `gain`."""
    means = np.array([0.4, 1.2] if drift else [0.8])
    switched = min(time, SWITCH + (time - SWITCH) / gain)
    return float((np.exp(-time / means) + np.exp(-switched / means)).mean() / 2)


def true_values(drift: bool) -> dict[str, float]:
    """For A1/B1, whose responders' remaining life is doubled."""
    curve = partial(survival, gain=2, drift=drift)
    return {
        "survival": curve(1.0),
        "restricted_mean": quad(curve, 0, 2, points=[SWITCH])[0],
        "median_residual_life": brentq(lambda t: curve(t) - curve(0.3) / 2, 0.3, 9) - 0.3,
    }


def coverage(trials: int) -> None:
    """Bias and coverage with and without 1/p weights."""
    rng = np.random.default_rng(1)
    plans = [
        Smart(at=[1], horizon=2, methods=["naive", "ipmw", "pa", "ldt", "ipcwle", "rale", "wrse"]),
        ResidualLife(landmarks=[0.3], methods=["ldt", "sandwich", "inversion", "wrse"]),
    ]
    rows = []
    for case, drift, weighted in [("fixed", 0, 0), ("drift", 1, 0), ("drift, weighted", 1, 1)]:
        truth = true_values(bool(drift))
        for plan in (plan.with_changes(weighted=bool(weighted)) for plan in plans):
            for _ in range(trials):
                found = plan.run(draw_trial(rng, 400, drift=bool(drift)), reference="A1", seed=0)
                rows += [
                    (case, *row[:2], row.estimate - true, row.lower <= true <= row.upper)
                    for row in found.rows
                    if row.group == "A1/B1" and (true := truth[row.quantity])
                ]
    table = pd.DataFrame(rows, columns=["case", "quantity", "method", "bias", "coverage"])
    print(table.groupby(["quantity", "method", "case"]).mean().unstack().round(3).to_string())


def small_trials(trials: int) -> None:
    """How coverage falls with the size of the trial, for A1/B1 and for its ratio to A1/B2."""
    median = true_values(drift=False)["median_residual_life"]
    doubled, tripled = (-np.log(survival(1.0, gain, drift=False)) for gain in (2, 3))
    truth = {
        ("median_residual_life", "A1/B1"): median,
        ("log_cumulative_hazard_ratio", "A1/B2 vs A1/B1"): np.log(tripled / doubled),
        ("log_cumulative_hazard_ratio", "A2/B1 vs A1/B1"): 0.0,
    }
    plans = [
        Smart(at=[1], tests=["cumulative_hazard_ratio"]),
        ResidualLife(landmarks=[0.3], methods=["inversion", "ldt", "sandwich", "wrse"]),
        ResidualLife(landmarks=[0.3], methods=["bootstrap"], bootstrap=39),
    ]
    rng, rows = np.random.default_rng(2), []
    for size, number in itertools.product((100, 400, 1600, 6400), range(trials)):
        patients = draw_trial(rng, size)
        found = [
            row for plan in plans for row in plan.run(patients, reference="A1", seed=number).rows
        ]
        for row in found:
            if (true := truth.get((row.quantity, row.group))) is not None:
                covers = np.nan if np.isnan(row.lower) else float(row.lower <= true <= row.upper)
                rows.append((size, row.method, row.group, covers))
        rows.append(
            (size, "effective deaths", "", find_regimens(patients)[0].effective_deaths(0.3))
        )
        rows.append((size, "brookmeyer_crowley", "one stage", float(covers_median(rng, size // 2))))
    table = pd.DataFrame(rows, columns=["patients", "method", "group", "covers"])
    grouped = table.groupby(["method", "group", "patients"]).covers
    print(grouped.mean().unstack().round(3).to_string())
    print("Share of trials without an interval:")
    print((1 - grouped.count() / trials).unstack().round(3).to_string())


def covers_median(rng: np.random.Generator, size: int) -> bool:
    """For one arm of `analyze conditional`, with the same lives and censoring but no responses."""
    life, censoring = rng.exponential(0.8, size), rng.uniform(0, 5, size)
    arm = Patients(
        arms=("A",),
        arm=np.zeros(size, int),
        time=np.minimum(life, censoring),
        event=life <= censoring,
    )
    row = (
        Conditional(landmarks=[0.3])
        .run(arm, reference="A", seed=0)
        .find(method="brookmeyer_crowley")
    )
    return row.lower <= 0.8 * np.log(2) <= row.upper


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", nargs="?", choices=["speed", "coverage", "small"], default="speed")
    parser.add_argument("--trials", type=int, default=2000, help="for coverage and small")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", Note)
    if arguments.what == "speed":
        speed()
    else:
        {"coverage": coverage, "small": small_trials}[arguments.what](arguments.trials)
