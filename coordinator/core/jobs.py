"""The main reasons to plan: an arrival, a repair, and the question "would this fit?"."""

import math
from abc import ABC, abstractmethod
from dataclasses import replace

from common.schema import Json
from coordinator.core import views
from coordinator.core.events import Action, Reply, announce, notify
from coordinator.core.records import Application
from coordinator.core.settings import OPERATOR
from coordinator.core.site_state import SiteState
from coordinator.planning.check import salvage
from coordinator.planning.plan import Plan
from coordinator.planning.problem import Decision, Problem, Reason


def waiting_for(application: Application) -> list[tuple[str, str]]:
    """The owners and requests that its verdict answers."""
    override = [(OPERATOR, application.override_id)] if application.override_id else []
    return [(application.owner, application.request_id), *override]


class Job(ABC):
    """One trip through `Admission`."""

    sets_prices = False

    def __init__(self, site: SiteState) -> None:
        self.site = site
        self.decision = Decision("timeout")
        self.solve_s = 0.0
        self.solving = False
        self.tries = 0
        self.ready_by_s = math.inf
        self.unfit: dict[str, str] = {}
        """Nodes that failed to prepare, and how."""

    @property
    def wanted(self) -> bool:
        return True

    @abstractmethod
    def problem(self, now: float) -> Problem: ...

    def answer(self, now: float) -> list[Action] | None:  # noqa: ARG002
        """What to do with a plan that needs no switch. None if it does need one."""
        return None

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


class Arrival(Job):
    """Admit a newcomer, or change nothing."""

    sets_prices = True

    def __init__(self, site: SiteState, newcomer: Application) -> None:
        super().__init__(site)
        self.newcomer = newcomer

    @property
    def wanted(self) -> bool:
        return self.newcomer.state == "queued"

    def problem(self, now: float) -> Problem:
        site, newcomer = self.site, self.newcomer
        problem = site.problem([*site.catalogue.having("running"), newcomer], now, self.unfit)
        return replace(problem, outlook=site.lookout.outlook(site.catalogue, newcomer, now))

    def commit(self, plan: Plan, now: float) -> list[Action]:
        site, newcomer = self.site, self.newcomer
        newcomer.ends_s = now + newcomer.spec.lifetime_s
        site.catalogue.set_state(newcomer, "running")
        site.totals.update(admitted=1)
        told = notify(now, "admit", newcomer, **self._change_to(plan))
        return [*site.commit(plan, now), told, *self._replies(now)]

    def fail(self, reason: Reason, now: float) -> list[Action]:
        self.site.catalogue.set_state(self.newcomer, "rejected", reason)
        self.site.totals.update(rejected=1)
        told = notify(now, "reject", self.newcomer, **self._outcome(), **views.why(reason))
        return [told, *self._replies(now)]

    def _replies(self, now: float) -> list[Reply]:
        verdict = views.verdict(self.site, self.newcomer, now)
        return [Reply(*asker, verdict) for asker in waiting_for(self.newcomer)]


class Trial(Arrival):
    """Plan as for an arrival, and only tell the owner."""

    sets_prices = False

    def answer(self, now: float) -> list[Action]:  # noqa: ARG002
        plan = self.decision.plan or Plan()
        moves = len(plan.moves_since(self.site.plan))
        return self._tell("fits", {"hosts": plan.hosts[self.newcomer.id], "moves": moves})

    def fail(self, reason: Reason, now: float) -> list[Action]:  # noqa: ARG002
        return self._tell("rejected", views.why(reason))

    def _tell(self, state: str, fields: Json) -> list[Action]:
        newcomer = self.site.catalogue.trials.popleft()
        view = views.request_view(newcomer) | {"id": newcomer.id.strip(), "state": state} | fields
        return [Reply(newcomer.owner, newcomer.request_id, {"ok": True, "app": view})]


class Repair(Job):
    """Mend the plan, suspending what no longer fits and resuming what fits again."""

    def problem(self, now: float) -> Problem:
        admitted = self.site.catalogue.having("running", "suspended")
        return replace(self.site.problem(admitted, now, without=self.unfit), repairing=True)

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
