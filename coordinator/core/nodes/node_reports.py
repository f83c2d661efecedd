"""Listens to the nodes, and asks for a review of the plan when one of them changes."""

import math
from operator import attrgetter

from common.messages import (
    CHUNK_BYTES,
    Assignment,
    Chunk,
    Dismiss,
    Farewell,
    Fetch,
    Report,
    Snapshot,
    Uplink,
)
from coordinator.core.events import Action, CallRoll, Send, announce
from coordinator.core.nodes.link_reports import link_news
from coordinator.core.nodes.member import Member
from coordinator.core.nodes.silence import Silence
from coordinator.core.nodes.task_reports import task_news
from coordinator.core.site_state import SiteState

_PARTS = ("meter", "radio", "sleep")
_faults_in = attrgetter(*(f"{part}_fault" for part in _PARTS))
_ROUNDING_J = 0.01
_SUDDEN_SHARE = 0.01
_STRANGERS_REMEMBERED = 1024


class NodeReports:
    """While the broker is away silence means nothing, so no node is lost and nothing is planned."""

    def __init__(self, site: SiteState) -> None:
        self._site = site
        self._timing = site.timing
        self._connected = False
        self._silence = Silence(site)
        self._muster_ends_s = math.inf
        self._absent: set[str] = set()
        self._released: dict[str, tuple[str, int]] = {}

    @property
    def deadline_s(self) -> float:
        snapshots_s = self._site.snapshots.deadline_s
        soonest_s = min(self._silence.deadline_s, self._muster_ends_s, snapshots_s)
        return soonest_s if self._connected else math.inf

    @property
    def informed(self) -> bool:
        """After a roll call, plans wait for the answers, or they would meet an empty site."""
        return self._connected and self._muster_ends_s == math.inf

    def connected(self, now: float) -> list[Action]:
        timing = self._timing
        by_radio_s = timing.spread_s + 2 * timing.probe_s if self._site.mesh.logins else 0
        self._connected, self._muster_ends_s = True, now + timing.muster_s + by_radio_s
        self._absent = {
            n for n, m in self._site.members.items() if not by_radio_s or m.wakes_s <= now
        }
        for member in self._site.members.values():
            # A node that is awake answers the roll call, once it has found the broker too.
            self._silence.expect_report(member, max(now + by_radio_s, member.wakes_s))
        return [CallRoll()]

    def disconnected(self) -> None:
        self._connected = False
        self._site.health.lose_archive()

    def sweep(self, now: float) -> list[Action]:
        """Find silent nodes. Looking only when one could be overdue keeps a report cheap."""
        if now >= self._muster_ends_s:
            self._muster_ends_s = math.inf
        if not self._connected:
            return []
        site, actions = self._site, list[Action]()
        for node in site.snapshots.overdue(now):
            actions += [*site.snapshots.fail(node, "it did not answer in time"), *site.assign(node)]
        return actions + self._silence.sweep(now)

    def heard(self, member: Member, message: Uplink, gateway: str, now: float) -> list[Action]:
        match message:
            case Report():
                return self._reported(member, message, gateway, now)
            case Fetch(bundle=digest, offset=offset) if digest in self._site.catalogue.bundles:
                bundle = self._site.catalogue.bundles[digest]
                data = bundle[offset : offset + CHUNK_BYTES]
                chunk = Chunk(bundle=digest, offset=offset, size=len(bundle), data=data)
                return [Send(member.node.id, chunk)]
            case Snapshot():
                site, name = self._site, member.node.id
                return [*site.snapshots.answer(name, message), *site.assign(name)]
            case Farewell(boot=boot) if member.report and boot == member.report.boot:
                if not member.report.asleep:
                    self._silence.expect(member, min(member.lost_s, now + self._timing.farewell_s))
        return []

    def heard_stranger(self, node: str, message: Uplink, now: float) -> list[Action]:
        """A node that was taken out of the network may still be running what it was last told."""
        self._site.count(malformed=1)
        if not isinstance(message, Report) or not message.revision:
            return []
        if (before := self._released.get(node)) == (message.boot, message.revision):
            return []
        self._released[node] = message.boot, message.revision + 1
        if len(self._released) > _STRANGERS_REMEMBERED:
            del self._released[next(iter(self._released))]
        told = [] if before else [announce(now, "node-released", node=node)]
        return [Send(node, Assignment(boot=message.boot, revision=message.revision + 1)), *told]

    def _reported(self, member: Member, report: Report, gateway: str, now: float) -> list[Action]:
        name, verdict = member.node.id, member.boots.judge(report, now)
        if verdict == "stale":
            return []
        if verdict == "twin":
            told = [announce(now, "twin", node=name)] if member.note_twin(now) else []
            self._site.triggers.review_by(now)
            return [Send(name, Dismiss(boot=report.boot)), *told]

        last, was_online, was_blind = member.report, member.online, member.blind
        before = member.abilities, member.sleeps, member.reboots
        if report.asleep:  # or a restart would expect an answer to its roll call
            self._site.save_soon()
        expected_j = member.forecast.at(now)
        sun_j = self._site.panels.learn(member, report, now, self._site.date_offset_s)
        restored_j = member.restore_count(report, now, rebooted=verdict == "new")
        via = gateway and self._site.mesh.names.get(report.parent, gateway)
        member.accept(report, via, now, sun_j, rebooted=verdict == "new")
        self._silence.expect_report(member, now + report.next_report_s)
        peer = self._site.members.get(report.bad_link or "")
        if peer and report.bad_link != (last and last.bad_link):
            self._silence.doubt(peer, now)
        self._absent.discard(name)
        if not self._absent:
            self._muster_ends_s = math.inf
        self._weigh_energy(member, expected_j, now)

        actions = self._recast(member, before, now)
        actions += (
            self._instruct(member, report, last)
            if not any(isinstance(a, Send) and a.node == name for a in actions)
            else []
        )
        if restored_j is not None:
            self._site.save_soon()
            actions.append(announce(now, "count-restored", node=name, energy_j=restored_j))
        actions += self._part_news(name, report, last, now)
        if not was_online:
            actions.append(self._welcome(member, now))
        if member.blind != was_blind:
            actions.append(self._camera_changed(member, report, now))
        return (
            actions
            + link_news(self._site, member, report, last, now)
            + task_news(self._site, member, report, last, now)
        )

    def _recast(self, member: Member, before: tuple[object, bool, int], now: float) -> list[Action]:
        """What a node can do, and each of its boots, bear on the keys and the roles of others."""
        site, (abilities, slept, reboots) = self._site, before
        if (member.abilities, member.sleeps) != (abilities, slept):
            site.triggers.review_by(now)
            site.save_soon()
        elif member.reboots == reboots:
            return []
        in_use = bool(site.plan.hosts or site.proposal or site.mesh.logins)
        involved = (member.node.sink and in_use) or member.node.id in site.plan.routes
        return (
            [*site.reassign()] if involved or (site.mesh.logins and member.sleeps != slept) else []
        )

    def _part_news(
        self, node: str, report: Report, last: Report | None, now: float
    ) -> list[Action]:
        told: list[Action] = []
        faults, earlier = _faults_in(report), _faults_in(last) if last else ("", "", "")
        for part, fault, before in zip(_PARTS, faults, earlier, strict=True):
            if bool(fault) != bool(before):
                self._site.triggers.review_by(now)
                event = "part-failed" if fault else "part-mended"
                told.append(announce(now, event, node=node, part=part, fault=fault))
        return told

    def _instruct(self, member: Member, report: Report, last: Report | None) -> list[Action]:
        site, name = self._site, member.node.id
        sends = site.assign(name)
        # A node that stays behind from one report to the next has missed its assignment.
        behind = not member.converged and last is not None and last.revision == report.revision
        return [*(sends or (site.resend(name) if behind else []))]

    def _weigh_energy(self, member: Member, expected_j: float, now: float) -> None:
        surprise_j = abs(member.forecast.at(now) - expected_j)
        if member.node.sink or surprise_j <= _ROUNDING_J:
            return
        # The sun is no surprise, and batteries with panels are checked by the clock.
        sunlit = member.node.has_panel and not self._site.panels.fault(member)
        if sunlit and member.forecast.at(now) > expected_j and not member.swap:
            return
        if surprise_j > _SUDDEN_SHARE * member.node.full_j:
            self._site.triggers.review_by(now)
        elif member.node.id in self._site.plan.routes and not sunlit:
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
