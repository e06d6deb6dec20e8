"""Keeping PyMC's libraries at work when the folders they cache in are damaged, full or closed."""

import atexit
import importlib
import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any
from unittest.mock import patch


@contextmanager
def despite_caches() -> Iterator[None]:
    """Surrounds the importing of PyMC and the compiling of a model."""
    from numba.core.caching import Cache

    load, save = Cache.load_overload, Cache.save_overload

    def load_or_forget(cache: Any, *arguments: Any) -> Any:
        try:
            return load(cache, *arguments)
        except Exception:  # Unpickling a damaged file can raise anything.
            with suppress(OSError):
                cache.flush()
            return None

    def save_if_possible(cache: Any, *arguments: Any) -> None:
        with suppress(Exception):
            save(cache, *arguments)

    _import_arviz()
    _import_pytensor()
    with patch.multiple(Cache, load_overload=load_or_forget, save_overload=save_if_possible):
        yield


def _import_arviz() -> None:
    """Before version 1, it writes the day's date in the user's cache folder as it is imported."""
    try:
        importlib.import_module("arviz")
    except OSError:
        with patch("platformdirs.user_cache_dir", return_value=_scratch_folder()):
            importlib.import_module("arviz")


def _import_pytensor() -> None:
    """It must have a folder to compile in, and settles on one as it is imported."""
    flags = os.environ.get("PYTENSOR_FLAGS", "")
    if "pytensor" in sys.modules or "compiledir=" in flags:
        return
    try:
        if os.name == "posix":
            usual = Path("~/.pytensor").expanduser()
            usual.mkdir(exist_ok=True)
            tempfile.TemporaryFile(dir=usual).close()
    except (OSError, RuntimeError):
        with patch.dict(os.environ, PYTENSOR_FLAGS=f"base_compiledir={_scratch_folder()},{flags}"):
            importlib.import_module("pytensor")


def _scratch_folder() -> str:
    folder = tempfile.mkdtemp(prefix="artrial-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder
