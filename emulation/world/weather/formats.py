"""Weather files as they are downloaded: EPW, TMY3, PVGIS and NSRDB, and a plain table.

Each has its own idea of time. Here every reading gets the UTC date of the middle of its period.
"""

import csv
import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import takewhile
from pathlib import Path
from typing import Any

import numpy as np

from common import files, limits
from common.errors import InputError
from common.geo import Origin
from common.schema import parse
from common.strict_json import parse_json
from coordinator.network.formats import delimited, packed
from coordinator.network.formats.table import NUMBER, Row, Table, column_name
from coordinator.network.sun import HOUR_S, Values
from coordinator.network.tables import read_table
from emulation.world.weather import stamps

_SHAPE = (
    "Give an EPW, TMY3, PVGIS or NSRDB file as it was downloaded, or a table with the columns "
    "time and ghi."
)
_NAMES = {
    "ghi": ("ghi", "g_h", "global_horizontal_irradiance", "shortwave_radiation"),
    "dni": ("dni", "gb_n", "direct_normal_irradiance"),
    "dhi": ("dhi", "gd_h", "diffuse_horizontal_irradiance", "diffuse_radiation"),
    "air_c": ("temp_air", "air_temperature", "temperature", "temp", "t2m", "dry_bulb", "air"),
}
_ON_A_PLANE = ("g_i", "gb_i", "gd_i", "gr_i")
_LIGHT_UNITS = ("", "_w_m2", "_w_m²", "_w_m_2", "_wm2", "_wh_m2", "_wh_m²")
_AIR_UNITS = ("", "_c", "_deg_c", "_degc", "_celsius")
_TIME = re.compile(r"(^|_)(time|timestamp|datetime|date|hour|period|utc)(_|$)")
_NOTHING = ("", "nan", "na", "n/a", "#n/a", "null", "none", "-", "--")
_EPW_COLUMNS = "year,month,day,hour,minute,,temp_air,,,,,,,ghi,dni,dhi" + ",unused" * 19
_PVGIS_STAMP = re.compile(r"(\d{4})(\d\d)(\d\d):(\d\d)(\d\d)")
_PVGIS_FOOTER = re.compile(r"[A-Za-z][\w()]*: |PVGIS")
_TMY3_STAMP = re.compile(r"(\d\d?)/(\d\d?)/(\d{4}) (\d\d?):(\d\d)(:00)?")
_SOUTH_DEG = 180
_TOP = 20_000
"""The characters in which a file describes itself."""


@dataclass(frozen=True)
class Readings:
    """What a file says. A value that it lacks is NaN."""

    places: Sequence[str]
    dates_s: Values
    columns: Mapping[str, Values]
    """Those of `ghi`, `dni`, `dhi` and `air_c` that it has."""
    origin: Origin | None = None
    plane: tuple[float, float] | None = None
    """The tilt and azimuth on which `ghi` was taken, if that was not level ground."""


def read_readings(path: Path) -> Readings:
    """Call this inside `in_file(path)`. What the file holds decides how it is read."""
    data = files.read_bytes(path)
    if data.startswith(packed.GZIP_MARK):
        data = packed.gunzipped(data, limits.FILE_BYTES)
    if data.startswith(packed.ZIP_MARK):
        members = packed.members_of(data, limits.FILE_BYTES)
        epws = [n for n in members if n.lower().endswith(".epw") and "__MACOSX" not in n]
        if not epws:
            return _plain(_table(path, data))
        data = members[epws[0]]
    text = delimited.decode(data, path)
    top = text[:_TOP].replace('"', "").lstrip()
    if top.startswith("{"):
        return _pvgis_json(path, parse_json(text))
    if re.match(r"LOCATION[,;\t]", top):
        return _epw(path, text)
    table = _table(path, text.encode())
    if "Latitude (decimal degrees)" in top:
        return _pvgis_csv(table, top)
    lines = [line for line in text[:_TOP].splitlines() if line.strip(' \t,;"')]
    above = [_cells(line, table.separator or ",") for line in lines[:2]]
    if "date_mm_dd_yyyy" in table.columns:
        return _tmy3(table, above)
    return _nsrdb(table, above) if {"year", "month", "day"} <= {*table.columns} else _plain(table)


def _table(path: Path, data: bytes) -> Table:
    lights = {name + unit for name in _NAMES["ghi"] for unit in _LIGHT_UNITS} | {*_ON_A_PLANE}

    def is_header(columns: set[str]) -> bool:
        return not lights.isdisjoint(columns) and any(map(_TIME.search, columns))

    return read_table(path, is_header, _SHAPE, most_rows=limits.WEATHER_ROWS, data=data)


