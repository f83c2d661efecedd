"""How an application writes the hours of each day in which it works."""

import re
from typing import Annotated

from common.schema import Rule

DAYLIGHT = "daylight"
WANTED = f'"{DAYLIGHT}", or clock hours with their offset from UTC, such as "08:00-18:30+01:00"'

_TIME = r"([01]?\d|2[0-3]|24(?!:(?!00)))(?::([0-5]\d))?"
_CLOCK = re.compile(rf"{_TIME}-{_TIME}(?:Z|([+-])(0?\d|1[0-4])(?::([0-5]\d))?)?", re.ASCII)
_HOUR_S, _DAY_S = 3600, 86_400


def is_hours(text: str) -> bool:
    return text == DAYLIGHT or clock_s(text) is not None


Hours = Annotated[str, Rule(is_hours, WANTED)]


def lacks_offset(hours: str) -> bool:
    """Such clock hours are taken as UTC."""
    match = _CLOCK.fullmatch(hours)
    return match is not None and not (match[5] or hours.endswith("Z"))


def clock_s(text: str) -> tuple[float, float] | None:
    """The start and the end, from midnight UTC. Hours such as 22-6 run through the night."""
    if not (match := _CLOCK.fullmatch(text)):
        return None
    start_s, end_s, offset_s = (
        int(match[n] or 0) * _HOUR_S + int(match[n + 1] or 0) * 60 for n in (1, 3, 6)
    )
    if not (length_s := end_s - start_s + _DAY_S * (end_s < start_s)):
        return None
    start_s = (start_s + (offset_s if match[5] == "-" else -offset_s)) % _DAY_S
    return start_s, start_s + length_s
