"""Hashes that change whenever the numbers might."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from artrial.base.behaviour import Behaviour
from artrial.base.own_code import is_artrial, is_own
from artrial.base.spec import Spec
from artrial.study.study import Study
from artrial.truth.population import Resampled

_hashed: ContextVar[dict[int, tuple[Any, Spec]]] = ContextVar("hashed parts")


def digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, default=repr).encode()).hexdigest()


def design_content(study: Study, name: str) -> dict[str, Any]:
    """All that decides how a design treats given patients, with its models written out."""
    design = study.designs[name]
    choices = [design.model, design.second_stage.model if design.second_stage else None]
    # Keys that release 0.1 lacked count only where they are given, so that its hashes still hold.
    later = [keys for keys in (study.nonresponder_arms, study.structure.subgroups) if keys]
    return {
        "trial": _content(
            [study.time_unit, study.arms, study.control, study.second_arms, study.endpoint, *later]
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


@contextmanager
def steady_hashes() -> Iterator[None]:
    """Hash each part once, so that what a user's own remembers as it runs changes no hash."""
    token = _hashed.set({})
    try:
        yield
    finally:
        _hashed.reset(token)


def _content(value: Any) -> Any:
    """Plain data. A built-in class's defaults are omitted, so that its new keys change no hash."""
    if isinstance(value, Spec):
        hashed = _hashed.get({})
        if id(value) not in hashed:
            hashed[id(value)] = [type(value).__name__, _keys(value)], value
        return hashed[id(value)][0]
    if isinstance(value, Mapping):
        return {name: _content(item) for name, item in value.items()}
    return [_content(item) for item in value] if isinstance(value, list | tuple) else value


def _keys(part: Spec) -> Any:
    if not is_artrial(type(part).__module__):
        return Behaviour(part, is_own).digest
    fields = type(part).model_fields
    return {name: _content(item) for name, item in part if item != fields[name].default}
