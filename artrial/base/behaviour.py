"""A hash of what code does: its instructions, and the code and data that they refer to."""

import datetime
import enum
import hashlib
import inspect
import numbers
import re
from collections import deque
from collections.abc import Iterator, Mapping, Set
from contextlib import suppress
from pathlib import PurePath
from types import CodeType, FunctionType, MemberDescriptorType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np
from pydantic import BaseModel

from artrial.base.own_code import Follows, contents, home, references

_SAID_BY_REPR = (
    *(type(None), numbers.Number, str, bytes, bytearray, range, slice, np.generic, np.dtype),
    *(PurePath, re.Pattern, datetime.date, datetime.timedelta),
)
#: Where wrappers keep what they wrap: those of functools, methods, properties, numba and NumPy,
#: and SciPy's frozen distributions.
_WRAPPED = (
    *("__wrapped__", "__func__", "__self__", "fget", "func", "args", "keywords", "registry"),
    *("py_func", "targetoptions", "pyfunc", "dist", "kwds"),
)


class Behaviour:
    """Looks into the code of the modules that it `follows`, and knows the rest by name alone.

    Nothing here depends on an address, a line number or a path, so the hash is the same in the
    next session.
    """

    def __init__(self, value: Any, follows: Follows) -> None:
        self._follows = follows
        #: By id, the order in which each object was met, and the object, which keeps its id taken.
        self._met: dict[int, tuple[int, Any]] = {}
        self.functions: list[FunctionType] = []
        self.digest = self._digest(value)

    def _digest(self, value: Any) -> str:
        return hashlib.sha256(ascii(self._of(value)).encode()).hexdigest()

    def _of(self, value: Any) -> Any:
        if isinstance(value, enum.Enum):
            return [self._of(type(value)), value.name, self._of(value.value)]
        if isinstance(value, _SAID_BY_REPR):
            return repr(value)
        if isinstance(value, CodeType):
            return self._code(value)
        # Equal tuples may or may not be one object, depending on how the source was loaded.
        if not isinstance(value, tuple | frozenset):
            if id(value) in self._met:
                return self._met[id(value)][0]
            self._met[id(value)] = len(self._met), value
        if isinstance(value, FunctionType):
            return self._function(value)
        if isinstance(value, ModuleType):
            return self._table(contents(vars(value))) if self._follows(home(value)) else home(value)
        if isinstance(value, type):
            return self._class(value)
        if type(value) in (tuple, list, dict):
            return self._items(value)
        if any(home(base) == "numba.core.types.abstract" for base in type(value).__mro__):
            return repr(value)  # Its attributes include a serial number.
        return [self._of(type(value)), self._items(value), self._table(dict(self._state(value)))]

    def _table(self, table: Mapping[Any, Any]) -> list[Any]:
        return [(self._of(name), self._of(item)) for name, item in list(table.items())]

    def _code(self, code: CodeType) -> list[Any]:
        counts = code.co_argcount, code.co_posonlyargcount, code.co_kwonlyargcount
        names = code.co_names, code.co_varnames
        return [code.co_code, code.co_exceptiontable, counts, names, self._of(code.co_consts)]

    def _function(self, function: FunctionType) -> list[Any]:
        closed = []
        for cell in function.__closure__ or ():
            with suppress(ValueError):  # The cell is empty.
                closed.append(cell.cell_contents)
        if not self._follows(home(function)):
            # A library's decorator. Its tables and lists are caches, which fill as it is used.
            held = [item for item in closed if not isinstance(item, Mapping | list | set)]
            wrapped = dict(self._state(function))
            return [home(function), function.__qualname__, self._of((held, wrapped))]
        self.functions.append(function)
        named = [
            (found.name, self._of(found.value))
            for found in references(function, self._follows)
            if not found.is_on_the_way
        ]
        kept = closed, function.__defaults__, function.__kwdefaults__, vars(function)
        return [self._code(function.__code__), named, self._of(kept)]

    def _class(self, cls: type) -> list[Any]:
        found: list[Any] = [cls.__name__]
        for base in cls.__mro__:
            if not self._follows(home(base)):
                continue
            members = {
                name: item
                for name, item in vars(base).items()
                if (callable(item) and not name.startswith(("__pydantic", "__signature")))
                or not name.startswith(("__", "_abc_", "model_config"))
            }
            found.append(([parent.__name__ for parent in base.__bases__], self._table(members)))
        return found

    def _items(self, value: Any) -> Any:
        if isinstance(value, Mapping):
            return self._table(value)
        if isinstance(value, list | tuple | deque):
            return [self._of(item) for item in value]
        if isinstance(value, Set):
            return sorted(self._apart(item) for item in value)
        if hasattr(type(value), "__array__"):
            array = np.asarray(value)
            labels = [list(axis) for axis in getattr(value, "axes", ())]  # a data frame's
            if array.dtype.hasobject:
                return self._digest((labels, array.tolist()))
            raw = hashlib.sha256(array.tobytes()).digest()
            return self._of((labels, array.dtype, array.shape, raw))
        return None

    def _apart(self, item: Any) -> str:
        """The hash of a set's item, which must not depend on the items that came before it."""
        met = dict(self._met)
        try:
            return self._digest(item)
        finally:
            self._met = met

    def _state(self, value: Any) -> Iterator[tuple[str, Any]]:
        """All the attributes of a followed class's instance, and of others, what they wrap."""
        attributes = dict(getattr(value, "__dict__", {}))
        if isinstance(value, BaseModel):
            yield from ((name, attributes.get(name)) for name in type(value).model_fields)
            yield "others", (value.__pydantic_private__, value.__pydantic_extra__)
        elif isinstance(value, SimpleNamespace) or self._follows(home(type(value))):
            yield from attributes.items()
            for name in dir(type(value)):
                is_slot = isinstance(
                    inspect.getattr_static(value, name, None), MemberDescriptorType
                )
                if is_slot and hasattr(value, name):
                    yield name, getattr(value, name)
        else:
            if inspect.isbuiltin(value) or isinstance(value, np.ufunc):
                yield "name", value.__name__
            for name, item in attributes.items():
                if isinstance(item, FunctionType) and self._follows(home(item)):
                    yield name, item
            for name in _WRAPPED:
                if name in attributes or hasattr(type(value), name):
                    yield name, getattr(value, name, None)
