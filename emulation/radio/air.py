"""A site's radios at work, each under the agent's own forwarder."""

import math
import random
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from common.loop import Loop
from coordinator.network.model import Network
from emulation.radio.channel import Path
from emulation.radio.mac import Bearing, Commons
from emulation.radio.pcap import Capture
from emulation.radio.phy import Ether
from emulation.radio.relay import Relay
from emulation.radio.result_source import ResultSource
from emulation.radio.settings import AirSettings
from emulation.radio.standard import Framing, linear
from emulation.radio.traffic import Flow, Heading, Source, Traffic


@dataclass(frozen=True)
class Conditions:
    """All that the air depends on, but for its traffic."""

    network: Network
    settings: AirSettings
    path: Callable[[str, str], Path]
    rng: random.Random
    capture: Capture | None = None


def commons_for(conditions: Conditions, loop: Loop, framing: Framing) -> Commons:
    settings, radio, rng = conditions.settings, conditions.network.radio, conditions.rng
    noise_mw, noticed_mw = map(
        linear, (settings.noise_floor_dbm(radio), settings.noticed_dbm(radio))
    )
    ether = Ether(noise_mw, noticed_mw, rng.random)
    return Commons(loop, ether, rng, settings, framing, conditions.capture)


class Air:
    """Frames that are underway when the traffic changes carry on."""

    def __init__(self, conditions: Conditions, loop: Loop) -> None:
        self._conditions = conditions
        self._nodes = {node.id: node for node in conditions.network.nodes}
        self._loop = loop
        self._commons = commons_for(conditions, loop, Framing())
        self._relays: dict[str, Relay] = {}
        self.sources: dict[Flow, Source | ResultSource] = {}

    def carry(self, traffic: Traffic, span_s: float = math.inf) -> None:
        """Each task sends something within the span."""
        for flow in [flow for flow in self.sources if flow not in traffic.flows]:
            self.sources.pop(flow).stop()
        for flow in traffic.flows:
            if flow not in self.sources:
                self.sources[flow] = self._source(flow)
                self.sources[flow].start(span_s)
        bearings = {each.node: self.to_next_hop(each) for each in traffic.headings}
        radios = {name: relay.station.radio for name, relay in self._relays.items()}
        path = self._conditions.path
        sealing = [each for each in self.sources.values() if isinstance(each, ResultSource)]
        for name, relay in self._relays.items():
            relay.aim(bearings.get(name))
            relay.expect(sealing)
            relay.station.powered = name not in traffic.unpowered
            radios[name].paths = {radios[to]: path(name, to) for to in radios if to != name}
            radios[name].audiences.clear()

    def relay(self, name: str) -> Relay:
        if name not in self._relays:
            answering = partial(self.at_full_power, name)
            self._relays[name] = Relay(self._nodes[name], self._commons, answering)
        return self._relays[name]

    def at_full_power(self, node: str, peer: str) -> Bearing:
        return self._bearing(Heading(node, peer, self._conditions.network.radio.max_power_dbm))

    def to_next_hop(self, heading: Heading) -> Bearing:
        radio, margin_db = self._conditions.network.radio, self._conditions.settings.margin_db
        power_dbm = min(heading.power_dbm + margin_db, radio.max_power_dbm)
        return self._bearing(heading._replace(power_dbm=power_dbm))

    def _source(self, flow: Flow) -> Source | ResultSource:
        host, rng = self.relay(flow.host), self._conditions.rng
        if flow.result_bytes and flow.has_camera and not host.node.sink:
            return ResultSource(flow, len(self.sources), self._loop, rng, host.send_sealed)
        return Source(flow, self._loop, rng, host.forward)

    def _bearing(self, heading: Heading) -> Bearing:
        radio, power_dbm = self._conditions.network.radio, heading.power_dbm
        ends = self.relay(heading.node), self.relay(heading.peer)
        return Bearing(
            peer=ends[1].station,
            hop=(heading.node, heading.peer),
            power_mw=linear(power_dbm),
            send_j_per_bit=radio.send_j_per_bit(radio.length_m(power_dbm - radio.sensitivity_dbm)),
            receive_j_per_bit=radio.rx_j_per_bit,
            bandwidth_bps=min(end.node.bandwidth_bps for end in ends),
        )
