"""A reason to plan: a link, node or camera claims to work, and results say otherwise."""

from dataclasses import replace

from coordinator.core.events import Action, announce
from coordinator.core.jobs.job import Job
from coordinator.core.site_state import SiteState
from coordinator.core.triggers import Suspect
from coordinator.planning.plan import Plan
from coordinator.planning.problem import Problem, Reason


class Detour(Job):
    """Leave the suspect if every running application can. A suspicion suspends nothing."""

    def __init__(self, site: SiteState, suspect: Suspect) -> None:
        super().__init__(site)
        self._suspect = suspect

    def problem(self, now: float) -> Problem:
        site, suspect = self.site, self._suspect
        problem = site.problem(site.catalogue.having("running"), now, {*self.unfit, suspect.node})
        nodes = {
            name: replace(state, can_sense=False) if name == suspect.camera else state
            for name, state in problem.nodes.items()
        }
        failed_links = problem.failed_links.union([suspect.link] if suspect.link else [])
        return replace(
            problem,
            nodes=nodes,
            failed_links=failed_links,
            repairing=True,
            unpinned=not suspect.link,
            sun_s=self.decision.sun_s,
        )

    def answer(self, now: float) -> list[Action] | None:  # noqa: ARG002
        kept = (self.decision.plan or Plan()).hosts
        return None if all(app in kept for app in self.site.plan.hosts) else []

    def commit(self, plan: Plan, now: float) -> list[Action]:
        site, suspect = self.site, self._suspect
        if suspect.node:
            site.members[suspect.node].probation.impose(now)
        if suspect.camera:
            site.members[suspect.camera].camera_probation.impose(now)
        told = [announce(now, "replan", **self._change_to(plan))] if plan != site.plan else []
        return [*site.commit(plan, now, self.decision.sun_s), *told]

    def fail(self, reason: Reason, now: float) -> list[Action]:  # noqa: ARG002
        return []
