"""Skips the mesh's heartbeats and beacons while nothing can come of them, and books them instead.

They are what notices a fault, so they are played from before each until the site has settled. All
other control is always played: greetings, orders, bundles, news, and each window of the sleepers.
"""

import bisect
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

from common.mesh.tree import BEACON_BYTES
from common.timing import Timing
from coordinator.core.mesh.budget import HEARTBEAT_BITS
from emulation.runs.virtual_site import VirtualSite
from emulation.scenarios.faults import Fault

_STRETCHED_S = 6 * 3600
_STEP_S = 60
_BEFORE_S, _AFTER_S = 2 * _STEP_S, 600
_BOOKED_EVERY_S = 1800
_BEACONS_AN_INTERVAL = 4 / 3  # each comes after a half to a whole of it


class Lulls:
    """`timing` is the one that the coordinator and all agents share."""

    def __init__(self, site: VirtualSite, timing: Timing, faults: Sequence[Fault]) -> None:
        self._site, self._world, self._loop = site, site.world, site.stage.loop
        self._timing, self._real = timing, replace(timing)
        self._faults_s = sorted(
            t_s for each in faults for t_s in (each.t_s, each.t_s + (each.duration_s or 0))
        )
        self._watchful_until_s: float = _BEFORE_S
        self._quiet = False
        self._skipped_s: dict[tuple[str, bool], float] = defaultdict(float)
        """For each node, with work and without."""
        self._look_ahead()

    def book(self) -> None:
        control, real = self._world.control, self._real
        budget = self._site.coordinator.core.site.mesh.budget
        for (name, busy), seconds in self._skipped_s.items():
            beacons = _BEACONS_AN_INTERVAL * seconds / real.longest_beacon_s
            control.book(name, None, 8 * BEACON_BYTES * beacons)
            heartbeats = seconds / budget.heartbeat_s(real, busy=busy)
            for sender, receiver in self._way_up(name):
                control.book(sender, receiver, HEARTBEAT_BITS * heartbeats)
        self._skipped_s.clear()

    def _way_up(self, node: str) -> Iterator[tuple[str, str]]:
        parents, passed = self._world.control.parents, set()
        while node in parents and node not in passed:
            passed.add(node)
            yield node, parents[node]
            node = parents[node]

    def _look_ahead(self) -> None:
        now, faults_s = self._loop.now(), self._faults_s
        soon_s = now + _BEFORE_S
        if bisect.bisect(faults_s, now) < bisect.bisect(faults_s, soon_s) or any(
            body.powered and body.battery.flat_s < soon_s for body in self._world.bodies.values()
        ):
            self._watchful_until_s = soon_s + _AFTER_S
        if self._quiet:
            for name, body in self._world.bodies.items():
                if body.powered and (body.route or not body.sleeps):
                    self._skipped_s[name, bool(body.route)] += _STEP_S
        if not now % _BOOKED_EVERY_S:
            self.book()
        if self._quiet != (now >= self._watchful_until_s):
            self._switch(quiet=not self._quiet)
        self._loop.call_at(now + _STEP_S, self._look_ahead)

    def _switch(self, *, quiet: bool) -> None:
        """A roll call makes every node beacon and report, which renews all their deadlines."""
        self._quiet = quiet
        for wait in ("radio_heartbeat_s", "longest_beacon_s"):
            setattr(self._timing, wait, _STRETCHED_S if quiet else getattr(self._real, wait))
        self._site.coordinator.call_roll()
