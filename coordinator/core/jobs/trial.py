"""A reason to plan: an owner asks whether an application would fit."""

from common.schema import Json
from coordinator.core import sun_views, views
from coordinator.core.events import Action, Reply
from coordinator.core.jobs.arrival import Arrival
from coordinator.core.jobs.job import Job
from coordinator.planning.plan import Plan
from coordinator.planning.problem import Decision, Reason


class Trial(Arrival):
    """Plan as for an arrival, and only tell the owner."""

    def record(self, decision: Decision, solve_s: float) -> None:
        """A question must not move the prices."""
        Job.record(self, decision, solve_s)

    def answer(self, now: float) -> list[Action]:
        plan = self.decision.plan or Plan()
        moves = len(plan.moves_since(self.site.plan))
        fields = {"hosts": plan.hosts[self.newcomer.id], "moves": moves}
        firmness = sun_views.firmness_under(self.site, self.problem(now), plan, self.newcomer.id)
        return self._tell("fits", fields | ({"firmness": firmness} if firmness else {}))

    def fail(self, reason: Reason, now: float) -> list[Action]:  # noqa: ARG002
        return self._tell("rejected", views.why(reason))

    def _tell(self, state: str, fields: Json) -> list[Action]:
        newcomer = self.site.catalogue.finish_trial()
        view = views.request_view(newcomer) | {"id": newcomer.id.strip(), "state": state} | fields
        return [Reply(newcomer.owner, newcomer.request_id, {"ok": True, "app": view})]
