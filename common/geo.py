"""A site's place on the Earth.

Its x and y lie in the plane that touches the WGS 84 ellipsoid at the origin. A place on the ground
is carried to that plane along its own vertical, which adds a centimetre at 10 km from the origin.
"""

import math
from dataclasses import dataclass
from typing import Annotated

from common.errors import InputError
from common.schema import between

FARTHEST_M = 100_000

_EQUATOR_M = 6_378_137
_FLATTENING = 1 / 298.257223563
_ECCENTRICITY_SQUARED = _FLATTENING * (2 - _FLATTENING)
_ROUNDS = 6  # each gains two digits of latitude

_Vector = tuple[float, ...]


@dataclass(frozen=True, kw_only=True)
class Origin:
    """Where x and y are 0, in WGS 84 degrees. From there x runs east and y north."""

    lat: Annotated[float, between(-90, 90)]
    lon: Annotated[float, between(-180, 180)]


def to_metres(origin: Origin, lat: float, lon: float) -> tuple[float, float]:
    """The site's x and y. A place far from the site is taken for a slip, and refused."""
    if not apart_m(origin, lat, lon) <= FARTHEST_M:
        problem = (
            f"latitude {lat:.8g}, longitude {lon:.8g} is over {FARTHEST_M // 1000} km from the "
            f"origin at {origin.lat:.8g}, {origin.lon:.8g}"
        )
        swapped = apart_m(origin, lon, lat) <= FARTHEST_M
        cure = (
            "The two seem to be swapped." if swapped else "Check the signs: south and west are -."
        )
        raise InputError(problem, cure)
    east, north, up = _axes(origin.lat, origin.lon)
    here, there = _on_ground(origin.lat, origin.lon), _on_ground(lat, lon)
    chord, vertical = [b - a for a, b in zip(here, there, strict=True)], _axes(lat, lon)[2]
    rise_m = -_dot(tuple(chord), up) / _dot(vertical, up)
    in_plane = tuple(c + rise_m * v for c, v in zip(chord, vertical, strict=True))
    return _dot(in_plane, east), _dot(in_plane, north)


def to_degrees(origin: Origin, x: float, y: float) -> tuple[float, float]:
    """Latitude and longitude, for any x and y."""
    east, north, _ = _axes(origin.lat, origin.lon)
    here = _on_ground(origin.lat, origin.lon)
    a, b, c = (h + x * e + y * n for h, e, n in zip(here, east, north, strict=True))
    lat = math.radians(origin.lat)
    for _round in range(_ROUNDS):
        lift_m = _ECCENTRICITY_SQUARED * _normal_m(lat) * math.sin(lat)
        lat = math.atan2(c + lift_m, math.hypot(a, b))
    return math.degrees(lat), math.degrees(math.atan2(b, a))


def apart_m(origin: Origin, lat: float, lon: float) -> float:
    """In a straight line from the origin. Infinite if there is no such place."""
    if not (abs(lat) <= 90 and abs(lon) <= 360):  # noqa: PLR2004
        return math.inf
    return math.dist(_on_ground(origin.lat, origin.lon), _on_ground(lat, lon))


def _normal_m(lat_rad: float) -> float:
    return _EQUATOR_M / math.sqrt(1 - _ECCENTRICITY_SQUARED * math.sin(lat_rad) ** 2)


def _on_ground(lat: float, lon: float) -> _Vector:
    """From the Earth's centre."""
    normal_m, (a, b, c) = _normal_m(math.radians(lat)), _axes(lat, lon)[2]
    return normal_m * a, normal_m * b, normal_m * c * (1 - _ECCENTRICITY_SQUARED)


def _axes(lat: float, lon: float) -> tuple[_Vector, _Vector, _Vector]:
    """East, north and up."""
    sin_lat, cos_lat = math.sin(math.radians(lat)), math.cos(math.radians(lat))
    sin_lon, cos_lon = math.sin(math.radians(lon)), math.cos(math.radians(lon))
    return (
        (-sin_lon, cos_lon, 0),
        (-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat),
        (cos_lat * cos_lon, cos_lat * sin_lon, sin_lat),
    )


def _dot(one: _Vector, other: _Vector) -> float:
    return sum(a * b for a, b in zip(one, other, strict=True))
