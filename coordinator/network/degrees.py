"""Turns the degrees in a network or scenario file into metres, before the file is checked."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from common.errors import InputError
from common.geo import Origin
from common.schema import Json, parse
from common.warning import warn
from coordinator.network import angles, points
from coordinator.network.positions import resemble_degrees

_SPELLINGS = {"latitude": "lat", "longitude": "lon", "long": "lon", "lng": "lon"}


def with_metres(document: Json, path: Path) -> Json:
    """A node may have lat and lon for x and y. A point may be such a table, or text."""
    key = {written.strip().lower(): written for written in document}
    changed, origin = dict(document), None
    if document.get(key.get("origin", "")) is not None:
        with _at("origin"):
            origin = _origin(document[key["origin"]])
        changed[key["origin"]] = {"lat": origin.lat, "lon": origin.lon}
    if isinstance(nodes := document.get(key.get("nodes", "")), list):
        _doubt_bare_nodes(nodes, path)
        changed[key["nodes"]] = [_node(n, node, origin) for n, node in enumerate(nodes)]
    if isinstance(apps := document.get(key.get("apps", "")), list):
        doubts = list[str]()
        changed[key["apps"]] = [_app(n, app, origin, doubts) for n, app in enumerate(apps)]
        if doubts:
            text = "points such as this look like degrees, but are taken as metres"
            warn(f"{text}. Write degrees as a table of lat and lon.", file=path, place=doubts[0])
    return changed


@contextmanager
def _at(place: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        error.nest(place)
        raise


def _origin(value: object) -> Origin:
    if isinstance(value, str):
        return points.parse_origin(value)
    degrees, rest = _split(value) if isinstance(value, dict) else (None, {})
    return parse(Origin, rest | {"lat": degrees[0], "lon": degrees[1]} if degrees else value)


def _split(table: Json) -> tuple[tuple[float, float] | None, Json]:
    """Its latitude and longitude, if it has them, and its other keys."""
    given, rest = dict[str, str](), {}
    for written, value in table.items():
        key = written.strip().lower()
        if (key := _SPELLINGS.get(key, key)) not in ("lat", "lon"):
            rest[written] = value
        elif given.setdefault(key, str(value)) != str(value):
            raise InputError(f"the key {key!r} is given twice", "Keep one.")
    if not given:
        return None, table
    if missing := {"lat", "lon"} - given.keys():
        raise InputError(f"the key {missing.pop()!r} is missing", "Add it.")
    if any(key.strip().lower() in ("x", "y") for key in rest):
        raise InputError("the position is given twice", "Keep either x and y, or lat and lon.")
    lat = angles.degrees_in(given["lat"], "latitude")
    return (lat, angles.degrees_in(given["lon"], "longitude")), rest


def _node(index: int, node: object, origin: Origin | None) -> object:
    if not isinstance(node, dict):
        return node
    with _at(f"nodes[{index}]"):
        degrees, rest = _split(node)
        return (
            rest | dict(zip("xy", points.placed(origin, *degrees), strict=True))
            if degrees
            else node
        )


def _app(index: int, app: object, origin: Origin | None, doubts: list[str]) -> object:
    if not isinstance(app, dict):
        return app
    key = next((written for written in app if written.strip().lower() == "points"), "")
    if not isinstance(app.get(key), list):
        return app
    placed = []
    for number, point in enumerate(app[key]):
        if isinstance(point, dict | str):
            with _at(f"apps[{index}].points[{number}]"):
                placed.append(_point(point, origin))
            continue
        placed.append(point)
        if origin and not doubts and (pair := _pair(point)) and _names_the_site(pair, origin):
            doubts.append(f"apps[{index}].points[{number}]")
    return app | {key: placed}


def _point(point: Json | str, origin: Origin | None) -> object:
    if isinstance(point, str):
        return points.read_point(point, origin)
    degrees, rest = _split(point)
    if not degrees or [key for key in rest if key.strip().lower() != "z"]:
        raise InputError("this is not a point", "Give [x, y], or a table of lat, lon and maybe z.")
    return [*points.placed(origin, *degrees), *rest.values()]


def _names_the_site(pair: tuple[float, float], origin: Origin) -> bool:
    near = points.is_near(origin, *pair) or points.is_near(origin, *pair[::-1])
    return near and _decimals([pair]) >= points.FINER_THAN_A_TAPE - 1


def _doubt_bare_nodes(nodes: list[object], path: Path) -> None:
    """Only a warning, since a site must go on opening the file that it has."""
    tables = [{k.strip().lower(): v for k, v in n.items()} for n in nodes if isinstance(n, dict)]
    pairs = [pair for node in tables if (pair := _pair([node.get("x"), node.get("y")]))]
    if resemble_degrees(pairs, _decimals(pairs))[0]:
        warn(
            f"x and y such as {pairs[0][0]}, {pairs[0][1]} look like degrees, but are taken as "
            "metres. For degrees, give each node lat and lon, and the file an origin.",
            file=path,
            place="nodes",
        )


def _pair(point: object) -> tuple[float, float] | None:
    if isinstance(point, list) and [type(each) in (int, float) for each in point[:2]] == [True] * 2:
        return point[0], point[1]
    return None


def _decimals(pairs: list[tuple[float, float]]) -> int:
    return max((angles.decimals_in(repr(each)) for pair in pairs for each in pair), default=0)
