"""Places one task as cheaply as it can: Dijkstra's algorithm, from all its candidates to a sink."""

import math
import random

from coordinator.planning.fast import loads
from coordinator.planning.fast.compiling import compiled
from coordinator.planning.fast.tables import NONE, Instance, Workspace

EXCESS_COST = 1e7
"""For one task's worth of excess, in joules of the objective."""


@compiled
def insert(it: Instance, at: Workspace, task: int) -> None:
    """Budgets may be overdrawn, at a cost. A node that sends already keeps its next hop."""
    at.progress[0].visit += 1
    spec, reached = it.tasks[task], 0
    for index in range(spec.first_candidate, spec.end_candidate):
        host = it.candidates[index]
        owed_j = loads.hosting_j(it, task, host)
        cost = _blurred(at, _hosting_cost(it, at, task, host) + _charge(it, at, host, owed_j))
        reached = _reach(at, reached, host, (cost, owed_j, NONE))
    while True:
        node = _settle_nearest(at, reached)
        if it.nodes[node].sink:
            break
        reached = _leave(it, at, task, node, reached)
    link = at.nodes[node].via
    while link != NONE:
        node = it.links[link].sender
        at.nodes[node].link = link
        link = at.nodes[node].via
    loads.shift(it, at, task, node, 1)


@compiled
def _reach(at: Workspace, reached: int, node: int, way: tuple[float, float, int]) -> int:
    load, visit = at.nodes[node], at.progress[0].visit
    if load.visit != visit:
        load.visit, load.label, load.settled = visit, math.inf, False
        at.frontier[reached] = node
        reached += 1
    if way[0] < load.label:
        load.label, load.owed_j, load.via = way
    return reached


@compiled
def _settle_nearest(at: Workspace, reached: int) -> int:
    nearest, least = NONE, math.inf
    for index in range(reached):
        load = at.nodes[at.frontier[index]]
        if not load.settled and load.label < least:
            nearest, least = at.frontier[index], load.label
    at.nodes[nearest].settled = True
    at.progress[0].work += reached
    return nearest


@compiled
def _leave(it: Instance, at: Workspace, task: int, node: int, reached: int) -> int:
    """Try the node's exits, with the way so far on the air, since hops share their rows."""
    load, spec, visit = at.nodes[node], it.tasks[task], at.progress[0].visit
    waking = not load.streams
    before = _charge(it, at, node, load.owed_j) - waking * loads.waking_price(it, node)
    owed_j = load.owed_j + waking * it.nodes[node].awake_j
    _carry_way(it, at, node, spec.rate_bps, 1)
    for index in range(it.nodes[node].first_exit, it.nodes[node].end_exit):
        link = it.exits[index]
        hop = it.links[link]
        peer = at.nodes[hop.receiver]
        known = peer.visit == visit
        if not (hop.usable if waking else link == load.link) or (known and peer.settled):
            continue
        heard_j = spec.bits * hop.receive_j_per_bit
        cost = _charge(it, at, node, owed_j + spec.bits * hop.send_j_per_bit) - before
        cost += _charge(it, at, hop.receiver, heard_j) + loads.hop_price(it, task, link)
        if not known or load.label + cost < peer.label:
            cost = _blurred(at, cost + _air_cost(it, at, link, spec.rate_bps))
            reached = _reach(at, reached, hop.receiver, (load.label + cost, heard_j, link))
    at.progress[0].work += 4 * (it.nodes[node].end_exit - it.nodes[node].first_exit)
    _carry_way(it, at, node, spec.rate_bps, -1)
    return reached


@compiled
def _carry_way(it: Instance, at: Workspace, node: int, rate_bps: float, streams: int) -> None:
    link = at.nodes[node].via
    while link != NONE:
        loads.carry(it, at, link, rate_bps, streams)
        link = at.nodes[it.links[link].sender].via


@compiled
def _hosting_cost(it: Instance, at: Workspace, task: int, host: int) -> float:
    load, spec = at.nodes[host], it.tasks[task]
    over = loads.hosting_excess(it, load.free_kb - spec.memory_kb, load.free_mips - spec.mips)
    over = load.weight * (over - loads.hosting_excess(it, load.free_kb, load.free_mips))
    over += loads.crowding_excess(it, at, task, host)
    return float(EXCESS_COST * over + loads.hosting_price(it, task, host))


@compiled
def _charge(it: Instance, at: Workspace, node: int, joules: float) -> float:
    """What it costs to take that much from a battery."""
    if it.nodes[node].sink:
        return 0.0
    terms, load = it.terms[0], at.nodes[node]
    left_j = load.residual_j - joules
    lowered_j = max(0.0, min(at.progress[0].lowest_j, load.residual_j) - left_j)
    cost = it.nodes[node].joule_cost * joules + terms.lowest_weight * lowered_j
    if left_j < 0:
        over = loads.excess(-left_j, terms.unit_j, loads.ROUNDING_J)
        over -= loads.excess(-load.residual_j, terms.unit_j, loads.ROUNDING_J)
        cost += EXCESS_COST * load.weight * over
    return float(cost)


@compiled
def _air_cost(it: Instance, at: Workspace, link: int, rate_bps: float) -> float:
    hop = it.links[link]
    share = rate_bps * hop.airtime_per_bps
    first, end = loads.rows_around(it, at, link)
    cost = 0.0
    for term in range(first, end):
        row = at.rows[it.rows_of[term]]
        cost += row.weight * _row_cost(it, at, row.airtime, share)
    if it.terms[0].used_links_only and not at.nodes[hop.sender].streams:
        heard = loads.airtime_heard(it, at, first, end)
        cost += at.rows[hop.sender].weight * _row_cost(it, at, 0.0, heard + share)
    at.progress[0].work += 2 * (end - first)
    return cost


@compiled
def _row_cost(it: Instance, at: Workspace, airtime: float, share: float) -> float:
    """Caution keeps a task out of a filling row, which the tasks after it may need."""
    terms = it.terms[0]
    fill = (airtime + share) / terms.most_airtime
    cost = at.progress[0].caution * share / terms.unit_airtime * min(fill, 1.0) ** 4
    if fill > 1:
        cost += EXCESS_COST * (
            loads.air_excess(it, airtime + share) - loads.air_excess(it, airtime)
        )
    return float(cost)


@compiled
def _blurred(at: Workspace, cost: float) -> float:
    return float(cost * (1 + at.progress[0].noise * random.random()))
