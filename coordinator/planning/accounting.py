"""What a plan costs in energy and airtime, in plain arithmetic."""

import itertools
from collections import defaultdict
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from coordinator.network.sun import Values
from coordinator.planning.plan import Plan
from coordinator.planning.problem import Problem
from coordinator.planning.rules import Airtime
from coordinator.planning.topology import Hop, Link, Topology
from coordinator.requests.application import App


def links_from(topology: Topology, plan: Plan, host: str) -> list[Link]:
    return [topology.link_between[hop] for hop in itertools.pairwise(plan.path(host))]


def draws_w(topology: Topology, plan: Plan, app: App) -> dict[str, float]:
    """What one application takes from each node to process, send and receive."""
    draws: dict[str, float] = defaultdict(float)
    for host in plan.hosts[app.id]:
        draws[host] += app.power_w
        for link in links_from(topology, plan, host):
            draws[link.sender] += link.send_j_per_bit * app.rate_bps
            draws[link.receiver] += link.receive_j_per_bit * app.rate_bps
    return draws


def residuals_j(problem: Problem, plan: Plan) -> dict[str, float]:
    """Lambda in equation (16): what each battery has to spare when every application has ended."""
    spent = spent_j(problem, plan)
    return {node: budget - spent[node] for node, budget in problem.budgets_j.items()}


def spent_j(problem: Problem, plan: Plan) -> dict[str, float]:
    """What each node spends beyond its sleep, on the applications that the plan holds."""
    spent: dict[str, float] = defaultdict(float)
    for node in plan.routes.keys() & problem.nodes.keys():
        spent[node] += problem.awake_j(node)
    for placement in plan.placed_since(problem.current):
        spent[placement.host] += problem.topology.network.costs.move_j
    for app in _placed(problem, plan):
        working_s = problem.schedule.working_s(app)
        for node, draw_w in draws_w(problem.topology, plan, app).items():
            spent[node] += draw_w * working_s
    return spent


def spent_by_j(problem: Problem, plan: Plan) -> dict[str, Values]:
    """All that each active node with a panel has spent, by each date of the problem's timeline."""
    spent = {node: problem.awake_by_j(node) for node in plan.routes if node in problem.balances}
    for placement in plan.placed_since(problem.current):
        if placement.host in spent:
            spent[placement.host] += problem.topology.network.costs.move_j
    for app in _placed(problem, plan):
        worked_s = problem.schedule.worked_by_s(app)
        for node, draw_w in draws_w(problem.topology, plan, app).items():
            if node in spent:
                spent[node] += draw_w * worked_s
    return spent


def _placed(problem: Problem, plan: Plan) -> list[App]:
    return [app for name, app in problem.apps.items() if name in plan.hosts]


def busiest_link(
    topology: Topology, plan: Plan, apps: Mapping[str, App], rule: Airtime
) -> tuple[float, Link]:
    """The highest airtime that the rule counts, for a plan with routes. A used link wins a tie."""
    shares = _airtime(topology, plan, apps)
    links = [topology.link_between[hop] for hop in plan.routes.items()]
    if rule == "all-links":
        links.append(topology.links[int(shares.argmax())])
    busiest = max(links, key=lambda link: shares[link.index])
    return float(shares[busiest.index]), busiest


def _airtime(topology: Topology, plan: Plan, apps: Mapping[str, App]) -> NDArray[np.float64]:
    """The left side of equation (13) for each link."""
    flows_bps: dict[Hop, float] = defaultdict(float)
    for app, _, host in plan.placements():
        for hop in itertools.pairwise(plan.path(host)):
            flows_bps[hop] += apps[app].rate_bps
    shares = np.zeros(len(topology.links))
    for hop, flow_bps in flows_bps.items():
        link = topology.link_between[hop]
        shares[topology.conflicts(link)] += flow_bps / link.capacity_bps
    return shares
