import gc
import json
import os
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

os.environ["MPLBACKEND"] = "Agg"
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")
# The libraries keep a million objects alive, and each full search for garbage visits them all.
gc.set_threshold(50_000, 20, 20)

ROOT = Path(__file__).parent.parent
pytest_plugins = ["tests.user_modules"]


@pytest.fixture(scope="session")
def shared():
    """The folder of outside data, beside the checkout."""
    folder = ROOT.parent / "shared"
    if not (folder / "data").is_dir():
        pytest.skip("needs the outside data in ../shared/data")
    return folder


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs a command in a scratch folder. Gives .out, .err, and .rows() for JSON output."""
    from artrial.cli.app import main

    monkeypatch.chdir(tmp_path)

    def run(*arguments, code=0):
        with pytest.raises(SystemExit) as ending:
            main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        assert (ending.value.code or 0) == code, err
        return SimpleNamespace(out=out, err=err, rows=lambda: json.loads(out))

    return run


def pytest_configure(config):
    """Without byte code, each process that a test starts would spend seconds on its imports."""
    if sys.dont_write_bytecode and hasattr(config, "cache"):
        os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
        sys.dont_write_bytecode = False
        sys.pycache_prefix = os.environ["PYTHONPYCACHEPREFIX"] = str(config.cache.mkdir("bytecode"))


def pytest_addoption(parser):
    parser.addoption("--fuzz-cases", type=int, default=200, help="mutated studies to try")
    parser.addoption("--random-studies", type=int, default=12, help="random studies to try")


def pytest_generate_tests(metafunc):
    if metafunc.module.__name__.endswith("test_properties") and "seed" in metafunc.fixturenames:
        metafunc.parametrize("seed", range(metafunc.config.getoption("--random-studies")))


@pytest.fixture
def fuzz_cases(request):
    return request.config.getoption("--fuzz-cases")
