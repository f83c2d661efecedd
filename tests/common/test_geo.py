import math
import random

import pyproj
import pytest

from common.errors import InputError
from common.geo import Origin, to_degrees, to_metres

EARTH = pyproj.Geod(ellps="WGS84")
ORIGINS = [(51.752, -1.2577), (-33.9, 151.2), (0, 0), (-16.8, 179.9999), (78.2, 15.6), (-90, 0)]


@pytest.mark.parametrize(("lat", "lon"), ORIGINS)
def test_metres_agree_with_the_geodesics_of_proj(lat, lon):
    origin, rng = Origin(lat=lat, lon=lon), random.Random(1)
    for away_m, error_m in [(1, 1e-6), (1000, 1e-4), (10_000, 0.01), (99_000, 9)] * 20:
        bearing = rng.uniform(0, 360)
        far_lon, far_lat, _ = EARTH.fwd(lon, lat, bearing, away_m)
        expected = (away_m * f(math.radians(bearing)) for f in (math.sin, math.cos))
        place = to_metres(origin, far_lat, far_lon)
        assert math.dist(place, tuple(expected)) < error_m
        back_lat, back_lon = to_degrees(origin, *place)
        assert EARTH.inv(far_lon, far_lat, back_lon, back_lat)[2] < 1e-5
        assert abs(back_lon) <= 180


def test_any_metres_have_degrees():
    lat, lon = to_degrees(Origin(lat=52, lon=4), 1e15, -1e15)
    assert abs(lat) <= 90
    assert abs(lon) <= 180


@pytest.mark.parametrize(
    ("place", "words"),
    [((4, 52), "swapped"), ((52, -4), "signs"), ((-52, -176), "100 km"), ((math.nan, 4), "100 km")],
)
def test_a_place_far_from_the_site_is_refused(place, words):
    with pytest.raises(InputError, match=words):
        to_metres(Origin(lat=52, lon=4), *place)
