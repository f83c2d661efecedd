"""Excel's .xlsx."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import datetime
from itertools import islice
from pathlib import Path

import openpyxl

from common import limits
from common.errors import InputError
from common.warning import some_of, warn
from coordinator.network.formats import packed
from coordinator.network.formats.table import (
    NUMBER,
    TITLE_LINES,
    Cells,
    IsHeader,
    Table,
    column_name,
    too_many_rows,
    trimmed,
)

_SHEET_ROWS = 1_048_576
_FORMULA_WITHOUT_RESULT = re.compile(
    rb'<c r="(\w+)"(?![^<>]*t="str")[^<>]*+><f[^<>]*+>[^<]*+</f>(?:<v ?/>|<v></v>)?</c>'
)


def table_in(
    members: Mapping[str, bytes],
    path: Path,
    is_header: IsHeader,
    most_rows: int,
    unheaded: Sequence[Sequence[str]],
) -> Table | None:
    """From the first sheet that has the header."""
    _check(members, path)
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            book = openpyxl.load_workbook(
                _zipped(members), read_only=True, data_only=True, keep_links=False
            )
            shown = sorted(book.worksheets, key=lambda sheet: sheet.sheet_state != "visible")
            tops = {sheet.title: list(islice(_rows(sheet), TITLE_LINES)) for sheet in shown}
            found = {name: at for name, top in tops.items() if (at := _header(top, is_header))}
            found = found or {
                name: at for name, top in tops.items() if (at := _assumed_header(top, unheaded))
            }
            if not found:
                return None
            (name, (above, (place, header))), *others = found.items()
            rows = list(islice(_rows(book[name]), above, above + most_rows + 1))
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever its parsers raise
        problem = f"the workbook is damaged ({type(error).__name__}: {str(error)[:100]})"
        raise InputError(problem, "Save it again, as .xlsx or CSV.") from error
    if len(rows) > most_rows:
        raise too_many_rows(most_rows)
    if others:
        warn(f"read the sheet {name!r}, and not {some_of(each for each, _ in others)}.", file=path)
    width = max((len(values) for _, values in rows), default=0)
    padded = [*header, *[""] * (width - len(header))]
    return Table(path, place, padded, lambda: rows, has_header=above > 0)


def _check(members: Mapping[str, bytes], path: Path) -> None:
    everything = b"".join(members.values())
    packed.require_few_elements(everything, limits.WORKBOOK_ELEMENTS)
    if b"<!ENTITY" in everything.replace(b"\0", b""):
        raise packed.entities_refused()
    if formula := _FORMULA_WITHOUT_RESULT.search(everything):
        cure = "Open it in a spreadsheet and save it again."
        cell = formula[1].decode()
        warn(f"formulas with no saved result, as in {cell}, count as empty. {cure}", file=path)


def _zipped(members: Mapping[str, bytes]) -> io.BytesIO:
    """So that openpyxl sees only what was measured."""
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return content


def _rows(sheet: object) -> Iterator[Cells]:
    sheet.reset_dimensions()  # type: ignore[attr-defined]  # some programs declare them wrongly
    every: Iterable[Sequence[object]] = sheet.iter_rows(values_only=True)  # type: ignore[attr-defined]
    cells = 0
    for number, values in enumerate(every, start=1):
        cells += len(values)
        if number > _SHEET_ROWS or cells > 10 * limits.WORKBOOK_ELEMENTS:
            raise InputError("a sheet has cells far beyond its table", "Save the table alone.")
        if values.count(None) < len(values) and (texts := trimmed(map(_text, values))):
            yield f"row {number}", texts


def _text(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.15g}"  # as Excel shows it, and 7 for 7.0
    if isinstance(value, datetime):
        return value.isoformat()
    return "" if value is None else str(value).replace("\xa0", " ")


def _header(top: Sequence[Cells], is_header: IsHeader) -> tuple[int, Cells] | None:
    """With the count of rows that come before the first value."""
    headers = (at for at in enumerate(top, start=1) if is_header(set(map(column_name, at[1][1]))))
    return next(headers, None)


def _assumed_header(
    top: Sequence[Cells], unheaded: Sequence[Sequence[str]]
) -> tuple[int, Cells] | None:
    for place, first in top[:1]:
        for columns in unheaded:
            if len(columns) == len(first) and all(map(NUMBER.fullmatch, first[1:])):
                return 0, (place, columns)
    return None
