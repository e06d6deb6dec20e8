"""The Cox model at five landmarks, against lifelines on the same rows.

Run with `python benchmarks/cox.py`. Exits 1 if lifelines is faster or gives other coefficients.
"""

import sys
import time
from collections.abc import Callable

import numpy as np
import pandas as pd
from lifelines import CoxPHFitter
from threadpoolctl import threadpool_limits

from artrial.analysis.survival.cox import fit_cox
from artrial.base.arrays import Floats

LANDMARKS = (0, 90, 180, 365, 730)
COVARIATES = ["arm", "a", "b", "c", "d"]


def draw_trial(size: int) -> pd.DataFrame:
    """Times in whole days, so that there are ties."""
    rng = np.random.default_rng(size)
    x = np.column_stack([rng.integers(2, size=size), rng.standard_normal((size, 4))])
    lifetime = rng.exponential(600 * np.exp(x @ [0.4, 0.3, -0.2, 0.1, 0]))
    censoring = rng.uniform(300, 2000, size)
    return pd.DataFrame(x, columns=COVARIATES).assign(
        time=np.ceil(np.minimum(lifetime, censoring)), event=lifetime <= censoring
    )


def ours(rows: pd.DataFrame) -> Floats:
    columns = (rows[name].to_numpy() for name in ("time", "event", COVARIATES))
    return fit_cox(*columns).coefficients


def lifelines(rows: pd.DataFrame) -> Floats:
    return CoxPHFitter().fit(rows, "time", "event").params_.to_numpy()


def timed(fit: Callable[[pd.DataFrame], Floats], trial: pd.DataFrame) -> tuple[float, Floats]:
    """The least CPU time of three runs over the landmarks, and the coefficients."""
    survivors, times = [trial[trial["time"] > landmark] for landmark in LANDMARKS], []
    for _ in range(3):
        start = time.process_time()
        coefficients = np.array([fit(rows) for rows in survivors])
        times.append(time.process_time() - start)
    return min(times), coefficients


def main() -> int:
    missed = False
    for size in (300, 3000, 30_000):
        trial = draw_trial(size)
        (our_time, our_fit), (their_time, their_fit) = timed(ours, trial), timed(lifelines, trial)
        gap = np.abs(our_fit - their_fit).max()
        print(
            f"n = {size:,}: {1000 * our_time:.1f} ms against {1000 * their_time:.0f} ms,"
            f" {their_time / our_time:.0f} times faster; coefficients within {gap:.0e}"
        )
        missed |= our_time > their_time or gap > 1e-3
    return int(missed)


if __name__ == "__main__":
    with threadpool_limits(1):
        sys.exit(main())
