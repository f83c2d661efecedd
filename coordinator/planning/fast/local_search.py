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
    warmth_j: float
    """How much worse a change may typically be, and still be kept."""
    gathering: float
    """The share of rounds that offer one node's waking for free to all the tasks it could host."""


@entry_point
def search(
    instance: Instance, workspace: Workspace, best: Choice, kept: Choice, effort: Effort
) -> float:
    """Start from what is sound in `best`. Leave the best there and in hand, and give its excess."""
    random.seed(effort.seed)
    progress = workspace.progress[0]
    progress.favoured = NONE
    _start(instance, workspace, best)
    cost = least_cost = loads.assess(instance, workspace)
    least_excess = progress.excess
    _save(workspace, best)
    _save(workspace, kept)
    rounds_left = effort.rounds_to_fit if least_excess else effort.rounds_to_improve
    while rounds_left > 0 and progress.work < effort.most_work:
        rounds_left -= 1
        cost = _try_a_change(instance, workspace, kept, cost, effort)
        if progress.excess < least_excess - _LESS or (
            progress.excess < least_excess + _LESS and cost < least_cost - _LESS
        ):
            least_excess, least_cost = progress.excess, cost
            _save(workspace, best)
            if not least_excess:
                rounds_left = effort.rounds_to_improve
        if progress.excess:
            _raise_weights(instance, workspace)
            loads.assess(instance, workspace)
    for task in range(len(workspace.hosts)):
        workspace.lifted[task] = task
    _restore(instance, workspace, best, len(workspace.hosts))
    return float(least_excess)


@compiled
def _start(instance: Instance, workspace: Workspace, start: Choice) -> None:
    for node in range(len(workspace.nodes)):
        workspace.nodes[node].link = start.links[node]
    for task in range(len(workspace.hosts)):
        if _is_sound(instance, start, task):
            loads.shift(instance, workspace, task, start.hosts[task], 1)
    for task in range(len(workspace.hosts)):
        if workspace.hosts[task] == NONE:
            loads.find_poorest(instance, workspace)
            insert(instance, workspace, task)


@compiled
def _is_sound(instance: Instance, start: Choice, task: int) -> bool:
    """Its host is a candidate, and the links from there lead to a sink."""
    spec, node, allowed = instance.tasks[task], start.hosts[task], False
    for index in range(spec.first_candidate, spec.end_candidate):
        allowed |= instance.candidates[index] == node
    for _ in range(len(instance.nodes) * allowed):
        if instance.nodes[node].sink:
            return True
        if start.links[node] == NONE or not instance.links[start.links[node]].usable:
            break
        node = instance.links[start.links[node]].receiver
    return False


@compiled
def _try_a_change(
    instance: Instance, workspace: Workspace, kept: Choice, cost: float, effort: Effort
) -> float:
    progress = workspace.progress[0]
    bar = cost + EXCESS_COST * progress.weighted_excess
    bar -= effort.warmth_j * math.log(1 - random.random())
    count = ruin.choose(instance, workspace, effort.gathering)
    most_caution = EXCESS_COST if progress.excess else _MOST_CAUTION_J
    progress.caution = most_caution * 10 ** (-4 * random.random()) * (random.random() < _CAUTIOUS)
    progress.noise = random.random() ** 3
    _lift(instance, workspace, count)
    for index in range(count):
        loads.find_poorest(instance, workspace)
        insert(instance, workspace, workspace.lifted[index])
    cost = loads.assess(instance, workspace)
    if cost + EXCESS_COST * progress.weighted_excess <= bar:
        _save(workspace, kept)
        return cost
    _restore(instance, workspace, kept, count)
    return loads.assess(instance, workspace)


@compiled
def _restore(instance: Instance, workspace: Workspace, choice: Choice, count: int) -> None:
    _lift(instance, workspace, count)
    for node in range(len(workspace.nodes)):
        workspace.nodes[node].link = choice.links[node]
    for index in range(count):
        loads.shift(
            instance, workspace, workspace.lifted[index], choice.hosts[workspace.lifted[index]], 1
        )


@compiled
def _lift(instance: Instance, workspace: Workspace, count: int) -> None:
    for index in range(count):
        loads.shift(
            instance,
            workspace,
            workspace.lifted[index],
            workspace.hosts[workspace.lifted[index]],
            -1,
        )


@compiled
def _save(workspace: Workspace, choice: Choice) -> None:
    for task in range(len(workspace.hosts)):
        choice.hosts[task] = workspace.hosts[task]
    for node in range(len(workspace.nodes)):
        choice.links[node] = workspace.nodes[node].link if workspace.nodes[node].streams else NONE


@compiled
def _raise_weights(instance: Instance, workspace: Workspace) -> None:
    for node in range(len(workspace.nodes)):
        workspace.nodes[node].weight += _WEIGHT_STEP * (
            loads.node_excess(instance, workspace, node) > 0
        )
    for row in range(len(workspace.rows)):
        workspace.rows[row].weight += _WEIGHT_STEP * (
            loads.air_excess(instance, workspace.rows[row].airtime) > 0
        )
