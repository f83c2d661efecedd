"""From a problem to a checked decision."""

import math
from functools import partial

from coordinator.network.model import Network, Node
from coordinator.planning import diagnosis
from coordinator.planning.fast import solver as fast_solver
from coordinator.planning.fast.allowance import SecondsLeft
from coordinator.planning.plan import Plan
from coordinator.planning.policies.situation import Situation
from coordinator.planning.problem import Decision, NodeState, Problem
from coordinator.planning.repair import repair
from coordinator.planning.sunlight.solving import under_the_sun
from coordinator.planning.topology import Topology
from coordinator.requests.application import App


def decide(problem: Problem, seconds_left: SecondsLeft = lambda: math.inf) -> Decision:
    """A plan that breaks no rule, or the reason why there is none.

    Without `seconds_left`, the fast solver's limits count only work, so a seed fixes its answer.
    """
    if not problem.apps:
        return Decision("optimal", Plan())
    if problem.repairing:
        return repair(problem, seconds_left)
    if reason := diagnosis.unservable_point(problem):
        return Decision("infeasible", reason=reason)
    solve = partial(_solve, seconds_left=seconds_left)
    situation = Situation(problem, partial(under_the_sun, solve=solve), seconds_left)
    return situation.decision_from(problem.policy.decide(situation))


def _solve(problem: Problem, seconds_left: SecondsLeft) -> Decision:
    if problem.rules.solver == "fast":
        return fast_solver.best_plan(problem, seconds_left)

    from coordinator.planning.paper import solver  # noqa: PLC0415 - Pyomo takes a second to load

    decision = solver.best_plan(problem)
    return fast_solver.explain(problem) if decision.status == "infeasible" else decision


def warm_up() -> None:
    """Load the compiled search, or on its first use compile it, so that no decision waits."""
    topology = Topology(Network(nodes=(Node(id="sink", x=0, y=0, sink=True),)))
    decide(Problem(topology, {"sink": NodeState(0)}, {"app": App(id="app", points=((0, 0),))}))
