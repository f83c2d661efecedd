"""The hours of work that a run has promised, to set beside those that its tasks ran."""

from typing import NamedTuple

from common.schema import Json
from coordinator.network.sun import HOUR_S
from coordinator.planning import shifts
from coordinator.requests.application import App
from emulation.runs.virtual_site import VirtualSite


class _Promise(NamedTuple):
    app: App
    since_s: float


class TaskHours:
    """An application is owed its hours from its admission until it ends or is cancelled."""

    def __init__(self, site: VirtualSite) -> None:
        self._site = site
        self._open: dict[str, _Promise] = {}
        self._closed_s = 0.0

    def note(self, record: Json) -> None:
        """Any event of an application may have changed its points or its hours."""
        if (name := record.get("app", "")) not in self._open and record["event"] != "admit":
            return
        if promise := self._open.pop(name, None):
            self._closed_s += self._owed_s(promise)
        if application := self._site.coordinator.core.site.catalogue.live.get(name):
            self._open[name] = _Promise(application.spec, self._site.stage.loop.now())

    def summary(self) -> Json:
        world, sky = self._site.world, self._site.stage.sky
        ran_s, owed_s = world.task_s, self._closed_s + sum(map(self._owed_s, self._open.values()))
        return {
            "sun_j": sky.output_j(world.network.nodes, world.loop.now()) if sky else 0,
            "task_hours": round(ran_s / HOUR_S, 6),
            "served_share": round(ran_s / owed_s, 6) if owed_s else 1,
        }

    def _owed_s(self, promise: _Promise) -> float:
        (app, since_s), world, sky = promise, self._site.world, self._site.stage.sky
        start_s = sky.start_s if sky else 0
        from_s, to_s = start_s + since_s, start_s + world.loop.now()
        return len(app.points) * shifts.working_s(app.hours, world.network.origin, from_s, to_s)
