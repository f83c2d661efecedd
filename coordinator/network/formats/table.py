"""Rows of text under named columns, whatever file they came from."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple

from common import limits
from common.errors import InputError
from common.warning import some_of, warn

NUMBER = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)(e[+-]?\d+)?", re.IGNORECASE)
TITLE_LINES = 200
"""How far down a header is looked for."""

IsHeader = Callable[[set[str]], bool]
Cells = tuple[str, Sequence[str]]
"""A row's place in its file, and its values."""

_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_SIGNS = str.maketrans({"°": " deg", "º": " deg", "%": " percent"})
_YES = (
    *("yes", "y", "true", "t", "1", "1.0", "on", "x", "✓", "✔", "ja", "wahr", "oui", "vrai"),
    *("si", "sí", "sì", "verdadero", "vero", "sim", "waar"),
)
_NO = (
    *("no", "n", "false", "f", "0", "0.0", "off", "-", "nein", "falsch", "non", "faux"),
    *("falso", "não", "nee", "onwaar"),
)


def column_name(written: str) -> str:
    """`X (m)`, `x [m]` and `x_m` are all x_m."""
    return "_".join(re.findall(r"[^\W_]+", written.translate(_SIGNS).lower())) or written.strip()


class Row(NamedTuple):
    """`cells` has every column, empty or not. `place` is such as "line 3"."""

    place: str
    cells: dict[str, str]

    def text(self, column: str) -> str:
        if not self.cells[column]:
            raise InputError(f"{column} is empty", "Fill it in.", place=self.place)
        return self.cells[column]

    def number(self, column: str) -> float:
        """Either decimal mark is read. `Table.require_one_decimal_mark` makes that safe."""
        text = self.text(column).replace("\N{MINUS SIGN}", "-")
        if not NUMBER.fullmatch(text):
            problem = f"{column} is {text[:64]!r}, not a number"
            cure = "Give a plain number, such as 12.5, with any unit in the header."
            raise InputError(problem, cure, place=self.place)
        return float(text.replace(",", "."))

    def truth(self, column: str) -> bool:
        text = self.text(column)
        if text.lower() not in _YES + _NO:
            problem = f"{column} is {text[:64]!r}, neither yes nor no"
            raise InputError(problem, "Write yes or no.", place=self.place)
        return text.lower() in _YES

    @contextmanager
    def blamed(self, column: str = "") -> Iterator[None]:
        """Name this row in any InputError."""
        try:
            yield
        except InputError as error:
            if not error.place.startswith(self.place):
                error.place = ", ".join(filter(None, (self.place, error.place or column)))
            raise


@dataclass
class Table:
    """Iterating gives its rows, made one at a time, so that a long table needs little memory."""

    file: object
    place: str
    """Of the header."""
    written: Sequence[str]
    body: Callable[[], Iterable[Cells]]
    separator: str = ""
    has_header: bool = True
    is_map: bool = False
    crs: str | None = None
    """Of the columns x and y, where the file itself says."""

    def __post_init__(self) -> None:
        cure = "Remove those that are not needed."
        limits.require_at_most(len(self.written), limits.COLUMNS, "columns", cure, self.place)
        self.columns = [column_name(name) for name in self.written]

    def __iter__(self) -> Iterator[Row]:
        width = len(self.columns)
        for place, values in self.body():
            if len(values) > width:
                cure = (
                    "Remove the extra value. With decimal commas, separate columns by semicolons."
                )
                raise InputError(f"{len(values)} values for {width} columns", cure, place=place)
            padded = [*values, *[""] * (width - len(values))]
            yield Row(place, dict(zip(self.columns, padded, strict=True)))

    def find(self, spellings: Iterable[str]) -> str | None:
        """The first of these that is a column."""
        name = next((name for name in spellings if name in self.columns), None)
        if name and self.columns.count(name) > 1:
            raise InputError(f"the column {name!r} is given twice", "Keep one.", place=self.place)
        return name

    def warn_of_unused(self, used: Iterable[str], advice: str = "") -> None:
        known = set(used)
        filled = {name for row in self for name, text in row.cells.items() if text} - known
        names = zip(self.columns, self.written, strict=True)
        if unused := [written or "(no name)" for name, written in names if name in filled]:
            warn(f"these columns are ignored: {some_of(unused, 30)}.{advice}", file=self.file)

    def require_one_decimal_mark(self, columns: Sequence[str]) -> None:
        """1,250 is a decimal only where other numbers show that commas are used so."""
        cells = ((row.place, row.cells[name]) for row in self for name in columns)
        starts = ((place, NUMBER.match(text.lstrip("\N{MINUS SIGN}"))) for place, text in cells)
        numbers = [(place, start[0]) for place, start in starts if start]  # a unit may follow
        commas = [(place, text) for place, text in numbers if "," in text]
        points = [(place, text) for place, text in numbers if "." in text]
        if commas and (points or all(_THOUSANDS.fullmatch(text) for _, text in commas)):
            place, text = commas[0]
            problem = f"the comma in {text!r} could mark decimals or thousands"
            cure = "Use a decimal point throughout, and no thousands separator."
            raise InputError(problem, cure, place=place)
        if self.separator == ";" and points and all(_THOUSANDS.fullmatch(t) for _, t in points):
            place, text = points[0]
            doubt = f"the point in {text!r} is taken to mark decimals. If thousands, remove it."
            warn(doubt, file=self.file, place=place)


def too_many_rows(most_rows: int) -> InputError:
    problem = f"it has more rows than the limit of {most_rows:,}"
    return InputError(problem, "Leave out those that are not needed.")


def trimmed(values: Iterable[str]) -> list[str]:
    cells = [value.strip() for value in values]
    while cells and not cells[-1]:
        cells.pop()
    return cells
