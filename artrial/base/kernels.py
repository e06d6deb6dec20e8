"""Compiling numerical kernels, cached on disk."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def _compile(function: Function, **options: Any) -> Function:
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
