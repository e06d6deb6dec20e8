"""Permissions, locks and odd names."""

import errno
import os
import stat
import zipfile
from pathlib import Path

import pytest

import artrial
from tests.studies import run, small

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions and names")


@pytest.fixture
def assign(tmp_path):
    patients = artrial.replay(small(), before=20).patients

    def draw(patient):
        return artrial.allocate(small(), patients, draw=patient, seed=1, log=draw.log)

    draw.log = tmp_path / "log.jsonl"
    return draw


def test_a_log_is_created_private_and_keeps_the_mode_it_is_given(assign):
    assign("new")
    assert stat.S_IMODE(assign.log.stat().st_mode) == 0o600
    for mode in (0o600, 0o660):
        assign.log.chmod(mode)
        assign(f"after {mode}")
        assert stat.S_IMODE(assign.log.stat().st_mode) == mode
    assert len(assign.log.read_text().splitlines()) == 3


@pytest.mark.skipif(os.name != "posix" or os.geteuid(), reason="only root can give a file away")
def test_a_log_keeps_its_owner_and_group(assign):
    assign("new")
    os.chown(assign.log, 1234, 5678)
    assign("next")
    assert (assign.log.stat().st_uid, assign.log.stat().st_gid) == (1234, 5678)


def test_the_seed_is_never_open_to_others_and_the_folder_is_synced_last(assign, monkeypatch):
    synced = []
    monkeypatch.setattr(
        os, "fsync", lambda file: synced.append((os.fstat(file).st_mode, assign.log.exists()))
    )
    assign("new")
    assert synced == [(stat.S_IFREG | 0o600, False), (assign.log.parent.stat().st_mode, True)]


@pytest.mark.parametrize("code", [errno.EIO, errno.EINVAL])
def test_an_assignment_is_announced_only_if_the_folder_is_synced_or_cannot_be(
    assign, monkeypatch, code
):
    def sync(file):
        if stat.S_ISDIR(os.fstat(file).st_mode):
            raise OSError(code, os.strerror(code))

    monkeypatch.setattr(os, "fsync", sync)
    for _ in range(2):  # The second time, the patient is in the log already.
        if code == errno.EINVAL:
            assert assign("new").assigned.sum() == 1
        else:
            with pytest.raises(artrial.InputError, match="Check the disk"):
                assign("new")


@pytest.mark.parametrize("code", [errno.ENOLCK, errno.ENOTSUP, errno.ENOSYS])
@pytest.mark.filterwarnings("ignore:flock not supported")
def test_a_disk_without_locks_works_or_is_refused_at_once(assign, tmp_path, monkeypatch, code):
    attempts = [lambda: assign("new"), lambda: run(small(), trials=1, out=tmp_path / "kept")]
    tries = []

    def flock(*_):
        tries.append(code)
        assert len(tries) < 30, "It waits for a lock that it can never have."
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr("fcntl.flock", flock)
    for attempt in attempts:
        if code == errno.ENOSYS:  # A file serves as the lock.
            attempt()
        else:
            with pytest.raises(artrial.InputError, match="a disk that has file locks"):
                attempt()


def test_a_name_that_is_not_utf_8_goes_from_the_study_to_the_report(cli):
    name = os.fsdecode(b"caf\xe9")
    try:
        Path(name).mkdir()
    except OSError:
        pytest.skip("this disk takes only UTF-8 names")
    assert r"caf\xe9" in cli("init", "history", "--out", name).out
    study, kept = f"{name}/history.toml", f"{name}/kept"
    cell = ["--design=adaptive", "--scenario=benefit", "--trials=1"]
    assert r"caf\xe9/kept" in cli("simulate", study, *cell, "--out", kept).err
    cli("report", kept, "--out", "report.html", "--excel", "tables.xlsx")
    assert r"caf\xe9" in Path("report.html").read_text("utf-8")
    assert rb"caf\xe9" in zipfile.ZipFile("tables.xlsx").read("xl/sharedStrings.xml")
    assert r"caf\xe9" in cli("check", name, code=2).err
    # A study file is UTF-8, so it cannot hold the way from here to the population's file.
    tune = ["--design=adaptive", "--type-1-error=0.1", "--trials=40", "--write=tuned.toml"]
    assert "beside" in cli("calibrate", study, *tune, code=2).err
