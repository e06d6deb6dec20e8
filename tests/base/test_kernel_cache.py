"""Kernels of a small package, loaded again as a new process would load them."""

import errno
import os
import subprocess
import sys
import time

import numba
import pytest

SOURCES = {
    "toy__a__kernels": """
from artrial.base.kernels import kernel
from toy.b.steps import double
from toy.b.constants import SHIFT
@kernel
def answer(x): return double(x) + SHIFT
@kernel
def first(pair): return pair.low
""",
    "toy__a__other": "OTHER = 1",
    "toy__b__steps": """
from artrial.base.kernels import step
from toy.b import constants
@step
def double(x): return x * 2 * constants.SCALE
""",
    "toy__b__constants": """
import collections
SHIFT, SCALE, UNUSED = 100, 1, 1
Pair = collections.namedtuple("Pair", "low high")
""",
}


@pytest.fixture
def toy(modules, monkeypatch):
    """Gives the kernel's answer to 5 and whether it was compiled, after any edit."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    modules.write(**SOURCES)

    def ask(old=None, new=None):
        for name, source in SOURCES.items():
            if old and old in source:
                modules.write(**{name: source.replace(old, new)})
        kernel = modules.load("toy.a.kernels").answer
        return kernel(5), bool(kernel.stats.cache_misses)

    ask.folder = modules.folder / "toy" / "a" / "__pycache__"
    ask.files = lambda: [path for path in ask.folder.iterdir() if path.stat().st_size]
    return ask


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("x * 2", "x * 3", (115, True)),
        ("100, 1, 1", "200, 1, 1", (210, True)),
        ("100, 1, 1", "100, 2, 1", (120, True)),
        ("100, 1, 1", "100, 1, 2", (110, False)),
        ("OTHER = 1", "OTHER = 2", (110, False)),
    ],
)
def test_a_kernel_is_compiled_again_just_when_what_it_draws_on_changes(toy, old, new, expected):
    assert toy() == (110, True)
    assert toy(old, new) == expected


def test_the_order_of_an_arguments_fields_counts(toy, modules):
    for fields in ("low high", "high low"):
        toy("low high", fields)
        pair = sys.modules["toy.b.constants"].Pair(low=1, high=2)
        assert sys.modules["toy.a.kernels"].first(pair) == 1


@pytest.mark.parametrize(
    "damage",
    [lambda raw: b"", lambda raw: raw[:200], lambda raw: raw[:900] + bytes(50) + raw[950:]],
    ids=["empty", "cut short", "overwritten"],
)
def test_a_damaged_cache_is_rebuilt(toy, damage):
    toy()
    for path in toy.files():
        path.write_bytes(damage(path.read_bytes()))
    assert [toy(), toy()] == [(110, True), (110, False)]


def test_a_full_disk_is_passed_over(toy, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    monkeypatch.setattr(os, "replace", full)
    assert toy() == (110, True) and not toy.files()


def test_so_is_having_no_folder_to_write_to(toy, monkeypatch):
    toy.folder.touch()
    monkeypatch.setenv("HOME", str(toy.folder))
    monkeypatch.setenv("XDG_CACHE_HOME", str(toy.folder))
    assert toy() == (110, True)


def test_another_processors_code_is_kept_apart_and_never_run(toy, monkeypatch):
    toy()
    ours = {path: path.read_bytes() for path in toy.files()}
    with monkeypatch.context() as patch:
        patch.setattr(numba.core.codegen.JITCPUCodegen, "magic_tuple", lambda _: ("another",))
        assert toy() == (110, True)
    assert toy() == (110, False)
    (theirs,) = set(toy.files()) - set(ours)
    max(ours, key=lambda path: len(ours[path])).write_bytes(theirs.read_bytes())
    assert toy() == (110, True)


def test_stale_files_do_not_pile_up(toy):
    toy()
    names = ("kernels.gone-0-0.kernel", "kernels.answer_1f-6.py311.nbi", "kernels.cpython-311.pyc")
    for name in names:
        (toy.folder / name).write_text("old")
        os.utime(toy.folder / name, (0, time.time() - 40 * 86_400))
    for edit in range(4):
        toy("+ SHIFT", f"+ {edit}")
    assert [(toy.folder / name).exists() for name in names] == [False, False, True]
    assert len(toy.files()) == 3 + 1


def test_what_numba_did_earlier_in_the_process_does_not_count(monkeypatch):
    from artrial.base import lanes
    from artrial.base.behaviour import Behaviour
    from artrial.base.own_code import is_artrial

    before = Behaviour(lanes.exp, is_artrial).digest
    monkeypatch.setattr(lanes._LANES, "_code", 0)  # Types are numbered as they are first made.
    assert Behaviour(lanes.exp, is_artrial).digest == before


@pytest.mark.xdist_group("processes")
def test_two_workers_compile_once_and_the_user_is_told_once(modules):
    modules.write(
        slow="""
import os, pathlib, time
from numba.extending import overload
from artrial.base.kernels import kernel
def pause(): pass
@overload(pause)
def _pause():
    pathlib.Path(f"compiled-{os.getpid()}").touch()
    time.sleep(1.8)
    return lambda: 7
@kernel
def answer(): return pause()
""",
        script="""
import importlib, pathlib, time
from artrial.base.workers import map_tasks
def task(number):
    kernel = importlib.import_module("slow").answer
    pathlib.Path(f"ready-{number}").touch()
    while not pathlib.Path(f"ready-{1 - number}").exists():
        time.sleep(0.01)
    return kernel()
print(map_tasks(task, [0, 1], label="", workers=2))
""",
    )
    done = subprocess.run(
        [sys.executable, "script.py"],
        cwd=modules.folder,
        capture_output=True,
        text=True,
        timeout=100,
    )
    assert done.stdout == "[7, 7]\n" and len(list(modules.folder.glob("compiled-*"))) == 1
    assert done.stderr.startswith("Compiling") and done.stderr.count("\n") == 1


def test_short_compilations_are_mentioned_only_when_they_add_up(capsys):
    from artrial.base.progress import CompilingNotice

    notice = CompilingNotice(seconds=0.3)
    with notice.timing():
        pass
    assert not capsys.readouterr().err
    for _ in range(6):
        with notice.timing(), notice.timing():
            time.sleep(0.1)
    assert capsys.readouterr().err.count("Compiling") == 1
