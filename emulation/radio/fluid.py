"""The paper's radio: data flows along its route without loss or delay."""

from collections import defaultdict
from collections.abc import Mapping

from common.schema import Json
from coordinator.planning.topology import topology_of
from emulation.radio.hop_by_hop import HopByHop
from emulation.world.world import Body, World
from node_agent.core.events import Sent
from node_agent.core.forwarding import FAILURES_OF_A_BAD_LINK


class FluidMedium(HopByHop):
    """A `Medium` that is integrated between events. A measured link costs its retransmissions."""

    def __init__(self, world: World) -> None:
        super().__init__(world)
        self._links = topology_of(world.network).link_between
        self._produced_bits = self._delivered_bits = 0.0
        self._produced_bps = self._delivered_bps = 0.0
        self._since_s = world.loop.now()

    @property
    def all_data_arrives(self) -> bool:
        return self._delivered_bps == self._produced_bps

    def summary(self) -> Json:
        self._count_bits()
        produced = self._produced_bits
        return {"delivery_ratio": self._delivered_bits / produced if produced else 1}

    def carries(self, sender: str, receiver: str) -> bool:
        return (sender, receiver) in self._links or (receiver, sender) in self._links

    def flow(self) -> Mapping[str, float]:
        self._count_bits()
        draws_w: dict[str, float] = defaultdict(float)
        self._produced_bps = self._delivered_bps = 0
        for host in self._world.bodies.values():
            if host.tasks:
                rate_bps = sum(task.rate_bps for task in host.tasks.values())
                self._produced_bps += rate_bps
                if host.camera_works and self._pour(host, rate_bps, draws_w):
                    self._delivered_bps += rate_bps
        return draws_w

    def _pour(self, host: Body, rate_bps: float, draws_w: dict[str, float]) -> bool:
        """Charge the nodes on a host's way, and say whether it ends at a sink."""
        way = self._world.way_from(host)
        for body in way:
            link = self._links.get((body.node.id, body.next_hop or ""))
            onward = link is not None and self._world.receiver_for(body) is not None
            self._tell_of_link(body, works=onward)
            if link:
                draws_w[link.sender] += link.send_j_per_bit * rate_bps
                draws_w[link.receiver] += link.receive_j_per_bit * rate_bps * onward
            if not onward:
                return body.node.sink
        return False

    def _tell_of_link(self, body: Body, *, works: bool) -> None:
        """A fluid has no frames to lose, so its sender learns of a dead link at once."""
        if body.next_hop and body.receiver and works != body.link_works:
            body.link_works = works
            peer, run = body.next_hop, FAILURES_OF_A_BAD_LINK
            body.receiver(Sent(peer, delivered=1) if works else Sent(peer, failed=run))

    def _count_bits(self) -> None:
        now = self._world.loop.now()
        elapsed_s, self._since_s = now - self._since_s, now
        self._produced_bits += self._produced_bps * elapsed_s
        self._delivered_bits += self._delivered_bps * elapsed_s
