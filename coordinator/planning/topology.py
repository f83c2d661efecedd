"""Who can hear whom, which links conflict, and who sees a point."""

import math
from collections.abc import Callable, Container, Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from coordinator.network import coverage
from coordinator.network.model import Network
from coordinator.network.survey import Survey, loss_db
from coordinator.planning.shortlist import FAINT_DB, shortlist

Hop = tuple[str, str]

_MOST_POINTS_KEPT = 4096
Learned = tuple[tuple[Hop, int], ...]
"""The transmissions that a frame takes on each link that has turned lossy."""


@dataclass(frozen=True)
class Link:
    """A directed link. Its capacity and costs allow for its retransmissions."""

    index: int
    sender: str
    receiver: str
    capacity_bps: float
    send_j_per_bit: float
    receive_j_per_bit: float
    power_dbm: float
    """What just reaches its receiver, or the full power at which it was surveyed."""


class Topology:
    """What follows from a network's geometry and its measured links. Get one from `topology_of`.

    `apart_m[sender, receiver]` is a distance. For surveyed nodes it is the distance that would
    give their measured loss, and infinite if the one never heard the other.
    """

    def __init__(self, network: Network, learned: Learned = ()) -> None:
        self.network = network
        self._covering: dict[tuple[float, ...], list[str]] = {}
        self.learned = learned
        self.nodes = {node.id: node for node in network.nodes}
        self.sinks = frozenset(node.id for node in network.nodes if node.sink)

        self._numbers = {name: number for number, name in enumerate(self.nodes)}
        survey, radio = Survey(network.links), network.radio
        self.apart_m = self._distances_m(survey)
        success = self._chances(survey)
        ends = [(self._numbers[sender], self._numbers[receiver]) for sender, receiver in success]
        self.senders, self.receivers = np.array(ends, dtype=int).reshape(-1, 2).T
        surveyed = np.array([survey.covers(*hop) for hop in success], dtype=bool)
        reaches_m = np.where(surveyed, radio.range_m, self.apart_m[self.senders, self.receivers])
        self.disturbs_within_m = reaches_m * radio.interference_ratio

        lossy = dict(learned)
        self.links = [
            self._link(index, hop, reach_m, max(1 / success[hop], lossy.get(hop, 1)))
            for index, (hop, reach_m) in enumerate(zip(success, reaches_m.tolist(), strict=True))
        ]
        self.link_between = {(link.sender, link.receiver): link for link in self.links}
        self.links_into: dict[str, list[Link]] = {name: [] for name in self.nodes}
        for link in self.links:
            self.links_into[link.receiver].append(link)

    def __reduce__(self) -> tuple[Callable[..., "Topology"], tuple[Network, Learned]]:
        """Send a solver process only the network: it keeps the topology between solves."""
        return topology_of, (self.network, self.learned)

    def covering(self, point: Sequence[float]) -> list[str]:
        """Remembered, since every decision asks again for each running task."""
        if (place := tuple(point)) not in self._covering:
            if len(self._covering) >= _MOST_POINTS_KEPT:
                self._covering.clear()
            self._covering[place] = [name for name in self.nodes if self.covers(name, point)]
        return self._covering[place]

    def covers(self, node: str, point: Sequence[float]) -> bool:
        return coverage.covers(self.nodes[node], point)

    def distance_m(self, node: str, point: Sequence[float]) -> float:
        return coverage.distance_m(self.nodes[node], point)

    def conflicts(self, link: Link) -> NDArray[np.bool_]:
        """For each link, whether it cannot be used while this one is. True for the link itself."""
        i, h = self.senders[link.index], self.receivers[link.index]
        touches = np.zeros(len(self.nodes), dtype=bool)
        touches[[i, h]] = True
        jammed = self.apart_m[i] < self.disturbs_within_m[link.index]
        jamming = self.apart_m[self.senders, h] < self.disturbs_within_m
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

    def _distances_m(self, survey: Survey) -> NDArray[np.float64]:
        nodes, numbers, radio = self.nodes, self._numbers, self.network.radio
        positions = np.array([node.position for node in nodes.values()], dtype=float).reshape(-1, 3)
        apart_m: NDArray[np.float64] = np.linalg.norm(positions[:, np.newaxis] - positions, axis=-1)
        surveyed = [numbers[name] for name in survey.nodes]
        apart_m[np.ix_(surveyed, surveyed)] = math.inf
        np.fill_diagonal(apart_m, 0)
        for (sender, receiver), link in survey.heard.items():
            loss = loss_db(link, nodes[sender], nodes[receiver], radio)
            apart_m[numbers[sender], numbers[receiver]] = radio.length_m(loss)
        return apart_m

    def _chances(self, survey: Survey) -> dict[Hop, float]:
        """The links, in the nodes' order, each with the chance that a transmission succeeds."""
        names, numbers = list(self.nodes), self._numbers
        near = np.argwhere(self.apart_m < self.network.radio.range_m).tolist()
        in_range = ((names[i], names[h]) for i, h in near if i != h)
        success = {hop: 1.0 for hop in in_range if not survey.covers(*hop)}
        success |= {hop: survey.success(hop) for hop in survey.heard}
        success = {hop: chance for hop, chance in success.items() if hop[0] not in self.sinks}
        if not survey.nodes:
            return success
        radio = self.network.radio
        faint_m = radio.length_m(radio.max_power_dbm - radio.sensitivity_dbm - FAINT_DB)
        faint = {(a, b) for a, b in success if self.apart_m[numbers[a], numbers[b]] > faint_m}
        best = shortlist(success, faint, self.sinks)
        kept = [hop for hop in success if hop in best or not survey.covers(*hop)]
        kept.sort(key=lambda hop: (numbers[hop[0]], numbers[hop[1]]))
        return {hop: success[hop] for hop in kept}

    def _link(self, index: int, hop: Hop, reach_m: float, transmissions: float) -> Link:
        radio = self.network.radio
        return Link(
            index=index,
            sender=hop[0],
            receiver=hop[1],
            capacity_bps=min(self.nodes[end].bandwidth_bps for end in hop) / transmissions,
            send_j_per_bit=radio.send_j_per_bit(reach_m) * transmissions,
            receive_j_per_bit=radio.rx_j_per_bit * transmissions,
            power_dbm=radio.power_dbm(reach_m),
        )


def topology_of(network: Network, learned: Learned = ()) -> Topology:
    return _remembered(network, learned)


_remembered = lru_cache(maxsize=4)(Topology)
