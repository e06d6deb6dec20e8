"""Whole commands: workers, storing, memory, calibration, and the time to a first result.

Run with `python benchmarks/commands.py [workers|storing|memory|calibrate|start]`, on a quiet
machine with two cores or more. It needs a POSIX system. Exits 1 if a target is missed.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import artrial

AML = ["simulate", "aml.toml", "--design=weibull", "--scenario=one_better"]
DEPENDENCIES = "import numba, pandas, pyarrow, pydantic, scipy.special, simpy, typer"


class Cost(NamedTuple):
    seconds: float
    megabytes: float


def python(*arguments: str, **environment: str) -> Cost:
    start = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, *arguments],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        env=os.environ | environment,
    )
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"Failed: {arguments}")
    return Cost(
        time.perf_counter() - start,
        usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10),
    )


def command(*arguments: str, **environment: str) -> Cost:
    return python("-m", "artrial", *arguments, **environment)


def fresh_folder() -> str:
    return f"--out={tempfile.mkdtemp(dir='.')}"


def workers() -> bool:
    def seconds(count: int) -> float:
        return command(*AML, "--trials=50000", "--no-store", f"--workers={count}").seconds

    gain = statistics.median(seconds(1) / seconds(2) for _ in range(3))
    print(f"Two workers are {gain:.2f} times as fast as one, at 50,000 trials.")
    return gain >= 1.8


def storing() -> bool:
    """The two take turns within one process, since whole runs differ by more than 5% by chance."""

    def seconds(out: str | None) -> float:
        start = time.perf_counter()
        options = {"designs": "weibull", "scenarios": "one_better", "workers": 1, "progress": False}
        artrial.simulate("aml.toml", trials=2000, out=out, **options).summary()
        return time.perf_counter() - start

    ratio = statistics.median(seconds(tempfile.mkdtemp(dir=".")) / seconds(None) for _ in range(21))
    print(f"Storing takes {ratio:.3f} times as long, at 2,000 trials.")
    return ratio < 1.05


def memory() -> bool:
    text = Path("aml.toml").read_text("utf-8")
    Path("cheap.toml").write_text(
        text.replace("patients = 96", "patients = 12").replace("burn_in = 30", "burn_in = 12"),
        "utf-8",
    )
    cheap = ["simulate", "cheap.toml", "--design=equal", "--scenario=one_better"]
    small, large = (
        command(*cheap, f"--trials={trials}", fresh_folder()).megabytes
        for trials in (100_000, 1_000_000)
    )
    print(f"Peak memory is {small:.0f} MB at 100,000 trials and {large:.0f} MB at 1,000,000.")
    Path("large.toml").write_text(text.replace("patients = 96", "patients = 100000"), "utf-8")
    one, many = (
        command("simulate", "large.toml", *cheap[2:], f"--trials={trials}", "--no-store").megabytes
        for trials in (2, 200)
    )
    print(f"With 100,000 patients it is {one:.0f} MB at 2 trials and {many:.0f} MB at 200.")
    return large <= 2 * small and many <= 2 * one


def calibrate() -> bool:
    cell = ["controlled.toml", "--design=adaptive", "--scenario=no_effect"]
    plain = command("simulate", *cell, "--no-store").seconds
    tuned = command("calibrate", *cell, "--type-1-error=0.025").seconds
    print(f"Calibrating takes {tuned:.0f} s, or {tuned / plain:.1f} plain runs.")
    return tuned <= 4 * plain


def start() -> bool:
    first = [*AML, "--trials=1", "--no-store"]
    cold = command(*first, NUMBA_CACHE_DIR=tempfile.mkdtemp(dir=".")).seconds
    warm = statistics.median(command(*first).seconds for _ in range(5))
    print(f"The first result takes {cold:.1f} s cold, and {warm:.1f} s warm.")
    artrial.replay("aml.toml", design="weibull", scenario="graded", before=80).patients.to_csv(
        "trial.csv"
    )
    allocate = ["allocate", "aml.toml", "trial.csv", "--design=weibull"]
    ratio = statistics.median(
        command(*allocate).seconds / python("-c", DEPENDENCIES).seconds for _ in range(7)
    )
    print(f"A warm allocate takes {ratio:.2f} times as long as: {DEPENDENCIES}")
    return ratio <= 2


def main() -> int:
    parts = {part.__name__: part for part in (workers, storing, memory, calibrate, start)}
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        for name in ("aml", "controlled"):
            artrial.write_example(name)
        command(*AML, "--trials=1", "--no-store")
        met = [parts[name]() for name in sys.argv[1:] or parts]
    return not all(met)


if __name__ == "__main__":
    sys.exit(main())
