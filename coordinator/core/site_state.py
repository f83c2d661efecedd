"""The site as it stands: its nodes, its applications and the plan that is in force."""

import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Collection, Container, Iterable
from dataclasses import replace

from common.abilities import DATED_RESULTS, RESTS
from common.mesh.keys import Dice
from coordinator.core.assignments import Proposal, roles
from coordinator.core.catalogue import Catalogue
from coordinator.core.demand_history import DemandHistory
from coordinator.core.events import Notice, Save, Send
from coordinator.core.mesh.budget import CONTROL_SHARE
from coordinator.core.mesh.roles import MeshRoles
from coordinator.core.nodes.link_quality import LinkQuality
from coordinator.core.nodes.member import Member
from coordinator.core.nodes.panels import Panels
from coordinator.core.nodes.snapshots import Snapshots
from coordinator.core.nodes.task_health import TaskHealth
from coordinator.core.records import Application, Changes, Memory, NodeRecord, SiteRecord
from coordinator.core.rota import Rota
from coordinator.core.settings import Settings
from coordinator.core.triggers import Triggers
from coordinator.planning import accounting
from coordinator.planning.plan import Plan
from coordinator.planning.problem import Problem, Reason
from coordinator.planning.rules import MOST_MARGIN
from coordinator.planning.topology import Hop, topology_of

SAVE_EVERY_S = 60
# Revisions are not saved one by one, so a restart leaps past any that could have been sent.
_REVISION_LEAP = 2**24
_REDRAWN = Reason("route", "A node or link that it used is no longer in the network file.")


