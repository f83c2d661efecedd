"""Replans after a fault: keeps all that can be kept, and moves no more than it must."""

from dataclasses import replace

from coordinator.planning import diagnosis, search
from coordinator.planning.check import salvage, violations
from coordinator.planning.paper_model import TooDenseError
from coordinator.planning.plan import Plan
from coordinator.planning.problem import Decision, Problem, Reason

# Results are being lost meanwhile, so a good plan soon beats the best one late.
_HURRIED_LIMIT_S = 1
_HURRIED_GAP_J = 100
_MOST_EXPLAINED = 3
_NO_ROOM = Reason("solver", "No plan was found with room for it beside the other applications.")


def repair(problem: Problem) -> Decision:
    """Always gives a plan, if only the empty one."""
    left_out = {
        app: reason
        for app in problem.apps
        if (reason := diagnosis.unservable_point(problem.only([app])))
    }
    problem = problem.only(problem.apps.keys() - left_out)
    plan = _around(problem, problem.current) or _triage(problem)
    for count, app in enumerate(app for app in problem.apps if app not in plan.hosts):
        left_out[app] = (
            _why(problem.only([*plan.hosts, app])) if count < _MOST_EXPLAINED else _NO_ROOM
        )
    return Decision("feasible", plan, left_out=left_out)


def _around(problem: Problem, keeping: Plan) -> Plan | None:
    """Place every application, without moving a task that can stay and that `keeping` leaves."""
    as_it_is = problem.current.only(problem.apps)
    if not violations(problem, as_it_is):
        return as_it_is
    staying = set(problem.current.placements()) & set(keeping.placements())
    pinned = frozenset(
        each
        for each in staying
        if each.app in problem.apps
        and problem.can_host(each.host, problem.apps[each.app].points[each.point])
    )
    limit_s = min(problem.rules.time_limit_s, _HURRIED_LIMIT_S)
    rules = replace(problem.rules, time_limit_s=limit_s, gap_j=_HURRIED_GAP_J)
    return search.best_plan(replace(problem, pinned=pinned, rules=rules)).plan


def _triage(problem: Problem) -> Plan:
    def worth(plan: Plan) -> tuple[int, int]:
        return len(plan.hosts.keys() & problem.current.hosts.keys()), len(plan.hosts)

    # A search that ran out of time may have found less than is there already.
    plan = max(salvage(problem), search.largest_plan(problem) or Plan(), key=worth)
    return _around(problem.only(plan.hosts), plan) or plan


def _why(problem: Problem) -> Reason:
    try:
        return search.explain(problem, patient=False).reason or _NO_ROOM
    except TooDenseError:
        return _NO_ROOM
