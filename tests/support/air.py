"""Bare 802.15.4 stations, and whole runs on the packet radio."""

import itertools
import random
from dataclasses import replace

from coordinator.planning.rules import Rules
from emulation.radio.channel import Path
from emulation.radio.mac import Bearing, Commons, Parcel, Station
from emulation.radio.phy import Ether
from emulation.radio.settings import AirSettings, PacketRadio
from emulation.radio.standard import Framing, linear
from emulation.radio.tally import Tally
from emulation.runs.batch import run_scenario
from emulation.scenarios.scenario import Arrival, Scenario
from emulation.world.clocks import VirtualLoop

NOISE_DBM = -100


class Lab:
    """Stations that hear only whom they are joined to. All send 1 mW, for 1 J a bit."""

    def __init__(self, names, framing=None, **settings):
        self.loop, self.tally, rng = VirtualLoop(), Tally(), random.Random(1)
        ether = Ether(linear(NOISE_DBM), linear(NOISE_DBM + 3), rng.random)
        settings, framing = AirSettings(**settings), framing or Framing()
        commons = Commons(self.loop, ether, rng, settings, framing, None)
        self.heard = dict.fromkeys(names, 0)
        self.relays = {}
        self.stations = {
            name: Station(commons, lambda parcel, name=name: self._hear(name, parcel))
            for name in names
        }

    def join(self, *names, snr_db=30, pdr=1):
        for one, other in itertools.permutations(names, 2):
            self.reach(one, other, snr_db, pdr)

    def reach(self, sender, receiver, snr_db=30, pdr=1):
        paths = self.stations[sender].radio.paths
        paths[self.stations[receiver].radio] = Path(linear(NOISE_DBM + snr_db), pdr)

    def send(self, sender, receiver, size=116, bandwidth_bps=250_000):
        bearing = Bearing(self.stations[receiver], (sender, receiver), 1, 1, 0.5, bandwidth_bps)
        self.stations[sender].send(Parcel(bytes(size), self.tally, self.loop.now()), bearing)

    def offer(self, sender, receiver, frames, every_s, **options):
        for number in range(frames):
            self.loop.call_at(number * every_s, lambda: self.send(sender, receiver, **options))

    def saturate(self, senders, receiver, at, size=116, **options):
        """The payload bits a second that get to `at`."""
        for sender in senders:
            self.offer(sender, receiver, 2500, 0.004, size=size, **options)
        self.loop.run_until(10)
        return self.heard[at] * size * 8 / 10

    def finish(self):
        self.loop.run_while(lambda: True)

    def _hear(self, name, parcel):
        self.heard[name] += 1
        if name in self.relays:
            self.send(name, self.relays[name], len(parcel.frame))


def arrival(name, *points, arrival_s=0, lifetime_s=100, **fields):
    return Arrival(id=name, arrival_s=arrival_s, points=points, lifetime_s=lifetime_s, **fields)


def played(network, *apps, faults=(), rules=None, **radio):
    """The summary and the log."""
    scenario = Scenario(nodes=network.nodes, links=network.links)
    log = []
    summary = run_scenario(
        replace(scenario, apps=apps, faults=faults),
        rules or Rules(),
        log.append,
        PacketRadio(**radio),
    )
    return summary, log


def happened(log, event):
    return [record for record in log if record["event"] == event]