class SiteState:
    """Keeps the plan, the energy forecasts and the nodes' assignments in step."""

    def __init__(self, settings: Settings, memory: Memory, dice: Dice, now: float) -> None:
        saved = memory.site
        self.topology = topology_of(settings.network)
        self.rules, self.timing = settings.rules, settings.timing
        revision = saved.last_revision + _REVISION_LEAP if saved.nodes else 0
        self.members: dict[str, Member] = {}
        self.mesh = MeshRoles(settings, self.members, dice)
        margin = min(MOST_MARGIN, self.rules.airtime_margin + CONTROL_SHARE)
        self._plan_rules = (
            replace(self.rules, airtime_margin=margin) if self.mesh.logins else self.rules
        )
        for node in settings.network.nodes:
            record = saved.nodes.get(node.id)
            since_s = saved.t if record else now
            record = record or NodeRecord(energy_j=node.energy_j)
            control_w = self.mesh.budget.draw_w if node.id in self.mesh.logins else None
            self.members[node.id] = Member(node, record, since_s, self.timing, revision, control_w)
        self.panels = Panels(settings, saved.sun)
        self.links = LinkQuality(self.timing)
        self.triggers = Triggers(now)
        self.catalogue = Catalogue(memory)
        self.demand = DemandHistory(self.rules, saved.horizon, now)
        self.totals = Counter(saved.totals)
        self.plan = self._what_remains_of(Plan(saved.hosts, saved.routes))
        self.proposal: Proposal | None = None
        self.real_tasks = settings.real_tasks
        self.health = TaskHealth(self.timing)
        self.snapshots = Snapshots()
        self.date_offset_s = saved.date_offset_s
        self._stored, self._save_s = settings.stored, now
        self._switch_to(self.plan, saved.t)

    def count(self, **events: int) -> None:
        for name, times in events.items():  # `update` would store a bool as it is
            self.totals[name] += times

    def save_soon(self) -> None:
        self._save_s = -math.inf

    def changes(self, now: float) -> list[Save]:
        """What must be on disk before anything else is done."""
        catalogue = self.catalogue
        if not self._stored:
            catalogue.take_unsaved()
            return []
        if now < self._save_s and not catalogue.has_unsaved:
            return []
        record = SiteRecord(
            t=now,
            last_revision=max((member.revision for member in self.members.values()), default=0),
            hosts=dict(self.plan.hosts),
            routes=dict(self.plan.routes),
            nodes={name: member.record(now) for name, member in self.members.items()},
            totals=dict(self.totals),
            horizon=self.demand.horizon,
            date_offset_s=self.date_offset_s,
            sun=self.panels.records(),
        )
        self._save_s = now + SAVE_EVERY_S
        return [Save(Changes(record, *catalogue.take_unsaved()))]

    def problem(
        self, applications: Iterable[Application], now: float, without: Container[str | None] = ()
    ) -> Problem:
        nodes = {
            name: self.panels.state(member, now, self.date_offset_s)
            for name, member in self.members.items()
            if member.online and not member.drained and name not in without
            # Probation keeps work from a node. It does not take work away.
            if now >= member.probation.until_s or self._has_work(name)
        }
        apps = {application.id: application.remainder(now) for application in applications}
        failed = self.links.failed(now)
        if mute := {name for name in nodes if self.members[name].mute}:
            failed |= {hop for hop in self.topology.link_between if not mute.isdisjoint(hop)}
        failed |= self.mesh.closed_links(self.topology)
        failed |= self._avoidable(nodes, failed, now)
        rules, date_s = self._plan_rules, now + self.date_offset_s
        return Problem(self.topology, nodes, apps, self.plan, rules, failed, date_s=date_s)

    def learn(self, now: float) -> list[Send]:
        """Plan with what the links are now known to cost."""
        if (learned := self.links.learned) == self.topology.learned:
            return []
        self.topology = topology_of(self.topology.network, learned)
        self.triggers.review_by(now)
        return self._switch_to(self.plan, now)

    def propose(self, proposal: Proposal | None) -> list[Send]:
        """Have nodes get ready for a plan, or stand down."""
        if proposal is self.proposal:
            return []
        self.proposal = proposal
        return self.reassign()

    def commit(self, plan: Plan, now: float, sun_s: float) -> list[Send | Notice]:
        self.panels.settle_for(sun_s, now)
        costs = self.topology.network.costs
        woken, moves = plan.woken_since(self.plan), plan.moves_since(self.plan)
        for node in woken:
            self.members[node].forecast.owe(costs.activation_j)
        for placement in plan.placed_since(self.plan):
            self.members[placement.host].forecast.owe(costs.move_j)
        self.totals.update(moves=len(moves), activations=len(woken))
        self.proposal = None
        live = self.catalogue.live
        told = [
            Notice({"t": now, "event": "move", **m._asdict()}, live[m.app].owner) for m in moves
        ]
        return [*self._switch_to(plan, now), *told]

    def set_date(self, offset_s: float, now: float) -> list[Send]:
        self.date_offset_s = offset_s
        return self._switch_to(self.plan, now)

    def keep_hours(self, now: float) -> list[Send]:
        """Follow the load as applications with daily hours start and stop."""
        return self._switch_to(self.plan, now) if now >= self.rota.turn_s else []

    def watch_panels(self, now: float) -> None:
        if self.panels.sunshine:
            working = (self.members[name] for name in self.plan.routes)
            self.triggers.check_by(self.panels.next_check_s(working, now))

    def drop_finished(self, now: float) -> list[Send]:
        """Routes stand, less those that now carry nothing."""
        if self.catalogue.having("suspended"):
            self.triggers.review_by(now)
        if self.rules.chosen_policy.replans_at_an_ending:
            self.triggers.ask_for_rebalance()
        if proposal := self.proposal:
            self.proposal = replace(proposal, plan=proposal.plan.only(self.catalogue.live))
        return self._switch_to(self.plan.only(self.catalogue.live), now)

    def assign(self, node: str) -> list[Send]:
        role = self.mesh.dress(node, self._roles[node], self.topology)
        if snapshot := self.snapshots.asked_of(node):
            role = replace(role, snapshot=snapshot)
        return self.resend(node) if self.members[node].assign(role, self.date_offset_s) else []

    def hold_awake(self) -> list[Send]:
        waiting = len(self.catalogue.having("queued")) + len(self.catalogue.amendments)
        return self.reassign() if self.mesh.hold_awake(held=waiting > 1) else []

    def way_of(self, node: str) -> list[str]:
        """The nodes through which a radio-only node last reported, up to its gateway."""
        way = [node]
        while (via := self.members[way[-1]].via) in self.members and via not in way:
            way.append(via)
        return way[1:]

    def resend(self, node: str) -> list[Send]:
        assignment = self.members[node].addressed(self.catalogue.live)
        return [Send(node, assignment)] if assignment else []

    def _avoidable(self, nodes: Collection[str], failed: frozenset[Hop], now: float) -> set[Hop]:
        """The suspect links that the plan has left, but for those that are a node's only way."""
        unused = self.links.suspects(now) - self.plan.routes.items()
        connected = self.topology.reaching_a_sink(nodes, failed | unused) if unused else set()
        return {hop for hop in unused if hop[0] in connected}

    def _has_work(self, node: str) -> bool:
        return any(node in self.plan.nodes_serving(app) for app in self.plan.hosts)

    def _what_remains_of(self, plan: Plan) -> Plan:
        """The network file may have changed while the coordinator was stopped."""
        topology = self.topology
        for application in self.catalogue.having("running"):
            for path in map(plan.path, plan.hosts[application.id]):
                linked = all(hop in topology.link_between for hop in itertools.pairwise(path))
                if not linked or path[-1] not in topology.sinks:
                    self.catalogue.set_state(application, "suspended", _REDRAWN)
        return plan.only([application.id for application in self.catalogue.having("running")])

    def _switch_to(self, plan: Plan, now: float) -> list[Send]:
        self.plan = plan
        self.health.follow(plan, now)
        self.save_soon()
        working_w: dict[str, float] = defaultdict(float)
        apps = [self.catalogue.live[app] for app in plan.hosts]
        self.rota = Rota(apps, self.topology.network.origin, now, self.date_offset_s)
        for spec in (each.load for each in apps if not self.rota.is_resting(each.id)):
            for node, draw_w in accounting.draws_w(self.topology, plan, spec).items():
                working_w[node] += draw_w
        for name, member in self.members.items():
            active = name in plan.routes and (name in working_w or RESTS not in member.abilities)
            member.forecast.set_load(working_w.get(name, 0), now, active=active)
        self.watch_panels(now)
        return self.reassign()

    def reassign(self) -> list[Send]:
        dating = {s for s in self.topology.sinks if DATED_RESULTS in self.members[s].abilities}
        plain = roles(
            self.topology, self.plan, self.proposal, self.catalogue.live, dating, self.rota
        )
        self._roles = self.mesh.seal(plain, self.plan)
        # Nodes nearer a sink hear first, so that data finds its relays ready.
        changing = (name for name, each in self.members.items() if not self._stays_idle(name, each))
        nearest_first = sorted(changing, key=lambda node: len(self.plan.path(node)))
        return [send for node in nearest_first for send in self.assign(node)]

    def _stays_idle(self, name: str, member: Member) -> bool:
        """Whatever else it must be told reaches it by `assign`, when that happens."""
        return member.role is self._roles[name] and not (member.swap or self.mesh.logins)
