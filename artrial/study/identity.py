"""Hashes that change whenever the numbers might."""

from __future__ import annotations

import hashlib
import inspect
import json
from collections.abc import Iterator, Mapping
from types import CodeType
from typing import Any

from artrial.base.spec import Spec
from artrial.study.study import Study
from artrial.truth.population import Resampled


def digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, default=repr).encode()).hexdigest()


def design_content(study: Study, name: str) -> dict[str, Any]:
    """All that decides how a design treats given patients, with its models written out."""
    design = study.designs[name]
    stages = [stage for stage in (design, design.second_stage) if stage and stage.model]
    return {
        "trial": _content(
            [study.time_unit, study.arms, study.control, study.second_arms, study.endpoint]
        ),
        "patients": study.accrual.patients,
        "design": _content(design),
        "models": _content([study.model_of(stage.model) for stage in stages]),  # type: ignore[arg-type]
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
    """Plain data. Keys left at their defaults are omitted, so that new keys change no hash."""
    if isinstance(value, Spec):
        fields = type(value).model_fields
        keys = {name: _content(item) for name, item in value if item != fields[name].default}
        return [type(value).__name__, keys, *_own_code(type(value))]
    if isinstance(value, Mapping):
        return {name: _content(item) for name, item in value.items()}
    return [_content(item) for item in value] if isinstance(value, list | tuple) else value


def _own_code(cls: type) -> Iterator[str]:
    """The instructions and constants of a user's methods. What they call is out of sight."""
    for ancestor in cls.__mro__:
        if issubclass(ancestor, Spec) and not ancestor.__module__.startswith("artrial."):
            for member in vars(ancestor).values():
                if inspect.isfunction(member):
                    yield _code(member.__code__)
                    named = (member.__globals__.get(name) for name in _names(member.__code__))
                    closed = (cell.cell_contents for cell in member.__closure__ or ())
                    yield repr(
                        [item for item in (*named, *closed) if isinstance(item, int | float | str)]
                    )


def _code(code: CodeType) -> str:
    constants = [
        _code(item) if isinstance(item, CodeType) else repr(item) for item in code.co_consts
    ]
    return digest([code.co_code.hex(), constants, code.co_names])


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for item in code.co_consts:
        if isinstance(item, CodeType):
            yield from _names(item)
