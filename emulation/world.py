"""The physical side of an emulated site: batteries, and the paper's fluid radio.

The world knows nothing of plans. It sees which tasks the agents run and where they aim their
radios, lets each task's data flow that way, and charges the batteries along it.
"""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field

from common.loop import Alarm, Loop
from common.messages import Task
from coordinator.network import Network, Node
from emulation.battery import VirtualBattery
from node_agent.core.events import CameraState, Heard, Sent
from node_agent.core.forwarding import FAILURES_OF_A_BAD_LINK
from node_agent.hardware import Emit

BROKEN_CAMERA = "the camera gives no frames"


@dataclass
class Body:
    """One node, as the world sees it."""

    node: Node
    battery: VirtualBattery
    powered: bool = True
    next_hop: str | None = None
    tasks: dict[int, Task] = field(default_factory=dict)
    receiver: Emit | None = None
    """Its agent's ear, while it has one."""
    camera_works: bool = True
    camera_on: bool = False
    link_works: bool = True
    """What its agent was last told of its next hop."""


class World:
    """Whoever alters a `Body` calls `changed`."""

    def __init__(self, network: Network, loop: Loop) -> None:
        self._radio = network.radio
        self._loop = loop
        self.bodies = {
            node.id: Body(node, VirtualBattery(node, network.costs, loop, self.changed))
            for node in network.nodes
        }
        self.on_flat: Callable[[str], object] = lambda _: None
        self.cut_short: set[str] = set()
        """Applications that lost a host or a relay to a flat battery."""
        self._produced_bits = self._delivered_bits = 0.0
        self._produced_bps = self._delivered_bps = 0.0
        self._since_s = loop.now()
        self._broken_links: set[frozenset[str]] = set()
        self._stale = False
        self._flat_alarm = Alarm(loop, self._refresh)
        self.changed()

    @property
    def delivery_ratio(self) -> float:
        self._count_bits()
        return self._delivered_bits / self._produced_bits if self._produced_bits else 1

    @property
    def all_data_arrives(self) -> bool:
        return self._delivered_bps == self._produced_bps

    def energies_j(self) -> dict[str, float]:
        bodies = self.bodies.items()
        return {name: body.battery.energy_j for name, body in bodies if not body.node.sink}

    def changed(self) -> None:
        """Flows are worked out once, later in the same instant."""
        if not self._stale:
            self._stale = True
            self._loop.call_soon(self._refresh)

    def revive(self, node: str) -> bool:
        """Power a node, with a mended camera, unless its battery is flat."""
        body = self.bodies[node]
        body.powered, body.camera_works = body.battery.flat_s > self._loop.now(), True
        self.changed()
        return body.powered

    def break_camera(self, node: str) -> None:
        body = self.bodies[node]
        body.camera_works = False
        if body.camera_on and body.receiver:
            body.receiver(CameraState(BROKEN_CAMERA))
        self.changed()

    def set_link(self, node: str, peer: str, *, up: bool) -> None:
        change = self._broken_links.discard if up else self._broken_links.add
        change(frozenset((node, peer)))
        self.changed()

    def transmit(self, sender: Body, frame: bytes) -> None:
        """Carry a real frame. Its energy is already counted in the flow."""
        peer = self._receiver_for(sender)
        if peer and (emit := peer.receiver):
            self._loop.call_soon(lambda: emit(Heard(frame)))

    def _receiver_for(self, sender: Body) -> Body | None:
        peer = self.bodies.get(sender.next_hop) if sender.next_hop else None
        if peer is None or frozenset((sender.node.id, peer.node.id)) in self._broken_links:
            return None
        return peer if peer.powered and _apart_m(sender, peer) < self._radio.range_m else None

    def _tell_of_link(self, body: Body) -> None:
        """A fluid has no frames to lose, so its sender learns of a dead link at once."""
        works = self._receiver_for(body) is not None
        if body.next_hop and body.receiver and works != body.link_works:
            body.link_works = works
            peer, run = body.next_hop, FAILURES_OF_A_BAD_LINK
            body.receiver(Sent(peer, delivered=1) if works else Sent(peer, failed=run))

    def _way_from(self, host: Body) -> list[Body]:
        """The nodes that a host's data gets to."""
        way = [host]
        while not way[-1].node.sink and len(way) <= len(self.bodies):
            if (peer := self._receiver_for(way[-1])) is None:
                break
            way.append(peer)
        return way

    def _refresh(self) -> None:
        self._stale = False
        self._count_bits()
        for body in self.bodies.values():
            if body.powered and body.battery.flat_s <= self._loop.now():
                self._run_flat(body)
        draws_w = self._flow()
        for name, body in self.bodies.items():
            body.battery.set_working_draw(draws_w[name], powered=body.powered)
        powered = (body for body in self.bodies.values() if body.powered)
        self._flat_alarm.set(min((body.battery.flat_s for body in powered), default=math.inf))

    def _flow(self) -> dict[str, float]:
        draws_w: dict[str, float] = defaultdict(float)
        self._produced_bps = self._delivered_bps = 0
        for host in self.bodies.values():
            if not host.tasks:
                continue
            rate_bps = sum(task.rate_bps for task in host.tasks.values())
            draws_w[host.node.id] += sum(task.power_w for task in host.tasks.values())
            self._produced_bps += rate_bps
            if not host.camera_works:
                continue
            way = self._way_from(host)
            for body in way:
                self._tell_of_link(body)
                if body.next_hop in self.bodies:
                    length_m = _apart_m(body, self.bodies[body.next_hop])
                    draws_w[body.node.id] += self._radio.send_j_per_bit(length_m) * rate_bps
            for body in way[1:]:
                draws_w[body.node.id] += self._radio.rx_j_per_bit * rate_bps
            self._delivered_bps += rate_bps if way[-1].node.sink else 0
        return draws_w

    def _run_flat(self, body: Body) -> None:
        for host in self.bodies.values():
            if any(each is body for each in self._way_from(host)):
                self.cut_short.update(task.app for task in host.tasks.values())
        body.powered = False
        self.on_flat(body.node.id)

    def _count_bits(self) -> None:
        elapsed_s, self._since_s = self._loop.now() - self._since_s, self._loop.now()
        self._produced_bits += self._produced_bps * elapsed_s
        self._delivered_bits += self._delivered_bps * elapsed_s


def _apart_m(one: Body, other: Body) -> float:
    return math.dist(one.node.position, other.node.position)
