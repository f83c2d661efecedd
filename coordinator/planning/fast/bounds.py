"""Bounds on the objective that need no solver."""

import numpy as np

from coordinator.planning.fast.tables import Instance, task_of_each_candidate


def least_cost(instance: Instance) -> float:
    weight = float(instance.terms["lowest_weight"][0])
    return least_spending(instance) - weight * highest_lowest_j(instance)


def least_spending(instance: Instance) -> float:
    """Routes are free, and each application has as many tasks on sinks as they could take."""
    tasks, nodes = instance.tasks, instance.nodes
    task = task_of_each_candidate(instance)
    on_sink, app = nodes["sink"][instance.candidates], tasks["first_sibling"]
    seen_by_sinks = np.bincount(app[np.unique(task[on_sink])], minlength=len(tasks))
    pairs = np.unique(app[task[on_sink]] * len(nodes) + instance.candidates[on_sink])
    room = np.bincount(pairs // len(nodes), minlength=len(tasks)) * tasks["most_per_node"]
    on_batteries = np.bincount(app, minlength=len(tasks)) - np.minimum(seen_by_sinks, room)
    if not nodes["battery"].any():
        return 0
    cheapest = nodes["joule_cost"][nodes["battery"]].min()
    return float((on_batteries * tasks["running_j"]).sum() * cheapest)


def highest_lowest_j(instance: Instance) -> float:
    """The poorest battery ends no better than it starts, nor than any task's best host would."""
    if not instance.nodes["battery"].any():
        return 0
    richest_j = np.maximum.reduceat(
        instance.nodes["budget_j"][instance.candidates], instance.tasks["first_candidate"]
    )
    return float(
        min(instance.nodes["budget_j"].min(), (richest_j - instance.tasks["running_j"]).min())
    )
