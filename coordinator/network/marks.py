"""Reads marks: places on the ground, each with the pixel at which a camera sees it."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from common import files
from common.errors import InputError, in_file
from common.geo import Origin
from coordinator.network import tables

MOST_MARKS = 200
_COLUMNS = ("x", "y", "u", "v")


class Mark(NamedTuple):
    """x and y are metres; u and v are pixels from the picture's top left corner."""

    x: float
    y: float
    u: float
    v: float
    place: str = ""
    """Where it was written, for messages."""


def read_marks(path: Path, origin: Origin | None = None) -> list[Mark]:  # noqa: ARG001
    lines = tables.lines_of(files.read_text(path))
    with in_file(path):
        if not (headed := tables.with_header(lines, set(_COLUMNS), _check_header)):
            raise InputError("no line is a header", "Begin with x,y,u,v.")
        columns, rows = headed
        return [_mark(tables.by_column(line, row, columns), line) for line, row in rows]


def _check_header(names: Sequence[str], line: int) -> None:
    tables.require_once(names, _COLUMNS, line)


def _mark(cells: dict[str, str], line: int) -> Mark:
    for name in _COLUMNS:
        if not tables.NUMBER.fullmatch(cells[name]):
            problem = f"{name} is {cells[name]!r}, not a number"
            raise InputError(problem, "Give such as 12.5.", place=f"line {line}")
    x, y, u, v = (float(cells[name].replace(",", ".")) for name in _COLUMNS)
    return Mark(x, y, u, v, f"line {line}")
