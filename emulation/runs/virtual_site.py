"""A coordinator and one agent a node, in a virtual world. Both `run` and `up` are built on it."""

import itertools
import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from common import bundles, messages
from common.loop import Loop
from common.mesh.keys import KEY_BYTES, RadioLogin, link_key_of
from common.schema import Json
from common.topics import Topics
from common.transport import Transport
from coordinator.core.settings import Settings
from coordinator.core.site_state import SiteState
from coordinator.network.model import Network
from coordinator.server.service import CoordinatorService, Planner, Surroundings
from coordinator.server.store import Store
from emulation.radio.fluid import FluidMedium
from emulation.runs.broker_outages import BrokerOutages
from emulation.runs.bus import Bus
from emulation.scenarios.faults import Fault
from emulation.world.hardware import HardwareFactory
from emulation.world.weather.sky import Sky
from emulation.world.world import Medium, World
from node_agent.core.agent import Identity
from node_agent.core.events import Connected
from node_agent.core.mesh import MeshKeys
from node_agent.service import AgentService


@dataclass(frozen=True)
class Connections:
    """How each kind of client reaches the broker. Nodes and owners give their client id."""

    coordinator: Callable[[SiteState], Transport]
    node: Callable[[str], Transport]
    owner: Callable[[str], Transport]

    @classmethod
    def through(cls, bus: Bus) -> "Connections":
        return cls(lambda _: bus.transport(), lambda _: bus.transport(), lambda _: bus.transport())


@dataclass(frozen=True)
class Stage:
    """What differs between virtual time and wall time."""

    loop: Loop
    topics: Topics
    connect: Connections
    planner: Planner
    hardware_for: HardwareFactory
    store: Store | None = None
    """Needed if the coordinator is to restart."""
    boot_prefix: str = ""
    """Tells this run's boots from those in a broker's retained messages."""
    sleep_s: float | None = None
    suspends: bool = False
    """Radio-only nodes sleep between windows, if that saves them anything."""
    date: Callable[[], float] | None = None
    entropy: Callable[[int], bytes] = os.urandom
    own_loop: Callable[[str], Loop] | None = None
    """Gives a node a clock that drifts."""
    medium: Callable[[World], Medium] = FluidMedium
    sky: Sky | None = None
    """It charges the panels, and gives the date."""
    encode: messages.Encode = messages.encode


class VirtualSite:
    """Starts and stops the services, and injects faults."""

    def __init__(self, settings: Settings, stage: Stage) -> None:
        if sky := stage.sky:
            settings = replace(settings, known_sun=sky.shown(settings.network.nodes))
            stage = replace(stage, date=lambda: sky.start_s + self.stage.loop.now())
        self._settings = settings
        self.stage = stage
        self.outages = BrokerOutages()
        self._boots = itertools.count()
        self._agents: dict[str, AgentService] = {}
        self.world = World(settings.network, stage.loop, stage.medium, stage.sky)
        self.world.on_flat, self.world.on_recharged = self.power_off, self.power_on
        for name, body in self.world.bodies.items():
            body.radio_only = name in settings.radio_logins
            saves = stage.suspends and body.node.sleep_w < body.node.idle_w
            body.sleeps = body.radio_only and saves
        self.on_event: Callable[[Json], object] = lambda _: None
        self.coordinator = self._new_coordinator()

    def start(self) -> None:
        self.coordinator.start()
        for node in self.world.bodies:
            self.power_on(node)

    def close(self) -> None:
        self.coordinator.close()
        for node in list(self._agents):
            self.power_off(node)

    def power_on(self, node: str) -> None:
        if node in self._agents or not self.world.revive(node):
            return
        settings, stage = self._settings, self.stage
        boot, keys = f"{stage.boot_prefix}{next(self._boots)}", [bundles.public_key(settings.key)]
        login = settings.radio_logins.get(node)
        link_key = link_key_of(bytes(settings.key), settings.link_generation)
        mesh_keys, seed = MeshKeys(login, link_key) if login else None, stage.entropy(32)
        body, timing = self.world.bodies[node], settings.timing
        sleep_s = timing.window_period_s if body.sleeps else stage.sleep_s
        identity = Identity(node, boot, keys, timing, sleep_s, "", mesh_keys, seed)
        hardware = stage.hardware_for(self.world, body)
        client_id = stage.topics.agent_id(node)
        transport = None if login else self.outages.subject(stage.connect.node(client_id))
        loop = stage.own_loop(node) if stage.own_loop else stage.loop
        self._agents[node] = AgentService(
            identity, hardware, loop, transport, stage.topics, stage.encode
        )
        self._agents[node].start()

    def power_off(self, node: str) -> None:
        """The agent's farewell stands in for the will that a broker would send."""
        self.world.bodies[node].powered = self.world.bodies[node].awaits_sun = False
        if agent := self._agents.pop(node, None):
            agent.close()

    def rescale_waits(self, factor: float) -> None:
        """The agents and the coordinator share one `Timing`. A roll call renews their deadlines."""
        self._settings.timing.rescale(factor)
        self.coordinator.call_roll()

    def restart_coordinator(self, **changed_settings: Any) -> None:  # noqa: ANN401
        self._settings = replace(self._settings, **changed_settings)
        self.coordinator.close()
        self.coordinator = self._new_coordinator()
        self.coordinator.start()

    def inject(self, fault: Fault) -> None:
        loop, node = self.stage.loop, fault.node or ""
        match fault.kind:
            case "node-down":
                self.power_off(node)
            case "node-up":
                self.power_on(node)
            case "battery-drop":
                self.world.bodies[node].battery.set_level(fault.energy_j or 0)
                if node in self._agents and not self.world.bodies[node].radio_only:
                    self._agents[node].emit(Connected())  # in place of its next heartbeat
            case "camera-fail":
                self.world.break_camera(node)
            case "link-down" | "link-up":
                self.world.set_link(node, fault.peer or "", up=fault.kind == "link-up")
            case "broker-down":
                loop.call_at(loop.now() + (fault.duration_s or 0), self.outages.restore)
                self.outages.cut()
            case "coordinator-restart":
                self.restart_coordinator()

    def _new_coordinator(self) -> CoordinatorService:
        stage = self.stage

        def connect(state: SiteState) -> Transport:
            return self.outages.subject(stage.connect.coordinator(state))

        around = Surroundings(
            stage.loop, connect, stage.topics, stage.planner, stage.store, stage.date, stage.entropy
        )
        service = CoordinatorService(self._settings, replace(around, encode=stage.encode))
        service.on_event = lambda record: self.on_event(record)  # noqa: PLW0108 - it is set later
        return service


def radio_logins(network: Network, entropy: Callable[[int], bytes]) -> dict[str, RadioLogin]:
    """With these, only sinks have a path to the broker."""
    names = (node.id for node in network.nodes if not node.sink)
    return {name: RadioLogin(number, entropy(KEY_BYTES)) for number, name in enumerate(names, 1)}
