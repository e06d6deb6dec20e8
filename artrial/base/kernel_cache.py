"""Keeping kernels' machine code on disk, where no damage and no edit can make it wrong.

Numba's own cache watches a kernel's file only, trusts whatever it reads, and stops the program when
it cannot write. This one takes its place, in the folder that numba would have used.
"""

import functools
import gc
import hashlib
import os
import pickle
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core.caching import FunctionCache, NullCache
from numba.core.compiler import CompileResult
from numba.core.compiler_lock import global_compiler_lock
from numba.core.serialize import dumps

from artrial.base.behaviour import Behaviour
from artrial.base.errors import InputError
from artrial.base.files import UNFINISHED, write_whole
from artrial.base.progress import compiling

#: Of one kernel, so that going back on an edit costs no compiling.
VERSIONS_KEPT = 3
DAYS_KEPT_UNUSED = 30
#: How long to wait for another process that is compiling the same kernel.
WAIT_SECONDS = 120

_CHECKSUM_BYTES = 32
#: No kernel names them, but they teach numba its types, and how to make and store its code.
_ALWAYS_DRAWN_ON = tuple(
    Path(__file__).with_name(f"{name}.py")
    for name in ("lanes", "binding", "drafts", "lowering", "kernel_cache")
)


class KernelCache(NullCache):
    """Files named KERNEL-TARGET-SOURCE.kernel, each with a checksum of its name and content.

    TARGET stands for the arguments' types, the processor and the versions, and SOURCE for all the
    code and constants that the kernel draws on.
    """

    def __init__(self, kernel: Any) -> None:
        self._kernel, self._compile = kernel, kernel.compile
        self._name = f"{kernel.__module__.rpartition('.')[2]}.{kernel.__name__}"

    def attach(self) -> None:
        self._kernel._cache, self._kernel.compile = self, self._compile_once

    @functools.cached_property
    def cache_path(self) -> str | None:
        try:
            return FunctionCache(self._kernel.py_func).cache_path
        except RuntimeError:  # No folder can be written to, so each process compiles for itself.
            return None

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        stored = self._read(signature)
        return stored and CompileResult._rebuild(context, *stored)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        path = self._path(signature)
        if path is None or compiled.library.has_dynamic_globals:
            return
        content = dumps(compiled._reduce())
        _tidy(path)
        with suppress(InputError):  # The disk is full, and the kernel is in memory all the same.
            write_whole(path, _checksum(path, content) + content)

    def _compile_once(self, signature: Any) -> Any:
        """A process that finds another compiling this kernel waits, and loads the result."""
        with global_compiler_lock:
            if signature in self._kernel.overloads or self._read(signature):
                return self._compile(signature)
            with compiling.timing(), self._alone(), _without_collecting():
                return self._compile(signature)

    @contextmanager
    def _alone(self) -> Iterator[None]:
        import filelock

        with ExitStack() as stack:
            if self.cache_path:
                with suppress(OSError):  # Without the lock, the work is only done twice.
                    path = Path(self.cache_path, f"{self._name}.kernel-lock")
                    stack.enter_context(filelock.FileLock(path, timeout=WAIT_SECONDS))
            yield

    def _read(self, signature: Any) -> Any:
        """What was stored, or None if it is absent, damaged or out of reach."""
        with suppress(OSError):
            if path := self._path(signature):
                raw = path.read_bytes()
                if raw[:_CHECKSUM_BYTES] == _checksum(path, raw[_CHECKSUM_BYTES:]):
                    with suppress(OSError):
                        path.touch()
                    return pickle.loads(raw[_CHECKSUM_BYTES:])
        return None

    def _path(self, signature: Any) -> Path | None:
        if self.cache_path is None:
            return None
        versions = sys.version, numba.__version__, llvmlite.__version__, np.__version__
        processor = self._kernel.targetctx.codegen().magic_tuple()
        target = _short_hash(ascii([_layout(signature), processor, versions]).encode())
        return Path(self.cache_path, f"{self._name}-{target}-{self._source}.kernel")

    @functools.cached_property
    def _source(self) -> str:
        """The steps and constants that the kernel reaches, in any folder, and the steps' files."""
        package = self._kernel.__module__.partition(".")[0]
        found = Behaviour(self._kernel, lambda module: module.partition(".")[0] == package)
        files = dict.fromkeys(Path(step.__code__.co_filename) for step in found.functions)
        sources = [file.read_bytes() for file in (*files, *_ALWAYS_DRAWN_ON) if file.is_file()]
        return _short_hash(b"".join([found.digest.encode(), *sources]))


@contextmanager
def _without_collecting() -> Iterator[None]:
    """Compiling makes millions of objects, and searching them for garbage adds to the wait."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def _layout(kind: Any) -> Any:
    """A numba type, with the order of any named tuple's fields, which its name leaves out."""
    if isinstance(kind, tuple | numba.types.BaseTuple):
        owner = getattr(kind, "instance_class", None)
        return [owner and (owner.__module__, owner.__name__, owner._fields), *map(_layout, kind)]
    return _layout(kind.plain) if hasattr(kind, "plain") else str(kind)


def _short_hash(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def _checksum(path: Path, content: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + content).digest()


def _tidy(new: Path) -> None:
    """Remove a kernel's older versions, numba's own files for it, and whatever is long unused."""
    folder, (kernel, target, _) = new.parent, new.name.rsplit("-", 2)
    oldest = time.time() - DAYS_KEPT_UNUSED * 86_400
    with suppress(OSError):  # Another process may be tidying too.
        versions = sorted(folder.glob(f"{kernel}-{target}-*"), key=os.path.getmtime, reverse=True)
        stale = [*versions[VERSIONS_KEPT - 1 :], *folder.glob(f"{kernel}_*.nb[ci]")]
        for pattern in ("*.kernel", "*.kernel-lock", f"{UNFINISHED}*"):
            stale += [path for path in folder.glob(pattern) if path.stat().st_mtime < oldest]
        for path in stale:
            path.unlink(missing_ok=True)
