"""Coordinates in a named reference system, such as a UTM zone or a national grid."""

import math
import warnings
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

from common.errors import InputError

_WGS_84 = "EPSG:4326"
_BEYOND_ITS_AREA_DEG = 3  # a grid is often used a little outside its zone
_CURE = "Give its EPSG code, such as EPSG:32630 for UTM zone 30 north."


class System(NamedTuple):
    """`to_degrees` turns easting and northing, in its own unit, into latitude and longitude."""

    to_degrees: Callable[[float, float], tuple[float, float]]
    unit_m: float | None
    """None if it counts in degrees."""


@lru_cache(maxsize=16)
def system_named(crs: str) -> System:
    import pyproj  # noqa: PLC0415 - slow to load

    try:
        with warnings.catch_warnings(action="ignore"):  # of old spellings
            system = pyproj.CRS.from_user_input(f"EPSG:{crs}" if crs.isdecimal() else crs)
            transformer = pyproj.Transformer.from_crs(system, _WGS_84, always_xy=True)
    except pyproj.exceptions.ProjError as error:
        raise InputError(f"the reference system {crs[:64]!r} is unknown", _CURE) from error
    if not (system.is_projected or system.is_geographic):
        raise InputError(f"{system.name} has no eastings and northings", _CURE)

    def convert(east: float, north: float) -> tuple[float, float]:
        lon, lat = transformer.transform(east, north)
        area = system.area_of_use
        if not math.isfinite(lat + lon) or (area and not _within(area.bounds, lat, lon)):
            problem = f"{east:.10g}, {north:.10g} lies outside the area of {system.name}"
            raise InputError(problem, "Check the system, and that the columns are not swapped.")
        return lat, lon

    unit_m = system.axis_info[0].unit_conversion_factor if system.is_projected else None
    return System(convert, unit_m)


def _within(bounds: tuple[float, float, float, float], lat: float, lon: float) -> bool:
    west, south, east, north = bounds
    width = east - west if east > west else east - west + 360
    across = (lon - west + _BEYOND_ITS_AREA_DEG) % 360 <= width + 2 * _BEYOND_ITS_AREA_DEG
    return across and south - _BEYOND_ITS_AREA_DEG <= lat <= north + _BEYOND_ITS_AREA_DEG
