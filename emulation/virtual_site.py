"""A coordinator and one agent a node, in a virtual world. Both `run` and `up` are built on it."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass

from common.loop import Loop
from common.topics import Topics
from common.transport import Transport
from coordinator.core.coordinator import CoordinatorCore, Settings
from coordinator.service import CoordinatorService, Planner
from emulation.parts import Workshop
from emulation.world import World
from node_agent.core.agent import Identity
from node_agent.service import AgentService


@dataclass(frozen=True)
class Stage:
    """What differs between virtual time and wall time."""

    loop: Loop
    topics: Topics
    connect: Callable[[str], Transport]
    """Gives the transport for a client id."""
    planner: Planner
    workshop: Workshop
    boot_prefix: str = ""
    """Tells this run's boots from those in a broker's retained messages."""


class VirtualSite:
    """Starts and stops the services."""

    def __init__(self, settings: Settings, stage: Stage) -> None:
        self._settings = settings
        self._stage = stage
        self._boots = itertools.count()
        self._agents: dict[str, AgentService] = {}
        self.world = World(settings.network, stage.loop)
        self.world.on_flat = self.power_off
        self.core = CoordinatorCore(settings, stage.loop.now())
        transport = stage.connect(stage.topics.coordinator_id())
        self.coordinator = CoordinatorService(
            self.core, stage.loop, transport, stage.topics, stage.planner
        )

    def start(self) -> None:
        self.coordinator.start()
        for node in self.world.bodies:
            self.power_on(node)

    def close(self) -> None:
        self.coordinator.close()
        for node in list(self._agents):
            self.power_off(node)

    def power_on(self, node: str) -> None:
        settings, stage = self._settings, self._stage
        boot = f"{stage.boot_prefix}{next(self._boots)}"
        identity = Identity(node, boot, settings.trusted_keys, settings.timing)
        hardware = stage.workshop(self.world, self.world.bodies[node])
        transport = stage.connect(stage.topics.agent_id(node))
        self._agents[node] = AgentService(identity, hardware, stage.loop, transport, stage.topics)
        self._agents[node].start()

    def power_off(self, node: str) -> None:
        if agent := self._agents.pop(node, None):
            agent.close()
