"""Packing a task so that a worker runs the user's code as this process holds it.

Pickle sends a class as a name for the worker to import, and the worker would get what it imported
for an earlier run, or what is on disk now. So the user's own code travels whole, and lives in
stand-ins for its modules that last for one run.
"""

import builtins
import functools
import importlib.util
import io
import operator
import pickle
import random
import sys
import threading
import uuid
from collections.abc import Callable
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

import cloudpickle
import numpy as np

from artrial.base.own_code import contents, home, is_own, references, submodules

#: How many runs' code a worker keeps unpacked, with whatever it has compiled or cached.
RUNS_KEPT = 4

_CACHED = type(functools.cache(len))
_MODULE_KEYS = ("__name__", "__package__", "__file__", "__path__")
_FUNCTION_KEYS = (
    *("__name__", "__qualname__", "__module__", "__doc__", "__annotations__", "__dict__"),
    *("__defaults__", "__kwdefaults__"),
)

_MAKE_IT_THERE = "Make it in a function that has @functools.cache, and each worker makes its own."

_unpacked: dict[str, tuple[Any, ...]] = {}
_unpacking = threading.Lock()


class CannotSend(Exception):
    """A task holds something that no other process can be given, such as an open file."""

    def __init__(self, reason: object, remedy: str = _MAKE_IT_THERE) -> None:
        super().__init__(str(reason), remedy)

    def __str__(self) -> str:
        reason, remedy = self.args
        return (
            f"Your code uses something that cannot be sent to workers ({reason}), so it runs in "
            f"this process alone. {remedy}"
        )


class Parcel(NamedTuple):
    """Bytes alone, so that a worker can be checked before it tries to understand them."""

    label: str  #: the same for all of a run's parcels that hold the same code
    code: bytes
    call: bytes

    def run(self) -> Any:
        try:
            unpickler = _CallUnpickler(io.BytesIO(self.call))
            with _unpacking:
                if self.label not in _unpacked:
                    _keep(self.label, pickle.loads(self.code))
                unpickler.code = _unpacked[self.label]
            function, task = unpickler.load()
        except Exception as error:
            raise CannotSend(error) from None
        return function(task)


class Packer:
    """Packs one run's tasks. The code in them is packed once."""

    def __init__(self) -> None:
        self._packed: dict[tuple[int, ...], tuple[str, bytes, tuple[Any, ...]]] = {}

    def pack(self, function: Callable[[Any], Any], task: Any) -> Parcel:
        try:
            pickler = _CallPickler(call := io.BytesIO())
            pickler.dump((function, task))
            key, code = tuple(pickler.code), tuple(pickler.code.values())
            if key not in self._packed:
                _CodePickler(whole := io.BytesIO()).dump(code)
                self._packed[key] = uuid.uuid4().hex, whole.getvalue(), code
                with _unpacking:  # for workers that are threads of this process
                    _keep(self._packed[key][0], code)
        except CannotSend:
            raise
        except Exception as error:
            raise CannotSend(error) from None
        return Parcel(*self._packed[key][:2], call.getvalue())


def _keep(label: str, code: tuple[Any, ...]) -> None:
    _unpacked[label] = code
    if len(_unpacked) > RUNS_KEPT:
        del _unpacked[next(iter(_unpacked))]


def _is_own_code(value: Any) -> bool:
    if isinstance(value, FunctionType | ModuleType | type) and is_own(home(value)):
        return True
    # A wrapper takes the name of what it wraps, and so would be sent by that name.
    is_wrapper = callable(value) and "__wrapped__" in getattr(value, "__dict__", ())
    return is_wrapper and is_own(str(value.__module__))


