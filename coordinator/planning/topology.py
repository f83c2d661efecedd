"""Who can hear whom, which links conflict, and who sees a point."""

import math
from collections.abc import Callable, Container, Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from coordinator.network import Network

Hop = tuple[str, str]


@dataclass(frozen=True)
class Link:
    """A directed link, with the power that just reaches its receiver."""

    index: int
    sender: str
    receiver: str
    capacity_bps: float
    send_j_per_bit: float
    receive_j_per_bit: float
    power_dbm: float


class Topology:
    """What follows from a network's geometry. Get one from `topology_of`."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.nodes = {node.id: node for node in network.nodes}
        self.sinks = frozenset(node.id for node in network.nodes if node.sink)

        nodes, radio = network.nodes, network.radio
        positions = np.array([node.position for node in nodes], dtype=float).reshape(-1, 3)
        self.apart_m = np.linalg.norm(positions[:, np.newaxis] - positions, axis=-1)
        ends = [
            (i, h)
            for i, h in np.argwhere(self.apart_m < radio.range_m).tolist()
            if i != h and not nodes[i].sink
        ]
        self.senders, self.receivers = np.array(ends, dtype=int).reshape(-1, 2).T
        lengths_m = self.apart_m[self.senders, self.receivers]
        self.disturbs_within_m = lengths_m * radio.interference_ratio

        self.links = [
            Link(
                index=index,
                sender=nodes[i].id,
                receiver=nodes[h].id,
                capacity_bps=min(nodes[i].bandwidth_bps, nodes[h].bandwidth_bps),
                send_j_per_bit=radio.send_j_per_bit(length_m),
                receive_j_per_bit=radio.rx_j_per_bit,
                power_dbm=radio.power_dbm(length_m),
            )
            for index, ((i, h), length_m) in enumerate(zip(ends, lengths_m.tolist(), strict=True))
        ]
        self.link_between = {(link.sender, link.receiver): link for link in self.links}
        self.links_into: dict[str, list[Link]] = {name: [] for name in self.nodes}
        for link in self.links:
            self.links_into[link.receiver].append(link)

    def __reduce__(self) -> tuple[Callable[[Network], "Topology"], tuple[Network]]:
        """Send a solver process only the network: it keeps the topology between solves."""
        return topology_of, (self.network,)

    def covering(self, point: Sequence[float]) -> list[str]:
        return [name for name in self.nodes if self.covers(name, point)]

    def covers(self, node: str, point: Sequence[float]) -> bool:
        return self.distance_m(node, point) <= self.nodes[node].sensing_range_m

    def distance_m(self, node: str, point: Sequence[float]) -> float:
        """A point without z ignores the node's height."""
        return math.dist(self.nodes[node].position[: len(point)], point)

    def conflicts(self, link: Link) -> NDArray[np.bool_]:
        """For each link, whether it cannot be used while this one is. True for the link itself."""
        i, h = self.senders[link.index], self.receivers[link.index]
        touches = np.zeros(len(self.nodes), dtype=bool)
        touches[[i, h]] = True
        jammed = self.apart_m[i] < self.disturbs_within_m[link.index]
        jamming = self.apart_m[h][self.senders] < self.disturbs_within_m
        conflicting: NDArray[np.bool_] = (
            touches[self.senders] | (touches | jammed)[self.receivers] | jamming
        )
        return conflicting

    def reaching_a_sink(self, among: Iterable[str], avoiding: Container[Hop] = ()) -> set[str]:
        """Those of the given nodes that have a path to a sink through the others."""
        allowed = set(among)
        reached = allowed & self.sinks
        frontier = list(reached)
        while frontier:
            for link in self.links_into[frontier.pop()]:
                open_ = (link.sender, link.receiver) not in avoiding
                if open_ and link.sender in allowed and link.sender not in reached:
                    reached.add(link.sender)
                    frontier.append(link.sender)
        return reached


@lru_cache(maxsize=4)
def topology_of(network: Network) -> Topology:
    return Topology(network)
