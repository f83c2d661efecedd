"""The positions in a table's rows, as the site's metres, however they were given."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from common import files
from common.errors import InputError
from common.geo import Origin
from common.warning import warn
from coordinator.network import angles, projections
from coordinator.network import position_columns as spelt
from coordinator.network.formats.table import Row, Table
from coordinator.network.points import FINER_THAN_A_TAPE, parse_origin, placed
from coordinator.network.position_columns import has_position

__all__ = ["Positions", "has_position", "read_positions", "resemble_degrees"]

T = TypeVar("T")
Pair = tuple[float, float]

_NO_SITE_IS_SMALLER_M = 0.1
_FEW_SITES_ARE_SMALLER_M = 2
_TALLER_THAN_A_MAST_M = 50
_LONGEST_PRJ = 100_000


@dataclass(frozen=True)
class Positions:
    """For each row x, y and, if it has a height, z."""

    points: list[tuple[float, ...]]
    origin: Origin | None
    columns: list[str]
    """Those that are accounted for."""


def read_positions(
    table: Table, origin: Origin | None, *, crs: str | None = None, choose_origin: bool = False
) -> Positions:
    """Degrees need an origin. With `choose_origin`, the first row serves if there is none."""
    rows = list(table)
    used, pairs, in_degrees = _horizontal(table, rows, origin, crs or table.crs)
    if in_degrees:
        if choose_origin and pairs and not origin:
            origin = Origin(lat=round(pairs[0][0], 9), lon=round(pairs[0][1], 9))
        for index, row in enumerate(rows):
            with row.blamed():
                pairs[index] = placed(origin, *pairs[index])
    from_a_map = in_degrees or used[0] in spelt.EASTING
    vertical, heights = _heights(table, rows, from_a_map=from_a_map)
    points = [(*pair, *height) for pair, height in zip(pairs, heights, strict=True)]
    return Positions(points, origin, used + vertical)


def resemble_degrees(pairs: Sequence[Pair], decimals: int) -> tuple[bool, bool]:
    """Whether bare numbers may be degrees, and whether they can hardly be metres.

    A site in degrees is a speck far from 0,0. A bench in metres is small too, but lies at 0,0.
    """
    if not pairs or not all(angles.could_be_degrees(*pair) for pair in pairs):
        return False, False
    extent = max(max(axis) - min(axis) for axis in zip(*pairs, strict=True))
    offset = max(map(abs, pairs[0]))
    speck = 0 < extent < _NO_SITE_IS_SMALLER_M and offset > max(1, 20 * extent)
    precise = decimals >= FINER_THAN_A_TAPE
    small = extent < _FEW_SITES_ARE_SMALLER_M and offset > 3 * extent
    return speck or (precise and small), speck and decimals >= FINER_THAN_A_TAPE - 1


def _horizontal(
    table: Table, rows: Sequence[Row], origin: Origin | None, crs: str | None
) -> tuple[list[str], list[Pair], bool]:
    """The columns used, their numbers, and whether those are latitude and longitude."""

    def pair(one: Iterable[str], other: Iterable[str]) -> tuple[str, str] | None:
        first, second = table.find(one), table.find(other)
        return (first, second) if first and second else None

    plain, grid = pair(spelt.X, spelt.Y), pair(spelt.EASTING, spelt.NORTHING)
    degrees, both = pair(spelt.LAT, spelt.LON), table.find(spelt.BOTH)
    if table.is_map:  # its geometry comes before its properties
        plain, grid = ("x", "y") if table.crs else None, None
    flat = plain or grid or (degrees[::-1] if degrees and crs else None)
    if flat and (projected := _projected(table, rows, flat, crs)):
        return projected
    if crs:
        raise InputError("there are no eastings and northings", "Leave it out.", place="--crs")
    if plain:
        pairs = _lengths(table, rows, plain)
        if not _doubted(table, rows, plain, pairs, has_degrees=bool(degrees)):
            return [*plain], pairs, False
    if degrees:
        return [*degrees], _each(rows, lambda row: _degrees(row, *degrees)), True
    if grid:
        return [*grid], _unplaced_grid(table, rows, grid, origin), False
    if not both:
        raise InputError("no columns give a position", "Call them x and y, or lat and lon.")
    places = _each(rows, lambda row: parse_origin(row.text(both)))
    return [both], [(place.lat, place.lon) for place in places], True


def _unplaced_grid(
    table: Table, rows: Sequence[Row], columns: tuple[str, str], origin: Origin | None
) -> list[Pair]:
    """Eastings of no stated system are kept as they are, so points can be given in them too."""
    if origin:
        cure = "Name it in a column called crs, such as EPSG:32630, or call the columns x and y."
        problem = "eastings cannot be placed from the origin without their reference system"
        raise InputError(problem, cure, place=table.place)
    pairs = _lengths(table, rows, columns)
    _doubted(table, rows, columns, pairs, has_degrees=False)
    return pairs


def _projected(
    table: Table, rows: Sequence[Row], columns: tuple[str, str], crs: str | None
) -> tuple[list[str], list[Pair], bool] | None:
    """None if nothing names a reference system: no option, column or .prj beside the file."""
    named = None if crs else table.find(spelt.CRS)
    stated = crs or (named and next((r.cells[named] for r in rows if r.cells[named]), None))
    beside = Path(str(table.file)).with_suffix(".prj")
    if not stated and beside.is_file():
        stated = files.read_text(beside, _LONGEST_PRJ).strip()
    if not stated:
        return None
    system = projections.system_named(stated)
    pairs = [(row.number(columns[0]), row.number(columns[1])) for row in rows]
    if system.unit_m:
        table.require_one_decimal_mark(columns)
        if resemble_degrees(pairs, _decimals(rows, columns))[1]:
            problem = f"these look like degrees, which {stated[:40]} does not count in"
            raise InputError(problem, "Name no reference system.", place=rows[0].place)
    elif not table.has_header:
        problem = "nothing says whether latitude or longitude comes first"
        raise InputError(problem, "Add a header, such as id,lat,lon.")

    def convert(row: Row) -> Pair:
        own = projections.system_named((named and row.cells[named]) or stated)
        return own.to_degrees(*(row.number(name) * _scale(name, own.unit_m) for name in columns))

    return [*columns, *filter(None, [named])], _each(rows, convert), True


def _scale(column: str, unit_m: float | None) -> float:
    """From the header's unit to the system's. "Feet" means the kind that the system counts in."""
    if not unit_m or not spelt.states_a_unit(column):
        return 1
    ratio = spelt.LENGTHS[column] / unit_m
    return 1 if math.isclose(ratio, 1, rel_tol=1e-4) else ratio


def _decimals(rows: Sequence[Row], columns: Sequence[str]) -> int:
    return max((angles.decimals_in(row.cells[c]) for row in rows for c in columns), default=0)


def _lengths(table: Table, rows: Sequence[Row], columns: tuple[str, str]) -> list[Pair]:
    (one, other), sizes = columns, spelt.LENGTHS
    if sizes[one] != sizes[other] and not all(map(spelt.states_a_unit, columns)):
        problem = f"only one of {one} and {other} has a unit"
        raise InputError(problem, "Give both theirs.", place=table.place)
    table.require_one_decimal_mark([*columns, *filter(None, [table.find(spelt.Z)])])
    return [(_metres(row, one), _metres(row, other)) for row in rows]


def _metres(row: Row, column: str) -> float:
    number, size = row.number(column), spelt.LENGTHS[column]
    return number if size == 1 else round(number * size, 6)


def _doubted(
    table: Table,
    rows: Sequence[Row],
    columns: tuple[str, str],
    pairs: list[Pair],
    *,
    has_degrees: bool,
) -> bool:
    """Whether to turn to the table's latitude and longitude, of which these seem to be a copy."""
    if any(map(spelt.states_a_unit, columns)):
        return False
    maybe, surely = resemble_degrees(pairs, _decimals(rows, columns))
    if maybe and has_degrees:
        return True
    problem = f"positions such as {pairs[0][0]}, {pairs[0][1]} look like degrees" if maybe else ""
    cure = (
        "If they are, call those columns lat and lon in a header (a GIS's X is lon, Y lat). "
        "If they are metres, call them x_m and y_m."
    )
    if surely:
        raise InputError(f"{problem}: as metres, all lie within 10 cm", cure, place=rows[0].place)
    if maybe:
        warn(f"{problem}, but are taken as metres. {cure}", file=table.file)
    return False


