"""What the scheduler needs of each reason to plan."""

import math
from abc import ABC, abstractmethod

from common.schema import Json
from coordinator.core.assignments import Proposal
from coordinator.core.events import Action
from coordinator.core.site_state import SiteState
from coordinator.planning.plan import Plan
from coordinator.planning.problem import Decision, Problem, Reason


class Job(ABC):
    """One trip through `Scheduler`."""

    gives_way_to_repair = False
    """Whether it is put off when the plan breaks while its nodes are still preparing."""

    def __init__(self, site: SiteState) -> None:
        self.site = site
        self.decision = Decision("timeout")
        self.solve_s = 0.0
        self.solving = False
        self.tries = 0
        self.ready_by_s = math.inf
        self.handover_s: float | None = None
        """When the tasks that are to move were told to pause."""
        self.unfit: dict[str, str] = {}
        """Nodes that failed to prepare, and how."""

    @property
    def wanted(self) -> bool:
        return True

    def record(self, decision: Decision, solve_s: float) -> None:
        self.solving, self.decision = False, decision
        self.solve_s += solve_s

    @abstractmethod
    def problem(self, now: float) -> Problem: ...

    def answer(self, now: float) -> list[Action] | None:  # noqa: ARG002
        """What to do with a plan that needs no switch. None if it does need one."""
        return None

    def proposal(self, plan: Plan) -> Proposal:
        return Proposal(plan)

    @abstractmethod
    def commit(self, plan: Plan, now: float) -> list[Action]: ...

    @abstractmethod
    def fail(self, reason: Reason, now: float) -> list[Action]: ...

    def _outcome(self) -> Json:
        return {"status": self.decision.status, "solve_s": self.solve_s}

    def _change_to(self, plan: Plan) -> Json:
        before = self.site.plan
        return self._outcome() | {
            "hosts": dict(plan.hosts),
            "routes": dict(plan.routes),
            "moves": [move._asdict() for move in plan.moves_since(before)],
            "activations": plan.woken_since(before),
        }
