"""Where the sun is, what a panel makes of its light, and what a battery keeps of that.

Dates are seconds since 1970 in UTC, and every function takes an array of them. The sun's place
follows the low-precision formulas of the Astronomical Almanac, which ignore refraction.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from common.geo import Origin
from coordinator.network.model import Node

Values = NDArray[np.float64]

HOUR_S, DAY_S = 3600, 86_400
PANEL_YIELD = 0.8
"""The share of `panel_w` that a panel gives at 1,000 W/m2, after heat, dirt and wiring."""
CHARGING_YIELD = 0.95
"""The share of what a panel gives that is left to draw."""

_RATED_W_M2 = 1000
_SOLAR_CONSTANT_W_M2 = 1361
_ALBEDO = 0.2
_J2000_S = 946_728_000
_LOWEST_UP = math.sin(math.radians(1))


class Sun(NamedTuple):
    """The unit vector towards the sun, and its strength above the air."""

    east: Values
    north: Values
    up: Values
    w_m2: Values


class Light(NamedTuple):
    """In W/m2: all on level ground, the beam head-on, and the sky's part of the first."""

    ghi: Values
    dni: Values
    dhi: Values


def sun_at(origin: Origin, dates_s: ArrayLike) -> Sun:
    days = (np.asarray(dates_s, dtype=float) - _J2000_S) / DAY_S
    anomaly = np.radians(357.528 + 0.9856003 * days)
    ecliptic = np.radians(
        280.460 + 0.9856474 * days + 1.915 * np.sin(anomaly) + 0.020 * np.sin(2 * anomaly)
    )
    obliquity = np.radians(23.439 - 4e-7 * days)
    ascension = np.arctan2(np.cos(obliquity) * np.sin(ecliptic), np.cos(ecliptic))
    declination = np.arcsin(np.sin(obliquity) * np.sin(ecliptic))
    hour_angle = np.radians(280.46061837 + 360.98564736629 * days + origin.lon) - ascension
    distance_au = 1.00014 - 0.01671 * np.cos(anomaly) - 0.00014 * np.cos(2 * anomaly)
    sin_lat, cos_lat = math.sin(math.radians(origin.lat)), math.cos(math.radians(origin.lat))
    polar, meridian = np.sin(declination), np.cos(declination) * np.cos(hour_angle)
    return Sun(
        east=-np.cos(declination) * np.sin(hour_angle),
        north=cos_lat * polar - sin_lat * meridian,
        up=sin_lat * polar + cos_lat * meridian,
        w_m2=_SOLAR_CONSTANT_W_M2 / distance_au**2,
    )


def clear_sky(sun: Sun) -> Light:
    """Meinel's beam through Kasten and Young's air mass, with a tenth as much from the sky."""
    up = sun.up.clip(0, 1)
    air_mass = 1 / (up + 0.50572 * (6.07995 + np.degrees(np.arcsin(up))) ** -1.6364)
    dni = np.where(up > 0, sun.w_m2 * 0.7 ** (air_mass**0.678), 0)
    return Light(dni * (up + 0.1), dni, 0.1 * dni)


def facing(node: Node, origin: Origin) -> tuple[float, float]:
    """Tilt and azimuth. Unless the node says otherwise, a panel is flat, or faces the equator."""
    equator_deg = 180 if origin.lat >= 0 else 0
    azimuth_deg = equator_deg if node.panel_azimuth_deg is None else node.panel_azimuth_deg
    return node.panel_tilt_deg or 0, azimuth_deg


def on_plane_w_m2(tilt_deg: float, azimuth_deg: float, sun: Sun, light: Light) -> Values:
    """Hay and Davies: the clearer the sky, the more of its light comes from beside the sun."""
    if not tilt_deg:
        return light.ghi
    tilt, azimuth = math.radians(tilt_deg), math.radians(azimuth_deg)
    ahead = sun.east * math.sin(azimuth) + sun.north * math.cos(azimuth)
    incidence = (ahead * math.sin(tilt) + sun.up * math.cos(tilt)).clip(min=0) * (sun.up > 0)
    near_sun = (light.dni / sun.w_m2).clip(0, 1)
    sky = near_sun * incidence / np.maximum(sun.up, _LOWEST_UP)
    sky += (1 - near_sun) * (1 + math.cos(tilt)) / 2
    ground = _ALBEDO * (1 - math.cos(tilt)) / 2
    total: Values = light.dni * incidence + light.dhi * sky + light.ghi * ground
    return total


def panel_output_w(node: Node, w_m2: Values) -> Values:
    """From the light on the panel's plane, before charging losses and spill."""
    return w_m2 * ((node.panel_w or 0) * PANEL_YIELD / _RATED_W_M2)


def charge_w(node: Node, output_w: Values, air_c: Values | None = None) -> Values:
    """What the battery gains before its draw, unless it is full. In the cold it gains nothing."""
    if node.charge_min_c is None or air_c is None:
        return output_w * CHARGING_YIELD
    return np.where(air_c < node.charge_min_c, 0, output_w * CHARGING_YIELD)
