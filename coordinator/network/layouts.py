"""Reads node positions from a table, as testbeds publish them and spreadsheets save them."""

import re
from collections.abc import Sequence
from pathlib import Path

from common import files
from common.errors import InputError, in_file, suggest
from common.schema import parse
from coordinator.network import tables
from coordinator.network.model import Node
from coordinator.network.tables import NUMBER, SEPARATORS, Row, split

COLUMNS = ("id", "x", "y", "z")
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_SUMMARIES = ("total", "totals", "grand total", "sum", "average", "mean")
_SHAPE = "Give a header of id, x, y and optionally z, or rows of just those values."


def read_layout(path: Path) -> list[Node]:
    lines = tables.lines_of(files.read_text(path))
    with in_file(path):
        headed = tables.with_header(lines, {"x", "y"}, _check_header)
        columns, rows = (headed or _without_header(lines)) if lines else ([], [])
        if not rows:
            raise InputError("there are no nodes", _SHAPE)
        cells = [(number, _by_column(number, row, columns)) for number, row in rows]
        _require_one_decimal_mark(cells)
        return _nodes(cells)


def _check_header(names: Sequence[str], line: int) -> None:
    """Other columns are passed over, unless one may be a misspelt z."""
    place = f"line {line}"
    tables.require_once(names, COLUMNS, line)
    if "id" not in names:
        raise InputError("there is no id column", "Call the column of names id.", place=place)
    for name in names:
        if "z" not in names and re.fullmatch(r"z+([\W_].*)?|height|alt(itude)?", name):
            raise InputError(f"unknown column {name!r}", suggest("z", COLUMNS), place=place)


def _without_header(lines: Sequence[tuple[int, str]]) -> tuple[list[str], list[Row]]:
    for position, (_, line) in enumerate(lines):
        for separator in SEPARATORS:
            first = split(line, separator)
            if len(first) in (3, 4) and all(NUMBER.fullmatch(cell) for cell in first[1:]):
                _require_titles(lines[:position], separator)
                rows = [(n, split(text, separator)) for n, text in lines[position:]]
                return list(COLUMNS[: len(first)]), rows
    raise InputError("no line is a header or a node", _SHAPE, place="line 1")


def _require_titles(lines: Sequence[tuple[int, str]], separator: str) -> None:
    """Passing over a faulty first node, or a header in other words, would misread the file."""
    for number, line in lines:
        cells = split(line, separator)
        tabular = separator != " " and len(cells) > 1
        if tabular or (len(cells) <= len(COLUMNS) and any(map(NUMBER.fullmatch, cells[1:]))):
            raise InputError("this is neither a header nor a node", _SHAPE, place=f"line {number}")


def _by_column(line: int, row: Sequence[str], columns: Sequence[str]) -> dict[str, str]:
    place = f"line {line}"
    given = tables.by_column(line, row, columns)
    cells = {name: given[name] for name in COLUMNS if name in columns}
    for name, text in cells.items():
        if not text:
            raise InputError(f"{name} is empty", "Fill it in.", place=place)
        if name != "id":
            cells[name] = text.replace("\N{MINUS SIGN}", "-")
            if not NUMBER.fullmatch(cells[name]):
                cure = "Give metres as a plain number, such as 12.5."
                raise InputError(f"{name} is {text!r}, not a number", cure, place=place)
    return cells


def _require_one_decimal_mark(cells: Sequence[tuple[int, dict[str, str]]]) -> None:
    """1,250 is a decimal only where other numbers show that commas are used so."""
    numbers = [(line, row[name]) for line, row in cells for name in row if name != "id"]
    commas = [(line, text) for line, text in numbers if "," in text]
    mixed = any("." in text for _, text in numbers)
    if commas and (mixed or all(_THOUSANDS.fullmatch(text) for _, text in commas)):
        line, text = commas[0]
        problem = f"the comma in {text!r} could mark decimals or thousands"
        cure = "Use a decimal point throughout, and no thousands separator."
        raise InputError(problem, cure, place=f"line {line}")


def _nodes(cells: Sequence[tuple[int, dict[str, str]]]) -> list[Node]:
    nodes, line_of = [], dict[str, int]()
    for line, row in cells:
        name = row["id"]
        if name.lower().rstrip(":") in _SUMMARIES:
            problem = f"{name!r} looks like a spreadsheet's summary, not a node"
            raise InputError(problem, "Delete the row, or rename the node.", place=f"line {line}")
        if line_of.setdefault(name, line) != line:
            problem = f"the id {name!r} is taken by line {line_of[name]}"
            raise InputError(problem, "Give each node its own id.", place=f"line {line}")
        metres = {key: float(text.replace(",", ".")) for key, text in row.items() if key != "id"}
        try:
            nodes.append(parse(Node, {"id": name, **metres}))
        except InputError as error:
            error.place = f"line {line}, {error.place}"
            raise
    return nodes
