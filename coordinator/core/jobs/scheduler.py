"""Takes one job at a time to a committed plan, or to its failure. Repairs go first.

    state         on                                       next
    idle          the plan is broken, or a request waits   solving
    solving       no plan                                  idle: failed
    solving       a plan                                   preparing
    preparing     all are ready                            handing over
    handing over  moving tasks have paused, or time is up  idle: committed
    either        a node fails, or the plan went stale     solving again, without that node

The old plan runs throughout, so a failed attempt changes nothing.
"""

import math
from dataclasses import replace

from coordinator.core.assignments import Proposal, bundles_to_prepare, overfull_hosts
from coordinator.core.events import Action, Solve, Solved
from coordinator.core.jobs import handover
from coordinator.core.jobs.amend import Amend
from coordinator.core.jobs.arrival import Arrival
from coordinator.core.jobs.detour import Detour
from coordinator.core.jobs.job import Job
from coordinator.core.jobs.rebalance import Rebalance
from coordinator.core.jobs.repair import Repair
from coordinator.core.jobs.repair_timer import RepairTimer
from coordinator.core.jobs.trial import Trial
from coordinator.core.site_state import SiteState
from coordinator.planning.check import violations
from coordinator.planning.problem import Reason

MOST_TRIES = 3
_SLOW_FETCH = 2
"""Resends, and the round trip for each chunk, may make a fetch by radio this much slower."""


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
        if not self._job:
            actions += self._drop_pointless_amendments(now)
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
        sends = site.propose(job.proposal(decision.plan.only(job.problem(now).apps)))
        self.allow_time(now)
        return [*sends]

    def allow_time(self, now: float) -> None:
        """Start the wait for preparations. A sleeping node cannot answer before its check-in."""
        site = self._site
        if self._job and site.proposal:
            needed = bundles_to_prepare(site.plan, site.proposal, site.catalogue.live)
            starts_s = max([now, *(site.members[node].wakes_s for node in needed)])
            by_radio = [
                bundle for node in needed if node in site.mesh.logins for bundle in needed[node]
            ]
            sizes = (len(site.catalogue.bundles.get(bundle, b"")) for bundle in by_radio)
            fetching_s = _SLOW_FETCH * sum(map(site.mesh.budget.transfer_s, sizes))
            self._job.ready_by_s = starts_s + site.timing.prepare_s + fetching_s

    def _drop_pointless_amendments(self, now: float) -> list[Action]:
        site, replies = self._site, []
        while (
            site.catalogue.amendments
            and not (job := Amend(site, site.catalogue.amendments[0])).wanted
        ):
            replies += job.fail(Reason("unprepared", "It has ended meanwhile."), now)
        return replies

    def _next_job(self, now: float) -> Job | None:
        site = self._site
        if self._repairs.repair_is_due(now):
            return Repair(site)
        if suspect := site.triggers.take_detour():
            return Detour(site, suspect)
        if site.catalogue.amendments:
            return Amend(site, site.catalogue.amendments[0])
        if queue := site.catalogue.having("queued"):
            return Arrival(site, queue[0])
        if site.catalogue.trials:
            return Trial(site, site.catalogue.trials[0])
        return Rebalance(site) if site.triggers.take_rebalance() and site.plan.hosts else None

    def _solve(self, job: Job, now: float) -> Solve:
        job.solving, job.ready_by_s, job.handover_s = True, math.inf, None
        job.tries += 1
        return Solve(job.problem(now))

    def _prepare(self, job: Job, now: float) -> list[Action]:
        site, proposal = self._site, self._site.proposal
        if proposal is None or not job.wanted:
            return self._close()
        waiting, failed = self._readiness(proposal)
        if now >= job.ready_by_s and job.handover_s is None:
            failed |= dict.fromkeys(waiting, "did not get ready in time")
        elif not failed and (
            self._awaits_handover(job, proposal, now) or (waiting and job.handover_s is None)
        ):
            return self._wait(job, proposal, now)
        plan = proposal.plan
        if not failed and not violations(job.problem(now).only(plan.hosts), plan):
            if job.handover_s is None and (leaving := handover.leaving(site, plan)):
                job.handover_s, job.ready_by_s = now, now + handover.patience_s(site, now)
                return [*site.propose(replace(proposal, paused=leaving))]
            self._job = None
            return job.commit(plan, now)
        job.unfit |= failed
        if job.tries >= MOST_TRIES:
            return self._give_up(job, f"{MOST_TRIES} plans in a row fell through", now)
        return [*site.propose(None), self._solve(job, now)]

    def _wait(self, job: Job, proposal: Proposal, now: float) -> list[Action]:
        """A new fault must not wait for a sleeping node, or for a slow fetch."""
        site, plan = self._site, proposal.plan
        if job.gives_way_to_repair:
            return self._close() if self._repairs.is_broken(now) else []
        if not (
            site.triggers.take_check(now) and violations(job.problem(now).only(plan.hosts), plan)
        ):
            return []
        job.tries -= 1
        return [*site.propose(None), self._solve(job, now)]

    def _awaits_handover(self, job: Job, proposal: Proposal, now: float) -> bool:
        if job.handover_s is None or handover.is_done(self._site, proposal.paused):
            return False
        job.ready_by_s = job.handover_s + handover.patience_s(self._site, now)
        return now < job.ready_by_s

    def _readiness(self, proposal: Proposal) -> tuple[list[str], dict[str, str]]:
        """The nodes that are still preparing, and those that never will."""
        site, waiting = self._site, []
        overfull = overfull_hosts(proposal, site.catalogue.live)
        failed = dict.fromkeys(overfull, "would have more tasks than its messages can carry")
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
