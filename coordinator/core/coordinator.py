"""The coordinator's core: routes each event, ends applications on time, and watches the nodes."""

import math
from collections.abc import Collection
from dataclasses import dataclass, field

from common.messages import CHUNK_BYTES, Chunk, Farewell, Fetch, Report
from common.timing import INSTANT_S, Timing
from coordinator.core.admission import Admission
from coordinator.core.desk import Desk
from coordinator.core.events import (
    Action,
    CallRoll,
    Connected,
    Event,
    Heard,
    Requested,
    Send,
    Solved,
    Tick,
    announce,
)
from coordinator.core.roster import Member
from coordinator.core.site_state import SiteState
from coordinator.network import Network
from coordinator.planning.problem import Rules


@dataclass(frozen=True)
class Settings:
    """Everything that a coordinator is set up with."""

    network: Network
    trusted_keys: Collection[str]
    rules: Rules = field(default_factory=Rules)
    timing: Timing = field(default_factory=Timing)


class CoordinatorCore:
    """Call `handle` with each event, and with a `Tick` no later than `deadline_s`."""

    def __init__(self, settings: Settings, now: float, first_revision: int = 0) -> None:
        """`first_revision` must exceed any revision that an earlier coordinator sent."""
        self.site = SiteState(settings.network, settings.rules, now, first_revision)
        self._timing = settings.timing
        self._desk = Desk(self.site, settings.trusted_keys)
        self._admission = Admission(self.site, settings.timing)
        self._sweep_s = math.inf
        self._mustered_s = math.inf

    @property
    def deadline_s(self) -> float:
        ends_s = (application.ends_s for application in self.site.catalogue.live.values())
        return min(self._sweep_s, self._admission.deadline_s, *ends_s, self._mustered_s)

    def handle(self, event: Event, now: float) -> list[Action]:
        actions = self._end_applications(now) + self._sweep(now) + self._react(event, now)
        if not self._mustering(now):
            actions += self._admission.advance(now)
        return actions

    def _react(self, event: Event, now: float) -> list[Action]:
        match event:
            case Heard(node, message) if node in self.site.members:
                return self._heard(self.site.members[node], message, now)
            case Heard():
                self.site.totals.update(malformed=1)
            case Requested(owner, request):
                return self._desk.serve(owner, request, now)
            case Solved():
                return self._admission.solved(event, now)
            case Connected():
                self._mustered_s = now + self._timing.muster_s
                return [CallRoll()]
            case Tick():
                pass
        return []

    def _mustering(self, now: float) -> bool:
        """After a roll call, arrivals wait for the nodes, or they would meet an empty site."""
        if self._mustered_s == math.inf:
            return False
        if now >= self._mustered_s or all(member.online for member in self.site.members.values()):
            self._mustered_s = math.inf
        return self._mustered_s != math.inf

    def _end_applications(self, now: float) -> list[Action]:
        catalogue = self.site.catalogue
        over = [each for each in catalogue.live.values() if each.ends_s <= now + INSTANT_S]
        if not over:
            return []
        for application in over:
            catalogue.finish(application, "ended")
        told = [announce(now, "finish", app=application.id) for application in over]
        return [*self.site.drop_finished(now), *told]

    def _heard(
        self, member: Member, message: Report | Fetch | Farewell, now: float
    ) -> list[Action]:
        match message:
            case Report():
                return self._reported(member, message, now)
            case Fetch(bundle=digest, offset=offset) if digest in self.site.catalogue.bundles:
                bundle = self.site.catalogue.bundles[digest]
                data = bundle[offset : offset + CHUNK_BYTES]
                chunk = Chunk(bundle=digest, offset=offset, size=len(bundle), data=data)
                return [Send(member.node.id, chunk)]
            case Farewell(boot=boot) if member.online and member.report:
                if boot == member.report.boot:
                    return self._lose(member, now)
        return []

    def _reported(self, member: Member, report: Report, now: float) -> list[Action]:
        name, was_online, last = member.node.id, member.online, member.report
        if not member.accept(report, now):
            return []
        self._sweep_s = min(self._sweep_s, member.due_s + self._timing.grace_s)
        actions: list[Action] = [*self.site.assign(name)]
        # A node that stays behind from one report to the next has missed its assignment.
        behind = not member.converged and last is not None and last.revision == report.revision
        if not actions and behind and (assignment := member.addressed()):
            actions.append(Send(name, assignment))
        if not was_online:
            actions.append(announce(now, "node-online", node=name))
        known = {(task.app, task.point, task.failures) for task in last.tasks} if last else set()
        return actions + [
            announce(
                now, "task-failed", app=task.app, point=task.point, node=name, fault=task.fault
            )
            for task in report.tasks
            if task.failures and (task.app, task.point, task.failures) not in known
        ]

    def _sweep(self, now: float) -> list[Action]:
        """Find silent nodes. Looking only when one could be overdue keeps a report cheap."""
        if now < self._sweep_s:
            return []
        actions: list[Action] = []
        self._sweep_s = math.inf
        for member in self.site.members.values():
            lost_s = member.due_s + self._timing.grace_s
            if member.online and now >= lost_s:
                actions += self._lose(member, now)
            elif member.online:
                self._sweep_s = min(self._sweep_s, lost_s)
        return actions

    def _lose(self, member: Member, now: float) -> list[Action]:
        member.online = False
        return [announce(now, "node-lost", node=member.node.id)]
