"""Checks of the arguments that several public functions share."""

from numbers import Integral
from typing import Any

from artrial.base.errors import SpecError


def listed(value: Any) -> tuple[Any, ...]:
    """A lone name or number stands for a list of one."""
    is_lone = isinstance(value, str) or not hasattr(value, "__iter__")
    return (value,) if is_lone else tuple(value)


def require_whole(name: str, value: object, least: int, most: int) -> None:
    if not (isinstance(value, Integral) and least <= int(value) <= most):
        raise SpecError(name, f"got {value!r}. Give a whole number from {least:,} to {most:,}.")


def require_seed(seed: object) -> None:
    require_whole("seed", seed, 0, 2**63 - 1)


def require_draws(draws: object) -> None:
    """The draws in each of PyMC's chains."""
    require_whole("draws", draws, 200, 1_000_000)
