"""Carries agents' real frames where the air is not played: each gets across a hop or does not."""

from abc import ABC, abstractmethod
from collections import defaultdict
from functools import cached_property

from coordinator.planning.topology import topology_of
from emulation.world.world import Body, World
from node_agent.core.events import Heard, SentTo


class HopByHop(ABC):
    """The part of a `Medium` that takes real frames."""

    def __init__(self, world: World) -> None:
        self._world, self._loop = world, world.loop
        self._free_s: dict[str, float] = defaultdict(float)

    @abstractmethod
    def carries(self, sender: str, receiver: str) -> bool:
        """Whether one frame gets across, where no fault is in its way."""

    def send(self, sender: Body, frame: bytes) -> None:
        """Its energy, and the time that it takes, are counted in the flow."""
        if peer := sender.next_hop:
            self._hand_over(sender.node.id, peer, frame)

    def send_to(self, sender: Body, address: str | None, frame: bytes) -> None:
        name, emit = sender.node.id, sender.receiver

        def sent() -> None:
            if emit is None or sender.receiver is not emit:
                return
            if address:
                emit(SentTo(address, self._hand_over(name, address, frame)))
                return
            for peer in self._neighbours[name]:
                self._hand_over(name, peer, frame)

        takes_s = 8 * len(frame) / sender.node.bandwidth_bps
        self._free_s[name] = max(self._free_s[name], self._loop.now()) + takes_s
        self._loop.call_at(self._free_s[name], sent)

    @cached_property
    def _neighbours(self) -> dict[str, list[str]]:
        """Beacons are heard over the network's links, in both directions."""
        near: dict[str, set[str]] = {name: set() for name in self._world.bodies}
        for one, other in topology_of(self._world.network).link_between:
            near[one].add(other)
            near[other].add(one)
        return {name: sorted(others) for name, others in near.items()}

    def _rssi_dbm(self, sender: str, receiver: str) -> float | None:  # noqa: ARG002
        return None

    def _hand_over(self, sender: str, receiver: str, frame: bytes) -> bool:
        body = self._world.bodies.get(receiver)
        emit = body.receiver if body and self._world.joins(sender, receiver) else None
        if not (emit and self.carries(sender, receiver)):
            return False
        heard = Heard(frame, sender, self._rssi_dbm(sender, receiver))
        self._loop.call_soon(lambda: emit(heard))
        return True
