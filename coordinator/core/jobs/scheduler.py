"""Takes one job at a time to a committed plan, or to its failure. Repairs go first.

    state      on                                      next
    idle       the plan is broken, or a request waits  solving
    solving    no plan                                 idle: failed
    solving    a plan                                  preparing
    preparing  all are ready, and the plan still holds idle: committed
    preparing  a node fails, or the plan went stale    solving again, without that node

The old plan runs throughout, so a failed attempt changes nothing.
"""

import math
from dataclasses import replace

from coordinator.core.assignments import bundles_to_prepare
from coordinator.core.events import Action, Solve, Solved
from coordinator.core.jobs.arrival import Arrival
from coordinator.core.jobs.detour import Detour
from coordinator.core.jobs.job import Job
from coordinator.core.jobs.rebalance import Rebalance
from coordinator.core.jobs.repair import Repair
from coordinator.core.jobs.repair_timer import RepairTimer
from coordinator.core.jobs.trial import Trial
from coordinator.core.site_state import SiteState
from coordinator.planning.check import violations
from coordinator.planning.plan import Plan
from coordinator.planning.problem import Reason

MOST_TRIES = 3


class Scheduler:
    """The state machine above."""

    def __init__(self, site: SiteState) -> None:
        self._site = site
        self._repairs = RepairTimer(site)
        self._job: Job | None = None

    @property
    def deadline_s(self) -> float:
        return self._job.ready_by_s if self._job else self._repairs.deadline_s

    def advance(self, now: float) -> list[Action]:
        """Take every step that needs no further event."""
        actions: list[Action] = []
        if (job := self._job) and not job.solving:
            actions += self._prepare(job, now)
        if not self._job and (job := self._next_job(now)):
            self._job = job
            actions.append(self._solve(job, now))
        return actions

    def solved(self, event: Solved, now: float) -> list[Action]:
        job, decision, site = self._job, event.decision, self._site
        if not job:
            return []
        job.record(decision, event.solve_s)
        if not job.wanted:
            return self._close()
        if decision.reason and not job.unfit:
            return self._close() + job.fail(decision.reason, now)
        if decision.plan is None:
            return self._give_up(job, "No other plan was found", now)
        if (answer := job.answer(now)) is not None:
            return self._close() + answer
        proposal = decision.plan.only(job.problem(now).apps)
        sends = site.propose(proposal)
        self.allow_time(now)
        return [*sends]

    def allow_time(self, now: float) -> None:
        """Start the wait for preparations. A sleeping node cannot answer before its check-in."""
        site = self._site
        if self._job and site.proposal:
            needed = bundles_to_prepare(site.plan, site.proposal, site.catalogue.live)
            starts_s = max([now, *(site.members[node].wakes_s for node in needed)])
            self._job.ready_by_s = starts_s + site.timing.prepare_s

    def _next_job(self, now: float) -> Job | None:
        site = self._site
        if self._repairs.repair_is_due(now):
            return Repair(site)
        if hop := site.triggers.take_detour():
            return Detour(site, hop)
        if queue := site.catalogue.having("queued"):
            return Arrival(site, queue[0])
        if site.catalogue.trials:
            return Trial(site, site.catalogue.trials[0])
        return Rebalance(site) if site.triggers.take_rebalance() and site.plan.hosts else None

    def _solve(self, job: Job, now: float) -> Solve:
        job.solving, job.ready_by_s = True, math.inf
        job.tries += 1
        return Solve(job.problem(now))

    def _prepare(self, job: Job, now: float) -> list[Action]:
        site, proposal = self._site, self._site.proposal
        if proposal is None or not job.wanted:
            return self._close()
        waiting, failed = self._readiness(proposal)
        if now >= job.ready_by_s:
            failed |= dict.fromkeys(waiting, "did not get ready in time")
        elif waiting and not failed:
            # Running applications must not wait on a sleeping node for what can be put off.
            if job.gives_way_to_repair and self._repairs.is_broken(now):
                return self._close()
            return []
        if not failed and not violations(job.problem(now).only(proposal.hosts), proposal):
            self._job = None
            return job.commit(proposal, now)
        job.unfit |= failed
        if job.tries >= MOST_TRIES:
            return self._give_up(job, f"{MOST_TRIES} plans in a row fell through", now)
        return [*site.propose(None), self._solve(job, now)]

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

    def _give_up(self, job: Job, outcome: str, now: float) -> list[Action]:
        job.decision = replace(job.decision, status="timeout")
        faults = "".join(f"{node} {fault}. " for node, fault in job.unfit.items())
        detail = f"{faults}{outcome}. Check the nodes with `vsn status`."
        return self._close() + job.fail(Reason("unprepared", detail), now)

    def _close(self) -> list[Action]:
        self._job = None
        return [*self._site.propose(None)]
