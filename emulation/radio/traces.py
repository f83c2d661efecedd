"""Measured links over time, from a k7 trace or from a table that never changes."""

import gzip
import zlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from common import files
from common.errors import InputError, in_file
from coordinator.network import tables
from coordinator.network.link_table import (
    NodeNames,
    link_in,
    read_links,
    renamed,
    require_known_rssi,
)
from coordinator.network.model import MeasuredLink

_GZIP_MARK = b"\x1f\x8b"
_COLUMNS = ("datetime", "src", "dst", "channel", "mean_rssi", "pdr")
_SHAPE = "A k7 trace has a line of JSON, then the columns datetime, src, dst, mean_rssi and pdr."


@dataclass(frozen=True)
class Trace:
    """A link is as first measured until its next reading, and each reading holds likewise."""

    first: tuple[MeasuredLink, ...]
    changes: tuple[tuple[float, MeasuredLink], ...] = ()
    """In order, with the seconds since the trace's first row."""


def read_trace(path: Path, ids: Iterable[str] | None, channel: int | None = None) -> Trace:
    """The links among `ids`, or all. Of a trace's channels, the highest is the default."""
    text = files.decode_text(_unzipped(path), path)
    lines = tables.lines_of(text)
    with in_file(path):
        table = tables.with_header(lines, {"src", "dst"}, _check_header)
        if not table or "datetime" not in table[0]:
            return Trace(read_links(path, ids, channel, text))
        if not table[1] or "pdr" not in table[0]:
            raise InputError("there are no readings", _SHAPE)
        rows = {line: tables.by_column(line, row, table[0]) for line, row in table[1]}
        times_s = {line: _seconds(cells["datetime"], line) for line, cells in rows.items()}
        links = [
            (line, link_in(cells, "pdr", "mean_rssi", line))
            for line, cells in _on_channel(rows, channel).items()
            if cells["src"] and cells["dst"] and cells["pdr"]  # the format lets any be unknown
        ]
        if not links:
            raise InputError("no row gives a src, a dst and a pdr", _SHAPE)
        if ids is not None:
            links = renamed(links, NodeNames(ids))
    start_s = min(times_s.values())
    return _in_order((times_s[line] - start_s, link) for line, link in links)


def _unzipped(path: Path) -> bytes:
    data = files.read_bytes(path)
    try:
        return gzip.decompress(data) if data.startswith(_GZIP_MARK) else data
    except (OSError, EOFError, zlib.error) as error:
        problem = f"the gzip data is damaged ({error})"
        raise InputError(problem, "Fetch the file again.", file=path) from error


def _check_header(names: Sequence[str], line: int) -> None:
    tables.require_once(names, _COLUMNS, line)
    if "datetime" in names:
        require_known_rssi(names, ["mean_rssi"], line)


def _seconds(text: str, line: int) -> float:
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        cure = "Write it as 2018-01-11T16:32:22."
        raise InputError(f"{text!r} is not a date and time", cure, place=f"line {line}") from None
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()


def _on_channel(
    rows: Mapping[int, dict[str, str]], channel: int | None
) -> dict[int, dict[str, str]]:
    """A row that names no channel holds for all."""
    numbers = {}
    for line, cells in rows.items():
        if written := cells.get("channel"):
            if not (digits := written.removesuffix(".0")).isdecimal():
                problem = f"the channel {written!r} is not a number"
                raise InputError(problem, "Give 11 to 26, or nothing.", place=f"line {line}")
            numbers[line] = int(digits)
    known = sorted(set(numbers.values()))
    if known and channel is not None and channel not in known:
        cure = f"Give --channel one of {', '.join(map(str, known))}."
        raise InputError(f"channel {channel} was not measured", cure)
    chosen = max(known, default=0) if channel is None else channel
    return {line: cells for line, cells in rows.items() if numbers.get(line, chosen) == chosen}


def _in_order(readings: Iterable[tuple[float, MeasuredLink]]) -> Trace:
    first: dict[tuple[str, str], MeasuredLink] = {}
    changes = [
        (t_s, link)
        for t_s, link in sorted(readings, key=lambda reading: reading[0])
        if first.setdefault((link.src, link.dst), link) is not link
    ]
    return Trace(tuple(first.values()), tuple(changes))
