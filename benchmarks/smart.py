"""The two-stage estimators: `python benchmarks/smart.py speed` or `... coverage`."""

import argparse
import tracemalloc
import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd
import timing
from scipy.integrate import quad
from scipy.optimize import brentq

from artrial.analysis.smart.analyze import analyze_smart
from artrial.analysis.smart.final import ResidualLife, Smart
from artrial.analysis.smart.survival import ESTIMATORS
from artrial.base.errors import Note
from artrial.data.patients import Patients

TESTS = ("logrank", "robust_logrank", "weighted_cox")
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
    plans |= {name: Smart(tests=[name]) for name in TESTS}
    for name in ("ldt", "sandwich", "inversion", "wrse"):
        plans[f"residual life, {name}"] = ResidualLife(landmarks=[0.3], methods=[name])
    rows = {}
    for name, plan in plans.items():
        runs = [lambda p=p, plan=plan: plan.run(p, reference="A1", seed=0) for p in (small, large)]
        seconds, memory = [cpu_seconds(run, 3) for run in runs], [peak_bytes(run) for run in runs]
        rows[name] = seconds[1], seconds[1] / seconds[0], memory[1] / 1e6, memory[1] / memory[0]
    columns = ["seconds", "times that of 10,000", "MB", "times that of 10,000"]
    print(pd.DataFrame(rows.values(), list(rows), columns).round(2).to_string())


def true_values(drift: bool) -> dict[str, float]:
    """For A1/B1, whose responders' remaining life is doubled."""
    means = np.array([0.4, 1.2] if drift else [0.8])

    def survival(t: float) -> float:
        switched = min(t, SWITCH + (t - SWITCH) / 2)
        return float((np.exp(-t / means) + np.exp(-switched / means)).mean() / 2)

    return {
        "survival": survival(1.0),
        "restricted_mean": quad(survival, 0, 2, points=[SWITCH])[0],
        "median_residual_life": brentq(lambda t: survival(t) - survival(0.3) / 2, 0.3, 9) - 0.3,
    }


def coverage(trials: int) -> None:
    """Bias and coverage with and without 1/p weights, and the size of the tests."""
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

    plan, sizes = Smart(at=[1], tests=TESTS), {}
    for size, gain in [(100, 3), (400, 3), (400, 1), (400, 0.3)]:
        results = [
            plan.run(draw_trial(rng, size, gains=(gain, gain)), reference="A1", seed=0).table
            for _ in range(trials)
        ]
        table = pd.concat(results).fillna({"group": "all"}).dropna(subset="p_value")
        table = table[
            table.group.isin(["A1/B2 vs A1/B1", "A2/B1 vs A1/B1", "all", "equal survival"])
        ]
        sizes[f"n {size}, gain {gain}"] = (
            (table.p_value < 0.05).groupby([table.method, table.group]).mean()
        )
    print(pd.DataFrame(sizes).round(3).to_string())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", nargs="?", choices=["speed", "coverage"], default="speed")
    parser.add_argument("--trials", type=int, default=2000, help="for coverage")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", Note)
    if arguments.what == "speed":
        speed()
    else:
        coverage(arguments.trials)
