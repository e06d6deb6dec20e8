"""Time and memory taken to read patient files, at sizes a factor of ten apart.

python benchmarks/reading.py [LARGEST_ROW_COUNT]
"""

import json
import sys
import tempfile
import time
import tracemalloc
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import rdata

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


def write_json(frame: pd.DataFrame, path: Path) -> None:
    columns = [{"name": name} for name in frame]
    rows = frame.astype({"entry": str}).to_numpy().tolist()
    path.write_text(json.dumps({"datasetJSONVersion": "1.1.0", "columns": columns, "rows": rows}))


def write_rds(frame: pd.DataFrame, path: Path) -> None:
    """With categories as factors. The library writes no dates, so they are text."""
    rdata.write_rds(path, frame.astype({"entry": str, "arm": "category", "risk": "category"}))


WRITERS = {
    "csv": lambda frame, path: frame.to_csv(path, index=False),
    "parquet": lambda frame, path: frame.to_parquet(path, index=False),
    "json": write_json,
    "rds": write_rds,
}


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
    print(f"{'format':8}{'rows':>10}{'seconds':>9}{'MB':>7}{'to CSV':>8}")
    in_csv: dict[int, float] = {}
    with tempfile.TemporaryDirectory() as folder:
        for form, write in WRITERS.items():
            for rows in (largest // 100, largest // 10, largest):
                path = Path(folder, f"trial.{form}")
                write(trial(rows), path)
                seconds, megabytes = cost(path)
                ratio = seconds / in_csv.setdefault(rows, seconds)
                print(f"{form:8}{rows:10,}{seconds:9.2f}{megabytes:7.1f}{ratio:8.2f}", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000)
