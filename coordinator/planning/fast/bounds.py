"""Bounds on the objective that need no solver."""

import numpy as np

from coordinator.planning.fast.tables import Instance, task_of_each_candidate


def least_spending(it: Instance) -> float:
    """Routes are free, and each application has as many tasks on sinks as they could take."""
    tasks, nodes = it.tasks, it.nodes
    task = task_of_each_candidate(it)
    on_sink, app = nodes["sink"][it.candidates], tasks["first_sibling"]
    seen_by_sinks = np.bincount(app[np.unique(task[on_sink])], minlength=len(tasks))
    pairs = np.unique(app[task[on_sink]] * len(nodes) + it.candidates[on_sink])
    room = np.bincount(pairs // len(nodes), minlength=len(tasks)) * tasks["most_per_node"]
    on_batteries = np.bincount(app, minlength=len(tasks)) - np.minimum(seen_by_sinks, room)
    if not nodes["battery"].any():
        return 0
    cheapest = nodes["joule_cost"][nodes["battery"]].min()
    return float((on_batteries * tasks["running_j"]).sum() * cheapest)


def highest_lowest_j(it: Instance) -> float:
    """The poorest battery ends no better than it starts, nor than any task's best host would."""
    if not it.nodes["battery"].any():
        return 0
    richest_j = np.maximum.reduceat(
        it.nodes["budget_j"][it.candidates], it.tasks["first_candidate"]
    )
    return float(min(it.nodes["budget_j"].min(), (richest_j - it.tasks["running_j"]).min()))
