"""The one way to say that input was accepted, but may not mean what its author meant."""

import sys
from collections.abc import Iterable

_MOST_REMEMBERED = 1000
_MOST_NAMED = 8
_said: set[str] = set()


def warn(text: str, *, file: object = "", place: str = "") -> None:
    """On standard error, and once, since one command may read a file several times."""
    line = "".join(f"{part}: " for part in (file, place) if part) + text
    if line not in _said:
        if len(_said) >= _MOST_REMEMBERED:
            forget_warnings()
        _said.add(line)
        shown = "".join(each if each.isprintable() else repr(each)[1:-1] for each in line)
        sys.stderr.write(f"Warning: {shown}\n")


def forget_warnings() -> None:
    _said.clear()


def some_of(names: Iterable[str], most: int = _MOST_NAMED) -> str:
    """A list for a message, which stays short however many there are."""
    known = list(dict.fromkeys(names))
    shown = ", ".join(repr(name[:64]) for name in known[:most])
    return shown + (f" and {len(known) - most:,} more" if len(known) > most else "")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