def _epw(path: Path, text: str) -> Readings:
    """Local standard time, stamped at the hour's end. PVGIS declares a zone, but writes UTC."""
    separator = text.replace('"', "").lstrip()[len("LOCATION")]
    location = _cells(text.lstrip().partition("\n")[0], separator)
    lat, lon, zone = _numbers(location[6:9], "latitude, longitude and time zone")
    header = _EPW_COLUMNS.replace(",", separator)
    text, found = re.subn(r'(?m)^"?DATA PERIODS.*$', header, text, count=1)
    if not found:
        raise InputError("this EPW file has no line DATA PERIODS", "Download it again.")
    table = _table(path, text.encode())
    rows = _rows(table)
    hours_s = _dated(rows, lambda row: _stamp(row, "year", "month", "day", "hour"))
    offset_h = _labelled(text[:_TOP], "Irradiance Time Offset (h)")
    if offset_h is not None or location[4:6] == ["ECMWF/ERA", "unknown"]:
        dates_s = hours_s + HOUR_S * (-1 if offset_h is None else offset_h)
    else:
        # Where an hour has several rows, their minutes are the ends of its parts.
        parts = int((hours_s == hours_s[0]).sum())
        ends_s = HOUR_S if parts == 1 else 60 * _dated(rows, lambda row: row.number("minute"))
        dates_s = hours_s - (1 + zone + 0.5 / parts) * HOUR_S + ends_s
    return _readings(table, rows, dates_s, _origin(lat, lon))


def _tmy3(table: Table, above: list[list[str]]) -> Readings:
    """Local standard time, stamped at the hour's end."""
    zone, lat, lon = _numbers(above[0][3:6], "time zone, latitude and longitude")

    def end_s(row: Row) -> float:
        text = f"{row.text('date_mm_dd_yyyy')} {row.cells.get('time_hh_mm', '')}"
        month, day, year, hour, minute = _parts(_TMY3_STAMP, text, "01/31/1988 13:00")
        return stamps.date_s(year, month, day, hour, minute)

    rows = _rows(table)
    return _readings(table, rows, _dated(rows, end_s) - (zone + 0.5) * HOUR_S, _origin(lat, lon))


def _nsrdb(table: Table, above: list[list[str]]) -> Readings:
    """Instants, in the zone that `Time Zone` gives. `Local Time Zone` is only for information."""
    about = dict(zip(map(column_name, above[0]), above[1], strict=False)) if above[1:] else {}
    given = [about.get(key, "") for key in ("latitude", "longitude", "time_zone")]
    lat, lon, zone = _numbers(given, "Latitude, Longitude and Time Zone")
    rows = _rows(table)
    parts = [name for name in ("year", "month", "day", "hour", "minute") if table.find([name])]
    dates_s = _dated(rows, lambda row: _stamp(row, *parts)) - zone * HOUR_S
    return _readings(table, rows, dates_s, _origin(lat, lon))


def _pvgis_csv(table: Table, top: str) -> Readings:
    labels = ("Latitude (decimal degrees)", "Longitude (decimal degrees)", "Slope", "Azimuth")
    body = table.body

    def above_the_legend() -> Iterable[tuple[str, Sequence[str]]]:
        return takewhile(lambda row: not _PVGIS_FOOTER.match("".join(row[1][:1])), body())

    about = [_labelled(top, label) for label in (*labels, "Irradiance Time Offset (h)")]
    return _pvgis(replace(table, body=above_the_legend), *about)


def _pvgis_json(path: Path, document: Any) -> Readings:  # noqa: ANN401
    try:
        inputs, outputs = document["inputs"], document["outputs"]
        hours = outputs.get("tmy_hourly") or outputs["hourly"]
        where, fixed = inputs["location"], inputs.get("mounting_system", {}).get("fixed", {})
        about = [where["latitude"], where["longitude"]]
        about += [fixed.get(key, {}).get("value") for key in ("slope", "azimuth")]
        about.append(where.get("irradiance_time_offset"))
        numbers = [None if each is None else float(each) for each in about]
        names = list(map(str, hours[0]))
        body = [(f"hour {n}", [str(each[key]) for key in names]) for n, each in enumerate(hours, 1)]
    except (LookupError, TypeError, AttributeError, ValueError):
        raise InputError("this JSON is not PVGIS's hourly data", _SHAPE) from None
    return _pvgis(Table(path, "outputs", names, lambda: body), *numbers)


