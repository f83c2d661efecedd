"""Reads a site's nodes from a spreadsheet, a table of text, or the points on a map."""

import difflib
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from common import limits
from common.errors import InputError, in_file, suggest
from common.geo import Origin
from common.schema import Json, parse
from coordinator.network import node_columns, position_columns
from coordinator.network.model import Network, Node
from coordinator.network.positions import has_position, read_positions
from coordinator.network.tables import Row, Table, read_table

_IDS = (
    *("id", "node_id", "nodeid", "node", "name", "node_name", "camera_id", "camera", "camera_name"),
    *("label", "title", "sensor_id", "sensor", "mote", "moteid", "station", "point", "feature"),
)
_UNHEADED = (("id", "x", "y"), ("id", "x", "y", "z"))
_SUMMARIES = ("total", "totals", "grand total", "sum", "average", "mean")
_SHAPE = (
    "Give a header of id with x and y, lat and lon, or easting and northing; "
    "or only rows of id, x, y and optionally z."
)


@dataclass(frozen=True, kw_only=True)
class LayoutOptions:
    """What the reader of a layout is told beside the file."""

    origin: Origin | None = None
    crs: str | None = None
    complete: Callable[[Json], Json] = dict
    """Adds to the keys that a row gave, before they are checked as a node."""
    extra: Mapping[str, type] = field(default_factory=dict)
    """Columns to read although they are not keys of a node, each as bool, str or float."""


@dataclass(frozen=True)
class Layout:
    """`given` has, by id, the keys that each row really gave. It is None for a network file."""

    network: Network
    given: dict[str, Json] | None = None
    extra: dict[str, Json] = field(default_factory=dict)


def read_layout(path: Path) -> list[Node]:
    return list(table_layout(path, LayoutOptions()).network.nodes)


def table_layout(path: Path, options: LayoutOptions, data: bytes | None = None) -> Layout:
    table = read_table(
        path, has_position, _SHAPE, most_rows=limits.NODES, unheaded=_UNHEADED, data=data
    )
    with in_file(path):
        id_column = _id_column(table)
        _refuse_a_misspelt_z(table)
        rows = list(table)
        if not rows:
            raise InputError("there are no nodes", _SHAPE)
        names = _names(rows, id_column)
        placed = read_positions(table, options.origin, crs=options.crs, choose_origin=True)
        keys = node_columns.key_columns(table, node_columns.node_keys())
        extras = node_columns.key_columns(table, options.extra)
        _require_one_decimal_mark(table, [each.column for each in keys if each.kind is float])
        nodes, given, extra = [], {}, {}
        for name, row, point in zip(names, rows, placed.points, strict=True):
            with row.blamed():
                given[name] = dict(zip("xyz", point, strict=False))
                given[name] |= node_columns.values_in(row, keys)
                extra[name] = node_columns.values_in(row, extras)
                nodes.append(parse(Node, {"id": name} | options.complete(given[name])))
        used = [id_column, *placed.columns, *(each.column for each in keys + extras)]
        table.warn_of_unused(used, _likely_meant(table, used))
        return Layout(Network(origin=placed.origin, nodes=tuple(nodes)), given, extra)


def _id_column(table: Table) -> str:
    """A GIS may add an id that it leaves empty, beside the names."""
    filled = {name for row in table for name, text in row.cells.items() if text}
    if column := table.find(name for name in _IDS if name in filled) or table.find(_IDS):
        return column
    raise InputError("there is no id column", "Call the column of names id.", place=table.place)


def _refuse_a_misspelt_z(table: Table) -> None:
    for name in table.columns:
        if re.fullmatch(r"z+(_.*)?", name) and not table.find(position_columns.Z):
            raise InputError(f"unknown column {name!r}", suggest("z", ["z"]), place=table.place)


def _names(rows: Sequence[Row], column: str) -> list[str]:
    place_of: dict[str, str] = {}
    for row in rows:
        name = row.text(column)
        if name.lower().rstrip(":") in _SUMMARIES:
            problem = f"{name!r} looks like a spreadsheet's summary, not a node"
            raise InputError(problem, "Delete the row, or rename the node.", place=row.place)
        if re.fullmatch(r"#(N/A|NAME\?|[A-Z/0]+!)", name):
            problem = f"the id is a spreadsheet's error, {name}"
            raise InputError(problem, "Correct its formula.", place=row.place)
        if place_of.setdefault(name, row.place) != row.place:
            problem = f"the id {name[:64]!r} is taken by {place_of[name]}"
            raise InputError(problem, "Give each node its own id.", place=row.place)
    return list(place_of)


def _require_one_decimal_mark(table: Table, numeric: Sequence[str]) -> None:
    """Positions count too, as evidence: beside 12,5, a battery of 100.000 is not 100."""
    if any(mark in row.cells[name] for row in table for name in numeric for mark in ".,"):
        spelt = position_columns
        placing = (spelt.X, spelt.Y, spelt.EASTING, spelt.NORTHING, spelt.LAT, spelt.LON)
        table.require_one_decimal_mark([*numeric, *filter(None, map(table.find, placing))])


def _likely_meant(table: Table, used: list[str]) -> str:
    keys = [key for key in node_columns.node_keys() if key not in used + table.columns]
    for name in table.columns:
        if name not in used and (close := difflib.get_close_matches(name, keys, 1, 0.75)):
            return f" Should {name!r} be {close[0]!r}?"
    return ""
