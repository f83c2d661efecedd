"""The coordinator's core: routes each event, and ends applications on time."""

import math

from common.mesh.keys import Dice
from common.messages import Frames
from common.timing import INSTANT_S
from coordinator.core import events
from coordinator.core.events import Action, Event, notify
from coordinator.core.jobs.scheduler import Scheduler
from coordinator.core.mesh.hub import RadioHub
from coordinator.core.nodes.node_reports import NodeReports
from coordinator.core.records import Memory
from coordinator.core.request_handler import RequestHandler
from coordinator.core.settings import Settings
from coordinator.core.site_state import SiteState


class CoordinatorCore:
    """Call `handle` with each event, and with a `Tick` no later than `deadline_s`."""

    def __init__(self, settings: Settings, memory: Memory, seed: bytes, now: float) -> None:
        """`seed` is new and secret for each start. Keys and nonces come from it."""
        dice = Dice(seed)
        self.site = SiteState(settings, memory, dice, now)
        mesh = self.site.mesh
        self._hub = RadioHub(
            mesh.logins, mesh.link_key, mesh.budget.bulk_bps, dice, settings.timing
        )
        self._requests = RequestHandler(self.site, settings)
        self._nodes = NodeReports(self.site)
        self._scheduler = Scheduler(self.site)

    @property
    def deadline_s(self) -> float:
        ends_s = (application.ends_s for application in self.site.catalogue.live.values())
        planning_s = self._scheduler.deadline_s if self._nodes.informed else math.inf
        return min(
            self._nodes.deadline_s, self._hub.deadline_s, planning_s, self.site.rota.turn_s, *ends_s
        )

    def handle(self, event: Event, now: float) -> list[Action]:
        actions = self._end_applications(now) + self._react(event, now) + self._nodes.sweep(now)
        actions += self.site.keep_hours(now)
        if self._nodes.informed:
            actions += self._scheduler.advance(now)
        if self.site.mesh.logins:
            actions = self._by_radio([*actions, *self.site.hold_awake()], now)
        return [*self.site.changes(now), *actions]

    def _by_radio(self, actions: list[Action], now: float) -> list[Action]:
        others = []
        for action in actions:
            if isinstance(action, events.Send) and self._hub.serves(action.node):
                self._hub.send(action.node, action.message)
            else:
                others.append(action)
        return [*others, *self._hub.release(now)]

    def _react(self, event: Event, now: float) -> list[Action]:
        match event:
            case events.Heard():
                return self._hear(event, now)
            case events.Arrivals():
                self.site.health.note_arrivals(event.tasks, now)
            case events.ArchiveState(fault=fault, warning=warning):
                self.site.health.note_archive(
                    f"Results are not being kept: {fault}" if fault else warning
                )
            case events.DateStepped(offset_s):
                return [*self.site.set_date(offset_s, now)]
            case events.Requested(owner, request):
                return self._requests.serve(owner, request, now)
            case events.Solved():
                return [*_policy_errors(event, now), *self._scheduler.solved(event, now)]
            case events.Connected():
                self._scheduler.allow_time(now)
                return self._requests.cancel_revoked(now) + self._nodes.connected(now)
            case events.Disconnected():
                self._nodes.disconnected()
        return []

    def _hear(self, heard: events.Heard, now: float) -> list[Action]:
        node, message = heard.node, heard.message
        if (member := self.site.members.get(node)) is None:
            return self._nodes.heard_stranger(node, message, now)
        if member.is_radio_only and not heard.gateway:  # so it is not under that node's own key
            self.site.count(malformed=1)
            return []
        if isinstance(message, Frames):
            opened = self._hub.take(node, message, now)
            return [action for each in opened for action in self._hear(each, now)]
        return self._nodes.heard(member, message, heard.gateway, now)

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


def _policy_errors(solved: events.Solved, now: float) -> list[Action]:
    """Told apart from the job, since some jobs may fail without a word."""
    reason = solved.decision.reason
    if reason and reason.cause == "policy":
        return [events.announce(now, "policy-error", detail=reason.detail)]
    return []
