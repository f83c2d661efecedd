"""Who can hear whom, which links conflict, and who sees a point."""

from collections.abc import Callable, Container, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from coordinator.network import coverage
from coordinator.network.model import Network
from coordinator.network.survey import Survey
from coordinator.planning.distances import Distances
from coordinator.planning.shortlist import FAINT_DB, shortlist

Hop = tuple[str, str]

_MOST_POINTS_KEPT = 4096
_MOST_CONFLICTS_KEPT = 2**22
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
    """What follows from a network's geometry and its measured links. Get one from `topology_of`."""

    def __init__(self, network: Network, learned: Learned = ()) -> None:
        self.network = network
        self._covering: dict[tuple[float, ...], list[str]] = {}
        self.learned = learned
        self.nodes = {node.id: node for node in network.nodes}
        self.sinks = frozenset(node.id for node in network.nodes if node.sink)
        self._sensing_ranges_m = np.array([node.sensing_range_m for node in network.nodes])

        self._numbers = {name: number for number, name in enumerate(self.nodes)}
        survey, radio = Survey(network.links), network.radio
        self.distances = Distances(network, survey)
        self._success = self._chances(survey)
        ends = np.array([self._numbers[end] for hop in self._success for end in hop], dtype=int)
        self.senders, self.receivers = ends.reshape(-1, 2).T.copy()
        surveyed = self.distances.surveyed[self.senders] & self.distances.surveyed[self.receivers]
        lengths_m = self.distances.straight_m(self.senders, self.receivers)
        self._reaches_m = np.where(surveyed, radio.range_m, lengths_m)
        self.disturbs_within_m = self._reaches_m * radio.interference_ratio
        rows_kept = _MOST_CONFLICTS_KEPT // max(len(self.senders), 1)
        self._conflicts = lru_cache(rows_kept)(self._find_conflicts)

        self._senders_to: dict[str, list[str]] = {name: [] for name in self.nodes}
        for sender, receiver in self._success:
            self._senders_to[receiver].append(sender)

    @cached_property
    def links(self) -> list[Link]:
        """Made on first use: drawing a scenario asks only who reaches a sink, again and again."""
        lossy = dict(self.learned)
        hops = zip(self._success.items(), self._reaches_m.tolist(), strict=True)
        return [
            self._link(index, hop, reach_m, max(1 / chance, lossy.get(hop, 1)))
            for index, ((hop, chance), reach_m) in enumerate(hops)
        ]

    @cached_property
    def link_between(self) -> dict[Hop, Link]:
        return dict(zip(self._success, self.links, strict=True))

    @cached_property
    def links_into(self) -> dict[str, list[Link]]:
        return {
            receiver: [self.link_between[sender, receiver] for sender in senders]
            for receiver, senders in self._senders_to.items()
        }

    def __reduce__(self) -> tuple[Callable[..., "Topology"], tuple[Network, Learned]]:
        """Send a solver process only the network: it keeps the topology between solves."""
        return topology_of, (self.network, self.learned)

    def covering(self, point: Sequence[float]) -> list[str]:
        """Remembered, since every decision asks again for each running task."""
        if (place := tuple(point)) not in self._covering:
            if len(self._covering) >= _MOST_POINTS_KEPT:
                self._covering.clear()
            x, y, _ = self.distances.axes
            near = np.maximum(abs(x - point[0]), abs(y - point[1])) <= self._sensing_ranges_m
            nodes = (self.network.nodes[number] for number in np.flatnonzero(near).tolist())
            self._covering[place] = [node.id for node in nodes if coverage.covers(node, point)]
        return self._covering[place]

    def covers(self, node: str, point: Sequence[float]) -> bool:
        return coverage.covers(self.nodes[node], point)

    def distance_m(self, node: str, point: Sequence[float]) -> float:
        return coverage.distance_m(self.nodes[node], point)

    def conflicts(self, link: Link) -> NDArray[np.bool_]:
        """For each link, whether it cannot be used while this one is. True for the link itself."""
        return self._conflicts(link.index)

    def _find_conflicts(self, link: int) -> NDArray[np.bool_]:
        i, h = int(self.senders[link]), int(self.receivers[link])
        touches = np.zeros(len(self.nodes), dtype=bool)
        touches[[i, h]] = True
        jammed = self.distances.from_sender_m(i) < self.disturbs_within_m[link]
        jamming = self.distances.to_receiver_m(h)[self.senders] < self.disturbs_within_m
        conflicting: NDArray[np.bool_] = (
            touches[self.senders] | (touches | jammed)[self.receivers] | jamming
        )
        conflicting.flags.writeable = False  # it is remembered
        return conflicting

    @cached_property
    def dearest_j_per_bit(self) -> float:
        """To send or to receive."""
        return max((max(n.send_j_per_bit, n.receive_j_per_bit) for n in self.links), default=0)

    def reaching_a_sink(self, among: Iterable[str], avoiding: Container[Hop] = ()) -> set[str]:
        """Those of the given nodes that have a path to a sink through the others."""
        allowed = set(among)
        reached = allowed & self.sinks
        frontier = list(reached)
        while frontier:
            receiver = frontier.pop()
            for sender in self._senders_to[receiver]:
                if (
                    sender in allowed
                    and sender not in reached
                    and (sender, receiver) not in avoiding
                ):
                    reached.add(sender)
                    frontier.append(sender)
        return reached

    def _chances(self, survey: Survey) -> dict[Hop, float]:
        """The links, in the nodes' order, each with the chance that a transmission succeeds."""
        names, numbers, radio = list(self.nodes), self._numbers, self.network.radio

        def hops(senders: NDArray[np.intp], receivers: NDArray[np.intp]) -> list[Hop]:
            ends = zip(senders.tolist(), receivers.tolist(), strict=True)
            return [(names[sender], names[receiver]) for sender, receiver in ends]

        distances = self.distances
        in_range = distances.unsurveyed_within(radio.range_m)
        success = dict.fromkeys(hops(*in_range), 1.0)
        success |= {hop: survey.success(hop) for hop in survey.heard}
        success = {hop: chance for hop, chance in success.items() if hop[0] not in self.sinks}
        if not survey.nodes:
            return success
        faint_m = radio.length_m(radio.max_power_dbm - radio.sensitivity_dbm - FAINT_DB)
        far, weak = distances.straight_m(*in_range) > faint_m, distances.heard_m > faint_m
        faint = {
            *hops(in_range[0][far], in_range[1][far]),
            *hops(distances.heard_senders[weak], distances.heard_receivers[weak]),
        }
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
