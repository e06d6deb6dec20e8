"""Local workers, and a real Dask scheduler and workers on this machine's loopback interface.

Workers take seconds to start, so the tests share them, and those that kill any come last.
"""

import importlib
import logging
import os
import platform
import socket
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
import pytest

import artrial
from artrial.base import cluster
from tests.studies import example, run, small
from tests.user_modules import HELPERS, MODEL, selected

dask = pytest.importorskip("dask")
distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.xdist_group("processes")
CLIENT_LOG = "distributed.client"


@contextmanager
def loopback(**options):
    options |= {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(protocol="tcp://", silence_logs=50, **options) as local,
        distributed.Client(local, set_as_default=False, timeout=2) as client,
    ):
        yield client


@pytest.fixture(scope="module")
def client():
    with loopback(n_workers=2, threads_per_worker=2) as client:
        yield client


@pytest.fixture
def disposable():
    """A cluster for one test. Its worker is a thread of this process, and so starts at once."""
    with (
        dask.config.set({"distributed.comm.timeouts.connect": "0.3s"}),
        loopback(n_workers=1, threads_per_worker=1, processes=False) as client,
    ):
        yield client


@pytest.fixture(params=["local", "dask"])
def elsewhere(request, client):
    return {"workers": 2} if request.param == "local" else {"workers": None, "scheduler": client}


def assert_same(results, other):
    pd.testing.assert_frame_equal(results.trials, other.trials, check_exact=True)


def test_one_worker_two_workers_and_dask_give_identical_rows(client):
    cell = {"designs": "weibull", "scenarios": "graded", "trials": 150}
    expected = run(example("aml"), **cell)
    for where in ({"workers": 2}, {"scheduler": client}, {"scheduler": client.scheduler.address}):
        assert_same(artrial.simulate(example("aml"), **cell, **where), expected)


def test_workers_need_no_shared_disk(client, tmp_path):
    path, data = artrial.write_example("history", tmp_path)
    study = artrial.load_study(path)
    data.unlink()
    assert_same(artrial.simulate(study, trials=3, scheduler=client), run(study, trials=3))


def test_calibration_and_resampling_use_the_same_executor(client):
    study = small({"stopping": {"superiority": 0.9}}, trials=60)
    tuned = [
        artrial.calibrate(study, type_1_error=0.1, **where).value
        for where in ({"workers": 1}, {"scheduler": client})
    ]
    patients = artrial.replay(study).patients
    tested = [
        artrial.analyze_rerandomization(patients, study=study, resamples=49, **where)
        .rows[0]
        .p_value
        for where in ({"workers": 1}, {"scheduler": client})
    ]
    assert tuned[0] == tuned[1] and tested[0] == tested[1]


@pytest.fixture
def importable(modules, client):
    """The user's modules, which the workers could import too, as from a shared disk."""
    folder = str(modules.folder)
    modules.write(mine=MODEL, helpers=HELPERS)
    client.run(lambda: __import__("sys").path.insert(0, folder))
    return modules


@pytest.mark.filterwarnings("error::artrial.Note")
def test_workers_run_the_code_that_this_process_holds(importable, elsewhere):
    mine = importable.load("mine")
    assert selected(mine.Own(), elsewhere) == "A"
    importable.write(mine=MODEL.replace("best()", "best() + 1"))
    assert selected(mine.Own(), elsewhere) == "A", "edited, but not reloaded"
    before = mine.Own()
    importlib.reload(mine)
    assert selected(mine.Own(), elsewhere) == "B", "reloaded"
    assert selected(before, elsewhere) == "A", "made before the reload"
    mine.helpers.ARM = 1
    assert selected(mine.Own(), elsewhere) == "C", "changed in the session"


def test_code_that_cannot_be_sent_runs_here_with_a_note(modules, elsewhere):
    helpers = "import threading\nLOCK = threading.Lock()\ndef best():\n with LOCK: return 1"
    modules.write(mine=MODEL, helpers=helpers)
    with pytest.warns(artrial.Note, match="cannot be sent.*lock"):
        assert selected(modules.load("mine").Own(), elsewhere) == "B"


def test_an_error_in_the_users_code_is_theirs_to_see(importable, elsewhere):
    importable.write(helpers="def best(): raise OSError('my own mistake')")
    with pytest.raises(OSError, match="my own mistake"):
        selected(importable.load("mine").Own(), elsewhere)


def test_a_version_mismatch_is_refused(client, monkeypatch):
    ours = cluster.package_versions() | {"artrial": "0.0.0"}
    monkeypatch.setattr(cluster, "package_versions", lambda: ours)
    with pytest.raises(artrial.InputError, match=r"this machine has 0\.0\.0"):
        artrial.simulate(small(), scheduler=client)


def test_so_is_other_source_under_the_same_version(client, monkeypatch):
    monkeypatch.setattr(cluster, "source_checksum", lambda: 0)
    with pytest.raises(artrial.InputError, match="artrial's source"):
        artrial.simulate(small(), scheduler=client)


