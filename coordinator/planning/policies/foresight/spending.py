"""What batteries will really pay for a plan, and what they have for later applications."""

from collections import defaultdict

import numpy as np

from coordinator.planning import accounting
from coordinator.planning.matrix import Values
from coordinator.planning.plan import Plan
from coordinator.planning.problem import Problem

# A battery that is used early sleeps for less of the horizon, since it is spent before the end.
_SLEEP_PAID = 0.7
_LEAST_KEPT_FROM_SLEEP = 0.3


def spending_j(problem: Problem, plan: Plan) -> Values:
    """Unlike in equation (16), a node is awake only until the last work that it serves is done."""
    spent_j: dict[str, float] = defaultdict(float)
    awake_s: dict[str, float] = defaultdict(float)
    for name in plan.hosts:
        working_s = problem.schedule.working_s(problem.apps[name])
        for node, draw_w in accounting.draws_w(problem.topology, plan, problem.apps[name]).items():
            spent_j[node] += draw_w * working_s
            awake_s[node] = max(awake_s[node], working_s)
    for node in awake_s.keys() & problem.nodes.keys():
        spent_j[node] += (problem.nodes[node].idle_w - problem.nodes[node].sleep_w) * awake_s[node]
    return np.array([spent_j[name] for name in problem.topology.nodes])


def running_plan(problem: Problem) -> Plan:
    """The current plan, if it can still be costed."""
    plan = problem.current.only(problem.apps)
    return plan if plan.routes.items() <= problem.topology.link_between.keys() else Plan()


def stocks_w(problem: Problem, span_s: float) -> Values:
    """What each battery can give later applications, on average over this span."""
    stocks, promised_j = [], spending_j(problem, running_plan(problem)).tolist()
    for (name, node), owed_j in zip(problem.topology.nodes.items(), promised_j, strict=True):
        stock_w = 0.0
        if name in problem.budgets_j:
            state = problem.nodes[name]
            if balance := problem.sunlit.get(name):
                ahead_s = max(balance.timeline.elapsed_s[-1], 1)
                sun_w = (balance.total_j() - balance.spare_j) / ahead_s
                stock_w = balance.spare_j / span_s + sun_w - state.sleep_w
            else:
                spare_w = (state.energy_j - node.reserve_j - owed_j) / span_s
                stock_w = max(
                    spare_w - _SLEEP_PAID * state.sleep_w, _LEAST_KEPT_FROM_SLEEP * spare_w
                )
        stocks.append(max(stock_w, 0))
    return np.array(stocks)
