"""When applications with daily hours work and rest, on the coordinator's clock."""

import math
from collections.abc import Iterable

import numpy as np

from common.geo import Origin
from common.messages import Rests
from common.timing import INSTANT_S
from coordinator.core.records import Application
from coordinator.network.sun import DAY_S
from coordinator.planning import shifts

_DAYS_AHEAD = 8
"""Nodes keep the hours for a week without the coordinator. After that, tasks do not rest."""


class Rota:
    """It covers whole days, so that assignments change with it only once a day."""

    def __init__(
        self, apps: Iterable[Application], origin: Origin | None, now: float, offset_s: float
    ) -> None:
        midnight_s = (now + offset_s + INSTANT_S) // DAY_S * DAY_S
        days_s = midnight_s, midnight_s + _DAYS_AHEAD * DAY_S
        self._now = now + INSTANT_S
        self._from_s, self._to_s = (date_s - offset_s for date_s in days_s)
        self._shifts = {
            app.id: shifts.shifts(app.spec.hours, origin, *days_s) - offset_s
            for app in apps
            if app.spec.hours
        }
        turns_s = (t for rows in self._shifts.values() for t in [*rows.flat, self._from_s + DAY_S])
        self.turn_s = float(min((t for t in turns_s if t > self._now), default=math.inf))
        """When one of them next starts or stops, or the day ends."""

    def is_resting(self, app: str) -> bool:
        rows = self._shifts.get(app)
        return rows is not None and not any(start <= self._now < end for start, end in rows)

    def rests_s(self, apps: Iterable[str]) -> Rests:
        """The spells in which none of these works."""
        if not self._shifts or not (names := set(apps)) <= self._shifts.keys():
            return ()
        working = shifts.merged(np.concatenate([self._shifts[name] for name in names]))
        return tuple(map(tuple, shifts.rests(working, self._from_s, self._to_s).tolist()))
