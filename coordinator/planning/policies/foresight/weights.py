"""How much the policy minds spending each battery."""

import statistics

import numpy as np

from coordinator.planning.matrix import Values
from coordinator.planning.outlook import Prices
from coordinator.planning.problem import Problem

# Even a battery that nobody is short of is worth this share of an application for each task.
_LEAST_TASK_PRICE = 0.04
_NEARLY_FLAT = 0.005
_LEANING = 0.5
_LIFETIMES_OF_SLEEP = 40
_KEPT_FOR_RELAYING = 0.14
"""Of what a task takes from its host."""
_SCRAP_DISCOUNT = 0.3


def worth_per_joule(problem: Problem, prices: Prices | None) -> Values:
    """In applications, for each of the problem's batteries."""
    names, nodes = [*problem.budgets_j], problem.topology.nodes
    spare_j = np.array([problem.nodes[name].energy_j - nodes[name].reserve_j for name in names])
    spare_j = np.maximum(spare_j, max(_NEARLY_FLAT * spare_j.max(), 1))
    if prices:
        by_name = dict(zip(nodes, prices.per_joule.tolist(), strict=True))
        per_joule = np.array([by_name[name] for name in names]) + _LEAST_TASK_PRICE / prices.task_j
        hosting_j, lifetime_s = prices.hosting_j, prices.lifetime_s
    else:
        apps, lifetime_s = problem.apps.values(), problem.span_s
        hosting_j = max(1, statistics.mean(app.power_w for app in apps) * lifetime_s)
        per_joule = np.full(len(names), _LEAST_TASK_PRICE / hosting_j)

    # Energy that keeps is best drawn evenly. Where sleep drains it, it is best to finish one
    # battery before starting on the next, since a spent one loses no more.
    plain = np.array([name in problem.plain_budgets_j for name in names])
    sleep_j = sum(problem.nodes[name].sleep_w for name in names) * _LIFETIMES_OF_SLEEP * lifetime_s
    leak = plain * min(1, sleep_j / spare_j.sum())
    leaning = (spare_j / spare_j.mean()) ** (_LEANING * (2 * leak - 1))
    # What is too little for a whole task would be wasted, unless a task near its end moves there.
    scrap = plain & (spare_j > _KEPT_FOR_RELAYING * hosting_j) & (spare_j < hosting_j)
    worth: Values = per_joule * np.where(scrap, np.minimum(leaning, _SCRAP_DISCOUNT), leaning)
    return worth
