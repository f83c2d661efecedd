"""Tables of text, as testbeds publish them and spreadsheets save them."""

import csv
import re
from collections.abc import Callable, Sequence

from common.errors import InputError

SEPARATORS = (";", "\t", ",", "|", " ")
NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?", re.IGNORECASE)

Line = tuple[int, str]
Row = tuple[int, list[str]]


def lines_of(text: str) -> list[Line]:
    """Those that hold something, with their numbers."""
    return [
        (number, line.replace("\xa0", " "))
        for number, line in enumerate(text.split("\n"), start=1)
        if line.strip(' \xa0\t\r,;|"') and not line.lstrip().startswith("#")
    ]


def split(line: str, separator: str) -> list[str]:
    if separator == " ":
        line = line.replace("\t", " ").strip()
    try:
        row = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        row = [line]
    cells = [cell.strip() for cell in row]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def with_header(
    lines: Sequence[Line], wanted: set[str], check: Callable[[Sequence[str], int], None]
) -> tuple[list[str], list[Row]] | None:
    """The columns and rows under the first line that names all of `wanted`. Above is a title."""
    for position, (number, line) in enumerate(lines):
        for separator in SEPARATORS:
            names = [cell.lower() for cell in split(line, separator)]
            if wanted <= set(names):
                check(names, number)
                return names, [(n, split(text, separator)) for n, text in lines[position + 1 :]]
    return None


def require_once(names: Sequence[str], among: Sequence[str], line: int) -> None:
    for name in among:
        if names.count(name) > 1:
            problem = f"the column {name!r} is given twice"
            raise InputError(problem, "Keep one.", place=f"line {line}")


def by_column(line: int, row: Sequence[str], columns: Sequence[str]) -> dict[str, str]:
    if len(row) > len(columns):
        cure = "Remove the extra value. With decimal commas, separate columns by semicolons."
        problem = f"{len(row)} values for {len(columns)} columns"
        raise InputError(problem, cure, place=f"line {line}")
    return dict.fromkeys(columns, "") | dict(zip(columns, row, strict=False))
