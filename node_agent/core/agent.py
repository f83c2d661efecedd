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

from common.messages import Assignment, Chunk, Report, RollCall, Task, TaskStatus
from common.timing import Timing
from node_agent.core import events
from node_agent.core.camera import CameraControl
from node_agent.core.events import Action, Event, Measure, SetLoad, Tell
from node_agent.core.fetching import Fetcher
from node_agent.core.forwarding import Forwarder
from node_agent.core.tasks import Supervisor


@dataclass(frozen=True)
class Identity:
    """Who an agent is, and whose code it runs."""

    node: str
    boot: str
    trusted_keys: Collection[str]
    timing: Timing = field(default_factory=Timing)


class AgentCore:
    """Call `handle` with each event, and with a `Tick` no later than `deadline_s`."""

    def __init__(self, identity: Identity, cached: Iterable[str] = ()) -> None:
        timing = identity.timing
        self._identity = identity
        self._counters: Counter[str] = Counter()
        self._fetcher = Fetcher(timing, identity.trusted_keys, cached)
        self._supervisor = Supervisor(identity.node, timing, self._counters)
        self._forwarder = Forwarder(timing, self._counters)
        self._camera = CameraControl(timing)
        self._assignment = Assignment(boot=identity.boot, revision=0)
        self._tasks: list[Task] = []
        self._load = SetLoad(active=False, tasks_w=0)
        self._lapse_s = math.inf
        self._report_s = timing.heartbeat_s
        self._reports = 0
        self._reported: object = None

    @property
    def deadline_s(self) -> float:
        parts = (self._fetcher, self._supervisor, self._camera)
        return min(self._report_s, self._lapse_s, *(part.deadline_s for part in parts))

    def handle(self, event: Event, now: float) -> list[Action]:
        match event:
            case events.Heard(frame):
                return self._forwarder.forward(frame, now)
            case events.Measured():
                return [Tell(self._report(event, now))]
            case events.Dropped(counter):
                self._counters[counter] += 1
                return []
        return self._react(event, now) + self._converge(now)

    def _react(self, event: Event, now: float) -> list[Action]:
        match event:
            case events.Received(Assignment() as new):
                if new.boot == self._identity.boot and new.revision > self._assignment.revision:
                    self._assignment = new
            case events.Received(Chunk() as chunk):
                return self._fetcher.receive(chunk, now)
            case events.Connected() | events.Received(RollCall()):
                self._report_s = now
            case events.Cached():
                self._fetcher.cached(event, now)
            case events.Produced():
                self._supervisor.produced(event)
            case events.Exited():
                return self._supervisor.exited(event, now)
            case events.CameraState():
                self._camera.observe(event, now)
        return []

    def _converge(self, now: float) -> list[Action]:
        desired = self._assignment
        self._tasks = tasks = [task for task in desired.tasks if task.until_s > now]
        route = desired.route if desired.route and desired.route.until_s > now else None
        ends_s = [task.until_s for task in tasks] + ([route.until_s] if route else [])
        self._lapse_s = min(ends_s, default=math.inf)
        runnable = [task for task in tasks if task.bundle in self._fetcher.held]
        wanted = frozenset([*desired.prefetch, *(task.bundle for task in tasks)])

        actions: list[Action] = []
        load = SetLoad(active=bool(ends_s), tasks_w=sum(task.power_w for task in runnable))
        if load != self._load:
            self._load = load
            actions.append(load)
        actions += self._forwarder.converge(route, sink=desired.sink)
        actions += self._camera.converge(now, needed=bool(runnable))
        actions += self._supervisor.converge(runnable, now)
        actions += self._fetcher.converge(wanted, now)
        for frame in self._supervisor.release(now):
            actions += self._forwarder.forward(frame, now)

        state = (desired.revision, self._statuses(), self._camera.state, self._fetcher.missing)
        if state != self._reported or now >= self._report_s:
            self._reported, self._report_s = state, now + self._identity.timing.heartbeat_s
            actions.append(Measure())  # last, so that the reading includes what was just done
        return actions

    def _statuses(self) -> tuple[TaskStatus, ...]:
        return tuple(map(self._supervisor.status, self._tasks))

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
            tasks=self._statuses(),
            missing=self._fetcher.missing,
            counters=dict(self._counters),
        )
