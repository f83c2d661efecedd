"""Replans after a fault: keeps all that it can, and moves no more than it must."""

import math
from collections.abc import Iterable
from dataclasses import replace

from coordinator.network.sun import DAY_S, HOUR_S
from coordinator.planning import diagnosis
from coordinator.planning.check import salvage, violations
from coordinator.planning.fast.allowance import SecondsLeft
from coordinator.planning.fast.solver import best_plan
from coordinator.planning.plan import Plan
from coordinator.planning.problem import Decision, Problem, Reason
from coordinator.planning.sunlight.balance import LAST_CALL_S
from coordinator.planning.sunlight.solving import under_the_sun

# Results are being lost meanwhile, so a good plan soon beats the best one late.
_HURRIED_LIMIT_S = 2
_SHORTEST_LIMIT_S = 0.3
_SUN_HORIZONS_S = (math.inf, 2 * DAY_S, 16 * HOUR_S)
_NO_TIME = Reason("solver", "The repair ran out of time before it came to this application.")


def repair(problem: Problem, seconds_left: SecondsLeft) -> Decision:
    """Always gives a plan, if only the empty one.

    A cautious forecast is a reason to move work, and seldom comes true. So with panels, only what
    could not last the next hours is suspended, and the rest is placed to last as long as it can.
    """
    if not problem.has_panels:
        return _keep_most(problem, seconds_left)
    kept = _keep_most(replace(problem, sun_s=LAST_CALL_S), seconds_left)
    problem = _within(problem, _SHORTEST_LIMIT_S).only(problem.apps.keys() - kept.left_out.keys())
    for sun_s in _SUN_HORIZONS_S:
        ahead = replace(problem, sun_s=sun_s)
        hopeless = seconds_left() <= 0 or diagnosis.unservable_point(ahead)
        if not hopeless and (plan := _place_all(ahead, seconds_left).plan):
            return replace(kept, plan=plan, sun_s=sun_s)
    return replace(kept, sun_s=LAST_CALL_S)


def _keep_most(problem: Problem, seconds_left: SecondsLeft) -> Decision:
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
    return under_the_sun(problem, lambda each: best_plan(each, seconds_left))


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
