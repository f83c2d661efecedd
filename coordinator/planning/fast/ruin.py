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
def choose(instance: Instance, workspace: Workspace, gathering: float) -> int:
    """Fill `lifted`, in random order, and return how many there are."""
    workspace.lifted[0], count = _first(instance, workspace), 1
    workspace.progress[0].favoured = NONE
    if gathering and random.random() < gathering:
        count = _gather(instance, workspace)
    for _ in range(_below(_MOST_DRAWS)):
        task = workspace.lifted[_below(count)]
        spec, draw = instance.tasks[task], random.random()
        if draw < _SIBLING:
            sibling = spec.first_sibling + _below(spec.end_sibling - spec.first_sibling)
            count = _add(workspace, count, sibling)
        elif draw < _SIBLING + _ALONG_THE_WAY:
            count = _add_users(
                instance, workspace, count, _along_the_way(instance, workspace, task)
            )
        else:
            count = _add_users(instance, workspace, count, _a_candidate(instance, task))
    for index in range(1, count):
        other = _below(index + 1)
        workspace.lifted[index], workspace.lifted[other] = (
            workspace.lifted[other],
            workspace.lifted[index],
        )
    return count


@compiled
def _first(instance: Instance, workspace: Workspace) -> int:
    """A task that overdraws a budget; failing that, often one that could do better."""
    progress, count, draw = workspace.progress[0], len(workspace.hosts), random.random()
    for _ in range(2 * count):
        task = _below(count)
        if progress.excess > 0:
            if _overdraws(instance, workspace, task):
                workspace.nodes[workspace.hosts[task]].blame += 1
                return task
        elif draw < _AT_THE_POOREST:
            if _passes(instance, workspace, task, progress.poorest):
                return task
        elif (
            draw > _AT_THE_POOREST + _AT_A_NEWCOMER
            or workspace.hosts[task] != instance.tasks[task].home
        ):
            return task
    return _below(count)


@compiled
def _gather(instance: Instance, workspace: Workspace) -> int:
    """One task alone seldom pays for waking a node that several would share, so favour one."""
    node = workspace.progress[0].favoured = _a_candidate(instance, workspace.lifted[0])
    count = 1
    for task in range(len(workspace.hosts)):
        spec = instance.tasks[task]
        for index in range(spec.first_candidate, spec.end_candidate):
            if instance.candidates[index] == node:
                count = _add(workspace, count, task)
    workspace.progress[0].work += len(instance.candidates)
    return count


@compiled
def _a_candidate(instance: Instance, task: int) -> int:
    spec = instance.tasks[task]
    index = spec.first_candidate + _below(spec.end_candidate - spec.first_candidate)
    return int(instance.candidates[index])


@compiled
def _overdraws(instance: Instance, workspace: Workspace, task: int) -> bool:
    node = workspace.hosts[task]
    if (
        loads.crowding_excess(instance, workspace, task, node)
        + loads.node_excess(instance, workspace, node)
        > 0
    ):
        return True
    while not instance.nodes[node].sink:
        link = workspace.nodes[node].link
        first, end = loads.rows_around(instance, workspace, link)
        workspace.progress[0].work += end - first
        for term in range(first, end):
            if loads.air_excess(instance, workspace.rows[instance.rows_of[term]].airtime) > 0:
                return True
        node = instance.links[link].receiver
        if workspace.nodes[node].residual_j < -loads.ROUNDING_J:
            return True
    return False


@compiled
def _add_users(instance: Instance, workspace: Workspace, count: int, node: int) -> int:
    """A node's next hop can change only once every task that it serves is lifted."""
    everyone = random.random() < _WHOLE_BRANCH and not instance.nodes[node].sink
    chosen, seen = NONE, 0
    if not instance.nodes[node].sink and not workspace.nodes[node].streams:
        return count
    for task in range(len(workspace.hosts)):
        if _passes(instance, workspace, task, node):
            seen += 1
            if everyone:
                count = _add(workspace, count, task)
            elif _below(seen) == 0:
                chosen = task
    return count if chosen == NONE else _add(workspace, count, chosen)


@compiled
def _along_the_way(instance: Instance, workspace: Workspace, task: int) -> int:
    node = chosen = workspace.hosts[task]
    seen = 1
    while not instance.nodes[node].sink:
        node = instance.links[workspace.nodes[node].link].receiver
        seen += 1
        if _below(seen) == 0:
            chosen = node
    return int(chosen)


@compiled
def _passes(instance: Instance, workspace: Workspace, task: int, through: int) -> bool:
    node = workspace.hosts[task]
    while node != through and not instance.nodes[node].sink:
        node = instance.links[workspace.nodes[node].link].receiver
    workspace.progress[0].work += 4
    return bool(node == through)


@compiled
def _add(workspace: Workspace, count: int, task: int) -> int:
    for index in range(count):
        if workspace.lifted[index] == task:
            return count
    workspace.lifted[count] = task
    return count + 1


@compiled
def _below(count: int) -> int:
    return int(random.random() * count)
