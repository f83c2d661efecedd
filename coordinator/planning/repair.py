"""Replans after a fault: keeps all that it can, and moves no more than it must."""

from collections.abc import Iterable
from dataclasses import replace

from coordinator.planning import diagnosis
from coordinator.planning.check import salvage, violations
from coordinator.planning.fast.allowance import SecondsLeft
from coordinator.planning.fast.solver import best_plan
from coordinator.planning.plan import Plan
from coordinator.planning.problem import Decision, Problem, Reason

# Results are being lost meanwhile, so a good plan soon beats the best one late.
_HURRIED_LIMIT_S = 2
_SHORTEST_LIMIT_S = 0.3
_NO_TIME = Reason("solver", "The repair ran out of time before it came to this application.")


def repair(problem: Problem, seconds_left: SecondsLeft) -> Decision:
    """Always gives a plan, if only the empty one."""
    left_out = {
        app: reason
        for app in problem.apps
        if (reason := diagnosis.unservable_point(problem.only([app])))
    }
    problem = _within(problem, _HURRIED_LIMIT_S).only(problem.apps.keys() - left_out)
    if plan := _place_all(problem, seconds_left).plan:
        return Decision("feasible", plan, left_out=left_out)

    best = _fill(problem, salvage(problem), seconds_left)
    # What can stay as it is may be one heavy application in the way of several light ones.
    if len(best.left_out.keys() & problem.current.hosts.keys()) > 1:
        afresh = _fill(problem, Plan(), seconds_left)
        best = min(best, afresh, key=lambda each: _loss(problem, each.left_out))
    return replace(best, left_out={**left_out, **best.left_out})


def _within(problem: Problem, limit_s: float) -> Problem:
    limit_s = min(limit_s, problem.rules.time_limit_s)
    return replace(problem, rules=replace(problem.rules, time_limit_s=limit_s))


def _place_all(problem: Problem, seconds_left: SecondsLeft) -> Decision:
    as_it_is = problem.current.only(problem.apps)
    if not violations(problem, as_it_is):
        return Decision("feasible", as_it_is)
    return best_plan(problem, seconds_left)


def _fill(problem: Problem, plan: Plan, seconds_left: SecondsLeft) -> Decision:
    """Add what fits: running applications before suspended ones, and light before heavy."""

    def rank(name: str) -> tuple[bool, float, float]:
        app = problem.apps[name]
        tasks = len(app.points)
        return name not in problem.current.hosts, tasks * app.rate_bps, tasks * app.power_w

    left_out, waiting = {}, [name for name in problem.apps if name not in plan.hosts]
    problem = _within(problem, max(_HURRIED_LIMIT_S / max(len(waiting), 1), _SHORTEST_LIMIT_S))
    for name in sorted(waiting, key=rank):
        if seconds_left() <= 0:
            left_out[name] = _NO_TIME
            continue
        decision = _place_all(problem.only([*plan.hosts, name]), seconds_left)
        plan = decision.plan or plan
        if decision.reason:
            left_out[name] = decision.reason
    return Decision("feasible", plan, left_out=left_out)


def _loss(problem: Problem, left_out: Iterable[str]) -> tuple[int, int]:
    was_running = [name in problem.current.hosts for name in left_out]
    return sum(was_running), len(was_running)