def _pvgis(table: Table, *about: float | None) -> Readings:
    """Instants in UTC. Its hourly series gives the light on one plane, with south at 0."""
    lat, lon, slope, azimuth, offset_h = about
    if lat is None or lon is None:
        raise InputError("the latitude or the longitude is missing", "Download it again.")

    time = table.find(["time", "time_utc"]) or table.columns[0]

    def instant_s(row: Row) -> float:
        return stamps.date_s(*_parts(_PVGIS_STAMP, row.text(time), "20160131:1310"))

    rows = _rows(table)
    dates_s = _dated(rows, instant_s) + (offset_h or 0) * HOUR_S
    readings = _readings(table, rows, dates_s, _origin(lat, lon))
    if "ghi" in readings.columns:
        return readings
    parts = ["g_i"] if "g_i" in table.columns else [n for n in _ON_A_PLANE if n in table.columns]
    if slope is None or azimuth is None or len(parts) not in (1, 3):
        cure = "Download it again with a fixed mounting, best with a slope of 0."
        raise InputError("it does not give all the light on a fixed plane", cure)
    columns = {**readings.columns, "ghi": np.sum([_column(rows, n) for n in parts], axis=0)}
    plane = (slope, azimuth + _SOUTH_DEG) if slope else None
    return replace(readings, columns=columns, plane=plane)


def _plain(table: Table) -> Readings:
    """A time begins the period that its row averages, unless its header has the word `end`."""
    rows = _rows(table)
    names = [name for name in table.columns if _TIME.search(name)]
    if re.search(r"\d:\d", " ".join(row.cells[names[0]] for row in rows[:2])):
        names = names[:1]
    names = sorted(names[:2], key=lambda name: "date" not in name)
    header = " ".join(table.written[table.columns.index(name)] for name in names)
    texts = [(row.place, " ".join(map(row.text, names))) for row in rows]
    dates_s = stamps.dates_s(texts, header)
    at_the_end = {"end", "ending"} & set(column_name(header).split("_"))
    dates_s += step_s(dates_s) / (-2 if at_the_end else 2)
    lat, lon = table.find(["lat", "latitude"]), table.find(["lon", "longitude"])
    origin = _origin(rows[0].number(lat), rows[0].number(lon)) if lat and lon else None
    return _readings(table, rows, dates_s, origin)


def step_s(dates_s: Values) -> float:
    """The commonest time from one reading to the next."""
    steps_s, counts = np.unique(np.diff(np.unique(dates_s)).round(), return_counts=True)
    if not len(steps_s) or not 0 < (usual_s := float(steps_s[counts.argmax()])) <= HOUR_S:
        raise InputError("the readings are more than an hour apart", "Give one for each hour.")
    return usual_s


def _readings(table: Table, rows: list[Row], dates_s: Values, origin: Origin | None) -> Readings:
    found = {}
    for key, names in _NAMES.items():
        units = _AIR_UNITS if key == "air_c" else _LIGHT_UNITS
        if column := table.find(name + unit for name in names for unit in units):
            found[key] = column
    if any("," in row.cells[column] for row in rows for column in found.values()):
        table.require_one_decimal_mark(list(found.values()))
    columns = {key: _column(rows, column) for key, column in found.items()}
    return Readings([row.place for row in rows], dates_s, columns, origin)


def _rows(table: Table) -> list[Row]:
    if not (rows := list(table)):
        raise InputError("there are no rows under the header", _SHAPE, place=table.place)
    return rows


def _column(rows: Iterable[Row], name: str) -> Values:
    return np.array(
        [math.nan if r.cells[name].lower() in _NOTHING else r.number(name) for r in rows]
    )


def _dated(rows: Iterable[Row], date_of: Callable[[Row], float]) -> Values:
    dates_s = []
    for row in rows:
        with row.blamed():
            dates_s.append(date_of(row))
    return np.array(dates_s)


def _stamp(row: Row, *columns: str) -> float:
    return stamps.date_s(*(int(min(max(row.number(name), -1), 10**6)) for name in columns))


def _parts(pattern: re.Pattern[str], text: str, example: str) -> list[int]:
    if not (match := pattern.fullmatch(text)):
        cure = f"This format writes {example}. Use the file as it was downloaded."
        raise InputError(f"{text[:64]!r} is not a date and time", cure)
    return [int(part) for part in match.groups()[:5]]


def _cells(line: str, separator: str) -> list[str]:
    return [cell.strip() for cell in next(csv.reader([line[:_TOP].strip()], delimiter=separator))]


def _numbers(cells: Sequence[str], meaning: str) -> list[float]:
    if len(cells) != 3 or not all(map(NUMBER.fullmatch, cells)):  # noqa: PLR2004
        problem = f"the lines above the table do not give its {meaning}"
        raise InputError(problem, _SHAPE, place="line 1")
    return [float(cell.replace(",", ".")) for cell in cells]


def _labelled(text: str, label: str) -> float | None:
    match = re.search(rf"{re.escape(label)}:[\s,;\"]*(-?\d+(?:[.,]\d+)?)", text)
    return float(match[1].replace(",", ".")) if match else None


def _origin(lat: float, lon: float) -> Origin:
    return parse(Origin, {"lat": lat, "lon": lon})
