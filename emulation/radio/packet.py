"""What both ways of playing 802.15.4 share: reading the world, and telling its agents."""

import math
import random
from abc import abstractmethod
from collections import defaultdict
from collections.abc import Mapping
from functools import partial

from common.loop import Alarm
from common.result_frames import FRAME_BYTES
from common.schema import Json
from coordinator.network.model import MeasuredLink
from coordinator.network.survey import Hop, Survey
from emulation.radio.air import Conditions
from emulation.radio.channel import NO_PATH, Channel, Path
from emulation.radio.hop_by_hop import HopByHop
from emulation.radio.ledger import Ledger
from emulation.radio.pcap import Capture
from emulation.radio.phy import chance_of_no_error
from emulation.radio.settings import PacketRadio
from emulation.radio.standard import BITS_PER_S, MOST_RETRIES, linear
from emulation.radio.tally import Outcome, Tally
from emulation.radio.traffic import Flow, Heading, Traffic
from emulation.world.world import World
from node_agent.core.events import Connected, Dropped, Sent

# A real node reports every 10 s. A virtual one does so after a change, then ever more rarely.
_FIRST_REPORT_S = 10
_LONGEST_REPORT_S = 900
_REPORTS_THIN_BY = 10
_PDR_STEPS = 20
_FRAME_S = 8 * FRAME_BYTES / BITS_PER_S
_TOLD: tuple[Outcome, ...] = ("delivered", "failed", "blocked", "overflow")


class PacketMedium(HopByHop):
    """A `Medium` of frames. Like the world, it knows nothing of plans."""

    _prompts_reports_by_radio = True

    def __init__(self, world: World, radio: PacketRadio) -> None:
        super().__init__(world)
        network, trace = world.network, radio.trace
        survey = Survey(trace.first if trace else network.links)
        self._channel = Channel(network, survey, radio.air.shadowing_db, radio.seed)
        capture = Capture(radio.pcap, world.bodies) if radio.pcap else None
        rng = random.Random(radio.seed)
        self._conditions = Conditions(network, radio.air, self._path, rng, capture)
        self._tells_agents = radio.tells_agents
        self._result_bytes = radio.result_bytes
        self.ledger = Ledger()
        self._traffic = Traffic()
        self._qualities: list[int] = []
        self._untold: defaultdict[tuple[Hop, Outcome], float] = defaultdict(float)
        self._report_s, self._silence_s = math.inf, 0.0
        self._report_alarm = Alarm(self._loop, self._report_if_due)
        for t_s, link in trace.changes if trace else ():
            self._loop.call_at(t_s, partial(self._link_changed, link))

    def flow(self) -> Mapping[str, float]:
        traffic = self._survey_world()
        hops = [(each.node, each.peer) for each in traffic.headings]
        both_ways = [self._path(*ends) for hop in hops for ends in (hop, hop[::-1])]
        qualities = [math.ceil(_PDR_STEPS * path.pdr) for path in both_ways]
        if (traffic, qualities) != (self._traffic, self._qualities):
            self._catch_up()
            self._tell_agents(by_radio_too=False)
            self._traffic, self._qualities = traffic, qualities
            self._rearrange()
            self._report_in(_FIRST_REPORT_S)
        return self._draws_w()

    def summary(self) -> Json:
        self._catch_up()
        return self.ledger.summary() | self._world.control.summary(self._loop.now())

    def carries(self, sender: str, receiver: str) -> bool:
        """At full power, on a quiet channel, in all the tries of the MAC and the driver."""
        conditions, path = self._conditions, self._path(sender, receiver)
        radio, air = conditions.network.radio, conditions.settings
        snr = path.gain * linear(radio.max_power_dbm - air.noise_floor_dbm(radio))
        lost = 1 - path.pdr * chance_of_no_error(snr, _FRAME_S)
        return conditions.rng.random() >= lost ** ((1 + MOST_RETRIES) * (1 + (air.resends or 0)))

    @abstractmethod
    def _catch_up(self) -> None:
        """Book what has happened until now."""

    @abstractmethod
    def _rearrange(self) -> None:
        """The traffic, or a link that it uses, has changed."""

    @abstractmethod
    def _draws_w(self) -> Mapping[str, float]: ...

    def _book(self, flow: Flow, tally: Tally, weight: float = 1) -> None:
        self.ledger.book(flow.app, tally, weight)
        for key, frames in tally.hops.items():
            self._untold[key] += weight * frames

    def _path(self, sender: str, receiver: str) -> Path:
        joined = self._world.joins(sender, receiver)
        return self._channel.path(sender, receiver) if joined else NO_PATH

    def _rssi_dbm(self, sender: str, receiver: str) -> float | None:
        gain = self._channel.path(sender, receiver).gain
        return self._world.network.radio.max_power_dbm + 10 * math.log10(gain) if gain else None

    def _survey_world(self) -> Traffic:
        bodies, sizes = self._world.bodies, self._result_bytes
        flows = [
            Flow(task.app, task.point, name, task.rate_bps, body.camera_works, sizes.get(task.app))
            for name, body in bodies.items()
            for task in body.tasks.values()
        ]
        headings = [
            Heading(name, body.route.node, body.route.power_dbm)
            for name, body in bodies.items()
            if body.route and body.route.node in bodies
        ]
        unpowered = frozenset(name for name, body in bodies.items() if not body.powered)
        return Traffic(tuple(flows), tuple(headings), unpowered)

    def _link_changed(self, link: MeasuredLink) -> None:
        self._channel.update(link)
        if any({link.src, link.dst} == {h.node, h.peer} for h in self._traffic.headings):
            self._world.changed()

    def _report_in(self, seconds: float) -> None:
        self._silence_s = seconds
        self._report_s = self._loop.now() + seconds if self._traffic.headings else math.inf
        self._report_alarm.set(self._report_s)

    def _report_if_due(self) -> None:
        if self._loop.now() < self._report_s:
            self._report_alarm.set(self._report_s)
            return
        self._catch_up()
        self._tell_agents(by_radio_too=self._prompts_reports_by_radio)
        self._report_in(min(self._silence_s * _REPORTS_THIN_BY, _LONGEST_REPORT_S))

    def _tell_agents(self, *, by_radio_too: bool) -> None:
        """What their drivers would have told them frame by frame. Fractions wait their turn.

        Each reports at once, in place of its next heartbeat. By radio that takes air.
        """
        for heading in self._traffic.headings:
            hop, counts = (heading.node, heading.peer), {}
            for outcome in _TOLD:
                counts[outcome], self._untold[hop, outcome] = divmod(self._untold[hop, outcome], 1)
            delivered, failed, blocked, overflow = map(int, counts.values())
            body = self._world.bodies[heading.node]
            if emit := body.receiver:
                if overflow:
                    emit(Dropped("frames_overflow", overflow))
                if self._tells_agents:
                    emit(Sent(heading.peer, delivered, failed, blocked))
                if by_radio_too or not body.radio_only:
                    emit(Connected())
