"""A reason to plan: the plan is broken, or a suspended application may fit again."""

from dataclasses import replace

from coordinator.core import views
from coordinator.core.events import Action, announce, notify
from coordinator.core.jobs.job import Job
from coordinator.planning.check import salvage
from coordinator.planning.plan import Plan
from coordinator.planning.problem import Problem, Reason


class Repair(Job):
    """Mend the plan, suspending what no longer fits and resuming what fits again."""

    def problem(self, now: float) -> Problem:
        admitted = self.site.catalogue.having("running", "suspended")
        return replace(
            self.site.problem(admitted, now, without=self.unfit), repairing=True, unpinned=True
        )

    def commit(self, plan: Plan, now: float) -> list[Action]:
        site, told = self.site, []
        if plan != site.plan:
            told.append(announce(now, "replan", **self._change_to(plan)))
        for application in site.catalogue.having("running", "suspended"):
            was_running, old = application.state == "running", application.reason
            if application.id in plan.hosts and not was_running:
                site.catalogue.set_state(application, "running")
                told.append(notify(now, "resume", application))
            elif application.id not in plan.hosts:
                reason = self.decision.left_out[application.id]
                site.catalogue.set_state(application, "suspended", reason)
                if old is None or old.cause != reason.cause:
                    told.append(notify(now, "suspend", application, **views.why(reason)))
        return [*site.commit(plan, now), *told]

    def fail(self, reason: Reason, now: float) -> list[Action]:
        """With no new plan to be had, keep what still works."""
        self.unfit = {}
        problem = self.problem(now)
        self.decision = replace(self.decision, left_out=dict.fromkeys(problem.apps, reason))
        return self.commit(salvage(problem), now)
