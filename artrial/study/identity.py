"""Hashes that change whenever the numbers might."""

from __future__ import annotations

import hashlib
import inspect
import json
from collections.abc import Iterator, Mapping
from types import CodeType
from typing import Any

import numpy as np

from artrial.base.spec import Spec
from artrial.study.study import Study
from artrial.truth.population import Resampled


def digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, default=repr).encode()).hexdigest()


def design_content(study: Study, name: str) -> dict[str, Any]:
    """All that decides how a design treats given patients, with its models written out."""
    design = study.designs[name]
    choices = [design.model, design.second_stage.model if design.second_stage else None]
    return {
        "trial": _content(
            [study.time_unit, study.arms, study.control, study.second_arms, study.endpoint]
        ),
        "patients": study.accrual.patients,
        "design": _content(design),
        "models": _content([study.model_of(choice) for choice in choices if choice]),
    }


def world_content(study: Study, scenario: str) -> dict[str, Any]:
    """All that decides which patients a scenario brings."""
    patients = study.patients
    return {
        "accrual": _content(study.accrual),
        "population": patients.digest() if isinstance(patients, Resampled) else _content(patients),
        "scenario": _content(study.scenarios[scenario]),
    }


def _content(value: Any) -> Any:
    """Plain data. A built-in class's defaults are omitted, so that its new keys change no hash."""
    if isinstance(value, Spec):
        cls = type(value)
        own = [kind for kind in cls.__mro__ if issubclass(kind, Spec) and not _is_ours(kind)]
        keys = {
            name: _content(item)
            for name, item in value
            if own or item != cls.model_fields[name].default
        }
        return [cls.__name__, keys, *(_behaviour(_members(kind), set()) for kind in own)]
    if isinstance(value, Mapping):
        return {name: _content(item) for name, item in value.items()}
    return [_content(item) for item in value] if isinstance(value, list | tuple) else value


def _is_ours(cls: type) -> bool:
    return cls.__module__.startswith("artrial.")


def _members(cls: type) -> dict[str, Any]:
    return {
        name: item
        for name, item in vars(cls).items()
        if not name.startswith("__") and name != "model_config"
    }


def _behaviour(value: Any, seen: set[CodeType], module: str | None = None) -> Any:
    """A user's code, with the data and the functions of its own module that it names."""
    value = getattr(value, "fget", getattr(value, "__func__", value))  # Unwraps a method.
    if (
        inspect.isfunction(value)
        and module in (None, value.__module__)
        and value.__code__ not in seen
    ):
        seen.add(value.__code__)
        named = [value.__globals__.get(name) for name in _names(value.__code__)]
        closed = [cell.cell_contents for cell in value.__closure__ or ()]
        used = [named, closed, value.__defaults__, value.__kwdefaults__]
        return [_code(value.__code__), _behaviour(used, seen, value.__module__)]
    if isinstance(value, Mapping):
        return [(str(name), _behaviour(item, seen, module)) for name, item in value.items()]
    if isinstance(value, list | tuple):
        return [_behaviour(item, seen, module) for item in value]
    if isinstance(value, set | frozenset):
        return sorted(map(str, value))
    if hasattr(value, "__array__") and not isinstance(value, type):
        return np.asarray(value).tolist()
    return value if isinstance(value, int | float | str) else None


def _code(code: CodeType) -> str:
    constants = [
        _code(item) if isinstance(item, CodeType) else _behaviour(item, set())
        for item in code.co_consts
    ]
    return digest([code.co_code.hex(), constants, code.co_names])


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for item in code.co_consts:
        if isinstance(item, CodeType):
            yield from _names(item)