def _degrees(row: Row, lat: str, lon: str) -> Pair:
    north = angles.degrees_in(row.text(lat), "latitude")
    return north, angles.degrees_in(row.text(lon), "longitude")


def _each(rows: Sequence[Row], read: Callable[[Row], T]) -> list[T]:
    values = []
    for row in rows:
        with row.blamed():
            values.append(read(row))
    return values


def _heights(
    table: Table, rows: Sequence[Row], *, from_a_map: bool
) -> tuple[list[str], list[tuple[float, ...]]]:
    z, altitude = table.find(spelt.Z), table.find(spelt.ALTITUDE)
    cure = "Give the height above the ground in a column called height_m."
    if altitude and not z and any(row.cells[altitude].strip("0.,") for row in rows):
        warn(f"{altitude} is ignored, since it counts from the sea. {cure}", file=table.file)
    if not z:
        return [altitude] if altitude else [], [() for _ in rows]
    table.require_one_decimal_mark([z])
    heights: list[tuple[float, ...]] = [
        (_metres(row, z),) if row.cells[z] or "height" not in z else () for row in rows
    ]
    lowest = min((height[0] for height in heights if height), default=0)
    if from_a_map and lowest > _TALLER_THAN_A_MAST_M:
        doubt = f"{z} is ignored: at {lowest:g} m and more, it seems to count from the sea."
        warn(f"{doubt} {cure}", file=table.file)
        return [z], [() for _ in rows]
    return [z], heights
