"""When a problem's applications work, from now until the last of them ends."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from common.geo import Origin
from coordinator.network.sun import Values
from coordinator.planning import shifts
from coordinator.planning.sunlight.balance import Timeline
from coordinator.requests.application import App


@dataclass(frozen=True)
class Schedule:
    """The timeline begins now, and may stop short of the end."""

    apps: Mapping[str, App]
    origin: Origin | None
    timeline: Timeline

    def working_s(self, app: App) -> float:
        """For how long its tasks process and send. Solvers divide by it, so it is never 0."""
        if app.hours is None:
            return app.lifetime_s
        return max(float(np.diff(self._shifts[app.id]).sum()), min(app.lifetime_s, 1))

    def worked_by_s(self, app: App) -> Values:
        """How much of that has passed by each date of the timeline."""
        if app.hours is None:
            return np.minimum(self.timeline.elapsed_s, app.lifetime_s)
        return shifts.worked_by_s(self._shifts[app.id], self.timeline.dates_s)

    @cached_property
    def typical_share(self) -> Values:
        """The same for all tasks together, as a share."""
        apps, worked_s = self.apps.values(), np.zeros(len(self.timeline.dates_s))
        for app in apps:
            worked_s += len(app.points) * self.worked_by_s(app)
        return worked_s / (sum(len(app.points) * self.working_s(app) for app in apps) or 1)

    @cached_property
    def all_shifts(self) -> Values | None:
        """When any application works. None if one of them never rests."""
        if not self._shifts or len(self._shifts) < len(self.apps):
            return None
        return shifts.merged(np.concatenate(list(self._shifts.values())))

    @cached_property
    def _shifts(self) -> dict[str, Values]:
        date_s = self.timeline.from_s
        return {
            name: shifts.shifts(app.hours, self.origin, date_s, date_s + app.lifetime_s)
            for name, app in self.apps.items()
            if app.hours
        }
