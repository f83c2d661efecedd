"""Places one task as cheaply as it can: Dijkstra's algorithm, from all its candidates to a sink."""

import math
import random

from coordinator.planning.fast import loads
from coordinator.planning.fast.compiling import compiled
from coordinator.planning.fast.tables import NONE, Instance, Workspace

EXCESS_COST = 1e7
"""For one task's worth of excess, in joules of the objective."""


@compiled
def insert(instance: Instance, workspace: Workspace, task: int) -> None:
    """Budgets may be overdrawn, at a cost. A node that sends already keeps its next hop."""
    workspace.progress[0].visit += 1
    spec, reached = instance.tasks[task], 0
    for index in range(spec.first_candidate, spec.end_candidate):
        host = instance.candidates[index]
        owed_j = loads.hosting_j(instance, task, host)
        cost = _blurred(
            workspace,
            _hosting_cost(instance, workspace, task, host)
            + _charge(instance, workspace, host, owed_j),
        )
        reached = _reach(workspace, reached, host, (cost, owed_j, NONE))
    while True:
        node = _settle_nearest(workspace, reached)
        if instance.nodes[node].sink:
            break
        reached = _leave(instance, workspace, task, node, reached)
    link = workspace.nodes[node].via
    while link != NONE:
        node = instance.links[link].sender
        workspace.nodes[node].link = link
        link = workspace.nodes[node].via
    loads.shift(instance, workspace, task, node, 1)


@compiled
def _reach(workspace: Workspace, reached: int, node: int, way: tuple[float, float, int]) -> int:
    load, visit = workspace.nodes[node], workspace.progress[0].visit
    if load.visit != visit:
        load.visit, load.label, load.settled = visit, math.inf, False
        workspace.frontier[reached] = node
        reached += 1
    if way[0] < load.label:
        load.label, load.owed_j, load.via = way
    return reached


@compiled
def _settle_nearest(workspace: Workspace, reached: int) -> int:
    nearest, least = NONE, math.inf
    for index in range(reached):
        load = workspace.nodes[workspace.frontier[index]]
        if not load.settled and load.label < least:
            nearest, least = workspace.frontier[index], load.label
    workspace.nodes[nearest].settled = True
    workspace.progress[0].work += reached
    return nearest


@compiled
def _leave(instance: Instance, workspace: Workspace, task: int, node: int, reached: int) -> int:
    """Try the node's exits, with the way so far on the air, since hops share their rows."""
    load, spec, visit = workspace.nodes[node], instance.tasks[task], workspace.progress[0].visit
    waking = not load.streams
    before = _charge(instance, workspace, node, load.owed_j)
    if waking:
        before -= loads.waking_price(instance, node)
        if node == workspace.progress[0].favoured:
            before += instance.nodes[node].joule_cost * instance.nodes[node].awake_j
    owed_j = load.owed_j + waking * instance.nodes[node].awake_j
    _carry_way(instance, workspace, node, spec.rate_bps, 1)
    for index in range(instance.nodes[node].first_exit, instance.nodes[node].end_exit):
        link = instance.exits[index]
        hop = instance.links[link]
        peer = workspace.nodes[hop.receiver]
        known = peer.visit == visit
        if not (hop.usable if waking else link == load.link) or (known and peer.settled):
            continue
        heard_j = spec.bits * hop.receive_j_per_bit
        cost = _charge(instance, workspace, node, owed_j + spec.bits * hop.send_j_per_bit) - before
        cost += _charge(instance, workspace, hop.receiver, heard_j) + loads.hop_price(
            instance, task, link
        )
        if not known or load.label + cost < peer.label:
            cost = _blurred(workspace, cost + _air_cost(instance, workspace, link, spec.rate_bps))
            reached = _reach(workspace, reached, hop.receiver, (load.label + cost, heard_j, link))
    workspace.progress[0].work += 4 * (
        instance.nodes[node].end_exit - instance.nodes[node].first_exit
    )
    _carry_way(instance, workspace, node, spec.rate_bps, -1)
    return reached


@compiled
def _carry_way(
    instance: Instance, workspace: Workspace, node: int, rate_bps: float, streams: int
) -> None:
    link = workspace.nodes[node].via
    while link != NONE:
        loads.carry(instance, workspace, link, rate_bps, streams)
        link = workspace.nodes[instance.links[link].sender].via


@compiled
def _hosting_cost(instance: Instance, workspace: Workspace, task: int, host: int) -> float:
    load, spec = workspace.nodes[host], instance.tasks[task]
    over = loads.hosting_excess(instance, load.free_kb - spec.memory_kb, load.free_mips - spec.mips)
    over = load.weight * (over - loads.hosting_excess(instance, load.free_kb, load.free_mips))
    over += loads.crowding_excess(instance, workspace, task, host)
    return float(EXCESS_COST * over + loads.hosting_price(instance, task, host))


@compiled
def _charge(instance: Instance, workspace: Workspace, node: int, joules: float) -> float:
    """What it costs to take that much from a battery."""
    if instance.nodes[node].sink:
        return 0.0
    terms, load = instance.terms[0], workspace.nodes[node]
    left_j = load.residual_j - joules
    lowered_j = max(0.0, min(workspace.progress[0].lowest_j, load.residual_j) - left_j)
    cost = instance.nodes[node].joule_cost * joules + terms.lowest_weight * lowered_j
    if left_j < 0:
        over = loads.excess(-left_j, terms.unit_j, loads.ROUNDING_J)
        over -= loads.excess(-load.residual_j, terms.unit_j, loads.ROUNDING_J)
        cost += EXCESS_COST * load.weight * over
    return float(cost)


@compiled
def _air_cost(instance: Instance, workspace: Workspace, link: int, rate_bps: float) -> float:
    hop = instance.links[link]
    share = rate_bps * hop.airtime_per_bps
    first, end = loads.rows_around(instance, workspace, link)
    cost = 0.0
    for term in range(first, end):
        row = workspace.rows[instance.rows_of[term]]
        cost += row.weight * _row_cost(instance, workspace, row.airtime, share)
    if instance.terms[0].used_links_only and not workspace.nodes[hop.sender].streams:
        heard = loads.airtime_heard(instance, workspace, first, end)
        cost += workspace.rows[hop.sender].weight * _row_cost(
            instance, workspace, 0.0, heard + share
        )
    workspace.progress[0].work += 2 * (end - first)
    return cost


@compiled
def _row_cost(instance: Instance, workspace: Workspace, airtime: float, share: float) -> float:
    """Caution keeps a task out of a filling row, which the tasks after it may need."""
    terms = instance.terms[0]
    fill = (airtime + share) / terms.most_airtime
    cost = workspace.progress[0].caution * share / terms.unit_airtime * min(fill, 1.0) ** 4
    if fill > 1:
        cost += EXCESS_COST * (
            loads.air_excess(instance, airtime + share) - loads.air_excess(instance, airtime)
        )
    return float(cost)


@compiled
def _blurred(workspace: Workspace, cost: float) -> float:
    return float(cost * (1 + workspace.progress[0].noise * random.random()))
