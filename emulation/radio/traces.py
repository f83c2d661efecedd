"""Measured links over time, from a k7 trace or from a table that never changes."""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from common import limits
from common.errors import InputError, in_file
from coordinator.network import link_table
from coordinator.network.link_table import LinkRows, NodeNames
from coordinator.network.model import MeasuredLink
from coordinator.network.tables import Row, Table, read_table

_CHANNEL_DIGITS = 4
_SHAPE = "A k7 trace has a line of JSON, then the columns datetime, src, dst, mean_rssi and pdr."


@dataclass(frozen=True)
class Trace:
    """A link is as first measured until its next reading, and each reading holds likewise."""

    first: tuple[MeasuredLink, ...]
    changes: tuple[tuple[float, MeasuredLink], ...] = ()
    """In order, with the seconds since the trace's first row."""


def read_trace(path: Path, ids: Iterable[str] | None, channel: int | None = None) -> Trace:
    """The links among `ids`, or all. Of a trace's channels, the highest is the default."""
    table = read_table(
        path,
        link_table.is_links_header,
        link_table.SHAPE,
        most_rows=limits.TRACE_ROWS,
        most_bytes=limits.TRACE_BYTES,
    )
    with in_file(path):
        if not table.find(["datetime"]):
            return Trace(link_table.links_in(table, ids, channel))
        rssi = link_table.rssi_column(table, ["mean_rssi"])
        if not table.find(["pdr"]):
            raise InputError("there are no readings", _SHAPE)
        start_s, chosen = _start_and_channel(table, channel)
        rows = LinkRows(table, "pdr", rssi, None if ids is None else NodeNames(ids))
        readings, whole = [], False
        for row in table:
            if _channel(row) not in (None, chosen):
                continue
            if not all(row.cells[name] for name in (*rows.ends, "pdr")):  # the format allows that
                rows.skip(row, "lacking a src, a dst or a pdr")
                continue
            whole = True
            if link := rows.link_in(row):
                readings.append((_seconds(row) - start_s, link))
        if not whole:
            raise InputError("no row gives a src, a dst and a pdr", _SHAPE)
        rows.account()
    return _in_order(readings)


def _start_and_channel(table: Table, wanted: int | None) -> tuple[float, int | None]:
    table.find(["channel"])
    start_s, counts = math.inf, Counter[int | None]()
    for row in table:
        start_s = min(start_s, _seconds(row))
        counts[_channel(row)] += 1
    if not counts:
        raise InputError("there are no readings", _SHAPE)
    known = sorted(number for number in counts if number is not None)
    if known and wanted is not None and wanted not in known:
        cure = f"Give --channel one of {', '.join(map(str, known[:32]))}."
        raise InputError(f"channel {wanted} was not measured", cure)
    chosen = max(known, default=0) if wanted is None else wanted
    readings, cure = counts[chosen] + counts[None], "Cut the trace short."
    limits.require_at_most(readings, limits.TRACE_READINGS, "readings on one channel", cure)
    return start_s, chosen


def _seconds(row: Row) -> float:
    text = row.cells["datetime"]
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        cure = "Write it as 2018-01-11T16:32:22."
        raise InputError(f"{text[:64]!r} is not a date and time", cure, place=row.place) from None
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()


def _channel(row: Row) -> int | None:
    """A row that names no channel holds for all."""
    if not (written := row.cells.get("channel")):
        return None
    if not (digits := written.removesuffix(".0")).isdecimal() or len(digits) > _CHANNEL_DIGITS:
        problem = f"the channel {written[:64]!r} is not a number"
        raise InputError(problem, "Give 11 to 26, or nothing.", place=row.place)
    return int(digits)


def _in_order(readings: Iterable[tuple[float, MeasuredLink]]) -> Trace:
    first: dict[tuple[str, str], MeasuredLink] = {}
    changes = [
        (t_s, link)
        for t_s, link in sorted(readings, key=lambda reading: reading[0])
        if first.setdefault((link.src, link.dst), link) is not link
    ]
    return Trace(tuple(first.values()), tuple(changes))
