"""A real Dask scheduler and workers, on this machine's loopback interface."""

import os
import socket
import threading
import time

import pandas as pd
import pytest

import artrial
from artrial.base import cluster
from tests.studies import example, run, small

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.xdist_group("processes")
CELL = {"designs": "weibull", "scenarios": "graded", "trials": 2000, "progress": False}


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=2, **options) as local,
        distributed.Client(local, set_as_default=False) as client,
    ):
        yield client


def test_one_worker_two_workers_and_dask_give_identical_rows(client):
    cell = CELL | {"trials": 400}
    expected = run(example("aml"), **cell).trials
    for where in ({"workers": 2}, {"scheduler": client}, {"scheduler": client.scheduler.address}):
        found = artrial.simulate(example("aml"), **cell, **where).trials
        pd.testing.assert_frame_equal(found, expected, check_exact=True)


def test_workers_need_no_shared_disk(client, tmp_path):
    path, data = artrial.write_example("history", tmp_path)
    study = artrial.load_study(path)
    data.unlink()
    pd.testing.assert_frame_equal(
        artrial.simulate(study, trials=3, scheduler=client).trials, run(study, trials=3).trials
    )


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


def test_a_version_mismatch_is_refused(client, monkeypatch):
    ours = cluster.package_versions() | {"artrial": "0.0.0"}
    monkeypatch.setattr(cluster, "package_versions", lambda: ours)
    with pytest.raises(artrial.InputError, match=r"this machine has 0\.0\.0"):
        artrial.simulate(small(), scheduler=client)


def test_an_unreachable_scheduler_is_a_clear_error(monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.5)
    with (
        socket.socket() as unanswered,
        pytest.raises(artrial.InputError, match="No Dask scheduler"),
    ):
        unanswered.bind(("127.0.0.1", 0))
        artrial.simulate(small(), scheduler=f"tcp://127.0.0.1:{unanswered.getsockname()[1]}")


def test_losing_a_worker_changes_no_row(client, tmp_path):
    workers = client.run(os.getpid)
    killed = []

    def kill_one_in_mid_run():
        for _ in range(6000):
            if any(tmp_path.rglob("*.parquet")):
                os.kill(next(iter(workers.values())), 9)
                killed.append(len(list(tmp_path.rglob("*.parquet"))))
                return
            time.sleep(0.01)

    killer = threading.Thread(target=kill_one_in_mid_run)
    killer.start()
    found = artrial.simulate(example("aml"), **CELL, scheduler=client, out=tmp_path).trials
    killer.join()
    assert killed[0] < len(list(tmp_path.rglob("*.parquet")))
    pd.testing.assert_frame_equal(found, run(example("aml"), **CELL).trials, check_exact=True)
