"""`vsn-emu up`: a scenario live, over real MQTT, with real application processes."""

import contextlib
import logging
import os
import resource
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from common.bundles import public_key
from common.command_line import CommandError
from common.errors import InputError
from common.hosting.sandbox import Launcher, Sandbox, unconfined
from common.loop import Callback, LiveLoop
from common.mqtt import MqttTransport
from common.schema import Json
from common.strict_json import parse_json
from common.topics import ANY
from common.transport import Endpoint, Packet, Transport
from coordinator.core.events import Solved
from coordinator.core.settings import Settings
from coordinator.planning.problem import Problem
from coordinator.server.archive.service import keeping_results
from coordinator.server.connection import connect_coordinator
from coordinator.server.solver_process import SolverProcess
from coordinator.server.store import Store
from coordinator.site.folder import Site
from emulation.live.hardware import LiveHardware
from emulation.live.remote_control import RemoteControl
from emulation.live.shared_connection import SharedConnection
from emulation.radio.media import medium_for
from emulation.radio.settings import PacketRadio
from emulation.runs.close_watch import watch_closely
from emulation.runs.playback import Listener, Playback
from emulation.runs.repeats import Repeats
from emulation.runs.virtual_site import Connections, Stage, VirtualSite, radio_logins
from emulation.scenarios.scenario import Scenario
from emulation.world.cameras import Scenery
from emulation.world.clocks import ScenarioClock
from emulation.world.weather.sky import Sky

log = logging.getLogger(__name__)

# paho waits with select(), which stops at 1,024 descriptors, and a node takes four.
MOST_OWN_CONNECTIONS = 100
_OPEN_FILES = 8192
_START_S = 60
_LAST_RESULTS_S = 0.5
_SETTLE_S = 0.1
_BRISKER = 5
"""Waits are kept in wall time, and these would cost hours of a fast scenario."""


@dataclass(frozen=True)
class Audience:
    """Who is told what happens."""

    on_ready: Callable[[], object]
    on_event: Listener
    on_result: Listener
    on_truth: Listener
    """Called on the tasks' own threads."""


class _PausingPlanner:
    """The scenario's clock stands still while the coordinator solves."""

    def __init__(self, process: SolverProcess, clock: ScenarioClock) -> None:
        self._process = process
        self._clock = clock

    def solve(self, problem: Problem, done: Callable[[Solved], object]) -> None:
        def resume(solved: Solved) -> None:
            self._clock.resume()
            done(solved)

        self._clock.pause()
        self._process.solve(problem, resume)


