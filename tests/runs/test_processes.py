"""Runs in processes of their own, which are killed, interrupted, or share a folder."""

import os
import signal
import subprocess
import sys
import threading
import time

import loky
import pandas as pd
import pytest
from loky.backend.queues import Queue

import artrial
from artrial.base.processes import kill_workers
from tests.studies import ROOT, run

pytestmark = pytest.mark.xdist_group("processes")
AML = ROOT / "scenarios" / "aml.toml"


@pytest.fixture
def start():
    """Starts Python with these arguments, and leaves nothing running."""
    started = []

    def launch(*arguments):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        started.append(subprocess.Popen([sys.executable, *arguments], text=True, **pipes))
        return started[-1]

    yield launch
    for process in started:
        process.kill()


#: It has no `__main__` guard. Its own model spares each process the loading of numba, and
#: with an analysis the first batches are small.
SCRIPT = """
import sys, artrial
from tests.studies import small
class Guesses(artrial.Model):
    def draws(self, patients, random):
        return random.normal(size=(20, 3))
class Nothing(artrial.Analysis):
    def run(self, patients, *, reference, seed):
        return artrial.Estimates(rows=[])
accrual = {"patients": 15, "rate": 3, "per": "month"}
study = small({"analyses": {"a": Nothing()}}, models={"m": Guesses()}, accrual=accrual)
"""
RUN = """
results = artrial.simulate(study, trials=int(sys.argv[1]), out=sys.argv[2], workers=2)
print(len(results.trials))
"""


@pytest.fixture
def script(tmp_path, monkeypatch):
    """The script's path, and its study as this process makes it."""
    monkeypatch.setenv("PYTHONPATH", str(ROOT), prepend=os.pathsep)
    (tmp_path / "script.py").write_text(SCRIPT + RUN)
    exec(SCRIPT, names := {"__name__": "notebook"})
    return tmp_path / "script.py", names["study"]


def assert_as_in_one_process(results, study, **cell):
    expected = run(study, trials=len(results.trials), **cell)
    pd.testing.assert_frame_equal(results.trials, expected.trials, check_exact=True)


def end_in_mid_run(process, folder, ending):
    """Gives what the process said, once its workers have gone too and so closed the pipes."""
    while not any(folder.rglob("*.parquet")):
        assert process.poll() is None, process.communicate()
        time.sleep(0.02)
    process.send_signal(ending)
    return process.communicate(timeout=60)[1]


def assert_resumes(folder, study, **cell):
    beyond_those_stored = artrial.load_results(folder).trials.trial.max() + 20
    with pytest.warns(artrial.Note, match="are reused"):
        resumed = run(study, out=folder, trials=beyond_those_stored, **cell)
    assert_as_in_one_process(resumed, study, **cell)


@pytest.mark.skipif(os.name != "posix", reason="sends a POSIX signal")
def test_ctrl_c_exits_130_and_the_run_resumes_to_identical_rows(tmp_path, start):
    options = ["--design=weibull", "--scenario=graded", "--trials=1000000", "--workers=2"]
    process = start("-m", "artrial", "simulate", AML, *options, "--out", tmp_path)
    errors = end_in_mid_run(process, tmp_path, signal.SIGINT)
    assert process.returncode == 130 and "resumes" in errors and "Traceback" not in errors
    assert_resumes(tmp_path, AML, designs="weibull", scenarios="graded")


@pytest.mark.skipif(os.name != "posix", reason="sends a POSIX signal")
def test_a_run_that_is_killed_resumes_to_identical_rows(tmp_path, start, script):
    path, study = script
    end_in_mid_run(start(path, "1000000", tmp_path / "kept"), tmp_path / "kept", signal.SIGKILL)
    assert_resumes(tmp_path / "kept", study)


@pytest.mark.slow
def test_two_scripts_with_no_main_guard_and_two_workers_each_share_a_folder(
    tmp_path, start, script
):
    (path, study), folder = script, tmp_path / "kept"
    processes = [start(path, trials, folder) for trials in ("60", "40")]
    assert [process.communicate(timeout=200)[0] for process in processes] == ["60\n", "40\n"]
    assert len(pd.read_parquet(folder / "trials")) == 60
    assert_as_in_one_process(artrial.load_results(folder), study)


def test_killing_workers_leaves_no_thread_to_be_cut_short_by_the_exit(monkeypatch):
    """If one were, loky would warn of a leak after Ctrl-C."""
    feed = Queue._feed
    monkeypatch.setattr(Queue, "_feed", staticmethod(lambda *got: (feed(*got), time.sleep(0.2))))
    before, executor = set(threading.enumerate()), loky.ProcessPoolExecutor(1)
    assert executor.submit(abs, -1).result() == 1
    kill_workers(executor)
    assert set(threading.enumerate()) <= before
