"""A reason to plan, if the policy says so: the air that an ending frees can spare a battery."""

from dataclasses import replace

from coordinator.core.events import Action, announce
from coordinator.core.jobs.job import Job
from coordinator.planning.outlook import Outlook
from coordinator.planning.plan import Plan
from coordinator.planning.problem import Problem, Reason


class Rebalance(Job):
    """The plan in force is sound, so this gives way to all other work, and may fail."""

    gives_way_to_repair = True

    @property
    def wanted(self) -> bool:
        site = self.site
        return not (
            site.catalogue.having("queued") or site.catalogue.trials or site.triggers.detours_wait
        )

    def problem(self, now: float) -> Problem:
        site = self.site
        problem = site.problem(site.catalogue.having("running"), now, without=self.unfit)
        return replace(problem, outlook=Outlook(prices=site.demand.prices))

    def answer(self, now: float) -> list[Action] | None:  # noqa: ARG002
        return [] if self.decision.plan == self.site.plan else None

    def commit(self, plan: Plan, now: float) -> list[Action]:
        told = announce(now, "replan", cause="rebalance", **self._change_to(plan))
        return [*self.site.commit(plan, now, self.decision.sun_s), told]

    def fail(self, reason: Reason, now: float) -> list[Action]:  # noqa: ARG002
        return []
