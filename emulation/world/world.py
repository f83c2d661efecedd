"""The physical side of an emulated site: its nodes, their batteries, and a medium between them.

The world knows nothing of plans. It sees which tasks the agents run and where they aim their
radios, has the medium carry each task's data that way, and charges the batteries along it.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Protocol

from common.loop import Alarm, Loop
from common.messages import Route, Task
from common.schema import Json
from coordinator.network.model import Network, Node
from emulation.world.battery import VirtualBattery
from emulation.world.control_meter import ControlMeter
from emulation.world.weather.sky import Sky
from node_agent.core.events import CameraState
from node_agent.hardware import Emit

BROKEN_CAMERA = "the camera gives no frames"


@dataclass
class Body:
    """One node, as the world sees it."""

    node: Node
    battery: VirtualBattery
    powered: bool = True
    awaits_sun: bool = False
    """It ran flat, and boots when its panel has charged it."""
    route: Route | None = None
    tasks: dict[int, Task] = field(default_factory=dict)
    receiver: Emit | None = None
    """Its agent's ear, while it has one."""
    camera_works: bool = True
    camera_on: bool = False
    link_works: bool = True
    """What a fluid last told its agent of its next hop."""
    radio_only: bool = False
    sleeps: bool = False
    """It suspends between the mesh's windows, while it has no work."""

    @property
    def next_hop(self) -> str | None:
        return self.route.node if self.route else None


class Medium(Protocol):
    """Carries the data that tasks declare."""

    def flow(self) -> Mapping[str, float]:
        """Take in the world as it now is, and give the watts that each node's radio draws."""

    def send(self, sender: Body, frame: bytes) -> None:
        """Carry a real frame to the sender's next hop."""

    def send_to(self, sender: Body, address: str | None, frame: bytes) -> None:
        """As a `MeshRadio` does. A node's address is its id."""

    def summary(self) -> Json:
        """The run so far, with at least its `delivery_ratio`."""


class World:
    """Whoever alters a `Body` calls `changed`."""

    def __init__(
        self,
        network: Network,
        loop: Loop,
        medium: Callable[["World"], Medium],
        sky: Sky | None = None,
    ) -> None:
        self.network = network
        self.loop = loop
        self.bodies = {
            node.id: Body(node, VirtualBattery(node, network.costs, loop, self.changed, sky))
            for node in network.nodes
        }
        self.control = ControlMeter(network, {n: body.battery for n, body in self.bodies.items()})
        self.on_flat: Callable[[str], object] = lambda _: None
        self.on_recharged: Callable[[str], object] = lambda _: None
        self._ran_s, self._running, self._counted_s = 0.0, 0, loop.now()
        self.cut_short: set[str] = set()
        """Applications that lost a host or a relay to a flat battery."""
        self.broken_links: set[frozenset[str]] = set()
        self._stale = False
        self._flat_alarm = Alarm(loop, self._refresh)
        self.medium = medium(self)
        self.changed()

    @property
    def task_s(self) -> float:
        """For how long tasks have run, all together."""
        return self._ran_s + self._running * (self.loop.now() - self._counted_s)

    def energies_j(self) -> dict[str, float]:
        bodies = self.bodies.items()
        return {name: body.battery.energy_j for name, body in bodies if not body.node.sink}

    def changed(self) -> None:
        """Flows are worked out once, later in the same instant."""
        if not self._stale:
            self._stale = True
            self.loop.call_soon(self._refresh)

    def revive(self, node: str) -> bool:
        """Power a node, with a mended camera, unless its battery is flat."""
        body = self.bodies[node]
        body.powered, body.camera_works = body.battery.flat_s > self.loop.now(), True
        body.awaits_sun = body.node.has_panel and not body.powered
        self.changed()
        return body.powered

    def break_camera(self, node: str) -> None:
        body = self.bodies[node]
        body.camera_works = False
        if body.camera_on and body.receiver:
            body.receiver(CameraState(BROKEN_CAMERA))
        self.changed()

    def set_link(self, node: str, peer: str, *, up: bool) -> None:
        change = self.broken_links.discard if up else self.broken_links.add
        change(frozenset((node, peer)))
        self.changed()

    def set_suspended(self, body: Body, *, suspended: bool) -> None:
        """No flow depends on it, so none is worked out again."""
        body.battery.set_suspended(suspended=suspended)
        self._flat_alarm.set(body.battery.flat_s)

    def joins(self, sender: str, receiver: str) -> bool:
        """Whether no fault keeps the one from reaching the other."""
        broken = frozenset((sender, receiver)) in self.broken_links
        return not broken and self.bodies[receiver].powered

    def receiver_for(self, sender: Body) -> Body | None:
        peer = self.bodies.get(sender.next_hop or "")
        return peer if peer and self.joins(sender.node.id, peer.node.id) else None

    def way_from(self, host: Body) -> list[Body]:
        """The nodes that a host's data is sent through."""
        way = [host]
        while not way[-1].node.sink and len(way) <= len(self.bodies):
            if (peer := self.receiver_for(way[-1])) is None:
                break
            way.append(peer)
        return way

    def _refresh(self) -> None:
        self._stale = False
        for body in self.bodies.values():
            if body.powered and body.battery.flat_s <= self.loop.now():
                self._run_flat(body)
            elif body.awaits_sun and body.battery.reconnects_s <= self.loop.now():
                self.on_recharged(body.node.id)
        running = sum(len(body.tasks) for body in self.bodies.values())
        self._ran_s, self._running, self._counted_s = self.task_s, running, self.loop.now()
        radios_w = self.medium.flow()
        for name, body in self.bodies.items():
            tasks_w = sum(task.power_w for task in body.tasks.values()) if body.tasks else 0
            body.battery.set_working_draw(tasks_w + radios_w.get(name, 0), powered=body.powered)
        turns_s = [body.battery.flat_s for body in self.bodies.values() if body.powered]
        turns_s += [body.battery.reconnects_s for body in self.bodies.values() if body.awaits_sun]
        self._flat_alarm.set(min(turns_s, default=math.inf))

    def _run_flat(self, body: Body) -> None:
        for host in self.bodies.values():
            if any(each is body for each in self.way_from(host)):
                self.cut_short.update(task.app for task in host.tasks.values())
        body.powered = False
        self.on_flat(body.node.id)
        body.awaits_sun = body.node.has_panel
