"""What a policy sees, and what it can do. The public part is a promise to users' own policies."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from types import MappingProxyType

from common.errors import suggest
from coordinator.planning import accounting
from coordinator.planning.check import violations
from coordinator.planning.plan import Plan
from coordinator.planning.policies import POLICIES
from coordinator.planning.policies.policy import Answer, Solve
from coordinator.planning.problem import Decision, Problem, Reason
from coordinator.requests.application import App

_OBJECTIVES = [name for name, policy in POLICIES.items() if not policy.looks_ahead]
_MOST_WEIGHT = 1e6
_LONGEST_REASON = 500


class BadAnswerError(Exception):
    """A policy has returned what cannot be carried out."""


@dataclass(frozen=True)
class NodeView:
    """A node that can take part."""

    id: str
    x: float
    y: float
    sink: bool
    energy_j: float
    spare_j: float
    awake_j: float
    active: bool


class Situation:
    """One decision. `problem` and `solver` are for the built-in policies, and may change."""

    def __init__(self, problem: Problem, solver: Solve, seconds_left: Callable[[], float]) -> None:
        self.problem, self.solver, self.seconds_left = problem, solver, seconds_left
        self._solved: list[tuple[Plan | None, Decision]] = []

    @cached_property
    def nodes(self) -> Mapping[str, NodeView]:
        problem = self.problem
        views = (self._view(name) for name in problem.nodes if name in problem.usable)
        return MappingProxyType({view.id: view for view in views})

    @property
    def apps(self) -> Mapping[str, App]:
        return MappingProxyType(self.problem.apps)

    @property
    def arrival(self) -> App | None:
        return list(self.problem.apps.values())[-1] if self.problem.outlook.appraise else None

    @property
    def requests(self) -> tuple[App, ...]:
        return self.problem.outlook.requests

    @property
    def requests_span_s(self) -> float:
        return self.problem.outlook.span_s

    @property
    def horizon_s(self) -> float | None:
        return self.problem.outlook.remaining_s

    @cached_property
    def current(self) -> Plan:
        return _read_only(self.problem.current)

    def candidates(self, app: str, point: int) -> list[str]:
        return self.problem.candidates(self.problem.apps[app], point)

    def neighbours(self, node: str) -> list[str]:
        return list(self._neighbours.get(node, ()))

    def spending_j(self, plan: Plan) -> dict[str, float]:
        spent_j = accounting.spent_j(self.problem, plan)
        return {name: spent_j[name] for name, node in self.nodes.items() if not node.sink}

    def faults(self, plan: Plan) -> list[str]:
        return [each.text for each in violations(self.problem, plan)]

    def solve(
        self, objective: str | None = None, weights: Mapping[str, float] | None = None
    ) -> Plan | None:
        problem = self.problem
        if objective is not None:
            if objective not in _OBJECTIVES:
                unknown = f"the objective {objective!r} is unknown."
                raise ValueError(f"{unknown} {suggest(str(objective), _OBJECTIVES)}")
            rules = replace(problem.rules, policy=objective, policy_code=None)
            problem = replace(problem, rules=rules)
        if weights:
            if not problem.policy.counts_all:
                raise ValueError("weights count only under the objectives mixed and total")
            problem = replace(problem, joule_weights=self._checked(weights))
        decision = self.solver(problem)
        plan = decision.plan and _read_only(decision.plan)
        self._solved.append((plan, decision))
        return plan

    def make_plan(self, hosts: Mapping[str, Iterable[str]], routes: Mapping[str, str]) -> Plan:
        plan = Plan({app: tuple(nodes) for app, nodes in hosts.items()}, dict(routes))
        return _read_only(plan.only(plan.hosts))

    def decline(self, why: str) -> Decision:
        return Decision("declined", reason=Reason("declined", str(why)[:_LONGEST_REASON]))

    def decision_from(self, answer: Answer) -> Decision:
        """Only an arrival can be declined, so anything else is then planned as usual."""
        if isinstance(answer, Decision):
            if answer.status == "declined" and self.arrival is None:
                return self.decision_from(self.solve())
            return answer
        for plan, decision in reversed(self._solved):
            if plan is answer:
                return decision
        if not isinstance(answer, Plan):
            raise BadAnswerError(
                f"it returned {answer!r:.60}, and must return what `solve`, `make_plan` or "
                "`decline` gave it"
            )
        if faults := self.faults(answer):
            raise BadAnswerError(f"in the plan that it returned, {faults[0]}")
        return Decision("feasible", Plan(dict(answer.hosts), dict(answer.routes)))

    @cached_property
    def _neighbours(self) -> dict[str, list[str]]:
        found: dict[str, list[str]] = {}
        for sender, receiver in filter(self.problem.can_use, self.problem.topology.link_between):
            found.setdefault(sender, []).append(receiver)
        return found

    def _view(self, name: str) -> NodeView:
        problem, node = self.problem, self.problem.topology.nodes[name]
        if node.sink:
            return NodeView(name, node.x, node.y, True, math.inf, math.inf, 0, True)  # noqa: FBT003
        energy_j, active = problem.nodes[name].energy_j, name in problem.current.routes
        spare_j, awake_j = problem.budgets_j[name], problem.awake_j(name)
        return NodeView(name, node.x, node.y, node.sink, energy_j, spare_j, awake_j, active)

    def _checked(self, weights: Mapping[str, float]) -> dict[str, float]:
        nodes = self.problem.topology.nodes
        for name, weight in weights.items():
            if name not in nodes:
                raise ValueError(f"the weights name {name!r}, which is no node")
            if not nodes[name].sink and not 0 <= weight <= _MOST_WEIGHT:
                raise ValueError(f"the weight of {name} is {weight}, not 0 to {_MOST_WEIGHT:,.0f}")
        return {name: float(weight) for name, weight in weights.items() if not nodes[name].sink}


def _read_only(plan: Plan) -> Plan:
    return Plan(MappingProxyType(dict(plan.hosts)), MappingProxyType(dict(plan.routes)))
