"""Frozen, validated objects whose errors name the key, the value and the remedy."""

import itertools
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Annotated, Any, ClassVar, NoReturn, Self, TypeVar

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Discriminator,
    Field,
    PlainValidator,
    Tag,
    ValidationError,
)

from artrial.base.errors import Key, SpecError, suggest
from artrial.base.own_code import claim
from artrial.base.wording import rule_broken, shown

T = TypeVar("T")


@contextmanager
def under(*key: str | int) -> Iterator[None]:
    """Report the mistakes found in this block as lying under `key`."""
    try:
        yield
    except SpecError as error:
        raise SpecError((*key, *error.key), error.problem) from None


class FrozenDict(dict[str, Any]):
    """A table of a frozen object."""

    def _refuse(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise TypeError("This table is frozen. Use with_changes() to make a changed copy.")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))

    def __reduce__(self) -> tuple[Any, ...]:
        return FrozenDict, (dict(self),)


_LARGEST = 1e12
Real = Annotated[float, Field(strict=True, allow_inf_nan=False, ge=-_LARGEST, le=_LARGEST)]
Positive = Annotated[float, Field(strict=True, allow_inf_nan=False, gt=0, le=_LARGEST)]
NonNegative = Annotated[float, Field(strict=True, allow_inf_nan=False, ge=0, le=_LARGEST)]
Share = Annotated[float, Field(strict=True, ge=0, le=1)]
Probability = Annotated[float, Field(strict=True, gt=0, lt=1)]
Count = Annotated[int, Field(strict=True, ge=1, le=int(_LARGEST))]
Whole = Annotated[int, Field(strict=True, ge=0)]
Name = Annotated[str, Field(strict=True, min_length=1)]
Table = Annotated[dict[str, T], AfterValidator(FrozenDict)]
#: A list in which a repeated item counts once.
Distinct = Annotated[tuple[T, ...], AfterValidator(lambda items: tuple(dict.fromkeys(items)))]


def _form(value: Any) -> str:
    if isinstance(value, Mapping | BaseModel):
        return "<table>"
    if isinstance(value, list | tuple):
        return "<list>"
    return "<text>" if isinstance(value, str) else "<number>"


def one_of(wanted: str) -> Discriminator:
    """Pick a member of a union by the value's form, so that an error speaks of that form only."""
    return Discriminator(
        _form, custom_error_type="form", custom_error_message=f"Input should be {wanted}"
    )


AsNumber = Annotated[T, Tag("<number>")]
AsText = Annotated[T, Tag("<text>")]
AsList = Annotated[T, Tag("<list>")]
AsTable = Annotated[T, Tag("<table>")]
PerArm = Annotated[AsNumber[T] | AsTable[Table[T]], one_of("a number, or a table by arm")]


def increasing(values: tuple[float, ...], key: Key | str = ()) -> tuple[float, ...]:
    if any(a >= b for a, b in itertools.pairwise(values)):
        raise SpecError(key, f"got {list(values)}. List them in increasing order.")
    return values


def by_arm(value: Any, arms: tuple[str, ...], key: str, default: Any = None) -> list[Any]:
    """One value for each arm, from one for all or from a table by arm."""
    if not isinstance(value, Mapping):
        return [default if value is None else value] * len(arms)
    for name in value:
        if name not in arms:
            raise SpecError((key, name), f"'{name}' is not an arm. {suggest(name, arms)}")
    missing = [arm for arm in arms if arm not in value]
    if missing and default is None:
        raise SpecError(
            key, f"has no value for '{missing[0]}'. Give every arm one, or one for all."
        )
    return [value.get(arm, default) for arm in arms]


