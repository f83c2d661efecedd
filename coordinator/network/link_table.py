"""Tables of measured links."""

import csv
import io
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from common import files
from common.errors import InputError, in_file, suggest
from common.schema import parse
from coordinator.network import tables
from coordinator.network.model import MeasuredLink

_SHAPE = "Give a header of src, dst, pdr and optionally rssi_dbm."
_PDR_COLUMNS = ("pdr", "pdr_mean")
_RSSI_COLUMNS = ("rssi_dbm", "rssi", "rssi_mean", "mean_rssi")
_LAST_NUMBER = re.compile(r"(\d+)$")


class NodeNames:
    """Finds a survey's nodes in a network. Surveys often say 7 where a layout says m3-7."""

    def __init__(self, ids: Iterable[str]) -> None:
        self.ids = dict.fromkeys(ids)
        self._numbered: dict[str, list[str]] = defaultdict(list)
        for name in self.ids:
            if found := _LAST_NUMBER.search(name):
                self._numbered[found[1].lstrip("0")].append(name)

    def find(self, written: str) -> str | None:
        if written in self.ids:
            return written
        digits = written.removesuffix(".0")
        alike = self._numbered.get(digits.lstrip("0"), ()) if digits.isdecimal() else ()
        return alike[0] if len(alike) == 1 else None


def read_links(
    path: Path, ids: Iterable[str] | None, channel: int | None = None, text: str | None = None
) -> tuple[MeasuredLink, ...]:
    """The links among `ids`, or all. A survey may cover more nodes than a site still has."""
    pdr_columns = _PDR_COLUMNS if channel is None else (f"pdr_ch{channel}",)
    rssi_columns = _RSSI_COLUMNS if channel is None else (f"rssi_ch{channel}",)

    def check(names: Sequence[str], line: int) -> None:
        tables.require_once(names, ("src", "dst", *pdr_columns, *rssi_columns), line)
        if not set(names) & set(pdr_columns):
            cure = _SHAPE if channel is None else "Choose another --channel, or leave it out."
            raise InputError(f"there is no column {pdr_columns[0]}", cure, place=f"line {line}")
        require_known_rssi(names, rssi_columns, line)

    with in_file(path):
        table = tables.with_header(
            tables.lines_of(text or files.read_text(path)), {"src", "dst"}, check
        )
        if not table or not table[1]:
            raise InputError("there are no links", _SHAPE)
        columns, rows = table
        pdr = next(name for name in pdr_columns if name in columns)
        rssi = next((name for name in rssi_columns if name in columns), "")
        links = [
            (line, link_in(tables.by_column(line, row, columns), pdr, rssi, line))
            for line, row in rows
        ]
        return _once_each(links if ids is None else renamed(links, NodeNames(ids)))


def require_known_rssi(names: Sequence[str], known: Sequence[str], line: int) -> None:
    """Other columns are passed over, but the signal strength must not be."""
    strays = [name for name in names if "rssi" in name]
    if strays and not set(strays) & set(known):
        problem = f"the column {strays[0]!r} is not understood"
        raise InputError(problem, f"Call the signal's column {known[0]}.", place=f"line {line}")


def link_in(cells: Mapping[str, str], pdr: str, rssi: str, line: int) -> MeasuredLink:
    """One row, given the names of its columns of delivery and of signal strength."""
    for name in ("src", "dst", pdr):
        if not cells[name]:
            raise InputError(f"{name} is empty", "Fill it in.", place=f"line {line}")
    try:
        fields = {"src": cells["src"], "dst": cells["dst"], "pdr": _number(cells, pdr)}
        return parse(MeasuredLink, fields | {"rssi_dbm": _number(cells, rssi)})
    except InputError as error:
        error.place = f"line {line}, {error.place}"
        raise


def renamed(
    links: Sequence[tuple[int, MeasuredLink]], names: NodeNames
) -> list[tuple[int, MeasuredLink]]:
    """Numbered rows under the network's own ids, less those of other nodes."""
    kept = [
        (line, MeasuredLink(src=src, dst=dst, pdr=link.pdr, rssi_dbm=link.rssi_dbm))
        for line, link in links
        if (src := names.find(link.src)) and (dst := names.find(link.dst))
    ]
    if not kept and len(names.ids) > 1:
        line, link = links[0]
        stranger = link.dst if names.find(link.src) else link.src
        problem = f"no link joins two nodes of the network, which has no {stranger!r}"
        raise InputError(problem, suggest(stranger, names.ids), place=f"line {line}")
    return kept


def links_csv(links: Iterable[MeasuredLink]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow(("src", "dst", "pdr", "rssi_dbm"))
    writer.writerows((link.src, link.dst, link.pdr, link.rssi_dbm) for link in links)
    return text.getvalue()


def _number(cells: Mapping[str, str], column: str) -> float | None:
    written = cells.get(column, "")
    text = written.replace("\N{MINUS SIGN}", "-").removesuffix("%").strip()
    if not written:
        return None
    if not tables.NUMBER.fullmatch(text):
        cure = "Give a plain number: a share such as 0.93, or dBm such as -71.5."
        raise InputError(f"{written!r} is not a number", cure, place=column)
    return float(text.replace(",", ".")) / (100 if written.endswith("%") else 1)


def _once_each(links: Sequence[tuple[int, MeasuredLink]]) -> tuple[MeasuredLink, ...]:
    line_of: dict[tuple[str, str], int] = {}
    for line, link in links:
        if (first := line_of.setdefault((link.src, link.dst), line)) != line:
            problem = f"the link from {link.src} to {link.dst} is on line {first} too"
            raise InputError(problem, "Keep one row for each direction.", place=f"line {line}")
    return tuple(link for _, link in links)
