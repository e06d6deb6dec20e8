"""Which code is the user's own, and what a function refers to.

Fingerprints and parcels both follow these references, so what is hashed is what workers run.
"""

import dis
import functools
import importlib
import importlib.util
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

#: Says, from a module's name, whether its code is to be followed.
Follows = Callable[[str], bool]

_claimed: set[str] = set()


def is_artrial(module: str) -> bool:
    return module.partition(".")[0] == "artrial"


def claim(module: str) -> None:
    """A package that defines a part of a study is the user's own, even if it is installed."""
    _claimed.add(module.partition(".")[0])


def is_own(module: str) -> bool:
    """Whether a module is Python source, and no part of artrial, Python or a library."""
    package = module.partition(".")[0]
    if is_artrial(package) or package in sys.builtin_module_names:
        return False
    if not (getattr(sys.modules.get(module), "__file__", None) or ".py").endswith(".py"):
        return False
    if package == "__main__" or package in _claimed:
        return True
    place = _place(package)
    return place is None or not _is_installed(place)


def _place(package: str) -> str | None:
    """The folder or file of a top-level module. Code typed into a session has none."""
    if package not in sys.modules:
        spec = importlib.util.find_spec(package) if package else None
        return next(iter(spec.submodule_search_locations or ()), spec.origin) if spec else None
    found = sys.modules[package]
    return next(iter(getattr(found, "__path__", ())), getattr(found, "__file__", None))


@functools.cache
def _is_installed(place: str) -> bool:
    folder, standard = Path(place).parent, Path(os.__file__).parent
    if place == "frozen" or folder in (standard, standard / "lib-dynload"):
        return True
    if folder.name in ("site-packages", "dist-packages"):
        return True
    return any(  # as after `pip install --target`
        line.split(",")[0].split("/")[0] == Path(place).name
        for record in folder.glob("*.dist-info/RECORD")
        for line in record.read_text("utf-8").splitlines()
    )


def home(value: FunctionType | ModuleType | type) -> str:
    """The name of the module whose code this is. A wrapper's `__module__` would mislead."""
    if isinstance(value, FunctionType):
        return str(value.__globals__.get("__name__", ""))
    return str(value.__name__ if isinstance(value, ModuleType) else value.__module__)


class Reference(NamedTuple):
    """A name in a module's namespace, or in `sys.modules`."""

    namespace: dict[str, Any]
    name: str
    #: It names a module that serves only to reach the next reference, as `a` does in `a.b`.
    is_on_the_way: bool

    @property
    def value(self) -> Any:
        return self.namespace[self.name]


def references(function: FunctionType, follows: Follows) -> Iterator[Reference]:
    """The globals that a function names, the attributes of modules, and the modules it imports."""
    namespace = function.__globals__
    for kind, *names in _paths(function.__code__):
        if kind == "import":
            yield from _imported(namespace.get("__package__"), follows, *names)
        elif names[0] in ("globals", "eval"):  # It may use anything.
            yield from (Reference(namespace, name, False) for name in contents(namespace))
        else:
            yield from _walk(namespace, names, follows)


def submodules(function: FunctionType) -> Iterator[ModuleType]:
    """Each module along the function's dotted names, such as `scipy.stats`."""
    for kind, *names in _paths(function.__code__):
        found = _walk(function.__globals__, names, lambda module: True) if kind == "global" else ()
        yield from (step.value for step in found if isinstance(step.value, ModuleType))


def _walk(namespace: dict[str, Any], names: list[str], follows: Follows) -> Iterator[Reference]:
    """Stops at a library, whose contents can depend on what has been used so far."""
    name, *rest = names
    if name in namespace:
        value = namespace[name]
        is_followed = isinstance(value, ModuleType) and follows(home(value))
        goes_on = is_followed and bool(rest) and rest[0] in vars(value)
        yield Reference(namespace, name, goes_on)
        if goes_on:
            yield from _walk(vars(value), rest, follows)


def _imported(package: str | None, follows: Follows, name: str, *items: str) -> Iterator[Reference]:
    with suppress(Exception):  # The function will meet that itself, and may be ready for it.
        name = importlib.util.resolve_name(name, package)
        if not follows(name):
            return
        __import__(name, fromlist=items)
        for item in items:
            yield from _walk(sys.modules, [name, item], follows)
        if not items:  # `import a.b` hands over all of `a`.
            yield from _walk(sys.modules, [name.partition(".")[0]], follows)


@functools.lru_cache(maxsize=1024)
def _paths(code: CodeType) -> tuple[tuple[str, ...], ...]:
    """Each ("global", name, *attributes) and ("import", module, *items), in order of use."""
    paths: list[list[str]] = []
    before: list[dis.Instruction] = []
    is_dotted = False
    for step in dis.get_instructions(code):
        if step.opname == "EXTENDED_ARG":
            continue
        is_dotted = is_dotted and step.opname in ("LOAD_ATTR", "LOAD_METHOD")
        if is_dotted:
            paths[-1].append(step.argval)
        elif step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
            paths.append(["global", step.argval])
            is_dotted = True
        elif step.opname == "IMPORT_NAME":
            level, items = before[-2].argval, before[-1].argval
            paths.append(["import", "." * level + step.argval, *(items or ())])
        before.append(step)
    inner = (_paths(item) for item in code.co_consts if isinstance(item, CodeType))
    return tuple(dict.fromkeys([*map(tuple, paths), *(path for some in inner for path in some)]))


def contents(namespace: dict[str, Any]) -> dict[str, Any]:
    """What a module defines or imports, without Python's own entries."""
    return {
        name: value
        for name, value in sorted(namespace.items())
        if not name.startswith("__") or name == "__getattr__"
    }