class Testbed:
    """Each virtual node is an MQTT client of its own, unless there are very many."""

    def __init__(
        self,
        scenario: Scenario,
        site: Site,
        speed: float,
        audience: Audience,
        sky: Sky | None = None,
    ) -> None:
        self._sky = sky
        self._scenario = scenario
        self._site = site
        self._audience = audience
        self._clock = ScenarioClock(speed)
        self._loop = LiveLoop(self._clock)
        self._shared = SharedConnection(
            self._client(site.topics.client_id("nodes")), self._loop, site.topics
        )
        self._ready, self._trouble = False, ""
        self._results = self._result_bytes = 0
        self._repeats = Repeats()

    def play(
        self,
        bundles: Sequence[bytes],
        radio: PacketRadio | None,
        *,
        exit_when_done: bool,
        by_radio: bool = False,
    ) -> Json:
        """Until interrupted, or until the scenario is over. Returns the summary.

        The scenario's applications run the bundles in turn.
        """
        _allow_open_files()
        site, loop, key = self._site, self._loop, self._site.signing_key()
        speed, settings = self._clock.speed, self._settings(by_radio=by_radio)
        radio = radio and radio.with_mesh(self._scenario.result_bytes, by_radio=by_radio)
        scenery = Scenery(self._clock.now, self._audience.on_truth)
        start_s = self._sky.start_s if self._sky else 0

        with contextlib.ExitStack() as stack:
            caches = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="vsn-nodes-")))
            hardware_for = LiveHardware(caches, (public_key(key),), _launcher(site), scenery)
            stack.enter_context(keeping_results(site, lambda: start_s + self._clock.now()))
            solver = stack.enter_context(contextlib.closing(SolverProcess(loop)))
            planner = _PausingPlanner(solver, self._clock)
            store = stack.enter_context(contextlib.closing(Store()))
            run_id = os.urandom(3).hex()
            stage = Stage(
                loop, site.topics, self._connections(), planner, hardware_for, store, run_id
            )
            stage = replace(stage, medium=medium_for(radio, self._once_settled), sky=self._sky)
            virtual = stack.enter_context(contextlib.closing(VirtualSite(settings, stage)))
            remote = RemoteControl(
                virtual, self._clock, self._client(site.topics.client_id("remote"))
            )
            stack.enter_context(contextlib.closing(remote)).open()

            def on_event(record: Json) -> None:
                self._audience.on_event(record)
                stop_if_done()

            def on_start() -> None:
                self._ready = True
                if by_radio:
                    remote.set_speed(speed, waits_by=speed)
                self._audience.on_ready()
                self._clock.resume()
                stop_if_done()

            def stop_if_done() -> None:
                if exit_when_done and playback.done:
                    loop.after_wall_time(_LAST_RESULTS_S, loop.stop)

            playback = Playback(self._scenario, bundles, virtual, on_event)
            playback.on_start = on_start
            stack.callback(playback.close)
            listener = self._client(site.topics.client_id("results"))
            stack.callback(listener.close)
            listener.open(Endpoint({site.topics.results(ANY, ANY, ANY): self._on_result}))
            playback.open()
            virtual.start()
            if self._sky:
                watch_closely(virtual.world, start_s)
            if by_radio:
                self._clock.resume()
            loop.after_wall_time(_START_S, self._require_ready)
            with contextlib.suppress(KeyboardInterrupt):
                loop.run()
            self._clock.pause()
            return playback.summary() | self._real_results(hardware_for, packets=bool(radio))

    def _settings(self, *, by_radio: bool) -> Settings:
        """Joining by radio takes time, so the clock runs meanwhile, at the wall's pace."""
        logins = radio_logins(self._scenario, os.urandom) if by_radio else {}
        settings = replace(self._site.settings(), throttled=False, radio_logins=logins)
        if by_radio:
            self._clock.set_speed(1)
            settings.timing.first_beacon_s /= _BRISKER
            settings.timing.spread_s /= _BRISKER
        else:
            settings.timing.rescale(self._clock.speed)
        return settings

    def _real_results(self, hardware: LiveHardware, *, packets: bool) -> Json:
        produced, size = hardware.produced, hardware.produced_bytes
        whole = {"results": produced, "results_whole": self._results / produced if produced else 1}
        return (whole if packets else {}) | {
            "delivery_ratio": self._result_bytes / size if size else 1,
            "results_delivered": self._results,
        }

    def _once_settled(self, play: Callback) -> None:
        """Agents hear of a plan one by one. The clock stands still while a window is played."""

        def play_held() -> None:
            with self._clock.held():
                play()

        self._loop.after_wall_time(_SETTLE_S, play_held)

    def _connections(self) -> Connections:
        crowded = len(self._scenario.nodes) > MOST_OWN_CONNECTIONS
        return Connections(
            coordinator=connect_coordinator(self._site, self._loop, self._on_trouble),
            node=(lambda _: self._shared.transport()) if crowded else self._client,
            owner=self._client,
        )

    def _client(self, client_id: str) -> Transport:
        return MqttTransport(self._loop, self._site.broker, client_id, self._on_trouble)

    def _on_trouble(self, trouble: str) -> None:
        if not self._ready:
            raise CommandError(f"{trouble}. Check --broker, or leave it out for the embedded one.")
        if trouble != self._trouble:  # every client meets the same one
            self._trouble = trouble
            log.warning(trouble)

    def _require_ready(self) -> None:
        if not self._ready:
            raise CommandError(f"The nodes did not all come online within {_START_S} s.")

    def _on_result(self, packet: Packet) -> None:
        with contextlib.suppress(InputError):
            result = parse_json(packet.payload)
            if isinstance(result, dict) and isinstance(result.get("bytes"), int):
                if not self._repeats.is_new(result):
                    return
                self._results += 1
                self._result_bytes += result["bytes"]
                self._audience.on_result(result)


def _launcher(site: Site) -> Launcher:
    """A laptop need not have bubblewrap, and its user runs only their own code."""
    sandbox = Sandbox(private=[site.folder])
    return unconfined if sandbox.fault() else sandbox


def _allow_open_files() -> None:
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = _OPEN_FILES if hard == resource.RLIM_INFINITY else min(hard, _OPEN_FILES)
    if soft != resource.RLIM_INFINITY and soft < wanted:
        resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
