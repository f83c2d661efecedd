"""The coordinator's core: routes each event, and ends applications on time."""

import math

from common.timing import INSTANT_S
from coordinator.core import events
from coordinator.core.events import Action, Event, notify
from coordinator.core.jobs.scheduler import Scheduler
from coordinator.core.nodes.node_reports import NodeReports
from coordinator.core.records import Memory
from coordinator.core.request_handler import RequestHandler
from coordinator.core.settings import Settings
from coordinator.core.site_state import SiteState


class CoordinatorCore:
    """Call `handle` with each event, and with a `Tick` no later than `deadline_s`."""

    def __init__(self, settings: Settings, memory: Memory, now: float) -> None:
        self.site = SiteState(settings, memory, now)
        self._requests = RequestHandler(self.site, settings)
        self._nodes = NodeReports(self.site)
        self._scheduler = Scheduler(self.site)

    @property
    def deadline_s(self) -> float:
        ends_s = (application.ends_s for application in self.site.catalogue.live.values())
        planning_s = self._scheduler.deadline_s if self._nodes.informed else math.inf
        return min(self._nodes.deadline_s, planning_s, *ends_s)

    def handle(self, event: Event, now: float) -> list[Action]:
        actions = self._end_applications(now) + self._react(event, now) + self._nodes.sweep(now)
        if self._nodes.informed:
            actions += self._scheduler.advance(now)
        return [*self.site.changes(now), *actions]

    def _react(self, event: Event, now: float) -> list[Action]:
        match event:
            case events.Heard(node, message) if node in self.site.members:
                return self._nodes.heard(self.site.members[node], message, now)
            case events.Heard(node, message):
                return self._nodes.heard_stranger(node, message, now)
            case events.Arrivals():
                self.site.health.note_arrivals(event.tasks, now)
            case events.ArchiveState(fault=fault, warning=warning):
                self.site.health.note_archive(
                    f"Results are not being kept: {fault}" if fault else warning
                )
            case events.DateStepped(offset_s):
                return [*self.site.set_date(offset_s)]
            case events.Requested(owner, request):
                return self._requests.serve(owner, request, now)
            case events.Solved():
                return self._scheduler.solved(event, now)
            case events.Connected():
                self._scheduler.allow_time(now)
                return self._requests.cancel_revoked(now) + self._nodes.connected(now)
            case events.Disconnected():
                self._nodes.disconnected()
        return []

    def _end_applications(self, now: float) -> list[Action]:
        catalogue = self.site.catalogue
        over = [each for each in catalogue.live.values() if each.ends_s <= now + INSTANT_S]
        if not over:
            return []
        for each in over:
            catalogue.set_state(
                each, "ended" if each.state == "running" else "interrupted", each.reason
            )
        told = [notify(now, "finish", each, state=each.state) for each in over]
        return [*self.site.drop_finished(now), *told]
