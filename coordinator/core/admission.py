"""Takes one arrival at a time from the queue to a committed plan or a rejection.

    state      on                                      next
    idle       an application is queued                solving
    solving    no plan                                 idle: rejected
    solving    a plan                                  preparing
    preparing  all are ready, and the plan still holds idle: committed and admitted
    preparing  a node fails, or the plan went stale    solving again, without that node

The old plan runs throughout, so a failed attempt changes nothing.
"""

import math
from dataclasses import dataclass, field

from common.timing import Timing
from coordinator.core import views
from coordinator.core.catalogue import Application
from coordinator.core.events import Action, Reply, Solve, Solved, announce
from coordinator.core.roles import bundles_to_prepare
from coordinator.core.site_state import SiteState
from coordinator.planning.check import violations
from coordinator.planning.plan import Plan
from coordinator.planning.problem import Problem, Reason, Status

MOST_TRIES = 3


@dataclass
class _Attempt:
    newcomer: Application
    solving: bool = False
    tries: int = 0
    solve_s: float = 0
    status: Status = "timeout"
    ready_by_s: float = math.inf
    unfit: dict[str, str] = field(default_factory=dict)
    """Nodes that failed to prepare, and how."""


class Admission:
    """The state machine above."""

    def __init__(self, site: SiteState, timing: Timing) -> None:
        self._site = site
        self._timing = timing
        self._attempt: _Attempt | None = None

    @property
    def deadline_s(self) -> float:
        return self._attempt.ready_by_s if self._attempt else math.inf

    def advance(self, now: float) -> list[Action]:
        """Take every step that needs no further event."""
        actions: list[Action] = []
        if (attempt := self._attempt) and not attempt.solving:
            actions += self._prepare(attempt, now)
        if not self._attempt and (queue := self._site.catalogue.having("queued")):
            self._attempt = _Attempt(queue[0])
            actions.append(self._solve(self._attempt, now))
        return actions

    def solved(self, event: Solved, now: float) -> list[Action]:
        attempt, decision, site = self._attempt, event.decision, self._site
        if not attempt:
            return []
        attempt.solving, attempt.status = False, decision.status
        attempt.solve_s += event.solve_s
        if attempt.newcomer.state != "queued":
            return self._close()
        if decision.reason and not attempt.unfit:
            return self._reject(attempt, decision.reason, now)
        if decision.plan is None:
            return self._give_up(attempt, "No other plan was found", now)
        proposal = decision.plan.only(self._problem(attempt, now).apps)
        attempt.ready_by_s = now + self._timing.prepare_s
        return [*site.propose(proposal)]

    def _problem(self, attempt: _Attempt, now: float) -> Problem:
        wanted = [*self._site.catalogue.having("running"), attempt.newcomer]
        return self._site.problem(wanted, now, without=attempt.unfit)

    def _solve(self, attempt: _Attempt, now: float) -> Solve:
        attempt.solving, attempt.ready_by_s = True, math.inf
        attempt.tries += 1
        return Solve(self._problem(attempt, now))

    def _prepare(self, attempt: _Attempt, now: float) -> list[Action]:
        proposal = self._site.proposal
        if proposal is None or attempt.newcomer.state != "queued":
            return self._close()
        waiting, failed = self._readiness(proposal)
        if now >= attempt.ready_by_s:
            failed |= dict.fromkeys(waiting, "did not get ready in time")
        elif waiting and not failed:
            return []
        if not failed and not violations(self._problem(attempt, now), proposal):
            return self._commit(attempt, proposal, now)
        attempt.unfit |= failed
        if attempt.tries >= MOST_TRIES:
            return self._give_up(attempt, f"{MOST_TRIES} plans in a row fell through", now)
        return [*self._site.propose(None), self._solve(attempt, now)]

    def _readiness(self, proposal: Plan) -> tuple[list[str], dict[str, str]]:
        """The nodes that are still preparing, and those that never will."""
        site, waiting, failed = self._site, [], {}
        for node, bundles in bundles_to_prepare(site.plan, proposal, site.catalogue.live).items():
            member = site.members[node]
            missing = member.report.missing if member.report and member.converged else None
            if not member.online:
                failed[node] = "went offline"
            elif missing and (why := next(filter(None, map(missing.get, sorted(bundles))), None)):
                failed[node] = f"refused the bundle ({why})"
            elif missing is None or bundles & missing.keys():
                waiting.append(node)
        return waiting, failed

    def _commit(self, attempt: _Attempt, plan: Plan, now: float) -> list[Action]:
        site, newcomer = self._site, attempt.newcomer
        newcomer.state, newcomer.ends_s = "running", now + newcomer.spec.lifetime_s
        moves, woken = plan.moves_since(site.plan), plan.woken_since(site.plan)
        site.totals.update(admitted=1, moves=len(moves), activations=len(woken))
        self._attempt = None
        return [
            *site.commit(plan, now),
            *self._tell(
                attempt,
                now,
                "admit",
                hosts=dict(plan.hosts),
                routes=dict(plan.routes),
                moves=[move._asdict() for move in moves],
                activations=woken,
            ),
        ]

    def _give_up(self, attempt: _Attempt, outcome: str, now: float) -> list[Action]:
        attempt.status = "timeout"
        faults = "".join(f"{node} {fault}. " for node, fault in attempt.unfit.items())
        detail = f"{faults}{outcome}. Check the nodes with `vsn status`, and submit again."
        return self._reject(attempt, Reason("unprepared", detail), now)

    def _reject(self, attempt: _Attempt, reason: Reason, now: float) -> list[Action]:
        closing = self._close()
        self._site.catalogue.finish(attempt.newcomer, "rejected", reason)
        self._site.totals.update(rejected=1)
        told = self._tell(attempt, now, "reject", reason=reason.cause, detail=reason.detail)
        return [*closing, *told]

    def _close(self) -> list[Action]:
        self._attempt = None
        return [*self._site.propose(None)]

    def _tell(self, attempt: _Attempt, now: float, event: str, **fields: object) -> list[Action]:
        newcomer = attempt.newcomer
        outcome = {"app": newcomer.id, "status": attempt.status, "solve_s": attempt.solve_s}
        return [
            announce(now, event, **outcome, **fields),
            Reply(newcomer.owner, newcomer.request_id, views.verdict(self._site, newcomer, now)),
        ]
