"""Has either solver keep the hourly rule, though each knows only one budget for each battery.

A battery with a panel is shown to the solver as a plain one, and each plan is checked hour by hour:

1. With ample budgets, in the order of what each battery could spare. If there is no plan, panels
   are not the cause. Where the sun is plentiful, this plan passes.
2. With what each could spare for a typical mix of the applications. A battery that still fails is
   cut to what its own mix allows, and the solver tries again.
3. With all that each could spend if nothing were spilled. Only now does no plan prove anything.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace

from coordinator.planning import accounting, diagnosis
from coordinator.planning.check import Violation, violations
from coordinator.planning.plan import Plan
from coordinator.planning.policies.policy import Solve
from coordinator.planning.problem import Decision, Problem

_MOST_ROUNDS = 4
_LEAST_WEIGHT = 0.02
_CUT_J = 0.01
# Budgets are estimates, so a gain of less than this over the span is worth no move and no proof.
_GAP_W = 0.01


def under_the_sun(problem: Problem, solve: Solve) -> Decision:
    """A plan that holds at every hour. It is never called optimal, since budgets are estimates."""
    if not problem.has_panels:
        return solve(problem)
    attempts = _Attempts(problem, solve)
    spare_j = {name: problem.budgets_j[name] for name in problem.sunlit}
    ample = attempts.once({name: j + problem.most_spending_j for name, j in spare_j.items()})
    if ample.plan is None:
        return ample
    if not (nearest := violations(problem, ample.plan)):
        return Decision("feasible", ample.plan, sun_s=problem.sun_s)
    for decision in attempts.tightening(spare_j | _sound_spending_j(problem)):
        if decision.plan:
            return decision
    proved = False
    if problem.schedule.timeline.to_s >= problem.date_s + problem.span_s and not problem.repairing:
        totals_j = {
            name: balance.total_j() - problem.nodes[name].sleep_w * problem.span_s
            for name, balance in problem.sunlit.items()
        }
        for number, decision in enumerate(attempts.tightening(totals_j)):
            if decision.plan:
                return decision
            proved = number == 0 and decision.status == "infeasible"
    reason = diagnosis.lack_of_sun(nearest, proved=proved)
    return Decision("infeasible" if proved else "timeout", reason=reason)


class _Attempts:
    """The same problem under different budgets."""

    def __init__(self, problem: Problem, solve: Solve) -> None:
        self._problem, self._solve = problem, solve
        weights = dict(problem.joule_weights)
        for name, balance in problem.sunlit.items() if problem.policy.counts_all else ():
            lasting = balance.lasting_share(
                problem.awake_by_j(name), problem.schedule.typical_share
            )
            weights[name] = weights.get(name, 1) * max(lasting, _LEAST_WEIGHT)
        gap_j = max(problem.rules.gap_j, _GAP_W * problem.span_s)
        rules = problem.rules if problem.repairing else replace(problem.rules, gap_j=gap_j)
        self._base = replace(problem, joule_weights=weights, rules=rules)

    def once(self, budgets_j: Mapping[str, float]) -> Decision:
        problem, nodes = self._problem, {}
        for name, state in problem.nodes.items():
            if name in budgets_j:
                kept_j = problem.topology.nodes[name].reserve_j + state.sleep_w * problem.span_s
                nodes[name] = replace(state, energy_j=budgets_j[name] + kept_j, harvest=None)
            elif state.harvest is None:
                nodes[name] = state
        plain = replace(self._base, nodes=nodes)
        if reason := diagnosis.unservable_point(plain):
            return Decision("infeasible", reason=reason)
        return self._solve(plain)

    def tightening(self, budgets_j: dict[str, float]) -> Iterator[Decision]:
        """A decision a round. Only a plan that has passed the hourly check is given out."""
        for _ in range(_MOST_ROUNDS):
            decision = self.once(budgets_j)
            if decision.plan is None:
                yield decision
                return
            broken = violations(self._problem, decision.plan)
            passed = Decision("feasible", decision.plan, sun_s=self._problem.sun_s)
            yield Decision("timeout") if broken else passed
            budgets_j = budgets_j | self._cuts_j(decision.plan, broken)

    def _cuts_j(self, plan: Plan, broken: list[Violation]) -> dict[str, float]:
        problem, cuts_j = self._problem, {}
        spent_j, by_j = accounting.spent_j(problem, plan), accounting.spent_by_j(problem, plan)
        for name in {each.node for each in broken} & by_j.keys():
            awake_j, awake_by_j = problem.awake_j(name), problem.awake_by_j(name)
            share = problem.sunlit[name].most(awake_by_j, by_j[name] - awake_by_j, ceiling=1)
            cuts_j[name] = max(0, awake_j + share * (spent_j[name] - awake_j) - _CUT_J)
        return cuts_j


def _sound_spending_j(problem: Problem) -> dict[str, float]:
    """An estimate must not drive work off a battery that is known to bear it."""
    plan = problem.current.only(problem.apps)
    if not all(hop in problem.topology.link_between for hop in plan.routes.items()):
        return {}
    spent_j = accounting.spent_j(problem, plan)
    return {
        name: spent_j[name] + _CUT_J
        for name, by_j in accounting.spent_by_j(problem, plan).items()
        if name in problem.sunlit
        and spent_j[name] > problem.budgets_j[name]
        and not problem.sunlit[name].shortfall(by_j)
    }
