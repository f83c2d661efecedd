"""Splits a plan into each node's desired state."""

from collections import defaultdict
from collections.abc import Container, Mapping
from dataclasses import dataclass

from common.messages import MAX_MESSAGE_BYTES, Assignment, Rests, Route, Task
from coordinator.core.records import Application
from coordinator.core.rota import Rota
from coordinator.network.model import Node
from coordinator.planning.plan import Placement, Plan
from coordinator.planning.topology import Topology

# With the longest names and faults, in an assignment or in a report.
_TASK_BYTES = 1000
_STREAM_BYTES = 190
_IDLE = Assignment(boot="", revision=0)


@dataclass(frozen=True)
class Proposal:
    """A plan that is being prepared while another runs."""

    plan: Plan
    amended: Application | None = None
    """An application as it will be under that plan."""
    paused: frozenset[Placement] = frozenset()
    """Tasks that are about to leave their hosts."""


def roles(  # noqa: PLR0913, PLR0917
    topology: Topology,
    plan: Plan,
    proposal: Proposal | None,
    apps: Mapping[str, Application],
    dating_sinks: Container[str],
    rota: Rota,
) -> dict[str, Assignment]:
    """Run `plan`, and get ready for `proposal`. Boot and revision are left blank."""
    tasks: dict[str, list[Task]] = defaultdict(list)
    carried: dict[str, list[str]] = defaultdict(list)
    dating: set[str] = set()
    for placement in plan.placements():
        app, point, host = placement
        paused = proposal is not None and placement in proposal.paused
        rests_s = rota.rests_s([app])
        tasks[host].append(_task(apps[app], point, topology.nodes[host], rests_s, paused=paused))
        for node in (path := plan.path(host)):
            carried[node].append(app)
        if path[-1] in dating_sinks:
            dating.add(host)

    preparing = bundles_to_prepare(plan, proposal, apps) if proposal else {}
    return {
        node: Assignment(
            boot="",
            revision=0,
            sink=node in topology.sinks,
            tasks=tuple(tasks.get(node, ())),
            route=_route(topology, node, plan.routes[node], [apps[a] for a in carried[node]], rota)
            if node in plan.routes
            else None,
            standby=node in preparing,
            prefetch=tuple(sorted(preparing.get(node, ()))),
            dated_results=node in dating,
            origin=topology.network.origin if node in topology.sinks else None,
        )
        if node in carried or node in preparing or node in topology.sinks
        else _IDLE
        for node in topology.nodes
    }


def bundles_to_prepare(
    plan: Plan, proposal: Proposal, apps: Mapping[str, Application]
) -> dict[str, set[str]]:
    """The nodes that must be ready before a switch: new hosts, and new relays, which need none."""
    needs: dict[str, set[str]] = {node: set() for node in proposal.plan.woken_since(plan)}
    held, coming = set(plan.placements()), _as_proposed(proposal, apps)
    for placement in proposal.plan.placements():
        bundle = coming[placement.app].bundle
        if placement not in held or bundle != apps[placement.app].bundle:
            needs.setdefault(placement.host, set()).add(bundle)
    return needs


def overfull_hosts(proposal: Proposal, apps: Mapping[str, Application]) -> list[str]:
    """Those whose tasks would not fit in one message."""
    sizes: dict[str, int] = defaultdict(int)
    coming = _as_proposed(proposal, apps)
    for app, _, host in proposal.plan.placements():
        sizes[proposal.plan.path(host)[-1]] += _STREAM_BYTES + 3 * len(app) + len(coming[app].owner)
        sizes[host] += _TASK_BYTES + len(coming[app].settings) + (coming[app].spec.state_bytes or 0)
    return [host for host, size in sizes.items() if size > MAX_MESSAGE_BYTES]


def _as_proposed(proposal: Proposal, apps: Mapping[str, Application]) -> Mapping[str, Application]:
    return {**apps, proposal.amended.id: proposal.amended} if proposal.amended else apps


def _task(
    application: Application, point: int, host: Node, rests_s: Rests, *, paused: bool
) -> Task:
    spec = application.spec
    return Task(
        owner=application.owner,
        app=spec.id,
        point=point,
        bundle=application.bundle,
        rate_bps=spec.rate_bps,
        memory_kb=spec.memory_kb,
        power_w=spec.power_w,
        frames_per_s=application.frames_per_s,
        until_s=application.ends_s,
        admission=application.order,
        position=spec.points[point],
        view=host.view or (),
        needs=spec.needs or (),
        colour=application.colour,
        picture_size=application.picture_size,
        settings=application.settings,
        state_bytes=spec.state_bytes or 0,
        paused=paused,
        rests_s=rests_s,
    )


def _route(topology: Topology, node: str, hop: str, apps: list[Application], rota: Rota) -> Route:
    return Route(
        node=hop,
        address=topology.nodes[hop].address,
        power_dbm=topology.link_between[node, hop].power_dbm,
        until_s=max(each.ends_s for each in apps),
        rests_s=rota.rests_s(each.id for each in apps),
    )