def test_a_worker_on_another_python_is_refused_before_it_is_sent_any_byte_code(client, monkeypatch):
    def pretend(version):
        platform.python_version.__code__ = compile(f"lambda: {version!r}", "", "eval").co_consts[0]

    asked, ask = [], client.run
    ask(pretend, "3.99.0")
    monkeypatch.setattr(client, "run", lambda *what, **how: asked.extend(what) or ask(*what, **how))
    try:
        with pytest.raises(
            artrial.InputError, match=r"has Python 3\.99, and this machine has 3\.1"
        ):
            artrial.simulate(small(), scheduler=client)
    finally:
        ask(pretend, platform.python_version())
    assert asked == [platform.python_version]


def test_a_worker_that_cannot_import_artrial_is_refused(client):
    name = cluster.__name__
    client.run(lambda: sys.modules.update({"hidden": importlib.import_module(name), name: None}))
    try:
        with pytest.raises(artrial.InputError, match="cannot load artrial"):
            artrial.simulate(small(), scheduler=client)
    finally:
        client.run(lambda: sys.modules.update({name: sys.modules.pop("hidden")}))


def test_an_unreachable_scheduler_is_a_clear_error(monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.2)
    with (
        socket.socket() as unanswered,
        pytest.raises(artrial.InputError, match="No Dask scheduler"),
    ):
        unanswered.bind(("127.0.0.1", 0))
        artrial.simulate(small(), scheduler=f"tcp://127.0.0.1:{unanswered.getsockname()[1]}")


def close_the_scheduler(client):
    client.cluster.sync(client.cluster.scheduler.close)


@pytest.mark.parametrize(
    ("mishap", "words"),
    [
        (lambda client: client.cluster.scale(0), "has had no workers"),
        (close_the_scheduler, "scheduler is closed"),
    ],
    ids=["every worker is lost", "the scheduler closes"],
)
def test_a_cluster_that_fails_in_mid_run_ends_it_with_nothing_lost(
    disposable, tmp_path, monkeypatch, caplog, mishap, words
):
    monkeypatch.setattr(cluster, "WORKER_SECONDS", 1)
    monkeypatch.setattr(logging.getLogger(CLIENT_LOG), "handlers", [caplog.handler])
    study = small(scenarios={f"s{number}": small().scenarios["s"] for number in range(60)})
    where = {"scheduler": disposable.scheduler.address, "out": tmp_path}
    thread = ThreadPoolExecutor(1)
    running = thread.submit(artrial.simulate, study, **where)
    while not (running.done() or any(tmp_path.rglob("*.parquet"))):
        time.sleep(0.01)
    mishap(disposable)
    with pytest.raises(artrial.ArtrialError, match=words):
        running.result(timeout=60)
    assert len(artrial.load_results(tmp_path).trials)
    assert not [line for line in caplog.records if line.name == CLIENT_LOG and line.exc_info]


def test_a_closed_client_is_a_clear_error(disposable):
    disposable.close()
    with pytest.raises(artrial.ArtrialError, match="scheduler is closed"):
        artrial.simulate(small(), scheduler=disposable)


class Guesses(artrial.Model):
    """Spares a new worker the loading of numba."""

    def draws(self, patients, random):
        return random.normal(size=(20, 3))


class Dies(artrial.Analysis):
    """Ends its worker in the first trial that finds the file, which it removes."""

    file: str

    def run(self, patients, *, reference, seed):
        try:
            Path(self.file).unlink()
        except FileNotFoundError:
            return artrial.Estimates(rows=[])
        os._exit(1)


@pytest.fixture
def fatal(tmp_path):
    """A study whose second design kills one worker, while the first's rows are coming in."""
    (tmp_path / "fuse").touch()
    design = small().designs["d"]
    dying = design.with_changes(analyses={"a": Dies(file=str(tmp_path / "fuse"))})
    return small(
        models={"m": Guesses()}, designs={"before": design, "dying": dying, "after": design}
    )


def test_a_dead_local_workers_trials_are_run_again(fatal):
    with pytest.warns(artrial.Note, match="worker died"):
        survived = run(fatal, workers=2)
    assert_same(survived, run(fatal))


@pytest.mark.slow
def test_losing_a_dask_worker_changes_no_row(client, fatal, tmp_path):
    survived = artrial.simulate(fatal, scheduler=client, out=tmp_path / "kept")
    assert not (tmp_path / "fuse").exists()
    assert_same(survived, run(fatal))


@pytest.mark.slow
def test_work_that_kills_more_workers_than_dask_allows_is_a_clear_error(client, fatal):
    client.cluster.scheduler.allowed_failures = 0
    with pytest.raises(artrial.ArtrialError, match="workers keep dying"):
        artrial.simulate(fatal, scheduler=client)
