"""A reason to plan: an owner wants an application to run longer, or with new code or settings."""

from dataclasses import replace

from coordinator.core import views
from coordinator.core.amendment import Amendment
from coordinator.core.assignments import Proposal
from coordinator.core.events import Action, Reply, notify
from coordinator.core.jobs.job import Job
from coordinator.core.site_state import SiteState
from coordinator.planning.outlook import Outlook
from coordinator.planning.plan import Plan
from coordinator.planning.problem import Problem, Reason
from coordinator.requests.application import FINAL_STATES


class Amend(Job):
    """If the change does not fit, the application goes on as it was."""

    gives_way_to_repair = True

    def __init__(self, site: SiteState, amendment: Amendment) -> None:
        super().__init__(site)
        self._amendment = amendment
        self._application = amendment.application

    @property
    def wanted(self) -> bool:
        return self._application.state not in FINAL_STATES

    def problem(self, now: float) -> Problem:
        others = [a for a in self.site.catalogue.having("running") if a is not self._application]
        problem = self.site.problem([*others, self._amendment.applied()], now, self.unfit)
        problem = replace(problem, outlook=Outlook(prices=self.site.demand.prices))
        # A poor forecast must not stand in the way of new settings, which ask for nothing more.
        asks_more = (
            self._amendment.longer_s or self._amendment.applied().load != self._application.load
        )
        return problem if asks_more else replace(problem, sun_s=self.site.panels.holds_s)

    def proposal(self, plan: Plan) -> Proposal:
        return Proposal(plan, self._amendment.applied())

    def commit(self, plan: Plan, now: float) -> list[Action]:
        site, application = self.site, self._application
        resumed = [notify(now, "resume", application)] if application.state == "suspended" else []
        site.catalogue.finish_amendment(apply=True)
        fields = {"remaining_s": application.ends_s - now, **self._change_to(plan)}
        told = notify(now, self._amendment.kind, application, **fields)
        return [
            *site.commit(plan, now, self.decision.sun_s),
            told,
            *resumed,
            self._reply(None, now),
        ]

    def fail(self, reason: Reason, now: float) -> list[Action]:
        self.site.catalogue.finish_amendment(apply=False)
        return [self._reply(reason, now)]

    def _reply(self, refusal: Reason | None, now: float) -> Reply:
        body = views.amended(self.site, self._application, refusal, now)
        return Reply(self._amendment.asker, self._amendment.request_id, body)
