"""A reason to plan: the plan is broken, or a suspended application may fit again."""

import math
from collections.abc import Iterator
from dataclasses import replace

from coordinator.core import sun_views, views
from coordinator.core.events import Action, announce, notify
from coordinator.core.jobs.job import Job
from coordinator.planning.check import salvage
from coordinator.planning.plan import Plan
from coordinator.planning.problem import Problem, Reason
from coordinator.planning.sunlight.balance import LAST_CALL_S


class Repair(Job):
    """Mend the plan, suspending what no longer fits and resuming what fits again."""

    def problem(self, now: float) -> Problem:
        admitted = self.site.catalogue.having("running", "suspended")
        problem = self.site.problem(admitted, now, without=self.unfit)
        return replace(problem, repairing=True, unpinned=True, sun_s=self.decision.sun_s)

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
        return [*site.commit(plan, now, self.decision.sun_s), *told, *self._risk_news(now)]

    def fail(self, reason: Reason, now: float) -> list[Action]:
        """With no new plan to be had, keep what still works."""
        self.unfit = {}
        problem = replace(self.problem(now), sun_s=LAST_CALL_S)
        if problem.has_panels:
            self.decision = replace(self.decision, sun_s=LAST_CALL_S)
        self.decision = replace(self.decision, left_out=dict.fromkeys(problem.apps, reason))
        return self.commit(salvage(problem), now)

    def _risk_news(self, now: float) -> Iterator[Action]:
        """Owners hear once that the sun may not last, and once that it should after all."""
        site, panels = self.site, self.site.panels
        panels.at_risk &= site.catalogue.live.keys()
        for application in site.catalogue.having("running"):
            short = panels.holds_s < math.inf and sun_views.firmness(site, application, now)
            if not (short and short["level"] == "at-risk"):
                if application.id in panels.at_risk:
                    panels.at_risk.remove(application.id)
                    yield notify(now, "risk-over", application)
            elif application.id not in panels.at_risk:
                panels.at_risk.add(application.id)
                fields = {key: short[key] for key in ("node", "short_t", "text")}
                yield notify(now, "at-risk", application, **fields)
