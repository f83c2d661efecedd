"""The agent's core: converges on the latest assignment, and reports how far it has come.

Rules
- Only an assignment for this boot, with a higher revision, replaces the one in force.
- Each task and the route lapse at their own deadline, whether or not the broker is there.
- A report follows every change, a roll call, a connection, and a heartbeat's worth of silence.
- Time is seconds since the agent started.
"""

import math
from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field

from common.abilities import DATED_RESULTS, HANDOVER
from common.messages import (
    LONGEST_FAULT,
    Assignment,
    Chunk,
    Dismiss,
    Report,
    RollCall,
    Task,
)
from common.timing import Timing
from node_agent.core import events
from node_agent.core.camera import CameraControl
from node_agent.core.events import Action, Event, Measure, SetLoad, Tell
from node_agent.core.fetching import Fetcher
from node_agent.core.forwarding import Forwarder
from node_agent.core.sleep import WAKING_S, SleepControl
from node_agent.core.snapshots import Photographer
from node_agent.core.tasks import Supervisor


@dataclass(frozen=True)
class Identity:
    """Who an agent is, and whose code it runs."""

    node: str
    boot: str
    trusted_keys: Collection[str]
    timing: Timing = field(default_factory=Timing)
    sleep_s: float | None = None
    """How long it may suspend between check-ins."""
    refusal: str = ""
    """Why it must run no bundle."""


