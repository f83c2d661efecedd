"""Tables of measured links."""

import csv
import io
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice
from pathlib import Path

from common import limits
from common.errors import InputError, in_file, suggest
from common.schema import parse
from common.warning import counted, some_of, warn
from coordinator.network.formats.table import NUMBER, too_many_rows
from coordinator.network.model import MeasuredLink
from coordinator.network.tables import Row, Table, read_table

SHAPE = "Give a header of src, dst, pdr and optionally rssi_dbm."
_ENDS = (("src", "dst"), ("source", "destination"), ("sender", "receiver"), ("from", "to"))
_PDR_COLUMNS = ("pdr", "pdr_mean")
_RSSI_COLUMNS = ("rssi_dbm", "rssi", "rssi_mean", "mean_rssi")
_STRANGE = "matching no node"
_LAST_NUMBER = re.compile(r"(\d+)$")


class NodeNames:
    """Finds a survey's nodes in a network. Surveys often say 7 where a layout says m3-7."""

    def __init__(self, ids: Iterable[str]) -> None:
        self.ids = dict.fromkeys(ids)
        self._numbered: dict[str, list[str]] = defaultdict(list)
        self._in_any_case: dict[str, list[str]] = defaultdict(list)
        for name in self.ids:
            self._in_any_case[name.casefold()].append(name)
            if found := _LAST_NUMBER.search(name):
                self._numbered[found[1].lstrip("0")].append(name)

    def find(self, written: str) -> str | None:
        if written in self.ids:
            return written
        digits = written.removesuffix(".0")
        alike = self._numbered.get(digits.lstrip("0"), ()) if digits.isdecimal() else ()
        alike = alike or self._in_any_case.get(written.casefold(), ())
        return alike[0] if len(alike) == 1 else None


@dataclass
class LinkRows:
    """Turns rows into links under the network's own ids, and accounts for those that give none."""

    table: Table
    pdr: str
    rssi: str | None
    names: NodeNames | None
    """None takes every node that the table names."""
    _skipped: dict[str, tuple[str, int]] = field(default_factory=dict)
    _strangers: dict[str, None] = field(default_factory=dict)
    _first_spelling: dict[str, str] = field(default_factory=dict)
    _kept: int = 0

    def __post_init__(self) -> None:
        self.ends = next(pair for pair in _ENDS if all(self.table.find([end]) for end in pair))

    def link_in(self, row: Row) -> MeasuredLink | None:
        written = [row.text(end) for end in self.ends]
        src, dst = found = [self._node(name) for name in written]
        if written[0] == written[1] or (src and src == dst):
            self.skip(row, "linking a node to itself")
            return None
        row.text(self.pdr)
        with row.blamed():
            numbers = {"pdr": _number(row, self.pdr), "rssi_dbm": _number(row, self.rssi)}
            link = parse(MeasuredLink, {"src": written[0], "dst": written[1]} | numbers)
        if not src or not dst:
            if len(self._strangers) < limits.NODES:
                self._strangers[written[found.index(None)]] = None
            self.skip(row, _STRANGE)
            return None
        self._kept += 1
        return link if found == written else replace(link, src=src, dst=dst)

    def skip(self, row: Row, why: str) -> None:
        place, count = self._skipped.get(why, (row.place, 0))
        self._skipped[why] = place, count + 1

    def account(self) -> None:
        """A survey may cover more nodes than a site still has, but not only others."""
        if self.names and self._strangers and not self._kept and len(self.names.ids) > 1:
            stranger, (place, _) = next(iter(self._strangers)), self._skipped[_STRANGE]
            problem = f"no link joins two nodes of the network, which has no {stranger!r}"
            raise InputError(problem, suggest(stranger, self.names.ids), place=place)
        for why, (place, count) in self._skipped.items():
            which = f": {some_of(self._strangers)}" if why == _STRANGE else ""
            skipped = f"skipped {counted(count, 'row')} {why}{which}. The first is {place}."
            warn(skipped, file=self.table.file)
        if not self._kept and not self._strangers:
            raise InputError("there are no links", SHAPE)

    @cached_property
    def _told_apart(self) -> set[str]:
        """Ids that differ only in letter case are two nodes if a row links them."""
        pairs = ([row.cells[end] for end in self.ends] for row in self.table)
        return {a.casefold() for a, b in pairs if a != b and a.casefold() == b.casefold()}

    def _node(self, written: str) -> str | None:
        if self.names:
            return self.names.find(written)
        name = self._first_spelling.setdefault(written.casefold(), written)
        if name != written and written.casefold() in self._told_apart:
            return written
        if name != written:
            warn(f"{written!r} is taken to be the node {name!r}.", file=self.table.file)
        limits.require_at_most(len(self._first_spelling), limits.NODES, "nodes", "Leave some out.")
        return name


