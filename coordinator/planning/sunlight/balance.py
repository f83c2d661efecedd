"""The hourly rule: a battery that a panel charges stays above its reserve, and stops at full.

Spending is given as its running total at each date of a `Timeline`. A total at the first date is
what is paid at the moment of the decision.
"""

import math
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property
from typing import NamedTuple

import numpy as np

from coordinator.network.sun import DAY_S, HOUR_S, Values
from coordinator.planning.sunlight.harvest import Harvest

FARTHEST_S = 400 * DAY_S
"""By then a plan has met every season."""
LAST_CALL_S = 2 * HOUR_S
"""Work is suspended only when its batteries might not last this long."""
ROUNDING_J = 1e-4
_MOST_STEPS = 20


@dataclass(frozen=True)
class Timeline:
    """From one date to another, with each full hour between."""

    from_s: float
    to_s: float

    @property
    def first_hour(self) -> int:
        return int(self.from_s // HOUR_S)

    @cached_property
    def dates_s(self) -> Values:
        hours = np.arange(self.first_hour + 1, math.ceil(self.to_s / HOUR_S), dtype=float)
        return np.concatenate([[self.from_s], hours * HOUR_S, [self.to_s]])

    @cached_property
    def elapsed_s(self) -> Values:
        return self.dates_s - self.from_s

    @cached_property
    def hours(self) -> Values:
        """The length of each step, as a column."""
        return np.diff(self.dates_s)[:, None] / HOUR_S


class Shortfall(NamedTuple):
    """When a battery first reaches its reserve, and how far below it would go."""

    date_s: float
    joules: float


@dataclass(frozen=True)
class Balance:
    """One battery. `spare_j` is what it holds now and `room_j` when full, both over its reserve."""

    timeline: Timeline
    harvest: Harvest
    spare_j: float
    room_j: float

    def levels_j(self, spent_j: Values) -> Values:
        """Over the reserve: a row a date, and a column for each course of the weather."""
        return self._levels_j(self._offered_j() - spent_j[:, None])

    def shortfall(self, spent_j: Values) -> Shortfall | None:
        if spent_j[-1] <= min(self.spare_j, self.room_j):
            return None
        lowest_j = self.levels_j(spent_j).min(axis=1)
        if (deepest_j := float(lowest_j.min())) >= -ROUNDING_J:
            return None
        first = int(np.argmax(lowest_j < -ROUNDING_J))
        around = [first, max(first - 1, 0)]
        date_s = np.interp(0, lowest_j[around], self.timeline.dates_s[around])
        return Shortfall(float(date_s), -deepest_j)

    def most(self, spent_j: Values, extra: Values, ceiling: float) -> float:
        """How many times `extra` it can spend on top of `spent_j`, which it can afford.

        Each step takes the stretch of hours that is most overdrawn, and cuts to what that allows.
        """
        gains_j, times = self._offered_j() - spent_j[:, None], ceiling
        for _ in range(_MOST_STEPS):
            net_j = gains_j - times * extra[:, None]
            levels_j = self._levels_j(net_j)
            end, course = divmod(int(levels_j.argmin()), levels_j.shape[1])
            if (lowest_j := levels_j[end, course]) >= -ROUNDING_J / 2:
                return times
            start = int(net_j[: end + 1, course].argmax())
            was_full = self.room_j - net_j[start, course] < self.spare_j
            if not (within := extra[end] - extra[start] * was_full):
                break
            times = max(0, times + float(lowest_j / within))
        return 0

    def total_j(self) -> float:
        """No valid plan spends more in all, even if nothing were spilled."""
        return self.spare_j + float(self._offered_j()[-1].min())

    def lasting_share(self, spent_j: Values, extra: Values) -> float:
        """The share of some more spending that spilled sun would not make good by the end."""
        full = self.levels_j(spent_j) >= self.room_j - ROUNDING_J
        last_full = (full * np.arange(len(full))[:, None]).max(axis=0)
        return float(1 - extra[last_full].mean() / extra[-1]) if extra[-1] else 0

    def _offered_j(self) -> Values:
        """Not kept, since a year of it for a large site would fill the memory."""
        hours = self.timeline.hours
        hourly_j = self.harvest.hourly_j(self.timeline.first_hour, len(hours))
        offered_j = np.zeros((len(hours) + 1, hourly_j.shape[1]))
        np.cumsum(hourly_j * hours, axis=0, out=offered_j[1:])
        return offered_j

    def _levels_j(self, net_j: Values) -> Values:
        """A battery has gained `net_j` since now, or since it was last full."""
        levels_j: Values = net_j + np.minimum(
            self.spare_j, self.room_j - np.maximum.accumulate(net_j, axis=0)
        )
        return levels_j


def date_text(date_s: float) -> str:
    return datetime.fromtimestamp(date_s, UTC).strftime("%Y-%m-%d %H:%M UTC")
