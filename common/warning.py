"""The one way to say that input was accepted, but may not mean what its author meant."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_MOST_REMEMBERED = 1000
_MOST_NAMED = 8
_said: set[str] = set()
_collector: ContextVar[list[str] | None] = ContextVar("collector", default=None)


def warn(text: str, *, file: object = "", place: str = "") -> None:
    """On standard error, and once, since one command may read a file several times."""
    line = "".join(f"{part}: " for part in (file, place) if part) + text
    if (lines := _collector.get()) is not None:
        lines += [] if line in lines else [line]
    elif line not in _said:
        if len(_said) >= _MOST_REMEMBERED:
            forget_warnings()
        _said.add(line)
        shown = "".join(each if each.isprintable() else repr(each)[1:-1] for each in line)
        sys.stderr.write(f"Warning: {shown}\n")


@contextmanager
def collected() -> Iterator[list[str]]:
    """Gather the warnings in place of writing them, for someone who is not at this terminal."""
    lines: list[str] = []
    token = _collector.set(lines)
    try:
        yield lines
    finally:
        _collector.reset(token)


def forget_warnings() -> None:
    _said.clear()


def some_of(names: Iterable[str], most: int = _MOST_NAMED) -> str:
    """A list for a message, which stays short however many there are."""
    known = list(dict.fromkeys(names))
    shown = ", ".join(repr(name[:64]) for name in known[:most])
    return shown + (f" and {len(known) - most:,} more" if len(known) > most else "")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