class Spec(BaseModel):
    """A part of a study: validated when it is made, and unchangeable afterwards."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    #: Groups of keys that say the same thing in different ways. Changing one drops the others.
    alternatives: ClassVar[tuple[tuple[str, ...], ...]] = ()

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        claim(cls.__module__)

    def __init__(self, /, **keys: Any) -> None:
        try:
            super().__init__(**{name: _without_numpy(value) for name, value in keys.items()})
        except ValidationError as error:
            raise _explain(error, type(self)) from None

    def to_dict(self) -> dict[str, Any]:
        """Every key with a value, as plain data in the form a study file takes.

        Examples
        --------
        >>> null = artrial.Scenario(family="weibull", median=9, shape=1)
        >>> null.to_dict()["median"]
        9.0
        >>> artrial.Scenario(**null.to_dict()) == null
        True
        """
        return {name: _plain(value) for name, value in self.keys_given().items()}

    def keys_given(self) -> dict[str, Any]:
        """The keys that would make this object again."""
        values = {name: getattr(self, name) for name in type(self).model_fields}
        return {name: value for name, value in values.items() if value is not None}

    @classmethod
    def from_keys(cls, keys: dict[str, Any]) -> Self:
        """The reverse of `keys_given`."""
        return cls(**keys)

    def rival_keys(self) -> tuple[tuple[str, ...], ...]:
        return self.alternatives

    def with_changes(self, changes: Mapping[str, Any] | None = None, /, **keys: Any) -> Self:
        """A validated copy with some keys replaced.

        Give them as keywords, or in a dictionary, where a dotted key reaches inside a table. None
        removes a key. A key also replaces another way of saying it, as a median does a log rate.

        Examples
        --------
        >>> study = artrial.load_study(artrial.write_example("controlled")[0])
        >>> changed = study.with_changes({"designs.adaptive.allocation.burn_in": 90}, seed=8)
        >>> changed.designs["adaptive"].allocation.burn_in, changed.seed
        (90, 8)
        >>> unstopped = study.designs["adaptive"].with_changes(stopping=None)
        """
        result = self.keys_given()
        inner: dict[str, dict[str, Any]] = {}
        for dotted, value in {**(changes or {}), **keys}.items():
            name, _, rest = dotted.partition(".")
            if value is not None:
                result = displace(result, name, self.rival_keys())
            if rest:
                inner.setdefault(name, {})[rest] = value
            else:
                result[name] = value
        for name, deeper in inner.items():
            with under(name):
                result[name] = changed(result.get(name), deeper)
        return self.from_keys({name: value for name, value in result.items() if value is not None})

    def exactly_one(self, *names: str) -> str:
        """The one of these keys that was given."""
        given = [name for name in names if getattr(self, name) is not None]
        if len(given) == 1:
            return given[0]
        found = f"gives both {given[0]} and {given[1]}" if given else "is incomplete"
        raise SpecError((), f"{found}. Give exactly one of: {', '.join(names)}.")


def displace(
    keys: dict[str, Any], name: str, alternatives: tuple[tuple[str, ...], ...]
) -> dict[str, Any]:
    """`keys` without the other ways of saying what `name` says."""
    rivals = {other for group in alternatives if name in group for other in group} - {name}
    return {key: value for key, value in keys.items() if key not in rivals}


def changed(value: Any, changes: dict[str, Any]) -> Any:
    """A Spec or a table with these dotted keys replaced."""
    if isinstance(value, Spec):
        return value.with_changes(changes)
    if value is not None and not isinstance(value, Mapping):
        raise SpecError((), f"is {shown(value)}, which has no keys within it. Replace it whole.")
    table = dict(value or {})
    inner: dict[str, dict[str, Any]] = {}
    for dotted, new in changes.items():
        # A name may hold dots itself, as those that a sweep makes do.
        known = [name for name in table if dotted == name or dotted.startswith(f"{name}.")]
        name = max(known, key=len, default=dotted.partition(".")[0])
        if name == dotted:
            table[name] = new
        else:
            inner.setdefault(name, {})[dotted[len(name) + 1 :]] = new
    for name, deeper in inner.items():
        with under(name):
            table[name] = changed(table.get(name), deeper)
    return {name: item for name, item in table.items() if item is not None}


def variants(base: type[Spec], key: str, *known: type[Spec]) -> PlainValidator:
    """Accept any instance of `base`, or a table whose `key` names one of the `known` classes."""
    classes = {cls.model_fields[key].default: cls for cls in known}

    def resolve(value: Any) -> Spec:
        if isinstance(value, base):
            return value
        if not isinstance(value, Mapping):
            raise SpecError((), f'got {shown(value)}. Write a table, such as {{ {key} = "..." }}.')
        name = value.get(key)
        if name is None:
            raise SpecError(key, f"is missing. Choose from: {', '.join(classes)}.")
        if not isinstance(name, str) or name not in classes:
            raise SpecError(key, f"{shown(name)} is not known. {suggest(name, classes)}")
        return classes[name](**value)

    return PlainValidator(resolve)


def _without_numpy(value: Any) -> Any:
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    if isinstance(value, Mapping):
        return {name: _without_numpy(item) for name, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [_without_numpy(item) for item in value]
    return value


def _plain(value: Any) -> Any:
    if isinstance(value, Spec):
        return value.to_dict()
    if isinstance(value, Mapping):
        return {name: _plain(item) for name, item in value.items()}
    return [_plain(item) for item in value] if isinstance(value, tuple) else value


def _explain(error: ValidationError, cls: type[Spec]) -> SpecError:
    """The first mistake, in the user's terms. A mistyped key comes before the gap it leaves."""
    first = min(error.errors(), key=lambda detail: detail["type"] != "extra_forbidden")
    place = [
        part for part in first["loc"] if part not in ("<number>", "<text>", "<list>", "<table>")
    ]
    if place[-1:] == ["[key]"]:
        return SpecError(tuple(place[:-2]), f"has the key {shown(place[-2])}. Keys should be text.")
    key = tuple(place)
    cause = first.get("ctx", {}).get("error")
    if isinstance(cause, SpecError):
        return SpecError((*key, *cause.key), cause.problem)
    if cause is not None:
        return SpecError(key, str(cause))
    if first["type"] == "extra_forbidden":
        return SpecError(key, f"is not a known key. {suggest(key[-1], cls.model_fields)}")
    if first["type"] == "missing":
        meaning = cls.model_fields[str(key[0])].description if len(key) == 1 else None
        return SpecError(key, f"is missing. Add it{f': {meaning}' if meaning else ''}.")
    return SpecError(key, f"got {shown(first['input'])}. {rule_broken(first)}.")
