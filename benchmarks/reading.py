"""Time and memory taken to read patient files, at sizes a factor of ten apart.

python benchmarks/reading.py [LARGEST_ROW_COUNT]
"""

import sys
import tempfile
import time
import tracemalloc
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from artrial.base.errors import Note
from artrial.reader.reading import read_patients


def trial(rows: int) -> pd.DataFrame:
    random = np.random.default_rng(1)
    entry = np.datetime64("2020-01-01") + random.integers(0, 1000, rows).astype("timedelta64[D]")
    return pd.DataFrame(
        {
            "id": [f"P{number:07}" for number in range(rows)],
            "arm": random.choice(["Standard", "New"], rows),
            "entry": entry,
            "time": random.exponential(12, rows),
            "event": random.integers(0, 2, rows),
            "age": random.integers(18, 90, rows),
            "risk": random.choice(["Adverse", "Favorable", "Intermediate"], rows),
            "site": random.integers(1, 200, rows),
        }
    )


def read(path: Path) -> None:
    read_patients(path, needs=("arm", "entry"), covariates=("age", "risk"), time_unit="months")


def cost(path: Path) -> tuple[float, float]:
    """Processor seconds, and the peak megabytes held by Python and NumPy."""
    start = time.process_time()
    read(path)
    seconds = time.process_time() - start
    tracemalloc.start()
    read(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak / 1e6


def main(largest: int) -> None:
    warnings.simplefilter("ignore", Note)
    print(f"{'format':8}{'rows':>10}{'seconds':>9}{'MB':>7}")
    with tempfile.TemporaryDirectory() as folder:
        for form in ("csv", "parquet"):
            for rows in (largest // 100, largest // 10, largest):
                path = Path(folder, f"trial.{form}")
                getattr(trial(rows), f"to_{form}")(path, index=False)
                seconds, megabytes = cost(path)
                print(f"{form:8}{rows:10,}{seconds:9.2f}{megabytes:7.1f}", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000)
