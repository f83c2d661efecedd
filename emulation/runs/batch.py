"""`vsn-emu run`: a whole scenario in virtual time, in one process."""

import contextlib
import gc
import time
from collections.abc import Callable
from dataclasses import replace

from nacl.signing import SigningKey

from common import messages
from common.loop import Loop
from common.schema import Json
from common.timing import Timing
from common.topics import Topics
from coordinator.client import packing
from coordinator.core.events import Solved
from coordinator.core.settings import Settings
from coordinator.planning.planner import decide, warm_up
from coordinator.planning.problem import Problem
from coordinator.planning.rules import Rules
from coordinator.server.solver_process import SolverProcess
from coordinator.server.store import Store
from emulation.radio.settings import PacketRadio
from emulation.runs.bus import Bus
from emulation.runs.close_watch import watch_closely
from emulation.runs.history import BatteryHistory
from emulation.runs.mesh_play import MeshPlay
from emulation.runs.playback import Listener, Playback
from emulation.runs.virtual_site import Connections, Stage
from emulation.scenarios.scenario import Scenario
from emulation.world.clocks import VirtualLoop
from emulation.world.hardware import modelled_hardware
from emulation.world.weather.sky import Sky

TIMING = Timing(heartbeat_s=6 * 3600)
# Nodes also report at every change. Where nothing unplanned happens, the forecast is exact between.
_UNEVENTFUL_TIMING = Timing(heartbeat_s=6 * 86_400)
# At the default, a fifth of a run goes on walking the objects of the libraries that are loaded.
_ALLOCATIONS_A_COLLECTION = 500_000


class InstantPlanner:
    """Solves take no virtual time."""

    def __init__(self, loop: Loop, *, apart: bool = False) -> None:
        """A user's policy may hang or crash, so it is run `apart`, in a process of its own."""
        self._loop = loop
        self.total_s = 0.0
        self._process = SolverProcess(loop, timed=False) if apart else None
        if self._process:
            self._process.wait_until_ready()
        else:
            warm_up()

    def close(self) -> None:
        if self._process:
            self._process.close()

    def solve(self, problem: Problem, done: Callable[[Solved], object]) -> None:
        started = time.perf_counter()
        decision = self._process.decide(problem) if self._process else decide(problem)
        solved = Solved(decision, time.perf_counter() - started)
        self.total_s += solved.solve_s
        self._loop.call_soon(lambda: done(solved))


def run_scenario(  # noqa: PLR0913
    scenario: Scenario,
    rules: Rules,
    listener: Listener = lambda _: None,
    radio: PacketRadio | None = None,
    sky: Sky | None = None,
    *,
    history: BatteryHistory | None = None,
    by_radio: bool = False,
) -> Json:
    """Give the listener each event of the run log, and return the summary.

    Without `radio`, the medium is the fluid. With `by_radio`, control has no other path.
    """
    gc.set_threshold(_ALLOCATIONS_A_COLLECTION)
    key = SigningKey(bytes(32))  # on the air, even a signature bears on what happens
    loop = VirtualLoop()
    planner = InstantPlanner(loop, apart=rules.policy_code is not None)
    restarts = any(fault.kind == "coordinator-restart" for fault in scenario.faults)
    store = Store() if restarts else None
    connect = Connections.through(Bus(loop))
    stage = Stage(loop, Topics("run"), connect, planner, modelled_hardware, store, sky=sky)
    timing = TIMING if scenario.faults or radio or sky or by_radio else _UNEVENTFUL_TIMING
    if not by_radio:
        stage = replace(stage, encode=messages.hand_over)
    settings = Settings(
        scenario.network, key, rules, timing, real_tasks=False, throttled=False, stored=restarts
    )
    mesh = MeshPlay(scenario, radio, by_radio=by_radio)
    site = mesh.site(settings, stage)
    bundle = packing.pack(packing.locate("example:motion"), key)
    playback = Playback(scenario, [bundle], site, listener)
    playback.open()
    site.start()
    if sky:
        watch_closely(site.world, sky.start_s)
    if history:
        history.follow(site.world, scenario)
    with contextlib.closing(planner):
        loop.run_while(lambda: not playback.done)
    counted = mesh.finish()
    summary = playback.summary() | counted
    if history:
        history.sample(site.world)
    listener({"format": 1, "t": loop.now(), "event": "end", "energy_j": site.world.energies_j()})
    return summary | {"solve_s": planner.total_s}
