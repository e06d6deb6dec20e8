"""PyMC's libraries, when their caches are damaged or closed, and when the user gives up."""

import os
import signal
import subprocess
import sys
import threading

import matplotlib
import numba
import numpy as np
import pytest

import artrial
from artrial.base.library_caches import despite_caches
from artrial.posterior import mcmc

pytestmark = pytest.mark.xdist_group("pymc")


def test_pymc_starts_where_no_cache_folder_can_be_made(tmp_path):
    (tmp_path / "file").touch()
    closed = dict.fromkeys(("HOME", "XDG_CACHE_HOME"), str(tmp_path / "file" / "home"))
    script = """
import sys
from artrial.posterior.pymc.program import Program
Program(lambda: sys.exit(sys.modules["pytensor"].config.compiledir.is_dir() * 7))
"""
    fonts = {"MPLCONFIGDIR": matplotlib.get_cachedir(), "PYTENSOR_FLAGS": "cxx="}
    done = subprocess.run(
        [sys.executable, "-c", script], env=os.environ | closed | fonts, capture_output=True
    )
    assert done.returncode == 7, done.stderr


def test_numbas_own_cache_is_rebuilt_while_a_model_compiles(modules, monkeypatch):
    """PyTensor keeps the parts of a model there."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    modules.write(part="import numba\n@numba.njit(cache=True)\ndef one(): return 1")
    modules.load("part").one()
    for suffix in ("nbi", "nbc"):
        (path,) = modules.folder.rglob(f"*.{suffix}")
        path.write_bytes(b"")
        with despite_caches():
            assert modules.load("part").one() == 1
        assert path.stat().st_size


@pytest.mark.skipif(os.name != "posix", reason="sends a POSIX signal")
def test_ctrl_c_while_sampling_exits_130_and_is_not_retried(cli, monkeypatch):
    """The sampler is nutpie's own, with a density in Python, which needs no compiling."""
    calls, interrupt = [], threading.Timer(0.05, os.kill, (os.getpid(), signal.SIGINT))

    def density(point):
        calls.append(number := len(calls))
        if number == 2000:
            interrupt.start()
        return -0.5 * point @ point, -point

    def sample(*_, **__):
        return mcmc.sample_checked(density, np.ones((4, 1)), draws=20_000, seed=1)

    monkeypatch.setattr(artrial, "verify", sample)
    assert not cli("verify", "study.toml", code=130).out
