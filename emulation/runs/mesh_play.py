"""What a run in virtual time needs in order to play the mesh, if it is to play any of it."""

import json
import random
from dataclasses import replace

from common.schema import Json
from common.timing import INSTANT_S
from common.topics import ANY
from common.transport import Endpoint, Handlers, Packet
from coordinator.core.settings import Settings
from emulation.radio.media import medium_for
from emulation.radio.settings import PacketRadio
from emulation.runs.lulls import Lulls
from emulation.runs.repeats import Repeats
from emulation.runs.sized_tasks import SizedTasks
from emulation.runs.virtual_site import Stage, VirtualSite, radio_logins
from emulation.scenarios.scenario import Scenario
from emulation.world.hardware import VirtualRunner, meshed_hardware
from emulation.world.world import Body, World
from node_agent.hardware import Hardware

_SETTLE_BY_RADIO_S = 3


class MeshPlay:
    """Builds the site. Its agents seal real results only where every frame is played."""

    def __init__(self, scenario: Scenario, radio: PacketRadio | None, *, by_radio: bool) -> None:
        self._scenario = scenario
        self._radio = radio and radio.with_mesh(scenario.result_bytes, by_radio=by_radio)
        self._by_radio = by_radio
        self._every_frame = radio is not None and radio.window_s is None
        self._seals = self._every_frame and bool(scenario.result_bytes)
        self._rng = random.Random(radio.seed if radio else 0)
        self._runners: list[SizedTasks] = []
        self._arrived, self._gap_s = 0, 0.0
        self._arrived_s: dict[tuple[str, int], float] = {}
        self._repeats = Repeats()
        self._lulls: Lulls | None = None

    def site(self, settings: Settings, stage: Stage) -> VirtualSite:
        loop, meshed = stage.loop, self._by_radio or self._seals
        settle_s = _SETTLE_BY_RADIO_S if self._by_radio else INSTANT_S
        medium = medium_for(
            self._radio, lambda play: loop.call_at(loop.now() + settle_s, play), meshed=meshed
        )
        stage = replace(stage, medium=medium)
        if not meshed:
            return VirtualSite(settings, stage)
        entropy, timing = self._rng.randbytes, replace(settings.timing)
        logins = radio_logins(settings.network, entropy) if self._by_radio else {}
        site = VirtualSite(
            replace(settings, timing=timing, radio_logins=logins, real_tasks=self._seals),
            replace(stage, hardware_for=self._hardware, entropy=entropy, suspends=True),
        )
        if self._seals:
            topic = stage.topics.results(ANY, ANY, ANY)
            handlers: Handlers = {topic: lambda packet: self._on_result(packet, loop.now())}
            stage.connect.owner("results").open(Endpoint(handlers))
        if not self._every_frame:
            self._lulls = Lulls(site, timing, self._scenario.faults)
        return site

    def finish(self) -> Json:
        """Call it before the medium is asked for its summary, which this then corrects."""
        if self._lulls:
            self._lulls.book()
        if produced := sum(runner.produced for runner in self._runners):
            whole = self._arrived / produced
            return {"results": produced, "results_whole": whole, "longest_gap_s": self._gap_s}
        return {}

    def _hardware(self, world: World, body: Body) -> Hardware:
        hardware = meshed_hardware(world, body)
        if not self._seals:
            return hardware
        self._runners.append(SizedTasks(world, body, self._scenario.result_bytes, self._rng))
        return replace(hardware, runner=VirtualRunner(world, body, self._runners[-1]))

    def _on_result(self, packet: Packet, now: float) -> None:
        result = json.loads(packet.payload)
        task = result["app"], result["point"]
        self._gap_s = max(self._gap_s, now - self._arrived_s.get(task, now))
        self._arrived_s[task] = now
        self._arrived += self._repeats.is_new(result)