def is_links_header(columns: set[str]) -> bool:
    return any(set(pair) <= columns for pair in _ENDS)


def read_links(
    path: Path, ids: Iterable[str] | None, channel: int | None = None
) -> tuple[MeasuredLink, ...]:
    """The links among `ids`, or all."""
    table = read_table(path, is_links_header, SHAPE, most_rows=limits.MEASURED_LINKS)
    with in_file(path):
        return links_in(table, ids, channel)


def links_in(
    table: Table, ids: Iterable[str] | None, channel: int | None
) -> tuple[MeasuredLink, ...]:
    pdr_columns = _PDR_COLUMNS if channel is None else (f"pdr_ch{channel}",)
    if not (pdr := table.find(pdr_columns)):
        cure = SHAPE if channel is None else "Choose another --channel, or leave it out."
        raise InputError(f"there is no column {pdr_columns[0]}", cure, place=table.place)
    rssi = rssi_column(table, _RSSI_COLUMNS if channel is None else (f"rssi_ch{channel}",))
    if next(islice(table.body(), limits.MEASURED_LINKS, None), None):
        raise too_many_rows(limits.MEASURED_LINKS)
    rows = LinkRows(table, pdr, rssi, None if ids is None else NodeNames(ids))
    kept: dict[tuple[str, str], tuple[MeasuredLink, str, bool]] = {}
    for row in table:
        if not (link := rows.link_in(row)):
            continue
        hop = link.src, link.dst
        exact = hop == tuple(row.cells[end] for end in rows.ends)
        if hop in kept:
            _, place, was_exact = kept[hop]
            if exact == was_exact:
                problem = f"the link from {link.src} to {link.dst} is on {place} too"
                raise InputError(problem, "Keep one row for each direction.", place=row.place)
            loser = Row(place, {}) if exact else row
            rows.skip(loser, "repeating a link under another spelling of its ids")
        if exact or hop not in kept:
            kept[hop] = link, row.place, exact
    rows.account()
    return tuple(link for link, _, _ in kept.values())


def rssi_column(table: Table, known: Sequence[str]) -> str | None:
    """Other columns are passed over, but the signal strength must not be."""
    column, strays = table.find(known), [name for name in table.columns if "rssi" in name]
    if strays and not column:
        problem = f"the column {strays[0]!r} is not understood"
        raise InputError(problem, f"Call the signal's column {known[0]}.", place=table.place)
    return column


def links_csv(links: Iterable[MeasuredLink]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow(("src", "dst", "pdr", "rssi_dbm"))
    writer.writerows((link.src, link.dst, link.pdr, link.rssi_dbm) for link in links)
    return text.getvalue()


def _number(row: Row, column: str | None) -> float | None:
    if not column or not (written := row.cells[column]):
        return None
    text = written.replace("\N{MINUS SIGN}", "-").removesuffix("%").removesuffix("dBm").strip()
    if not NUMBER.fullmatch(text):
        cure = "Give a plain number: a share such as 0.93, or dBm such as -71.5."
        raise InputError(f"{written[:64]!r} is not a number", cure, place=column)
    return float(text.replace(",", ".")) / (100 if written.endswith("%") else 1)