class _CallPickler(cloudpickle.Pickler):
    """Sets the user's code aside, and leaves its position in its place."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.code: dict[int, Any] = {}

    def persistent_id(self, value: Any) -> int | None:
        if not _is_own_code(value):
            return None
        self.code[id(value)] = value
        return list(self.code).index(id(value))


class _CallUnpickler(pickle.Unpickler):
    code: tuple[Any, ...]

    def persistent_load(self, position: int) -> Any:
        return self.code[position]


class _StandIn:
    """Arrives as an empty module, to be filled with what the code refers to."""

    def __init__(self, *arguments: Any) -> None:
        self._arguments = arguments

    def __reduce__(self) -> tuple[Any, ...]:
        return _blank_module, self._arguments


class _CodePickler(cloudpickle.Pickler):
    """Each thing is made blank and then filled, since functions and modules refer in circles."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self._imports = _StandIn({}, None)
        self._stand_ins = {id(sys.modules): self._imports}

    def reducer_override(self, value: Any) -> Any:
        held: list[tuple[Any, str, Any]]
        if isinstance(value, CellType):
            held = [] if value == CellType() else [(value, "cell_contents", value.cell_contents)]
            return _blank_cell, (), held, None, None, _fill
        if isinstance(value, np.random.Generator | np.random.RandomState | random.Random):
            return _generator(value)
        if not _is_own_code(value):
            return _in_library(value) or super().reducer_override(value)
        if isinstance(value, ModuleType):
            module = self._stand_in(vars(value))
            held = [(module, name, item) for name, item in contents(vars(value)).items()]
            return _same, (module,), held, None, None, _fill
        if isinstance(value, FunctionType):
            return self._function(value)
        if isinstance(value, _CACHED):
            return _cached, (value.__wrapped__, value.cache_parameters())
        if isinstance(value, type):
            return self._class(value)
        if isinstance(value.__reduce_ex__(self.proto), str):
            raise pickle.PicklingError(f"{value.__name__} can be pickled only by its name")
        return NotImplemented

    def _stand_in(self, namespace: dict[str, Any]) -> _StandIn:
        keys = {key: namespace[key] for key in _MODULE_KEYS if key in namespace}
        keys |= {"__path__": list(keys["__path__"])} if "__path__" in keys else {}
        return self._stand_ins.setdefault(id(namespace), _StandIn(keys, self._imports))

    def _function(self, function: FunctionType) -> tuple[Any, ...]:
        held: list[Any] = [(function, key, getattr(function, key)) for key in _FUNCTION_KEYS]
        libraries: list[ModuleType] = []
        module: Any = sys.modules.get(home(function))
        is_at_home = getattr(module, "__dict__", None) is function.__globals__
        if not is_at_home or is_own(home(function)):  # A library's decorator stays in its library.
            module = self._stand_in(function.__globals__)
            for found in references(function, is_own):
                value = self._stand_in(vars(found.value)) if found.is_on_the_way else found.value
                held.append((self._stand_in(found.namespace), found.name, value))
            libraries = [item for item in submodules(function) if not is_own(home(item))]
        blank = function.__code__, module, function.__closure__, libraries
        return _blank_function, blank, held, None, None, _fill

    def _class(self, value: type) -> Any:
        module = sys.modules.get(value.__module__)
        if module is None or module.__name__ in cloudpickle.list_registry_pickle_by_value():
            return super().reducer_override(value)
        cloudpickle.register_pickle_by_value(module)
        try:
            return super().reducer_override(value)
        finally:
            cloudpickle.unregister_pickle_by_value(module)


def _generator(generator: Any) -> tuple[Any, ...]:
    """Copies would give every worker the same numbers, and trials would not be independent."""
    for module in (np.random, random):
        if generator is module.random.__self__:  # the library's own, of which each worker has one
            return operator.attrgetter("random.__self__"), (module,)
    raise CannotSend("a random generator of its own", "Use the random numbers that artrial passes.")


def _in_library(value: Any) -> tuple[Any, ...] | None:
    """A library knows its marker for "not given" by identity, and would not know a copy."""
    names = list(sys.modules) if type(value) is object else [home(type(value))]
    for module in map(sys.modules.get, names):
        if type(module) is ModuleType and module is not builtins:
            for name, item in list(vars(module).items()):
                if item is value and not isinstance(value, type) and not is_own(home(module)):
                    return getattr, (module, name)
    return None


def _blank_module(keys: dict[str, Any], imports: ModuleType | None) -> ModuleType:
    """A module whose functions' `import` statements look among `imports` first."""

    def find(
        name: str, around: Any = None, _: Any = None, fromlist: Any = (), level: int = 0
    ) -> Any:
        whole = importlib.util.resolve_name("." * level + name, keys.get("__package__"))
        sent = vars(imports).get(whole if fromlist else whole.partition(".")[0])
        return sent or __import__(name, around, None, fromlist, level)

    module = ModuleType("")
    vars(module).update(keys, __builtins__=vars(builtins) | {"__import__": find})
    return module


def _blank_function(code: CodeType, module: ModuleType, closure: Any, _: Any) -> FunctionType:
    """The last argument has brought in the submodules that the code names, as `scipy.stats`."""
    return FunctionType(code, vars(module), closure=closure)


def _blank_cell() -> CellType:
    return CellType()


def _same(module: ModuleType) -> ModuleType:
    return module


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


def _fill(_: Any, held: list[tuple[Any, str, Any]]) -> None:
    for owner, name, value in held:
        setattr(owner, name, value)
