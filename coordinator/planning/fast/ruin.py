"""Chooses a few tasks that stand in each other's way, to be lifted and placed again."""

import random

from coordinator.planning.fast import loads
from coordinator.planning.fast.compiling import compiled
from coordinator.planning.fast.tables import NONE, Instance, Workspace

_MOST_DRAWS = 8
_AT_THE_POOREST = 0.3
_AT_A_NEWCOMER = 0.3
_ALONG_THE_WAY = 0.4
_WHOLE_BRANCH = 0.4
_SIBLING = 0.15


@compiled
def choose(it: Instance, at: Workspace) -> int:
    """Fill `lifted`, in random order, and return how many there are."""
    at.lifted[0], count = _first(it, at), 1
    for _ in range(_below(_MOST_DRAWS)):
        task = at.lifted[_below(count)]
        spec, draw = it.tasks[task], random.random()
        if draw < _SIBLING:
            sibling = spec.first_sibling + _below(spec.end_sibling - spec.first_sibling)
            count = _add(at, count, sibling)
        elif draw < _SIBLING + _ALONG_THE_WAY:
            count = _add_users(it, at, count, _along_the_way(it, at, task))
        else:
            index = spec.first_candidate + _below(spec.end_candidate - spec.first_candidate)
            count = _add_users(it, at, count, it.candidates[index])
    for index in range(1, count):
        other = _below(index + 1)
        at.lifted[index], at.lifted[other] = at.lifted[other], at.lifted[index]
    return count


@compiled
def _first(it: Instance, at: Workspace) -> int:
    """A task that overdraws a budget; failing that, often one that could do better."""
    progress, count, draw = at.progress[0], len(at.hosts), random.random()
    for _ in range(2 * count):
        task = _below(count)
        if progress.excess > 0:
            if _overdraws(it, at, task):
                at.nodes[at.hosts[task]].blame += 1
                return task
        elif draw < _AT_THE_POOREST:
            if _passes(it, at, task, progress.poorest):
                return task
        elif draw > _AT_THE_POOREST + _AT_A_NEWCOMER or at.hosts[task] != it.tasks[task].home:
            return task
    return _below(count)


@compiled
def _overdraws(it: Instance, at: Workspace, task: int) -> bool:
    node = at.hosts[task]
    if loads.crowding_excess(it, at, task, node) + loads.node_excess(it, at, node) > 0:
        return True
    while not it.nodes[node].sink:
        link = at.nodes[node].link
        first, end = loads.rows_around(it, at, link)
        at.progress[0].work += end - first
        for term in range(first, end):
            if loads.air_excess(it, at.rows[it.rows_of[term]].airtime) > 0:
                return True
        node = it.links[link].receiver
        if at.nodes[node].residual_j < -loads.ROUNDING_J:
            return True
    return False


@compiled
def _add_users(it: Instance, at: Workspace, count: int, node: int) -> int:
    """A node's next hop can change only once every task that it serves is lifted."""
    everyone = random.random() < _WHOLE_BRANCH and not it.nodes[node].sink
    chosen, seen = NONE, 0
    if not it.nodes[node].sink and not at.nodes[node].streams:
        return count
    for task in range(len(at.hosts)):
        if _passes(it, at, task, node):
            seen += 1
            if everyone:
                count = _add(at, count, task)
            elif _below(seen) == 0:
                chosen = task
    return count if chosen == NONE else _add(at, count, chosen)


@compiled
def _along_the_way(it: Instance, at: Workspace, task: int) -> int:
    node = chosen = at.hosts[task]
    seen = 1
    while not it.nodes[node].sink:
        node = it.links[at.nodes[node].link].receiver
        seen += 1
        if _below(seen) == 0:
            chosen = node
    return int(chosen)


@compiled
def _passes(it: Instance, at: Workspace, task: int, through: int) -> bool:
    node = at.hosts[task]
    while node != through and not it.nodes[node].sink:
        node = it.links[at.nodes[node].link].receiver
    at.progress[0].work += 4
    return bool(node == through)


@compiled
def _add(at: Workspace, count: int, task: int) -> int:
    for index in range(count):
        if at.lifted[index] == task:
            return count
    at.lifted[count] = task
    return count + 1


@compiled
def _below(count: int) -> int:
    return int(random.random() * count)
