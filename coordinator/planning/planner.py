"""From a problem to a checked decision."""

from coordinator.planning import diagnosis, search
from coordinator.planning.problem import Decision, Problem
from coordinator.planning.repair import repair


def decide(problem: Problem) -> Decision:
    """A plan that breaks no rule, or the reason why there is none."""
    if problem.repairing:
        return repair(problem)
    if reason := diagnosis.unservable_point(problem):
        return Decision("infeasible", reason=reason)
    decision = search.best_plan(problem)
    return search.explain(problem, patient=True) if decision.status == "infeasible" else decision
