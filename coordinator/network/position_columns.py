"""The usual spellings of the columns that give a position."""

from collections.abc import Iterable

from common import units

Spellings = dict[str, float]
"""With the metres in one unit of each."""


def _lengths(*stems: str) -> Spellings:
    with_units = {
        f"{stem}_{joint}{unit}": size
        for stem in stems
        for joint in ("", "in_")
        for unit, size in units.METRES.items()
    }
    return dict.fromkeys(stems, 1.0) | with_units


def _angles(*stems: str) -> Spellings:
    endings = ("deg", "degrees", "dd", "decimal", "decimal_degrees", "dms", "wgs84", "wgs_84")
    starts = ("", "gps_", "gps", "decimal_", "decimal", "wgs84_")
    names = [start + stem for start in starts for stem in stems]
    return dict.fromkeys([*names, *(f"{name}_{end}" for name in names for end in endings)], 1.0)


def _axis(letter: str) -> list[str]:
    forms = ("{}", "{}_coord", "{}coord", "{}_coordinate", "point_{}", "pos_{}", "{}_pos")
    return [form.format(letter) for form in (*forms, "position_{}", "{}_position", "coord_{}")]


X, Y = _lengths(*_axis("x")), _lengths(*_axis("y"))
Z = _lengths(*_axis("z"), "height", "height_above_ground", "camera_height", "mounting_height")
EASTING = _lengths("easting", "eastings", "east", "utm_e", "utm_x", "utm_easting", "x_utm", "e")
NORTHING = _lengths(
    "northing", "northings", "north", "utm_n", "utm_y", "utm_northing", "y_utm", "n"
)
LAT = _angles("lat", "latitude", "latitud", "breite", "breitengrad")
LAT |= dict.fromkeys(("y_deg", "lat_deg_n", "latitude_deg_n", "lat_n", "latitude_n", "lat_y"), 1.0)
LON = _angles("lon", "longitude", "long", "lng", "longitud", "länge", "längengrad")
LON |= dict.fromkeys(
    ("x_deg", "lon_deg_e", "longitude_deg_e", "lon_e", "longitude_e", "lon_x"), 1.0
)
BOTH = (
    *("lat_lon", "lat_long", "lat_lng", "latlon", "latlong", "latlng", "latitude_longitude"),
    *("gps", "gps_position", "gps_coordinates", "coordinates"),
)
ALTITUDE = _lengths("altitude", "alt", "elevation", "elev", "ele", "gps_altitude")
CRS = ("crs", "epsg", "srid")

LENGTHS = X | Y | Z | EASTING | NORTHING


def has_position(columns: set[str]) -> bool:
    def among(spellings: Iterable[str]) -> bool:
        return any(name in spellings for name in columns)

    pairs = ((X, Y), (LAT, LON), (EASTING, NORTHING))
    return any(among(a) and among(b) for a, b in pairs) or (len(columns) > 1 and among(BOTH))


def states_a_unit(column: str) -> bool:
    return "_" in column and column in LENGTHS and column.rpartition("_")[2] in units.METRES
