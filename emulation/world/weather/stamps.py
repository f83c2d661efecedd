"""The times in a plain table of weather, as people and loggers write them."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime

import numpy as np

from common.errors import InputError
from coordinator.network.sun import HOUR_S, Values

_ZONE = r"(?P<zone>(?:Z|UTC|GMT)?\s*(?:[+-]\d\d?(?::?\d\d)?)?)"
_STAMP = re.compile(
    r"(?P<a>\d{1,4})[-/.](?P<b>\d\d?)[-/.](?P<c>\d{1,4})"
    r"(?:[T ,]+(?P<hour>\d\d?)[:.](?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,]\d+)?)?"
    rf"\s*(?P<half>[AP]M)?\s*{_ZONE})?"
)
_ZONE_IN_A_HEADER = re.compile(r"(?:UTC|GMT)\s*(?:[+-]\s*\d\d?(?::?\d\d)?)?")
_EXAMPLE = "Write it as 2023-06-21T14:00+02:00."
_YEAR_DIGITS = 4
_NOON = 12


def date_s(year: int, month: int, day: int, hour: float = 0, minute: float = 0) -> float:
    """The day's last hour may be called 24."""
    try:
        midnight = datetime(year, month, day, tzinfo=UTC)
    except (ValueError, OverflowError):
        midnight = None
    if midnight is None or not (0 <= hour <= 24 and 0 <= minute <= 60):  # noqa: PLR2004
        problem = f"there is no such time as {year}-{month:02}-{day:02} {hour:02g}:{minute:02g}"
        raise InputError(problem, "Correct it.")
    return midnight.timestamp() + hour * HOUR_S + minute * 60


def dates_s(stamps: Sequence[tuple[str, str]], header: str) -> Values:
    """From each row's place and text. A stamp with no zone takes that in its column's header."""
    named = _ZONE_IN_A_HEADER.search(header.upper().replace("\N{MINUS SIGN}", "-"))
    found = []
    for place, text in stamps:
        if not (match := _STAMP.fullmatch(text.upper())):
            raise InputError(f"{text[:64]!r} is not a date and time", _EXAMPLE, place=place)
        if not (zone := match["zone"] or (named and named[0])):
            cure = f"Add it to the header, as in '{header} (UTC+1)', or to each time."
            raise InputError(f"nothing says which time zone {text!r} is in", cure, place=place)
        found.append((place, match, _ahead_s(zone)))
    readings, faults = [], []
    for order in ["abc"] if len(found[0][1]["a"]) == _YEAR_DIGITS else ["cba", "cab"]:
        try:
            readings.append(np.array([_local_s(at, each, order) - s for at, each, s in found]))
        except InputError as error:
            faults.append(error)
    if not readings:
        raise faults[0]
    # Days taken for months lie far apart.
    tight, *loose = sorted(readings, key=np.ptp)
    if loose and np.ptp(tight) == np.ptp(loose[0]) and not np.array_equal(tight, loose[0]):
        place, text = stamps[0]
        raise InputError(f"in {text!r} the day or the month may be first", _EXAMPLE, place=place)
    return tight


def _local_s(place: str, match: re.Match[str], order: str) -> float:
    """`order` names the groups that hold the year, the month and the day."""
    year, month, day = (int(match[group]) for group in order)
    hour, minute, second = (int(match[group] or 0) for group in ("hour", "minute", "second"))
    if match["half"]:
        hour = hour % _NOON + _NOON * (match["half"] == "PM")
    if len(match[order[0]]) != _YEAR_DIGITS:
        raise InputError(f"{match[0]!r} has no year of four digits", _EXAMPLE, place=place)
    try:
        return date_s(year, month, day, hour, minute) + second
    except InputError as error:
        error.place = place
        raise


def _ahead_s(zone: str) -> float:
    if not (offset := re.search(r"([+-])\s*(\d\d?):?(\d\d)?$", zone)):
        return 0
    return (int(offset[2]) * HOUR_S + int(offset[3] or 0) * 60) * (-1 if offset[1] == "-" else 1)
