"""Calling a kernel thousands of times with most of its arguments the same."""

from collections.abc import Callable
from functools import partial
from typing import Any

from artrial.base.kernels import entry_point

_machine_code: dict[Any, Callable[..., Any]] = {}


def bind(kernel: Any, fixed: tuple[Any, ...], *examples: Any) -> Callable[..., Any]:
    """The kernel with its first arguments fixed, to be called with others like `examples`.

    Numba's check of types, which takes longer than a short kernel, is made at the first binding
    only. So every array must be contiguous and have the same type each time.
    """
    if kernel not in _machine_code:
        _machine_code[kernel] = entry_point(kernel, *fixed, *examples)
    return partial(_machine_code[kernel], *fixed)
