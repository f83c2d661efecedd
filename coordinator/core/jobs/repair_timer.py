"""Decides when a repair is worth a solve."""

import math
from dataclasses import replace

from common.timing import doubling
from coordinator.core.site_state import SiteState
from coordinator.planning.check import violations

# Meters are noisy, and a reserve is there to be dipped into before an application is stopped.
_RESERVE_TO_SPARE = 0.1


class RepairTimer:
    """A repair is due when the plan is broken, or when a suspended application might fit again."""

    def __init__(self, site: SiteState) -> None:
        self._site = site
        self._retry_s = math.inf
        self._retries = 0
        self._broken = False

    @property
    def deadline_s(self) -> float:
        return min(self._site.triggers.deadline_s, self._retry_s)

    def repair_is_due(self, now: float) -> bool:
        site = self._site
        changed, retrying = site.triggers.take_review(now), now >= self._retry_s
        due = self.is_broken(now)
        if changed:
            self._retries = 0
        if changed or retrying:
            due |= bool(site.catalogue.having("suspended"))
        if due or retrying:
            self._retry_s = self._next_retry_s(now) if due else math.inf
        self._broken = False
        return due

    def is_broken(self, now: float) -> bool:
        site = self._site
        if site.triggers.take_check(now):
            self._broken = bool(site.plan.hosts) and self._check(now)
        return self._broken

    def _check(self, now: float) -> bool:
        site = self._site
        site.watch_panels(now)
        if now >= site.panels.retry_s:
            return True
        # Forecasts take time to work through, and those of idle nodes cannot break the plan.
        idle = site.panels.sunshine.keys() - site.plan.routes.keys()
        problem = site.problem(site.catalogue.having("running"), now, without=idle)
        problem = replace(problem, sun_s=site.panels.holds_s)
        return any(
            each.cause != "energy"
            or each.excess > _RESERVE_TO_SPARE * site.topology.nodes[each.node].reserve_j
            for each in violations(problem, site.plan)
        )

    def _next_retry_s(self, now: float) -> float:
        """Room also returns unannounced: a probation ends, or less lifetime is left to fund."""
        site, timing = self._site, self._site.timing
        self._retries += 1
        members = site.members.values()
        probations = [*site.links.failures.values(), *(m.probation for m in members)]
        probations += [member.camera_probation for member in members]
        wait_s = doubling(timing.probation_s, self._retries, timing.longest_probation_s)
        return min([now + wait_s, *(each.until_s for each in probations if each.until_s > now)])
