"""A moment as a user writes it: `start`, a duration before now, or a date."""

import argparse
import contextlib
import re
from datetime import date, datetime, time, timedelta
from typing import NamedTuple

from common.command_line import duration_s

_DAYS_AGO = {"today": 0, "yesterday": 1}
_DATE = re.compile(r"\d{4}-\d\d-\d\d([ T].+)?")
_TIME_OF_DAY = re.compile(r"\d\d?:\d\d(:\d\d)?")


class Moment(NamedTuple):
    """With neither, the start."""

    date_t: float | None = None
    ago_s: float | None = None

    def at(self, now: float) -> float | None:
        """`now` is the site's own time, whatever this computer's clock says."""
        return self.date_t if self.ago_s is None else now - self.ago_s


def moment(text: str) -> Moment:
    """A date with no offset is in this computer's time zone."""
    written = text.strip().lower()
    today = date.today()  # noqa: DTZ011
    with contextlib.suppress(ValueError, OverflowError, OSError, argparse.ArgumentTypeError):
        if written == "start":
            return Moment()
        if written in _DAYS_AGO:
            day = today - timedelta(days=_DAYS_AGO[written])
            return Moment(datetime.combine(day, time()).timestamp())
        if _DATE.fullmatch(written.upper()):
            return Moment(datetime.fromisoformat(written.upper()).timestamp())
        if _TIME_OF_DAY.fullmatch(written):
            hour, minute, second, *_ = map(int, f"{written}:0".split(":"))
            return Moment(datetime.combine(today, time(hour, minute, second)).timestamp())
        if re.search("[a-z]", written):  # a bare number could be seconds, a year or a Unix time
            return Moment(ago_s=min(duration_s(text.strip().removesuffix("ago")), 10**11))
    raise argparse.ArgumentTypeError(
        f"{text!r} is not a moment. Write start, a duration such as 2h, today, yesterday, 14:30, "
        "or a date with the year first, such as 2026-05-31 or 2026-05-31T14:30."
    )
