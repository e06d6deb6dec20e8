"""Compiling numerical kernels, cached on disk."""

import functools
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


@functools.cache
def _source_stamp(folder: Path) -> int:
    sources = [*sorted(folder.glob("*.py")), Path(__file__), Path(__file__).with_name("lanes.py")]
    return zlib.crc32(b"".join(source.read_bytes() for source in sources))


def _compile(function: Function, **options: Any) -> Function:
    # Numba watches a kernel's own file only, and would keep running old code from the others.
    function.__qualname__ += f"_{_source_stamp(Path(function.__code__.co_filename).parent):x}"
    options |= {"error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # No folder can be written to, so each process compiles for itself.
        return cast(Function, numba.njit(**options)(function))


def kernel(function: Function) -> Function:
    """Compile a function on its first call, with NumPy's rules for division by zero."""
    return _compile(function)


def tight_kernel(function: Function) -> Function:
    """A kernel that cannot allocate memory, and so pays nothing for counting references."""
    return _compile(function, _nrt=False)


def step(function: Function) -> Function:
    """A part of a tight kernel. It is called from kernels only, and cached within them."""
    return cast(
        Function,
        numba.njit(
            _nrt=False,
            error_model="numpy",
            forceinline=True,
            no_cpython_wrapper=True,
            no_cfunc_wrapper=True,
        )(function),
    )


def entry_point(compiled: Any, *examples: Any) -> Callable[..., Any]:
    """A kernel's machine code for arguments exactly like these, without numba's check of types."""
    return compiled.compile(tuple(numba.typeof(example) for example in examples))
