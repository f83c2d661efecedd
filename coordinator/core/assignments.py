"""Splits a plan into each node's desired state."""

from collections import defaultdict
from collections.abc import Mapping

from common.messages import Assignment, Route, Task
from coordinator.core.records import Application
from coordinator.planning.plan import Plan
from coordinator.planning.topology import Topology


def roles(
    topology: Topology, plan: Plan, proposal: Plan | None, apps: Mapping[str, Application]
) -> dict[str, Assignment]:
    """Run `plan`, and get ready for `proposal`. Boot and revision are left blank."""
    tasks: dict[str, list[Task]] = defaultdict(list)
    sends_until_s: dict[str, float] = {}
    for app, point, host in plan.placements():
        tasks[host].append(_task(apps[app], point))
        for node in plan.path(host):
            sends_until_s[node] = max(apps[app].ends_s, sends_until_s.get(node, apps[app].ends_s))

    preparing = bundles_to_prepare(plan, proposal, apps) if proposal else {}
    return {
        node: Assignment(
            boot="",
            revision=0,
            sink=node in topology.sinks,
            tasks=tuple(tasks.get(node, ())),
            route=_route(topology, node, plan.routes[node], sends_until_s[node])
            if node in plan.routes
            else None,
            standby=node in preparing,
            prefetch=tuple(sorted(preparing.get(node, ()))),
        )
        for node in topology.nodes
    }


def bundles_to_prepare(
    plan: Plan, proposal: Plan, apps: Mapping[str, Application]
) -> dict[str, set[str]]:
    """The nodes that must be ready before a switch: new hosts, and new relays, which need none."""
    needs: dict[str, set[str]] = {node: set() for node in proposal.woken_since(plan)}
    for app, _, host in proposal.placed_since(plan):
        needs.setdefault(host, set()).add(apps[app].bundle)
    return needs


def _task(application: Application, point: int) -> Task:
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
    )


def _route(topology: Topology, node: str, hop: str, until_s: float) -> Route:
    power_dbm = topology.link_between[node, hop].power_dbm
    return Route(
        node=hop, address=topology.nodes[hop].address, power_dbm=power_dbm, until_s=until_s
    )
