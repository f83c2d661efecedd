"""The agent's core: converges on the latest assignment, and reports how far it has come.

Rules
- Only an assignment for this boot, with a higher revision, replaces the one in force.
- Each task and the route lapse at their own deadline, whether or not the broker is there.
- A report follows every change, a roll call, a connection, and a heartbeat's worth of silence.
- Time is seconds since the agent started.
"""

import math
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field

from common.abilities import DATED_RESULTS, HANDOVER, RESTS
from common.mesh.frames import Frame, is_mesh_frame
from common.mesh.keys import Dice
from common.messages import LONGEST_FAULT, Assignment, Chunk, Dismiss, Frames, RollCall, Route, Task
from common.timing import Timing
from node_agent.core import events
from node_agent.core.camera import CameraControl
from node_agent.core.events import Action, Event, SetLoad, Tell
from node_agent.core.fetching import Fetcher
from node_agent.core.forwarding import Forwarder
from node_agent.core.mesh import Mesh, MeshKeys
from node_agent.core.reporting import Parts, Reporter
from node_agent.core.rests import is_resting, next_change_s
from node_agent.core.sleep import WAKING_S, SleepControl
from node_agent.core.snapshots import Photographer
from node_agent.core.tasks import Supervisor
from node_agent.core.windows import WindowControl


@dataclass(frozen=True)
class Identity:
    """Who an agent is, and whose code it runs."""

    node: str
    boot: str
    trusted_keys: Collection[str]
    timing: Timing = field(default_factory=Timing)
    sleep_s: float | None = None
    """How long it may suspend between check-ins. In a mesh, the site's window decides."""
    refusal: str = ""
    """Why it must run no bundle."""
    mesh_keys: MeshKeys | None = None
    """It is radio-only."""
    seed: bytes = field(default=b"", repr=False)
    """New and secret for each boot. Its nonces come from this."""


