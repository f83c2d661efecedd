"""Tables of text, as testbeds publish them and spreadsheets save them."""

import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path

from common import files, limits
from common.errors import InputError
from common.warning import counted, warn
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

_SEPARATORS = (";", "\t", ",", "|", " ")
_BLANK = ' \xa0\t,;|"'
_SHEET_ROWS = 1_048_576  # a spreadsheet may save all of them, though they are empty
_MOST_LINES_IN_A_CELL = 50
# A zero byte, a word in another alphabet's code page, or a letter in UTF-8.
_NOT_WESTERN = re.compile(
    rb"\0|[\x80-\x9f\xa1-\xff]{4}|[\xc2-\xc5][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}"
)
_FILLED_LINE = re.compile(f"^[{_BLANK}]*+[^#\\n]", re.MULTILINE)
_COMMENT = re.compile(r"\s*#(?!N/A|NAME\?|[A-Z/0]+!)")  # and not a spreadsheet's error
_NOT_ASCII = re.compile(r"\w{0,20}[^\x00-\x7f]\w{0,20}")

_Line = tuple[int, str]


def decode(data: bytes, path: Path) -> str:
    """Unicode, or else Windows-1252, which Excel saves and nothing in the file declares."""
    try:
        return files.decode_text(data, path)
    except InputError:
        if files.encoding_of(data) != "utf-8" or _NOT_WESTERN.search(data):
            raise
    text = files.decode_text(data, path, "cp1252")
    if first := re.search(r"[^\x00-\x7f]", text):
        word = _NOT_ASCII.findall(text, max(0, first.start() - 20), first.end() + 20)[0]
        guess = f"read as Windows-1252, which gives {word!r}. If that is wrong, save it as UTF-8."
        warn(guess, file=path)
    return text


def table_in(
    text: str, path: Path, is_header: IsHeader, most_rows: int, unheaded: Sequence[Sequence[str]]
) -> Table | None:
    """What is above the header is a title."""
    _require_few_lines(text, most_rows)
    top = list(islice(filter(_holds_something, _lines(text)), TITLE_LINES))
    if found := _header(top, is_header):
        number, header, separator = found
        return _table(text, path, (number, header), separator, most_rows)
    for position, (number, line) in enumerate(top):
        for separator in _SEPARATORS:
            first = _split(line.replace("\N{MINUS SIGN}", "-"), separator)
            columns = next((each for each in unheaded if len(each) == len(first)), None)
            if columns and all(map(NUMBER.fullmatch, first[1:])):
                if not all(_is_title(above, separator) for _, above in top[:position]):
                    return None
                table = _table(text, path, (number - 1, columns), separator, most_rows)
                return replace(table, has_header=False)
    return None


def _header(top: Sequence[_Line], is_header: IsHeader) -> tuple[int, list[str], str] | None:
    """A title such as "Camera coordinates" may pass for one, but has no row of numbers under it."""
    found = [
        (number, cells, separator, following)
        for (number, line), (_, following) in zip(top, [*top[1:], (0, "")], strict=False)
        for separator in _SEPARATORS
        if is_header(set(map(column_name, cells := _split(line, separator))))
    ]
    found.sort(key=lambda each: each[2] == " ")
    for number, cells, separator, following in found:
        below = _split(following, separator)
        if (
            below[1:]
            and re.search(r"\d", following)
            and not is_header(set(map(column_name, below)))
        ):
            return (number, cells, separator) if cells != found[0][1] else found[0][:3]
    return found[0][:3] if found else None


def _table(
    text: str, path: Path, header: tuple[int, Sequence[str]], separator: str, most_rows: int
) -> Table:
    after, columns = header

    def body() -> Iterator[Cells]:
        lines, count, hidden = islice(_lines(text), after, None), 0, []
        for number, line in lines:
            if _holds_something((number, line)):
                if (count := count + 1) > most_rows:
                    raise too_many_rows(most_rows)
                yield f"line {number}", _record(line, lines, separator, number)
            elif _COMMENT.match(line) and _is_a_row(line, separator, len(columns)):
                hidden.append(number)
        if hidden:
            skipped = f"skipped {counted(len(hidden), 'row')} with # in front, as comments."
            warn(
                f'{skipped} To keep an id such as #1, write "#1".',
                file=path,
                place=f"line {hidden[0]}",
            )

    return Table(path, f"line {max(after, 1)}", columns, body, separator)


def _require_few_lines(text: str, most_rows: int) -> None:
    if text.count("\n") > most_rows + _SHEET_ROWS:
        raise too_many_rows(most_rows)
    if text.count("\n") > most_rows + TITLE_LINES:  # or the limit would be met only after much work
        filled = islice(_FILLED_LINE.finditer(text), most_rows + TITLE_LINES, None)
        if next(filled, None):
            raise too_many_rows(most_rows)
    if "\0" in text:
        raise InputError("this is not a text file", "Save the table as CSV or .xlsx.")


def _lines(text: str) -> Iterator[_Line]:
    start = number = 0
    while start < len(text):
        end = text.find("\n", start)
        end, number = len(text) if end < 0 else end, number + 1
        if end - start > limits.LINE_CHARACTERS:
            problem = f"the line is longer than the limit of {limits.LINE_CHARACTERS:,} characters"
            raise InputError(problem, "Check that it is the right file.", place=f"line {number}")
        yield number, text[start:end].replace("\xa0", " ")
        start = end + 1


def _holds_something(line: _Line) -> bool:
    return bool(line[1].strip(_BLANK)) and not _COMMENT.match(line[1])


def _split(line: str, separator: str) -> list[str]:
    return trimmed(_untrimmed(line, separator))


def _untrimmed(line: str, separator: str) -> list[str]:
    if separator == " ":
        line = line.replace("\t", " ").strip(" ")
    elif '"' not in line:
        return line.split(separator)
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return [line]


def _record(line: str, rest: Iterator[_Line], separator: str, number: int) -> list[str]:
    """A cell in quotes may go on over several lines."""
    if '"' not in line:
        return _split(line, separator)
    for _ in range(_MOST_LINES_IN_A_CELL):
        *cells, last = _untrimmed(f"{line}{separator}end", separator)
        if last == "end":  # an open quote would have swallowed it
            return trimmed(cells)
        following = next(rest, None)
        # A whole row inside the quotes is more likely the victim of a stray one.
        if not following or _is_a_row(following[1].split('"')[0], separator, len(cells) + 1):
            break
        line += "\n" + following[1]
    raise InputError("a quote is never closed", "Close it or remove it.", place=f"line {number}")


def _is_a_row(line: str, separator: str, columns: int) -> bool:
    cells = _split(line, separator)
    return len(cells) >= min(columns, 3) and any(map(NUMBER.fullmatch, cells[1:]))


def _is_title(line: str, separator: str) -> bool:
    """Passing over a faulty first row, or a header in other words, would misread the file."""
    cells = _split(line, separator)
    tabular = separator != " " and len(cells) > 1
    return not tabular and not (len(cells) <= 4 and any(map(NUMBER.fullmatch, cells[1:])))  # noqa: PLR2004
