"""A reason to plan: a link still works, and loses too much."""

from dataclasses import replace

from coordinator.core.events import Action, announce
from coordinator.core.jobs.job import Job
from coordinator.core.site_state import SiteState
from coordinator.planning.plan import Plan
from coordinator.planning.problem import Problem, Reason
from coordinator.planning.topology import Hop


class Detour(Job):
    """Leave a lossy link if every running application can. Most results beat none."""

    def __init__(self, site: SiteState, hop: Hop) -> None:
        super().__init__(site)
        self._hop = hop

    def problem(self, now: float) -> Problem:
        problem = self.site.problem(self.site.catalogue.having("running"), now, without=self.unfit)
        return replace(problem, failed_links=problem.failed_links | {self._hop}, repairing=True)

    def answer(self, now: float) -> list[Action] | None:  # noqa: ARG002
        kept = (self.decision.plan or Plan()).hosts
        return None if all(app in kept for app in self.site.plan.hosts) else []

    def commit(self, plan: Plan, now: float) -> list[Action]:
        told = [announce(now, "replan", **self._change_to(plan))] if plan != self.site.plan else []
        return [*self.site.commit(plan, now), *told]

    def fail(self, reason: Reason, now: float) -> list[Action]:  # noqa: ARG002
        return []
