"""A site's radios at work, each under the agent's own forwarder, on a clock of their own."""

import math
import random
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

from common.messages import Route
from common.timing import Timing
from coordinator.network.model import Network, Node
from emulation.radio.channel import Path
from emulation.radio.mac import Bearing, Commons, Parcel, Station
from emulation.radio.pcap import Capture
from emulation.radio.phy import Ether
from emulation.radio.settings import AirSettings
from emulation.radio.standard import Framing, linear
from emulation.radio.traffic import Flow, Heading, Source, Traffic
from emulation.world.clocks import VirtualLoop
from node_agent.core.events import Deliver, Transmit
from node_agent.core.forwarding import Forwarder


@dataclass(frozen=True)
class Conditions:
    """All that the air depends on, but for its traffic."""

    network: Network
    settings: AirSettings
    path: Callable[[str, str], Path]
    rng: random.Random
    capture: Capture | None = None


def commons_for(conditions: Conditions, loop: VirtualLoop, framing: Framing) -> Commons:
    settings, radio, rng = conditions.settings, conditions.network.radio, conditions.rng
    noise_mw, noticed_mw = map(
        linear, (settings.noise_floor_dbm(radio), settings.noticed_dbm(radio))
    )
    ether = Ether(noise_mw, noticed_mw, rng.random)
    return Commons(loop, ether, rng, settings, framing, conditions.capture)


class _Relay:
    """Joins a forwarder to a station, as the agent's shell joins it to a driver."""

    def __init__(self, node: Node, commons: Commons) -> None:
        self.node = node
        self._loop = commons.loop
        self._forwarder = Forwarder(Timing(), Counter())
        self._bearing: Bearing | None = None
        self.station = Station(commons, self.forward)

    def aim(self, bearing: Bearing | None) -> None:
        route = bearing and Route(node=bearing.hop[1], power_dbm=0, until_s=math.inf)
        self._forwarder.converge(route or None, sink=self.node.sink)
        self._bearing = bearing

    def forward(self, parcel: Parcel) -> None:
        now = self._loop.now()
        match self._forwarder.forward(parcel.frame, now):
            case [Transmit(frame)] if self._bearing:
                self.station.send(Parcel(frame, parcel.tally, parcel.born_s), self._bearing)
            case [Deliver()]:
                parcel.tally.arrive(now - parcel.born_s)
            case _:
                parcel.tally.lose("no_route")


class Air:
    """Frames that are underway when the traffic changes carry on."""

    def __init__(self, conditions: Conditions) -> None:
        self._conditions = conditions
        self._nodes = {node.id: node for node in conditions.network.nodes}
        self.loop = VirtualLoop()
        self._commons = commons_for(conditions, self.loop, Framing())
        self._relays: dict[str, _Relay] = {}
        self.sources: dict[Flow, Source] = {}

    def carry(self, traffic: Traffic, longest_period_s: float = math.inf) -> None:
        for flow in [flow for flow in self.sources if flow not in traffic.flows]:
            self.sources.pop(flow).stop()
        for flow in traffic.flows:
            if flow not in self.sources:
                emit = self._relay(flow.host).forward
                self.sources[flow] = Source(flow, self.loop, self._conditions.rng, emit)
                self.sources[flow].start(longest_period_s)
        bearings = {heading.node: self._bearing(heading) for heading in traffic.headings}
        radios = {name: relay.station.radio for name, relay in self._relays.items()}
        path = self._conditions.path
        for name, relay in self._relays.items():
            relay.aim(bearings.get(name))
            relay.station.powered = name not in traffic.unpowered
            radios[name].paths = {radios[to]: path(name, to) for to in radios if to != name}
            radios[name].audiences.clear()

    def _relay(self, name: str) -> _Relay:
        if name not in self._relays:
            self._relays[name] = _Relay(self._nodes[name], self._commons)
        return self._relays[name]

    def _bearing(self, heading: Heading) -> Bearing:
        radio, margin_db = self._conditions.network.radio, self._conditions.settings.margin_db
        power_dbm = min(heading.power_dbm + margin_db, radio.max_power_dbm)
        ends = self._relay(heading.node), self._relay(heading.peer)
        return Bearing(
            peer=ends[1].station,
            hop=(heading.node, heading.peer),
            power_mw=linear(power_dbm),
            send_j_per_bit=radio.send_j_per_bit(radio.length_m(power_dbm - radio.sensitivity_dbm)),
            receive_j_per_bit=radio.rx_j_per_bit,
            bandwidth_bps=min(end.node.bandwidth_bps for end in ends),
        )