class AgentCore:
    """Call `handle` with each event, and with a `Tick` no later than `deadline_s`."""

    def __init__(
        self, identity: Identity, cached: Iterable[str] = (), abilities: Iterable[str] = ()
    ) -> None:
        timing, keys, sleeps = identity.timing, identity.mesh_keys, identity.sleep_s is not None
        self._identity = identity
        self._dice = dice = Dice(identity.seed + f"{identity.node} {identity.boot}".encode())
        self._counters = counters = Counter[str]()
        self._photographer = Photographer()
        self._fetcher = Fetcher(timing, identity.trusted_keys, cached, by_radio=bool(keys))
        self._supervisor = Supervisor(identity.node, identity.boot, timing, counters)
        self._forwarder = Forwarder(timing, counters)
        self._camera = CameraControl(timing)
        self._mesh = Mesh(keys, self._forwarder, dice, timing, counters)
        self._sleep = SleepControl(identity.sleep_s, timing)
        self._windows = WindowControl(self._mesh, dice, timing, can_suspend=sleeps)
        self._reporter = Reporter(
            Parts(self._supervisor, self._camera, self._fetcher, self._forwarder, self._mesh),
            counters,
            timing.heartbeat_s,
            boot=identity.boot,
            refusal=identity.refusal[:LONGEST_FAULT],
            abilities=tuple(sorted({*abilities, HANDOVER, DATED_RESULTS, RESTS})),
            sleeps=sleeps,
        )
        self._assignment = Assignment(boot=identity.boot, revision=0)
        self._tasks: list[Task] = []
        self._load = SetLoad(active=False, tasks_w=0)
        self._change_s = 0 if keys else math.inf
        self._connected = self._suspended = False

    @property
    def deadline_s(self) -> float:
        if self._suspended and self._keeps_windows:
            return math.inf
        sleep = self._windows if self._keeps_windows else self._sleep
        return min(
            self._change_s,
            self._fetcher.deadline_s,
            self._supervisor.deadline_s,
            self._camera.deadline_s,
            self._mesh.deadline_s,
            self._reporter.deadline_s,
            sleep.deadline_s,
        )

    def handle(self, event: Event, now: float) -> list[Action]:
        match event:
            case events.Heard() if self._suspended and self._keeps_windows:
                return []
            case events.Heard(frame) if not is_mesh_frame(frame):
                return self._forwarder.forward(frame, now)
            case events.Heard():
                return self._hear(event, now)
            case events.Received(Frames() as frames):
                return self._mesh.pass_down(frames, now)
            case events.Measured():
                report, news = self._reporter.report(event, now)
                return self._mesh.tell(report, news=news) + self._mesh.release(now)
            case events.Dropped(counter, count):
                self._counters[counter] += count
                return []
            case events.Advanced():
                self._supervisor.advanced(event)
                return []
            case events.Sent():
                self._forwarder.sent(event)
                return self._report_changes(now)
            case events.SentTo(delivered=True):
                self._mesh.sent_to(event, now)
                return []
        return self._finish(self._react(event, now), now)

    @property
    def _keeps_windows(self) -> bool:
        setup = self._assignment.mesh
        return self._mesh.is_radio_only or (setup is not None and setup.window is not None)

    def _hear(self, heard: events.Heard, now: float) -> list[Action]:
        place = self._mesh.tree.beacon
        actions, caused = self._mesh.hear(heard, self._supervisor.take_receipt, now)
        for event in caused:
            actions += self._react(event, now)
        return self._finish(actions, now) if caused or self._mesh.tree.beacon != place else actions

    def _finish(self, actions: list[Action], now: float) -> list[Action]:
        actions += self._converge(now)
        if not self._mesh.is_radio_only:
            return actions
        for action in actions:
            if isinstance(action, Tell):
                self._mesh.tell(action.message, news=True)
        return [action for action in actions if not isinstance(action, Tell)]

    def _react(self, event: Event, now: float) -> list[Action]:  # noqa: C901, PLR0912 - a case each
        match event:
            case events.Received(Assignment() as new):
                return self._adopt(new, now)
            case events.Received(Dismiss(boot=boot)) if boot == self._identity.boot:
                return [events.Leave()]
            case events.Received(Chunk() as chunk):
                return self._fetcher.receive(chunk, now)
            case events.Connected() | events.Received(RollCall()):
                self._connected = True
                self._reporter.ask_by(now)
                self._sleep.linger(now)
                if not self._mesh.is_radio_only:  # those behind a gateway must answer too
                    self._mesh.tree.change_mark(now)
            case events.Disconnected():
                self._connected = False
            case events.SentTo():
                self._mesh.sent_to(event, now)
            case events.Woke(fault):
                self._suspended = False
                self._sleep.woke(now, slept=not fault)
                self._windows.woke(now, slept=not fault)
                self._counters.update(["suspends_failed"] if fault else [])
                self._reporter.note_fault("sleep", fault)
            case events.RadioState(fault):
                self._reporter.note_fault("radio", fault)
            case events.Dropped(counter, count):
                self._counters[counter] += count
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

    def _adopt(self, new: Assignment, now: float) -> list[Action]:
        old = self._assignment
        if new.boot != old.boot or new.revision <= old.revision:
            return []
        self._assignment = new
        self._supervisor.adopt(new, now)
        self._forwarder.inlets.adopt(new, now)
        actions = self._mesh.adopt(new.mesh) if new.mesh != old.mesh else []
        return actions + (
            [events.SwapBattery(new.swap)] if new.swap and new.swap != old.swap else []
        )

    def _converge(self, now: float) -> list[Action]:
        desired, mesh = self._assignment, self._mesh
        self._tasks = tasks = [task for task in desired.tasks if task.until_s > now]
        route = desired.route if desired.route and desired.route.until_s > now else None
        work: Sequence[Task | Route] = [*tasks, route] if route else tasks
        rests_s = next_change_s((each.rests_s for each in work), now)
        self._change_s = min([rests_s, *(each.until_s for each in work)])
        needed = [*desired.prefetch, *(task.bundle for task in tasks)]
        wanted = frozenset(() if self._identity.refusal else needed)
        runnable = [task for task in tasks if task.bundle in wanted & self._fetcher.held]
        running = [task for task in runnable if not is_resting(task.rests_s, now)]

        actions: list[Action] = []
        active = not all(is_resting(each.rests_s, now) for each in work)
        if (load := SetLoad(active, tasks_w=sum(task.power_w for task in running))) != self._load:
            self._load = load
            actions.append(load)
        actions += self._forwarder.converge(route, desired.origin, sink=desired.sink)
        looking = bool(running) or self._photographer.needs_camera(desired.snapshot)
        actions += self._camera.converge(now, needed=looking)
        actions += self._photographer.converge(desired.snapshot, camera_on=self._camera.on)
        actions += self._supervisor.converge(runnable, now)
        actions += self._fetcher.converge(wanted, now)
        for frame in self._supervisor.release(now):
            if isinstance(frame, Frame):
                actions += mesh.send_result(frame, now)
            else:
                actions += self._forwarder.forward(frame, now, own=True)
        asked = desired.standby or desired.snapshot is not None or desired.sink
        return actions + self._rest(now, busy=active or asked or self._camera.on)

    def _rest(self, now: float, *, busy: bool) -> list[Action]:
        """Comes after the other actions, so that a report's reading includes what they did."""
        mesh, setup = self._mesh, self._assignment.mesh
        staying = busy or self._identity.sleep_s is None
        mesh.set_role(now, connected=self._connected, staying=staying)
        actions = mesh.release(now)
        if mesh.take_new_way(now):
            self._reporter.ask_by(now + self._dice.between(0, self._identity.timing.spread_s))
        seconds: float | None
        if self._keeps_windows:
            seconds = self._windows.converge(setup.window if setup else None, now, needed=busy)
        else:
            seconds = self._sleep.interval_s if self._sleep.converge(now, needed=busy) else None
        actions += self._report_changes(now)
        if seconds is None:
            return actions
        self._suspended, self._connected = True, False
        if self._change_s < now + seconds:  # its daily hours begin
            seconds = max(1, math.floor(self._change_s - now))
        return [*actions, events.Suspend(seconds)]

    def _report_changes(self, now: float) -> list[Action]:
        setup, timing, windowed = self._assignment.mesh, self._identity.timing, self._keeps_windows
        asleep = self._windows.is_dozing if windowed else self._sleep.asleep
        if not self._reporter.is_due(self._assignment.revision, self._tasks, now, asleep=asleep):
            return []
        if asleep:
            alone_s = now + self._sleep.interval_s + WAKING_S
            next_s = self._windows.check_in_s(now) if windowed else alone_s
        else:
            usual_s = timing.radio_heartbeat_s if self._mesh.is_radio_only else timing.heartbeat_s
            next_s = now + max(usual_s, (setup and setup.heartbeat_s) or 0)
        self._reporter.begin(next_s)
        return [events.Measure()]
