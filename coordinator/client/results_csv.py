"""Results as a table that a spreadsheet opens: one header, and a row for each result."""

import csv
import io
import json
import re
from collections.abc import Iterable
from functools import lru_cache

from common.schema import Json
from coordinator.client.narration import printable
from coordinator.client.results_text import has_picture, iso_time
from coordinator.requests.values import cells

_BEFORE = ("time", "app", "point")
_AFTER = (
    "other", "picture", "x", "y", "z", "lat", "lon", "host", "run", "seq", "missing_before", "t",
    "dated",
)  # fmt: skip
_BYTE_ORDER_MARK = "\ufeff"  # without it, Excel reads UTF-8 as the local code page
_EXACT_BELOW = 10**15
_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_NOT_TAKEN_AS_TEXT = re.compile(
    r"\s*[-=+@＝＋－＠'\"#]"  # noqa: RUF001 - a formula, in ASCII or full width
    rf"|\s*(true|false)\s*$|[\s($€£.,]*\d([-\d\s.,:/%()$€£+]|[etz]|[ap]m|{_MONTH})*$"
    rf"|\s*{_MONTH}[-\s/.,]*\d[-\d\s/.,]*$",
    re.IGNORECASE,
)
_SEPARATED_FORMULA = re.compile(r"(?<=[;\t\r\n])(?=[\s\"]*[-=+@])")


class CsvTable:
    """A value whose key is not among the columns goes into `other`, as JSON."""

    def __init__(self, columns: Iterable[str], *, scenario_time: bool = False) -> None:
        self._columns = dict.fromkeys(columns)
        self._scenario_time = scenario_time
        self._missing: dict[tuple[str, str, str], int] = {}
        self.has_used_other = False

    def header(self) -> str:
        taken, names = {*_BEFORE, *_AFTER}, []
        for column in self._columns:
            name = column or "value."
            while name.lower() in taken:
                name = f"value.{name}"
            taken.add(name.lower())
            names.append(name)
        return _BYTE_ORDER_MARK + _line([*_BEFORE, *map(_cell, names), *_AFTER])

    def note_gap(self, gap: Json) -> None:
        """The task's next row says how many are missing before it."""
        self._missing[_task(gap)] = gap["missing"]

    def row(self, result: Json, picture: str = "") -> str:
        """`picture` names the file that its bytes were saved in."""
        found = cells(result["value"]) if "value" in result else {}
        other = {name: cell for name, cell in found.items() if name not in self._columns}
        self.has_used_other |= bool(other)
        fields = result | {
            "other": other or None,
            "picture": (picture or result.get("media_type")) if has_picture(result) else None,
            "missing_before": self._missing.pop(_task(result), None),
            "dated": self._dated(result),
        }
        row = [fields.get(key) for key in _BEFORE[1:]]
        row += [*map(found.get, self._columns), *map(fields.get, _AFTER)]
        return _line([iso_time(result["t"]), *map(_cell, row)])

    def _dated(self, result: Json) -> str:
        if "earliest_t" in result:
            return f"on arrival (may have waited since {iso_time(result['earliest_t'])})"
        if result.get("dated_on_arrival"):
            return "on arrival"
        return "scenario time" if self._scenario_time else "frame"


def _task(entry: Json) -> tuple[str, str, str]:
    return str(entry.get("app")), str(entry.get("point")), str(entry.get("host"))


def _cell(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).upper()
    if type(value) is float or (type(value) is int and abs(value) < _EXACT_BELOW):
        return repr(value)
    return _text(value if isinstance(value, str) else json.dumps(value, ensure_ascii=False))


@lru_cache(maxsize=256)
def _text(text: str) -> str:
    """An apostrophe goes before what a spreadsheet would run, or take for a number or a date."""
    text = "\n".join(map(printable, text.replace("\r\n", "\n").split("\n")))
    # Where the separator is a semicolon, a spreadsheet splits there in spite of the quotes.
    text = _SEPARATED_FORMULA.sub("'", text)
    return f"'{text}" if _NOT_TAKEN_AS_TEXT.match(text) else text


def _line(row: list[str]) -> str:
    text = io.StringIO()
    csv.writer(text).writerow(row)
    return text.getvalue()
