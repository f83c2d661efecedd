"""Reads marks: places on the ground, each with the pixel at which a camera sees it."""

from pathlib import Path
from typing import NamedTuple

from common.errors import InputError, in_file
from common.geo import Origin
from coordinator.network import positions, tables

MOST_MARKS = 200
_U, _V = ("u", "u_px"), ("v", "v_px")


class Mark(NamedTuple):
    """x and y are metres; u and v are pixels from the picture's top left corner."""

    x: float
    y: float
    u: float
    v: float
    place: str = ""
    """Where it was written, for messages."""


def read_marks(path: Path, origin: Origin | None = None) -> list[Mark]:
    def is_header(columns: set[str]) -> bool:
        return bool(columns & {*_U} and columns & {*_V}) and positions.has_position(columns)

    cure = "Begin with x,y,u,v or lat,lon,u,v."
    table = tables.read_table(path, is_header, cure, most_rows=MOST_MARKS)
    with in_file(path):
        placed = positions.read_positions(table, origin)
        u, v = table.find(_U) or "u", table.find(_V) or "v"
        table.require_one_decimal_mark([u, v])
        marks = []
        for row, point in zip(table, placed.points, strict=True):
            if any(point[2:]):
                cure = "Mark only the ground itself, and leave out the column of heights."
                raise InputError(f"this mark is {point[2]:g} m up", cure, place=row.place)
            marks.append(Mark(point[0], point[1], row.number(u), row.number(v), row.place))
        table.warn_of_unused([*placed.columns, u, v])
    return marks
