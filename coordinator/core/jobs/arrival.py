"""A reason to plan: an application has been submitted."""

from dataclasses import replace

from coordinator.core import views
from coordinator.core.events import Action, Reply, notify
from coordinator.core.jobs.job import Job
from coordinator.core.records import Application
from coordinator.core.site_state import SiteState
from coordinator.planning.plan import Plan
from coordinator.planning.problem import Decision, Problem, Reason
from coordinator.requests.api import OPERATOR


def waiting_for(application: Application) -> list[tuple[str, str]]:
    """The owners and requests that its verdict answers."""
    override = [(OPERATOR, application.override_id)] if application.override_id else []
    return [(application.owner, application.request_id), *override]


class Arrival(Job):
    """Admit a newcomer, or change nothing."""

    gives_way_to_repair = True

    def __init__(self, site: SiteState, newcomer: Application) -> None:
        super().__init__(site)
        self.newcomer = newcomer

    @property
    def wanted(self) -> bool:
        return self.newcomer.state == "queued"

    def record(self, decision: Decision, solve_s: float) -> None:
        super().record(decision, solve_s)
        self.site.demand.keep_prices(decision.prices)

    def problem(self, now: float) -> Problem:
        site, newcomer = self.site, self.newcomer
        problem = site.problem([*site.catalogue.having("running"), newcomer], now, self.unfit)
        return replace(problem, outlook=site.demand.outlook(site.catalogue, newcomer, now))

    def commit(self, plan: Plan, now: float) -> list[Action]:
        site, newcomer = self.site, self.newcomer
        site.catalogue.start(newcomer, now)
        site.count(admitted=1)
        told = notify(now, "admit", newcomer, **self._change_to(plan))
        return [*site.commit(plan, now, self.decision.sun_s), told, *self._replies(now)]

    def fail(self, reason: Reason, now: float) -> list[Action]:
        self.site.catalogue.set_state(self.newcomer, "rejected", reason)
        self.site.count(rejected=1)
        told = notify(now, "reject", self.newcomer, **self._outcome(), **views.why(reason))
        return [told, *self._replies(now)]

    def _replies(self, now: float) -> list[Reply]:
        verdict = views.verdict(self.site, self.newcomer, now)
        return [Reply(*asker, verdict) for asker in waiting_for(self.newcomer)]
