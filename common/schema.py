"""Checked conversion between plain data and frozen dataclasses.

Files, requests and messages all pass through here. Boards cannot spare the memory for a
validation library, so this covers just the types that those use.
"""

import dataclasses
import reprlib
import types
import typing
from collections.abc import Callable, Sequence
from functools import cache
from typing import Annotated, Any, Literal, NamedTuple, TypeVar

from common.errors import InputError, suggest

T = TypeVar("T")
Json = dict[str, Any]
_Parser = Callable[[Any], Any]

LARGEST_NUMBER = 1e15
LONGEST_NAME = 64


class Rule(NamedTuple):
    """A condition on a value, for use in `Annotated`."""

    holds: Callable[[Any], bool]
    wanted: str


def between(low: float, high: float) -> Rule:
    return Rule(lambda value: low <= value <= high, f"a number from {low:,} to {high:,}")


def is_name(text: str) -> bool:
    return 0 < len(text) <= LONGEST_NAME and text.isprintable() and text == text.strip()


Name = Annotated[
    str, Rule(is_name, f"1 to {LONGEST_NAME} printable characters with no space at either end")
]
Positive = Annotated[float, Rule(lambda value: value > 0, "a number above 0")]
NonNegative = Annotated[float, Rule(lambda value: value >= 0, "a number of 0 or more")]
Count = Annotated[int, Rule(lambda value: value >= 0, "a whole number of 0 or more")]
Format1 = Annotated[int, Rule(lambda value: value == 1, "format 1, or upgrade VSN to read this")]

_PLAIN = (str, int, float, bytes)
_LISTS = (tuple, list)
_SCALARS = {bool: "true or false", int: "a whole number", str: "text in quotes", bytes: "bytes"}


def parse(kind: type[T], value: object, *, ignore_unknown: bool = False) -> T:
    """Build `kind` from plain data. Messages ignore unknown keys, so that peers may add some."""
    parsed: T = _parser(typing.cast("Any", kind), ignore_unknown=ignore_unknown)(value)
    return parsed


def plain(value: Any, *, with_defaults: bool = False) -> Any:
    """The inverse of `parse`. None is always left out of a table."""
    if isinstance(value, _PLAIN):
        return value
    if isinstance(value, _LISTS):
        return [plain(item, with_defaults=with_defaults) for item in value]
    if isinstance(value, dict):
        return {key: plain(item, with_defaults=with_defaults) for key, item in value.items()}
    return {
        name: item if isinstance(item, _PLAIN) else plain(item, with_defaults=with_defaults)
        for name, default in _defaults(type(value))
        if (item := getattr(value, name)) is not None and (with_defaults or item != default)
    }


def _defaults_of(kind: type) -> tuple[tuple[str, Any], ...]:
    return tuple((field.name, field.default) for field in dataclasses.fields(kind))


_defaults: Callable[[type], tuple[tuple[str, Any], ...]] = cache(_defaults_of)


def changed(record: T, **values: object) -> T:
    """A quick `dataclasses.replace`, for records that have no checks and cache nothing."""
    copy = object.__new__(type(record))
    vars(copy).update(vars(record), **values)
    return copy


def require_unique(ids: Sequence[str], key: str) -> None:
    first_seen: dict[str, int] = {}
    for index, name in enumerate(ids):
        if first_seen.setdefault(name, index) != index:
            problem = f"the id {name!r} is taken by {key}[{first_seen[name]}]"
            raise InputError(problem, "Give each its own id.", place=f"{key}[{index}].id")


def _mismatch(value: object, wanted: str) -> InputError:
    return InputError(f"{reprlib.repr(value)} is not allowed here", f"Give {wanted}.")


def _at(place: str, parser: _Parser, value: Any) -> Any:
    try:
        return parser(value)
    except InputError as error:
        error.nest(place)
        raise


@cache
def _parser(kind: Any, *, ignore_unknown: bool) -> _Parser:
    origin, args = typing.get_origin(kind), typing.get_args(kind)

    def inner(index: int) -> _Parser:
        return _parser(args[index], ignore_unknown=ignore_unknown)

    if origin is Annotated:
        return _ruled(inner(0), args[1:])
    if origin is Literal:
        return _choice(args)
    if origin in (typing.Union, types.UnionType):
        present = inner(0)
        return lambda value: None if value is None else present(value)
    if origin is tuple:
        return _sequence(inner(0))
    if origin is dict:
        return _mapping(inner(0), inner(1))
    if dataclasses.is_dataclass(kind):
        return _record(kind, ignore_unknown=ignore_unknown)
    if kind is Any:
        return lambda value: value
    return _number if kind is float else _scalar(kind)


def _scalar(kind: type) -> _Parser:
    def parser(value: Any) -> Any:
        if kind is int and type(value) is float and value.is_integer():
            return int(value)
        if type(value) is not kind:
            raise _mismatch(value, _SCALARS[kind])
        return value

    return parser


def _number(value: Any) -> float:
    if type(value) not in (int, float):
        raise _mismatch(value, "a number, without quotes or units")
    if not abs(value) <= LARGEST_NUMBER:
        raise _mismatch(value, f"a finite number no larger than {LARGEST_NUMBER:g}")
    return float(value)


def _ruled(base: _Parser, rules: Sequence[Rule]) -> _Parser:
    def parser(value: Any) -> Any:
        parsed = base(value)
        for rule in rules:
            if not rule.holds(parsed):
                raise _mismatch(value, rule.wanted)
        return parsed

    return parser


def _choice(choices: Sequence[str]) -> _Parser:
    def parser(value: Any) -> Any:
        if value not in choices:
            raise InputError(f"{reprlib.repr(value)} is unknown", suggest(str(value), choices))
        return value

    return parser


def _sequence(item: _Parser) -> _Parser:
    def parser(value: Any) -> Any:
        if not isinstance(value, list | tuple):
            raise _mismatch(value, "a list in [ ]")
        parsed = []
        try:
            for each in value:
                parsed.append(item(each))  # noqa: PERF401 - its length is the place of an error
        except InputError as error:
            error.nest(f"[{len(parsed)}]")
            raise
        return tuple(parsed)

    return parser


def _mapping(key: _Parser, item: _Parser) -> _Parser:
    def parser(value: Any) -> Any:
        if not isinstance(value, dict):
            raise _mismatch(value, "a table of keys and values")
        return {key(name): _at(str(name), item, each) for name, each in value.items()}

    return parser


def _record(kind: Any, *, ignore_unknown: bool) -> _Parser:
    hints = typing.get_type_hints(kind, include_extras=True)
    fields = dataclasses.fields(kind)
    parsers = {f.name: _parser(hints[f.name], ignore_unknown=ignore_unknown) for f in fields}
    required = [f.name for f in fields if f.default is f.default_factory is dataclasses.MISSING]

    def parser(value: Any) -> Any:
        if not isinstance(value, dict):
            raise _mismatch(value, "a table of keys and values")
        given = {}
        for written, item in value.items():
            key = written if written in parsers else str(written).strip().lower()
            if key in given:
                raise InputError(f"the key {key!r} is given twice", "Keep one.")
            if key in parsers:
                given[key] = _at(key, parsers[key], item)
            elif not ignore_unknown:
                raise InputError(f"unknown key {reprlib.repr(written)}", suggest(key, parsers))
        for key in required:
            if key not in given:
                raise InputError(f"the key {key!r} is missing", "Add it.")
        return kind(**given)

    return parser
