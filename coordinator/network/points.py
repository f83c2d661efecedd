"""One point as someone typed it, in metres or in degrees."""

import contextlib
import math
import re
from dataclasses import dataclass
from typing import Literal

from common import geo, units
from common.errors import InputError
from common.geo import Origin
from common.warning import warn
from coordinator.network import angles

FINER_THAN_A_TAPE = 4
"""Decimals. Nobody measures a site to a tenth of a millimetre, but any GPS shows as many."""
_NEAR_THE_SITE_M = 20_000
_LONGEST = 200
_CURE = "Write metres as 12.5,80 and degrees as 51.752N,1.2577W or geo:51.752,-1.2577."
_LABELLED = re.compile(r"(lat|lon|lng)[a-z]* ?[=:] ?(.*)")


@dataclass(frozen=True)
class TypedPoint:
    """Degrees are latitude, then longitude. A third number is metres above the ground."""

    text: str
    numbers: tuple[float, ...]
    unit: Literal["metres", "degrees", "bare"]

    def in_metres(self, origin: Origin | None) -> list[float]:
        if self.unit == "metres" or (self.unit == "bare" and not self._means_degrees(origin)):
            return list(self.numbers)
        lat, lon, *height = self.numbers
        return [*placed(origin, lat, lon), *height]

    def _means_degrees(self, origin: Origin | None) -> bool:
        """Bare numbers are metres, unless they are too precise for that and name this very site."""
        one, other = self.numbers[:2]
        decimals = max(map(angles.decimals_in, self.text.split(",")[:2]))
        near = origin and is_near(origin, one, other)
        swapped = origin and is_near(origin, other, one)
        precise = decimals >= FINER_THAN_A_TAPE - 1
        lat, lon = (other, one) if swapped and not near else (one, other)
        ways = f"Write geo:{lat},{lon} for degrees, or {one}m,{other}m for metres."
        if near and precise:
            warn(f"{self.text} is taken as latitude and longitude. {ways}")
            return True
        if swapped and precise:
            raise InputError(f"{self.text} looks like longitude, then latitude", ways)
        gps_like = decimals >= FINER_THAN_A_TAPE and angles.could_be_degrees(one, other)
        if near or swapped or gps_like:
            needs = "" if origin else " Degrees need a site with an origin."
            warn(f"{self.text} looks like degrees, but is taken as metres. {ways}{needs}")
        return False


def read_point(text: str, origin: Origin | None) -> list[float]:
    return parse_point(text).in_metres(origin)


def is_near(origin: Origin, lat: float, lon: float) -> bool:
    return geo.apart_m(origin, lat, lon) < _NEAR_THE_SITE_M


def placed(origin: Origin | None, lat: float, lon: float) -> tuple[float, float]:
    """The site's x and y, to the millimetre."""
    if origin is None:
        cure = (
            "Give metres, or say where x and y are 0: with `vsn origin LAT,LON` on a site, or with "
            f"such as origin = {{lat = {lat:.8g}, lon = {lon:.8g}}} at the top of a network file."
        )
        raise InputError("this is in degrees, but the site has no origin", cure)
    x, y = geo.to_metres(origin, lat, lon)
    return round(x, 3) + 0.0, round(y, 3) + 0.0  # adding turns -0.0 into 0.0


def parse_point(text: str) -> TypedPoint:
    written = angles.plain_marks(text[:_LONGEST]).strip("()[] ")
    is_uri = written.startswith("geo:")
    parts = _parts(re.split(r"[;?]", written[4:])[0] if is_uri else written)
    if len(parts) in (2, 3) and len(text) <= _LONGEST:
        lengths = [_length_m(part) for part in parts]
        known = tuple(length for length in lengths if length is not None)
        if len(known) == len(parts) and not is_uri:
            bare = all(part[-1] in "0123456789." for part in parts[:2])
            return TypedPoint(",".join(parts), known, "bare" if bare else "metres")
        if None not in lengths[2:] and (degrees := _degrees(parts[0], parts[1])):
            if is_uri and lengths[2:]:
                warn(f"in {text}, the third number is an altitude above the sea, and is ignored.")
            height = known[-1:] if lengths[2:] and not is_uri else ()
            return TypedPoint(text, (*degrees, *height), "degrees")
    raise InputError(f"{text[:_LONGEST]!r} is not a point", _CURE)


def parse_origin(text: str) -> Origin:
    """Where only degrees make sense, bare numbers are latitude and longitude."""
    point = parse_point(text)
    if point.unit == "metres" or point.numbers[2:]:
        raise InputError(f"{text!r} is not a latitude and a longitude", "Write 51.752,-1.2577.")
    lat, lon = map(repr, point.numbers)
    return Origin(lat=angles.degrees_in(lat, "latitude"), lon=angles.degrees_in(lon, "longitude"))


def _parts(written: str) -> list[str]:
    if ";" in written:
        return [part.strip().replace(",", ".") for part in written.split(";")]
    if "," in written:
        return [part.strip() for part in written.split(",")]
    # Maps show 51°45'07.2"N 1°15'27.7"W, with no comma.
    found = re.fullmatch(r"([nsew].+?) ([nsew].+)|(.+?[nsew]) ?(\d.*[nsew])", written)
    return [part for part in found.groups() if part] if found else []


def _length_m(part: str) -> float | None:
    amount, unit = re.findall(r"^(.*?) ?([a-z]*)$", part)[0]
    with contextlib.suppress(ValueError, KeyError):
        if math.isfinite(metres := float(amount) * units.METRES[unit or "m"]):
            return metres
    return None


def _degrees(*parts: str) -> tuple[float, float] | None:
    """Latitude comes first, unless letters or labels say otherwise."""
    texts, axes = [], []
    for part in parts:
        labelled = _LABELLED.fullmatch(part)
        texts.append(labelled[2] if labelled else part)
        if not (angle := angles.parse_angle(texts[-1])):
            return None
        label = labelled and ("latitude" if labelled[1] == "lat" else "longitude")
        axes.append(label or angle.axis)
    lat, lon = texts[::-1] if axes[0] == "longitude" or axes[1] == "latitude" else texts
    return angles.degrees_in(lat, "latitude"), angles.degrees_in(lon, "longitude")
