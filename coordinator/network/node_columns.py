"""The columns of a layout that are keys of a node. They follow from the fields of `Node`."""

import re
import types
import typing
from collections.abc import Mapping
from typing import Annotated, Any, NamedTuple

from common import units
from common.errors import InputError
from common.schema import Json
from coordinator.network.formats.table import NUMBER, Row, Table, column_name
from coordinator.network.model import Node

_PLACING = ("id", "x", "y", "z")


class KeyColumn(NamedTuple):
    """`size` is the column's unit in those of the key."""

    column: str
    key: str
    kind: Any
    size: float


def node_keys() -> dict[str, Any]:
    hints = typing.get_type_hints(Node)
    return {key: _bare(kind) for key, kind in hints.items() if key not in _PLACING}


def key_columns(table: Table, keys: Mapping[str, Any]) -> list[KeyColumn]:
    found = []
    for key, kind in keys.items():
        sizes = _spellings(key, kind)
        given = [name for name in sizes if table.find([name])]
        if given[1:]:
            problem = f"the columns {given[0]!r} and {given[1]!r} both give {key}"
            raise InputError(problem, "Keep one.", place=table.place)
        if kind is tuple and not any(
            re.match(r"\W*\d", row.cells[n]) for n in given for row in table
        ):
            continue  # a column called view is more likely to say "over the pond"
        found += [KeyColumn(name, key, kind, sizes[name]) for name in given]
    return found


def values_in(row: Row, columns: list[KeyColumn]) -> Json:
    """An empty cell gives nothing, so that the key keeps its default."""
    return {each.key: _value(row, each) for each in columns if row.cells[each.column]}


def _bare(kind: Any) -> Any:  # noqa: ANN401 - a type
    """Less its rules, and its None."""
    while typing.get_origin(kind) in (Annotated, typing.Union, types.UnionType):
        kind = typing.get_args(kind)[0]
    return typing.get_origin(kind) or kind


def _spellings(key: str, kind: object) -> dict[str, float]:
    """energy_j may be `Energy (Wh)`. Only an angle is safe to read with no unit at all."""
    stem, _, unit = key.rpartition("_")
    if kind is bool:
        return dict.fromkeys((key, f"is_{key}", f"{key}_y_n", f"{key}_yes_no"), 1)
    if kind is not float or not stem or unit not in units.BY_SUFFIX:
        return {key: 1}
    sizes = {f"{stem}_{word}": size for word, size in units.BY_SUFFIX[unit].items()}
    return sizes | ({stem: 1} if unit == "deg" else {})


def _value(row: Row, each: KeyColumn) -> object:
    text = row.cells[each.column]
    if each.kind is bool:
        return row.truth(each.column)
    if each.kind is tuple:
        parts = re.findall(r"[^\s,;\[\]]+", text)
        return [float(part) if NUMBER.fullmatch(part) else part for part in parts]
    if each.kind not in (int, float):
        return text
    own_unit = re.fullmatch(r"([^a-zA-Z°]*[\d.])\s*([a-zA-Z°][a-zA-Z/]*)", text[:100])
    sizes = units.BY_SUFFIX.get(each.key.rpartition("_")[2], {})
    if own_unit and (size := sizes.get(column_name(own_unit[2]))):
        return Row(row.place, {each.column: own_unit[1]}).number(each.column) * size
    return row.number(each.column) * each.size
