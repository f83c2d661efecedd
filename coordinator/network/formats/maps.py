"""The points in GeoJSON, KML and GPX, as a table with their names and properties for columns."""

import json
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree as ET

from common import limits
from common.errors import InputError
from common.schema import Json
from common.warning import counted, some_of, warn
from coordinator.network.formats.table import Table, column_name, too_many_rows

_GEOJSON_TYPES = ("FeatureCollection", "Feature")
_ABOVE_THE_GROUND = ("relativeToGround", "relativeToSeaFloor")


class _Feature(NamedTuple):
    place: str
    name: str
    position: Mapping[str, str]
    """Empty for a line or an area."""
    properties: Mapping[str, str]


def is_geojson(document: object) -> bool:
    return isinstance(document, dict) and document.get("type") in _GEOJSON_TYPES


def geojson_table(document: Json, path: Path, most_rows: int) -> Table:
    features = document.get("features", [document])
    try:
        crs = _crs_of(document)
        axes = ("x", "y", "altitude") if crs else ("lon", "lat", "altitude")
        read = (_geojson_feature(n, each, axes) for n, each in enumerate(features))
        return _table(read, path, most_rows, crs)
    except (AttributeError, KeyError, TypeError, IndexError) as error:
        cure = "Export it again, as a FeatureCollection of points."
        raise InputError("this is not GeoJSON as its standard describes", cure) from error


def xml_table(root: ET.Element, path: Path, most_rows: int) -> Table:
    kind = root.tag.rpartition("}")[2]
    if kind in ("kml", "Document", "Folder"):
        if root.find(".//{*}NetworkLink") is not None:
            warn("its links to other KML files are not followed.", file=path)
        marks = enumerate(root.iterfind(".//{*}Placemark"), start=1)
        return _table((_placemark(*each) for each in marks), path, most_rows)
    if kind == "gpx":
        return _table(_gpx_features(root), path, most_rows)
    raise InputError(f"XML of the kind {kind[:64]!r} is not read", "Give KML, GPX, CSV or .xlsx.")


def _table(
    features: Iterable[_Feature], path: Path, most_rows: int, crs: str | None = None
) -> Table:
    rows, others, columns = list[tuple[str, dict[str, str]]](), [], dict[str, None]()
    for place, name, position, properties in features:
        if not position:
            others.append(name or place)
            continue
        # The geometry is what a GIS moves, so a copy of it among the properties may be stale.
        cells = {
            f"{key} (property)" if column_name(key) in ("x", "y", "lat", "lon") else key: text
            for key, text in properties.items()
        }
        rows.append((place, {"feature": name} | cells | dict(position)))
        columns |= dict.fromkeys(rows[-1][1])
        limits.require_at_most(len(columns), limits.COLUMNS, "properties", "Remove some.", place)
        if len(rows) > most_rows:
            raise too_many_rows(most_rows)
    if not rows:
        raise InputError("it holds no points", "Mark each place with a point or a waypoint.")
    if others:
        what = f"{counted(len(others), 'feature')} with no single point: {some_of(others)}"
        warn(f"skipped {what}.", file=path)
    filled = Counter(key for _, cells in rows for key, text in cells.items() if text)
    names = [name for name in columns if filled[name] or name != "feature"]
    body = [(place, [cells.get(name, "") for name in names]) for place, cells in rows]
    return Table(path, "", names, lambda: body, is_map=True, crs=crs)


def _crs_of(document: Json) -> str | None:
    """The standard once had this member, and QGIS and GDAL still write it."""
    if not (crs := document.get("crs")):
        return None
    stated = crs["properties"]
    name = str(stated["name"] if "name" in stated else f"EPSG:{stated['code']}")
    return None if name.endswith(("CRS84", ":4326")) else name


def _geojson_feature(index: int, feature: Json, axes: tuple[str, ...]) -> _Feature:
    place, geometry = f"features[{index}]", feature.get("geometry") or {}
    properties = {key: _text(value) for key, value in (feature.get("properties") or {}).items()}
    numbers, kind = geometry.get("coordinates"), geometry.get("type")
    if kind == "MultiPoint" and numbers and len(numbers) == 1:
        numbers, kind = numbers[0], "Point"
    if kind == "Point" and not isinstance(numbers, list):
        raise InputError("the point has no list of coordinates", "Add it.", place=place)
    position = dict(zip(axes, map(_text, numbers or ()), strict=False)) if kind == "Point" else {}
    name = _text(feature.get("id")) if position else properties.get("name", "")
    return _Feature(place, name, position, properties)


def _text(value: Any) -> str:  # noqa: ANN401 - any JSON
    return "" if value is None else value.strip() if isinstance(value, str) else json.dumps(value)


def _placemark(number: int, mark: ET.Element) -> _Feature:
    def inside(element: ET.Element, path: str) -> str:
        return element.findtext(path, "").strip()

    name, place = inside(mark, "{*}name"), f"placemark {number}"
    properties = {"name": name, "description": inside(mark, "{*}description")}
    for data in mark.iterfind("{*}ExtendedData/{*}Data"):
        properties[data.get("name", "")] = inside(data, "{*}value")
    for data in mark.iterfind("{*}ExtendedData/{*}SchemaData/{*}SimpleData"):
        properties[data.get("name", "")] = (data.text or "").strip()
    points = mark.findall("{*}Point") + mark.findall("{*}MultiGeometry/{*}Point")
    if len(points) != 1:
        return _Feature(place, name, {}, {})
    numbers = [part.strip() for part in inside(points[0], "{*}coordinates").split(",")]
    if len(numbers) not in (2, 3):
        raise InputError("the point is not longitude,latitude", "Correct it.", place=place)
    third = "height" if inside(points[0], "{*}altitudeMode") in _ABOVE_THE_GROUND else "altitude"
    return _Feature(place, "", dict(zip(("lon", "lat", third), numbers, strict=False)), properties)


def _gpx_features(root: ET.Element) -> Iterator[_Feature]:
    import gpxpy.gpx  # noqa: PLC0415 - only GPX needs it

    namespace = root.tag.removesuffix("gpx")
    for each in root.iter():  # gpxpy expects its own elements to have no prefix
        each.tag = each.tag.removeprefix(namespace)
    try:
        gpx = gpxpy.parse(ET.tostring(root, encoding="unicode"))
    except (gpxpy.gpx.GPXException, ValueError, RecursionError) as error:
        raise InputError(f"not valid GPX ({error})", "Export the file again.") from error
    for number, point in enumerate(gpx.waypoints, start=1):
        numbers = {"lat": point.latitude, "lon": point.longitude, "altitude": point.elevation}
        position = {key: _text(value) for key, value in numbers.items()}
        yield _Feature(f"waypoint {number}", "", position, {"name": _text(point.name)})
    for name in [route.name for route in gpx.routes] + [track.name for track in gpx.tracks]:
        yield _Feature("a route or track", name or "", {}, {})
