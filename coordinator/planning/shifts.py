"""When an application with daily hours works. Dates are seconds since 1970, in UTC."""

import math
from functools import lru_cache

import numpy as np

from common.geo import Origin
from coordinator.network.sun import DAY_S, Values, sun_at
from coordinator.requests.hours import clock_s

_BLOCK_S = 32 * DAY_S
_SAMPLE_S = 600


def shifts(hours: str | None, origin: Origin | None, from_s: float, to_s: float) -> Values:
    """A row for each stretch of work between these dates: its start and its end."""
    if hours and (clock := clock_s(hours)):
        days = np.arange(from_s // DAY_S - 2, to_s // DAY_S + 2)
        rows = days[:, None] * DAY_S + np.array(clock)
    elif hours and origin:
        blocks = range(int(from_s // _BLOCK_S), int(to_s // _BLOCK_S) + 1)
        rows = np.concatenate([_daylight(origin, block) for block in blocks])
    else:
        rows = np.array([[from_s, to_s]])
    return merged(rows.clip(from_s, to_s))


def merged(rows: Values) -> Values:
    """The same time, in stretches that are in order, apart, and not empty."""
    rows = rows[rows[:, 0] < rows[:, 1]]
    if len(rows) <= 1:
        return rows
    starts, ends = np.sort(rows[:, 0]), np.sort(rows[:, 1])
    gaps = starts[1:] > ends[:-1]
    return np.column_stack([starts[np.r_[True, gaps]], ends[np.r_[gaps, True]]])


def working_s(hours: str | None, origin: Origin | None, from_s: float, to_s: float) -> float:
    return float(np.diff(shifts(hours, origin, from_s, to_s)).sum())


def worked_by_s(rows: Values, dates_s: Values) -> Values:
    """How much of these shifts lies before each date."""
    if not len(rows):
        return np.zeros(len(dates_s))
    totals = np.r_[0, np.cumsum(rows[:, 1] - rows[:, 0])]
    worked_s: Values = np.interp(dates_s, rows.ravel(), np.repeat(totals, 2)[1:-1])
    return worked_s


def rests(rows: Values, from_s: float, to_s: float) -> Values:
    """What these shifts leave of the time between two dates."""
    return merged(np.r_[from_s, rows.ravel(), to_s].reshape(-1, 2).clip(from_s, to_s))


@lru_cache(maxsize=math.ceil(10**9 / _BLOCK_S) + 2)
def _daylight(origin: Origin, block: int) -> Values:
    """While the sun's centre is above the horizon."""
    dates_s = np.arange(block * _BLOCK_S, (block + 1) * _BLOCK_S + 1, _SAMPLE_S, dtype=float)
    up = sun_at(origin, dates_s).up
    before = np.flatnonzero(np.diff(up > 0))
    turns_s = np.round(dates_s[before] + _SAMPLE_S * up[before] / (up[before] - up[before + 1]))
    first, last = dates_s[:1][up[:1] > 0], dates_s[-1:][up[-1:] > 0]
    return np.concatenate([first, turns_s, last]).astype(float).reshape(-1, 2)
