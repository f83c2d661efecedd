"""Writes results to standard output and to files, and all else to standard error."""

import base64
import io
import itertools
import json
import mimetypes
import re
import sys
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Literal
from urllib.parse import quote

from common.schema import Json
from coordinator.client.narration import printable
from coordinator.client.results_csv import CsvTable
from coordinator.client.results_text import iso_time, tell_entry, tell_result, tell_time
from coordinator.requests.values import MOST_COLUMNS, cells

_LONGEST_PART = 80


@dataclass(frozen=True)
class Wishes:
    """What the user asked for."""

    style: Literal["text", "json", "csv"] = "text"
    count: int | None = None
    save_in: Path | None = None
    scenario_time: bool = False


class Output:
    """A table's header waits for the first result, so that it can have that result's columns."""

    def __init__(self, wishes: Wishes) -> None:
        self.shown = 0
        self._wishes = wishes
        self._columns: list[str] = []
        self._table: CsvTable | None = None
        self._gaps: list[Json] = []
        if wishes.style == "csv" and isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace", newline="")

    def offer_columns(self, columns: list[str]) -> None:
        self._columns = columns

    def show(self, entries: Iterable[Json]) -> bool:
        """False once there have been as many results as were wanted."""
        try:
            for entry in entries:
                if "event" in entry:
                    self._show_event(entry)
                    continue
                self._show_result(entry)
                self.shown += 1
                if self.shown == self._wishes.count:
                    return False
            return True
        finally:
            sys.stdout.flush()

    def remark(self, text: str) -> None:
        sys.stdout.flush()
        sys.stderr.write(printable(text) + "\n")

    def when(self, t: object) -> str:
        return tell_time(t, scenario_time=self._wishes.scenario_time)

    def finish(self) -> None:
        if self._wishes.style == "csv":
            self._table_for({})

    def _show_event(self, event: Json) -> None:
        for verb, rest in tell_entry(event, scenario_time=self._wishes.scenario_time):
            self.remark(f"{verb} {rest} [{self.when(event.get('t'))}]")
        if event["event"] == "gap" and self._wishes.style == "csv":
            self._gaps.append(event)

    def _show_result(self, result: Json) -> None:
        wishes = self._wishes
        saved = self._save(result, wishes.save_in) if wishes.save_in else ""
        if wishes.style == "json":
            sys.stdout.write(json.dumps(result) + "\n")
        elif wishes.style == "text":
            sys.stdout.write(tell_result(result, scenario_time=wishes.scenario_time) + "\n")
        else:
            table = self._table_for(result)
            while self._gaps:
                table.note_gap(self._gaps.pop(0))
            told = table.has_used_other
            sys.stdout.write(table.row(result, saved))
            if table.has_used_other and not told:
                self.remark(
                    "Some values have no column, so they are in the column `other`. With --since, "
                    f"a new export has a column for each key seen so far, up to {MOST_COLUMNS}."
                )

    def _table_for(self, first: Json) -> CsvTable:
        if not self._table:
            own = cells(first["value"]) if "value" in first else {}
            columns = list(dict.fromkeys([*self._columns, *own]))[:MOST_COLUMNS]
            self._table = CsvTable(columns, scenario_time=self._wishes.scenario_time)
            sys.stdout.write(self._table.header())
        return self._table

    def _save(self, result: Json, folder: Path) -> str:
        """Returns the name of its picture's file."""
        stamp = re.sub("[-:]", "", iso_time(result["t"]))
        parts = (result.get("app"), result.get("point"), stamp, *map(result.get, ("host", "seq")))
        stem = "-".join(
            quote(str(each), safe="", errors="replace")[:_LONGEST_PART] for each in parts
        )
        if "value" in result:
            _write_new(folder, stem, ".json", json.dumps(result["value"]).encode())
        if "base64" not in result:
            return ""
        try:
            data = base64.b64decode(result["base64"])
        except (TypeError, ValueError):
            self.remark(f"{stem} was not saved, since its bytes are not valid base64.")
            return ""
        known = result.get("media_type") in ("image/png", "image/jpeg")
        suffix = mimetypes.guess_extension(result["media_type"]) if known else None
        return _write_new(folder, stem, suffix or ".bin", data)


def _write_new(folder: Path, stem: str, suffix: str, data: bytes) -> str:
    """Overwrites nothing, and reading the same results again makes no copies."""
    for copy in itertools.count():
        path = folder / f"{stem[:230]}{f'.{copy}' if copy else ''}{suffix}"
        if not path.exists():
            path.write_bytes(data)
        elif path.stat().st_size != len(data) or path.read_bytes() != data:
            continue
        break
    return path.name
