"""Ruin and recreate: lift a few tasks, place them again, and keep the result if it is no worse.

While no valid plan is known, a budget that stays overdrawn grows dearer, which pushes the excess
elsewhere until it finds room.
"""

import math
import random
from typing import NamedTuple

from coordinator.planning.fast import loads, ruin
from coordinator.planning.fast.compiling import compiled, entry_point
from coordinator.planning.fast.insertion import EXCESS_COST, insert
from coordinator.planning.fast.tables import NONE, Choice, Instance, Workspace

_WEIGHT_STEP = 0.05
_WARMTH_J = 0.5
_MOST_CAUTION_J = 100.0
_CAUTIOUS = 0.7
"""The share of rounds that avoid filling rows."""
_LESS = 1e-7


class Effort(NamedTuple):
    """Limits that count work, so that a seed fixes the outcome."""

    seed: int
    rounds_to_fit: int
    rounds_to_improve: int
    """Since the last gain."""
    most_work: float


@entry_point
def search(it: Instance, at: Workspace, best: Choice, kept: Choice, effort: Effort) -> float:
    """Start from what is sound in `best`. Leave the best there and in hand, and give its excess."""
    random.seed(effort.seed)
    progress = at.progress[0]
    _start(it, at, best)
    cost = least_cost = loads.assess(it, at)
    least_excess = progress.excess
    _save(at, best)
    _save(at, kept)
    rounds_left = effort.rounds_to_fit if least_excess else effort.rounds_to_improve
    while rounds_left > 0 and progress.work < effort.most_work:
        rounds_left -= 1
        cost = _try_a_change(it, at, kept, cost)
        if progress.excess < least_excess - _LESS or (
            progress.excess < least_excess + _LESS and cost < least_cost - _LESS
        ):
            least_excess, least_cost = progress.excess, cost
            _save(at, best)
            if not least_excess:
                rounds_left = effort.rounds_to_improve
        if progress.excess:
            _raise_weights(it, at)
            loads.assess(it, at)
    for task in range(len(at.hosts)):
        at.lifted[task] = task
    _restore(it, at, best, len(at.hosts))
    return float(least_excess)


@compiled
def _start(it: Instance, at: Workspace, start: Choice) -> None:
    for node in range(len(at.nodes)):
        at.nodes[node].link = start.links[node]
    for task in range(len(at.hosts)):
        if _is_sound(it, start, task):
            loads.shift(it, at, task, start.hosts[task], 1)
    for task in range(len(at.hosts)):
        if at.hosts[task] == NONE:
            loads.find_poorest(it, at)
            insert(it, at, task)


@compiled
def _is_sound(it: Instance, start: Choice, task: int) -> bool:
    """Its host is a candidate, and the links from there lead to a sink."""
    spec, node, allowed = it.tasks[task], start.hosts[task], False
    for index in range(spec.first_candidate, spec.end_candidate):
        allowed |= it.candidates[index] == node
    for _ in range(len(it.nodes) * allowed):
        if it.nodes[node].sink:
            return True
        if start.links[node] == NONE or not it.links[start.links[node]].usable:
            break
        node = it.links[start.links[node]].receiver
    return False


@compiled
def _try_a_change(it: Instance, at: Workspace, kept: Choice, cost: float) -> float:
    progress = at.progress[0]
    bar = cost + EXCESS_COST * progress.weighted_excess - _WARMTH_J * math.log(1 - random.random())
    count = ruin.choose(it, at)
    most_caution = EXCESS_COST if progress.excess else _MOST_CAUTION_J
    progress.caution = most_caution * 10 ** (-4 * random.random()) * (random.random() < _CAUTIOUS)
    progress.noise = random.random() ** 3
    _lift(it, at, count)
    for index in range(count):
        loads.find_poorest(it, at)
        insert(it, at, at.lifted[index])
    cost = loads.assess(it, at)
    if cost + EXCESS_COST * progress.weighted_excess <= bar:
        _save(at, kept)
        return cost
    _restore(it, at, kept, count)
    return loads.assess(it, at)


@compiled
def _restore(it: Instance, at: Workspace, choice: Choice, count: int) -> None:
    _lift(it, at, count)
    for node in range(len(at.nodes)):
        at.nodes[node].link = choice.links[node]
    for index in range(count):
        loads.shift(it, at, at.lifted[index], choice.hosts[at.lifted[index]], 1)


@compiled
def _lift(it: Instance, at: Workspace, count: int) -> None:
    for index in range(count):
        loads.shift(it, at, at.lifted[index], at.hosts[at.lifted[index]], -1)


@compiled
def _save(at: Workspace, choice: Choice) -> None:
    for task in range(len(at.hosts)):
        choice.hosts[task] = at.hosts[task]
    for node in range(len(at.nodes)):
        choice.links[node] = at.nodes[node].link if at.nodes[node].streams else NONE


@compiled
def _raise_weights(it: Instance, at: Workspace) -> None:
    for node in range(len(at.nodes)):
        at.nodes[node].weight += _WEIGHT_STEP * (loads.node_excess(it, at, node) > 0)
    for row in range(len(at.rows)):
        at.rows[row].weight += _WEIGHT_STEP * (loads.air_excess(it, at.rows[row].airtime) > 0)
