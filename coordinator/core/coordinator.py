"""The coordinator's core: routes each event, and ends applications on time."""

import math

from common.timing import INSTANT_S
from coordinator.core import events
from coordinator.core.admission import Admission
from coordinator.core.desk import Desk
from coordinator.core.events import Action, Event, notify
from coordinator.core.records import Memory
from coordinator.core.settings import Settings
from coordinator.core.site_state import SiteState
from coordinator.core.watch import Watch


class CoordinatorCore:
    """Call `handle` with each event, and with a `Tick` no later than `deadline_s`."""

    def __init__(self, settings: Settings, memory: Memory, now: float) -> None:
        self.site = SiteState(settings, memory, now)
        self._desk = Desk(self.site, settings)
        self._watch = Watch(self.site)
        self._admission = Admission(self.site)

    @property
    def deadline_s(self) -> float:
        ends_s = (application.ends_s for application in self.site.catalogue.live.values())
        planning_s = self._admission.deadline_s if self._watch.informed else math.inf
        return min(self._watch.deadline_s, planning_s, *ends_s)

    def handle(self, event: Event, now: float) -> list[Action]:
        actions = self._end_applications(now) + self._react(event, now) + self._watch.sweep(now)
        if self._watch.informed:
            actions += self._admission.advance(now)
        return [*self.site.changes(now), *actions]

    def _react(self, event: Event, now: float) -> list[Action]:
        match event:
            case events.Heard(node, message) if node in self.site.members:
                return self._watch.heard(self.site.members[node], message, now)
            case events.Heard():
                self.site.totals.update(malformed=1)
            case events.Requested(owner, request):
                return self._desk.serve(owner, request, now)
            case events.Solved():
                return self._admission.solved(event, now)
            case events.Connected():
                self._admission.allow_time(now)
                return self._watch.connected(now)
            case events.Disconnected():
                self._watch.disconnected()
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
