"""Listens to the nodes, and asks for a review of the plan when one of them changes."""

import math

from common.messages import CHUNK_BYTES, Chunk, Dismiss, Farewell, Fetch, Report, Uplink
from coordinator.core.events import Action, CallRoll, Send, announce, notify
from coordinator.core.nodes.link_reports import link_news
from coordinator.core.nodes.member import Member
from coordinator.core.site_state import SiteState

_ROUNDING_J = 0.01
_SUDDEN_SHARE = 0.01


class NodeReports:
    """While the broker is away silence means nothing, so no node is lost and nothing is planned."""

    def __init__(self, site: SiteState) -> None:
        self._site = site
        self._timing = site.timing
        self._connected = False
        self._sweep_s = self._muster_ends_s = math.inf
        self._absent: set[str] = set()

    @property
    def deadline_s(self) -> float:
        return min(self._sweep_s, self._muster_ends_s) if self._connected else math.inf

    @property
    def informed(self) -> bool:
        """After a roll call, plans wait for the answers, or they would meet an empty site."""
        return self._connected and self._muster_ends_s == math.inf

    def connected(self, now: float) -> list[Action]:
        self._connected, self._muster_ends_s = True, now + self._timing.muster_s
        self._absent = set(self._site.members)
        for member in self._site.members.values():
            # A node that is awake answers the roll call, once it has found the broker too.
            self._expect(member, max(now, member.wakes_s) + self._timing.grace_s)
        return [CallRoll()]

    def disconnected(self) -> None:
        self._connected = False

    def sweep(self, now: float) -> list[Action]:
        """Find silent nodes. Looking only when one could be overdue keeps a report cheap."""
        if now >= self._muster_ends_s:
            self._muster_ends_s = math.inf
        if not self._connected or now < self._sweep_s:
            return []
        online = [member for member in self._site.members.values() if member.online]
        self._sweep_s = min((m.lost_s for m in online if m.lost_s > now), default=math.inf)
        return [self._lose(member, now) for member in online if member.lost_s <= now]

    def heard(self, member: Member, message: Uplink, now: float) -> list[Action]:
        match message:
            case Report():
                return self._reported(member, message, now)
            case Fetch(bundle=digest, offset=offset) if digest in self._site.catalogue.bundles:
                bundle = self._site.catalogue.bundles[digest]
                data = bundle[offset : offset + CHUNK_BYTES]
                chunk = Chunk(bundle=digest, offset=offset, size=len(bundle), data=data)
                return [Send(member.node.id, chunk)]
            case Farewell(boot=boot) if member.report and boot == member.report.boot:
                if not member.report.asleep:
                    self._expect(member, min(member.lost_s, now + self._timing.farewell_s))
        return []

    def _expect(self, member: Member, lost_s: float) -> None:
        member.expect_by(lost_s)
        self._sweep_s = min(self._sweep_s, lost_s)

    def _lose(self, member: Member, now: float) -> Action:
        member.lose(now)
        self._site.triggers.check_by(now)
        return announce(now, "node-lost", node=member.node.id)

    def _reported(self, member: Member, report: Report, now: float) -> list[Action]:
        name, verdict = member.node.id, member.boots.judge(report, now)
        if verdict == "stale":
            return []
        if verdict == "twin":
            told = [announce(now, "twin", node=name)] if member.note_twin() else []
            return [Send(name, Dismiss(boot=report.boot)), *told]

        last, was_online, was_blind = member.report, member.online, member.blind
        if report.asleep:  # or a restart would expect an answer to its roll call
            self._site.save_soon()
        expected_j = member.forecast.at(now)
        member.accept(report, now, rebooted=verdict == "new")
        self._expect(member, now + report.next_report_s + self._timing.grace_s)
        self._absent.discard(name)
        if not self._absent:
            self._muster_ends_s = math.inf
        self._weigh_energy(member, expected_j, now)

        actions: list[Action] = [*self._site.assign(name)]
        # A node that stays behind from one report to the next has missed its assignment.
        behind = not member.converged and last is not None and last.revision == report.revision
        if not actions and behind and (assignment := member.addressed()):
            actions.append(Send(name, assignment))
        if not was_online:
            actions.append(self._welcome(member, now))
        if member.blind != was_blind:
            actions.append(self._camera_changed(member, report, now))
        return (
            actions
            + link_news(self._site, member, report, last, now)
            + self._task_news(name, report, last, now)
        )

    def _weigh_energy(self, member: Member, expected_j: float, now: float) -> None:
        surprise_j = abs(member.forecast.at(now) - expected_j)
        if member.node.sink or surprise_j <= _ROUNDING_J:
            return
        if surprise_j > _SUDDEN_SHARE * member.node.energy_j:
            self._site.triggers.review_by(now)
        elif member.node.id in self._site.plan.routes:
            self._site.triggers.check_by(now + min(self._timing.heartbeat_s, self._timing.grace_s))

    def _welcome(self, member: Member, now: float) -> Action:
        member.welcome(now)
        self._site.links.pardon_links_into(member.node.id, now)
        self._site.triggers.review_by(max(now, member.probation.until_s))
        return announce(now, "node-online", node=member.node.id)

    def _camera_changed(self, member: Member, report: Report, now: float) -> Action:
        if member.blind:
            self._site.triggers.check_by(now)
            member.camera_probation.fail(now)
            fault = report.refusal or report.camera_fault
            return announce(now, "cannot-sense", node=member.node.id, fault=fault)
        member.camera_probation.begin(now)
        self._site.triggers.review_by(max(now, member.camera_probation.until_s))
        return announce(now, "can-sense", node=member.node.id)

    def _task_news(
        self, node: str, report: Report, last: Report | None, now: float
    ) -> list[Action]:
        known = {(task.app, task.point, task.failures) for task in last.tasks} if last else set()
        site = self._site
        return [
            notify(
                now,
                "task-failed",
                site.catalogue.live[t.app],
                point=t.point,
                node=node,
                fault=t.fault,
            )
            for t in report.tasks
            if t.failures and (t.app, t.point, t.failures) not in known
            if node in site.plan.hosts.get(t.app, ())
        ]