class AgentCore:
    """Call `handle` with each event, and with a `Tick` no later than `deadline_s`."""

    def __init__(
        self, identity: Identity, cached: Iterable[str] = (), abilities: Iterable[str] = ()
    ) -> None:
        timing = identity.timing
        self._identity = identity
        self._abilities = tuple(sorted({*abilities, HANDOVER, DATED_RESULTS}))
        self._photographer = Photographer()
        self._counters: Counter[str] = Counter()
        self._fetcher = Fetcher(timing, identity.trusted_keys, cached)
        self._supervisor = Supervisor(identity.node, identity.boot, timing, self._counters)
        self._forwarder = Forwarder(timing, self._counters)
        self._camera = CameraControl(timing)
        self._sleep = SleepControl(identity.sleep_s, timing)
        self._assignment = Assignment(boot=identity.boot, revision=0)
        self._tasks: list[Task] = []
        self._load = SetLoad(active=False, tasks_w=0)
        self._lapse_s = math.inf
        self._report_s = timing.heartbeat_s
        self._reports = 0
        self._radio_fault = self._sleep_fault = ""
        self._reported: object = None

    @property
    def deadline_s(self) -> float:
        parts = (self._fetcher, self._supervisor, self._camera, self._sleep)
        return min(self._report_s, self._lapse_s, *(part.deadline_s for part in parts))

    def handle(self, event: Event, now: float) -> list[Action]:
        match event:
            case events.Heard(frame):
                return self._forwarder.forward(frame, now)
            case events.Measured():
                return [Tell(self._report(event, now))]
            case events.Dropped(counter, count):
                self._counters[counter] += count
                return []
            case events.Advanced():
                self._supervisor.advanced(event)
                return []
            case events.Sent():
                self._forwarder.sent(event)
                return self._report_changes(now)
        return self._react(event, now) + self._converge(now)

    def _react(self, event: Event, now: float) -> list[Action]:  # noqa: C901 - one case an event
        match event:
            case events.Received(Assignment() as new):
                return self._adopt(new)
            case events.Received(Dismiss(boot=boot)) if boot == self._identity.boot:
                return [events.Leave()]
            case events.Received(Chunk() as chunk):
                return self._fetcher.receive(chunk, now)
            case events.Connected() | events.Received(RollCall()):
                self._report_s = now
                self._sleep.linger(now)
            case events.Woke(fault):
                self._sleep.woke(now, slept=not fault)
                self._counters.update(["suspends_failed"] if fault else [])
                self._sleep_fault = fault[:LONGEST_FAULT]
            case events.RadioState(fault):
                self._radio_fault = fault[:LONGEST_FAULT]
            case events.Cached():
                self._fetcher.cached(event, now)
            case events.Produced():
                self._supervisor.produced(event, self._date_of(event.taken_s, now), now)
            case events.Photographed():
                return self._photographer.taken(event)
            case events.Exited():
                return self._supervisor.exited(event, now)
            case events.CameraState():
                self._camera.observe(event, now)
        return []

    def _date_of(self, taken_s: float | None, now: float) -> float | None:
        booted_t = self._assignment.booted_t
        return None if booted_t is None else booted_t + (now if taken_s is None else taken_s)

    def _adopt(self, new: Assignment) -> list[Action]:
        old = self._assignment
        if new.boot != old.boot or new.revision <= old.revision:
            return []
        self._assignment = new
        return [events.SwapBattery(new.swap)] if new.swap and new.swap != old.swap else []

    def _converge(self, now: float) -> list[Action]:
        desired = self._assignment
        self._tasks = tasks = [task for task in desired.tasks if task.until_s > now]
        route = desired.route if desired.route and desired.route.until_s > now else None
        ends_s = [task.until_s for task in tasks] + ([route.until_s] if route else [])
        self._lapse_s = min(ends_s, default=math.inf)
        needed = [*desired.prefetch, *(task.bundle for task in tasks)]
        wanted = frozenset(() if self._identity.refusal else needed)
        runnable = [task for task in tasks if task.bundle in wanted & self._fetcher.held]

        actions: list[Action] = []
        load = SetLoad(active=bool(ends_s), tasks_w=sum(task.power_w for task in runnable))
        if load != self._load:
            self._load = load
            actions.append(load)
        actions += self._forwarder.converge(route, desired.origin, sink=desired.sink)
        looking = bool(runnable) or self._photographer.needs_camera(desired.snapshot)
        actions += self._camera.converge(now, needed=looking)
        actions += self._photographer.converge(desired.snapshot, camera_on=self._camera.on)
        actions += self._supervisor.converge(runnable, now)
        actions += self._fetcher.converge(wanted, now)
        for frame in self._supervisor.release(now, dated=desired.dated_results):
            actions += self._forwarder.forward(frame, now)

        busy = load.active or desired.standby or desired.sink or self._camera.on
        if self._sleep.converge(now, needed=busy):
            return [*actions, *self._report_changes(now), events.Suspend(self._sleep.interval_s)]
        return actions + self._report_changes(now)

    def _report_changes(self, now: float) -> list[Action]:
        """Comes after the other actions, so that the reading includes what they did."""
        asleep = self._sleep.asleep
        state = (
            self._assignment.revision,
            [self._supervisor.news(task, now) for task in self._tasks],
            self._camera.state,
            self._fetcher.missing,
            self._forwarder.bad_link,
            self._radio_fault,
            asleep,
        )
        if state == self._reported and now < self._report_s:
            return []
        silence_s = (
            self._sleep.interval_s + WAKING_S if asleep else self._identity.timing.heartbeat_s
        )
        self._reported, self._report_s = state, now + silence_s
        return [Measure()]

    def _report(self, reading: events.Measured, now: float) -> Report:
        self._reports += 1
        return Report(
            boot=self._identity.boot,
            counter=self._reports,
            uptime_s=now,
            next_report_s=max(0, self._report_s - now),
            revision=self._assignment.revision,
            energy_j=reading.energy_j,
            estimated=reading.estimated,
            camera=self._camera.state,
            camera_fault=self._camera.fault,
            refusal=self._identity.refusal[:LONGEST_FAULT],
            bad_link=self._forwarder.bad_link,
            link=self._forwarder.link,
            asleep=self._sleep.asleep,
            tasks=tuple(self._supervisor.status(task, now) for task in self._tasks),
            ended=self._supervisor.ended(now),
            abilities=self._abilities,
            radio_fault=self._radio_fault,
            sleep_fault=self._sleep_fault,
            fresh_count=reading.fresh_count,
            meter_fault=reading.fault[:LONGEST_FAULT],
            missing=self._fetcher.missing,
            counters=dict(self._counters),
        )
