"""Latitudes and longitudes as people write them."""

import re
from typing import Literal, NamedTuple

from common.errors import InputError

Axis = Literal["latitude", "longitude"]

_LARGEST = {"latitude": 90, "longitude": 360}  # some sources count east all the way round
_AXES: dict[str, Axis] = {"n": "latitude", "s": "latitude", "e": "longitude", "w": "longitude"}
_PLAIN_MARKS = str.maketrans(
    "\N{MINUS SIGN}\N{EN DASH}º˚\N{PRIME}\N{RIGHT SINGLE QUOTATION MARK}"
    "\N{DOUBLE PRIME}\N{RIGHT DOUBLE QUOTATION MARK}\xa0",
    "--°°''\"\" ",
)
_PART = r"(\d+(?:[.,]\d*)?|[.,]\d+)"
_ANGLE = re.compile(
    rf"([nsew]?) ?([+-]?){_PART}"
    rf"(?:(?: ?[°d:] ?| ){_PART}(?:(?: ?[':] ?| ){_PART} ?(?:\"|'')?| ?')?| ?(?:°|deg))?"
    r" ?([nsew]?)"
)
_EXPONENT = re.compile(r"[+-]?\d+([.,]\d*)?e[+-]\d+")
_SIXTY = 60


class Angle(NamedTuple):
    """`axis` is known only from a letter for the hemisphere."""

    degrees: float
    axis: Axis | None = None


def plain_marks(text: str) -> str:
    return " ".join(text.translate(_PLAIN_MARKS).lower().split())


def parse_angle(text: str) -> Angle | None:
    """Such as -1.2577, 1.2577W, W 1° 15.46' or 1°15'27.7"W."""
    written = plain_marks(text)
    if _EXPONENT.fullmatch(written):
        return Angle(float(written.replace(",", ".")))
    if not (found := _ANGLE.fullmatch(written)):
        return None
    before, sign, *texts, after = found.groups()
    parts = [float(part.replace(",", ".")) for part in texts if part]
    letter = before + after
    if len(letter) > 1 or (letter and sign):
        return None
    if any(part % 1 for part in parts[:-1]) or any(part >= _SIXTY for part in parts[1:]):
        return None
    size = sum(part / _SIXTY**place for place, part in enumerate(parts))
    return Angle(-size if sign == "-" or letter in ("s", "w") else size, _AXES.get(letter))


def degrees_in(text: str, axis: Axis) -> float:
    angle = parse_angle(text)
    if angle is None:
        cure = "Write such as -1.2577, 1.2577W or 1°15'27.7\"W."
        raise InputError(f"{text[:64]!r} is not a {axis}", cure)
    if angle.axis not in (None, axis) or abs(angle.degrees) > _LARGEST[axis]:
        cure = "Give degrees, and check that latitude and longitude are not swapped."
        raise InputError(f"{text[:64]!r} cannot be a {axis}", cure)
    return angle.degrees - 360 if angle.degrees > 180 else angle.degrees  # noqa: PLR2004


def could_be_degrees(one: float, other: float) -> bool:
    """In either order."""
    smaller, larger = sorted((abs(one), abs(other)))
    return smaller <= _LARGEST["latitude"] and larger <= _LARGEST["longitude"] / 2


def decimals_in(number: str) -> int:
    found = re.search(r"[.,](\d+)", number)
    return len(found[1]) if found else 0
