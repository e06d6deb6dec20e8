"""Compiling numerical kernels, cached on disk."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

from artrial.base.drafts import Drafting, Finishing
from artrial.base.kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

_STEP: dict[str, Any] = {
    "_nrt": False,
    "error_model": "numpy",
    "forceinline": True,
    "pipeline_class": Drafting,
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
}


def _compile(function: Function, **options: Any) -> Function:
    compiled = numba.njit(error_model="numpy", no_cfunc_wrapper=True, **options)(function)
    if compiled is not function:  # which it is under NUMBA_DISABLE_JIT
        KernelCache(compiled).attach()
    return cast(Function, compiled)


def kernel(function: Function) -> Function:
    """Compile a function on its first call, with NumPy's rules for division by zero."""
    return _compile(function)


def tight_kernel(function: Function) -> Function:
    """A kernel that cannot allocate memory, and so pays nothing for counting references.

    In it and in its steps, an element's index must not be negative unless it is a constant.
    """
    return _compile(function, _nrt=False, pipeline_class=Finishing)


def step(function: Function) -> Function:
    """A part of a tight kernel. It is called from kernels only, and cached within them."""
    return cast(Function, numba.njit(**_STEP)(function))


def as_step(function: Callable[..., Any]) -> None:
    """Let kernels call a plain function, which Python can still run."""
    register_jitable(**_STEP)(function)
