"""Unslotted CSMA-CA, with acknowledgements and retries.

step         then
back off     assess the channel
assess       clear: turn round and send. Busy: back off longer, or give up the fifth time
send         the receiver, if it has the frame, turns round and acknowledges
acknowledge  heard: the next frame, after a space. Not heard: start again, three times at most

A broadcast is sent once, and no one acknowledges it.
"""

import math
import random
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from common.loop import Loop
from coordinator.network.survey import Hop
from emulation.radio import standard
from emulation.radio.pcap import Capture
from emulation.radio.phy import Ether, Signal, Transceiver
from emulation.radio.settings import AirSettings
from emulation.radio.tally import Cause, Outcome, Tally
from node_agent.drivers.radios.xbee import RETRY_PAUSE_S

_ACK_BITS = standard.bits_on_air(standard.ACK_BYTES)
_ACK_S = _ACK_BITS / standard.BITS_PER_S


class Parcel(NamedTuple):
    """A frame of the agent's, with what the emulator needs to follow it."""

    frame: bytes
    tally: Tally
    born_s: float
    sender: str = ""
    urgent: bool = False
    """It goes ahead of those that are not, and has as much room in the queue again."""
    on_done: Callable[[Outcome], object] | None = None


class Bearing(NamedTuple):
    """Where a station sends, and at what price. Acknowledgements come back at the same power."""

    peer: "Station"
    """For a broadcast, the sender itself."""
    hop: Hop
    power_mw: float
    send_j_per_bit: float
    receive_j_per_bit: float
    bandwidth_bps: float
    """What the hosts can pass to and from their radios."""
    listeners: tuple["Station", ...] | None = None
    """Makes it a broadcast."""


@dataclass(frozen=True)
class Commons:
    """What all stations share."""

    loop: Loop
    ether: Ether
    rng: random.Random
    settings: AirSettings
    framing: standard.Framing
    capture: Capture | None


class Station:
    """One node's queue and MAC. `on_heard` gets each frame once, however often it is sent."""

    def __init__(self, commons: Commons, on_heard: Callable[[Parcel], object]) -> None:
        self._commons = commons
        self._loop, self._ether, self._framing = commons.loop, commons.ether, commons.framing
        self.on_heard = on_heard
        self.radio = Transceiver()
        self.powered = True
        self._queue: deque[tuple[Parcel, Bearing]] = deque()
        self._ready_s = self._acknowledging_until_s = -math.inf
        self._sequence = self._backoffs = self._retries = self._resends = 0
        self._bits, self._space_s = 0, 0.0
        self._passed = False
        self._cause: Cause = "collision"

    def send(self, parcel: Parcel, bearing: Bearing) -> None:
        ahead = len(self._queue)
        while parcel.urgent and ahead > 1 and not self._queue[ahead - 1][0].urgent:
            ahead -= 1
        if ahead >= self._commons.settings.queue_frames:
            parcel.tally.hops.update([(bearing.hop, "overflow"), (bearing.hop, "lost")])
            parcel.tally.lose("queue_full")
            if parcel.on_done:
                parcel.on_done("overflow")
            return
        self._queue.insert(ahead, (parcel, bearing))
        if len(self._queue) == 1:
            self._take_next()

    def _take_next(self) -> None:
        parcel, bearing = self._queue[0]
        start_s = max(self._loop.now(), self._ready_s, self._acknowledging_until_s)
        self._ready_s = start_s + 8 * len(parcel.frame) / bearing.bandwidth_bps
        self._sequence = (self._sequence + 1) % 256
        self._backoffs = self._retries = self._resends = 0
        self._passed = False
        mac_bytes = len(parcel.frame) + self._framing.overhead_bytes
        self._bits, self._space_s = standard.bits_on_air(mac_bytes), standard.space_s(mac_bytes)
        self._back_off(start_s)

    def _back_off(self, from_s: float) -> None:
        exponent = standard.FIRST_BACKOFF_EXPONENT + self._backoffs
        units = self._commons.rng.getrandbits(min(exponent, standard.LAST_BACKOFF_EXPONENT))
        wait_s = units * standard.BACKOFF_UNIT_S + self._framing.assessment_s
        self._loop.call_at(from_s + wait_s, self._assess)

    def _assess(self) -> None:
        now, framing = self._loop.now(), self._framing
        busy_until_s = max(self.radio.sensed_until_s, self._acknowledging_until_s)
        if not self.powered:
            self._finish("failed", "dead_link", now)
        elif busy_until_s <= now - framing.assessment_s:
            start_s = now + framing.turnaround_s
            end_s = start_s + self._bits / standard.BITS_PER_S
            self.radio.turn_to_send(now, end_s + standard.TURNAROUND_S)
            self._loop.call_at(start_s, self._transmit)
        elif self._backoffs < standard.MOST_BACKOFFS:
            self._backoffs += 1
            self._back_off(now)
        else:
            self._give_up("blocked", "channel_busy", now)

    def _transmit(self) -> None:
        (parcel, bearing), now, bits = self._queue[0], self._loop.now(), self._bits
        signal = Signal(self.radio, bearing.peer.radio, bearing.power_mw, now, bits)
        copies = {
            each: Signal(self.radio, each.radio, bearing.power_mw, now, bits)
            for each in bearing.listeners or ()
        }
        for copy in copies.values():
            self._ether.offer(copy)
        self._ether.begin(signal)
        parcel.tally.transmissions += 1
        self._charge(*bearing.hop, bits, signal)
        if capture := self._commons.capture:
            capture.data(now, bearing.hop, self._sequence, parcel.frame)
        if bearing.listeners is None:
            self._loop.call_at(signal.end_s, lambda: self._transmitted(signal))
        else:
            self._loop.call_at(signal.end_s, lambda: self._broadcast(signal, copies))

    def _broadcast(self, signal: Signal, copies: dict["Station", Signal]) -> None:
        overlaps = signal.overlaps
        self._ether.end(signal)
        for listener, copy in copies.items():
            if self._ether.fate(copy, overlaps) == "received":
                listener.on_heard(self._queue[0][0])
        self._finish("delivered", self._cause, signal.end_s + self._space_s)

    def _transmitted(self, signal: Signal) -> None:
        (parcel, bearing), now = self._queue[0], signal.end_s
        fate, peer = self._ether.end(signal), bearing.peer
        if fate != "received":
            self._cause = fate
        if not self._framing.acknowledged:
            self._hand_over(parcel, peer, arrived=fate == "received")
            self._finish("delivered", self._cause, now + self._space_s)
        elif fate == "received":
            peer.owe_acknowledgement(now)
            self._loop.call_at(now + standard.TURNAROUND_S, lambda: self._acknowledge(now))
            self._hand_over(parcel, peer, arrived=True)
        else:
            self._retry(now + standard.ACK_WAIT_S)

    def owe_acknowledgement(self, now: float) -> None:
        self._acknowledging_until_s = now + 2 * standard.TURNAROUND_S + _ACK_S
        self.radio.turn_to_send(now, self._acknowledging_until_s)

    def _hand_over(self, parcel: Parcel, peer: "Station", *, arrived: bool) -> None:
        if arrived and not self._passed:
            self._passed = True
            peer.on_heard(parcel)

    def _acknowledge(self, sent_s: float) -> None:
        """The peer's answer. It is played here, where its outcome matters."""
        bearing, now = self._queue[0][1], self._loop.now()
        signal = Signal(bearing.peer.radio, self.radio, bearing.power_mw, now, _ACK_BITS)
        self._ether.begin(signal)
        self._charge(*bearing.hop[::-1], _ACK_BITS, signal)
        if capture := self._commons.capture:
            capture.acknowledgement(now, self._sequence)
        self._loop.call_at(signal.end_s, lambda: self._acknowledged(signal, sent_s))

    def _acknowledged(self, signal: Signal, sent_s: float) -> None:
        if self._ether.end(signal) == "received":
            self._finish("delivered", self._cause, signal.end_s + self._space_s)
        else:
            self._retry(sent_s + standard.ACK_WAIT_S)

    def _retry(self, at_s: float) -> None:
        if self._retries < standard.MOST_RETRIES:
            self._retries, self._backoffs = self._retries + 1, 0
            self._back_off(at_s)
        else:
            self._give_up("failed", self._cause, at_s)

    def _give_up(self, outcome: Outcome, cause: Cause, at_s: float) -> None:
        if self._resends < (self._commons.settings.resends or 0):
            self._resends, self._retries, self._backoffs = self._resends + 1, 0, 0
            self._back_off(at_s + self._commons.rng.uniform(0, RETRY_PAUSE_S))
        else:
            self._finish(outcome, cause, at_s)

    def _finish(self, outcome: Outcome, cause: Cause, next_s: float) -> None:
        parcel, bearing = self._queue.popleft()
        hops = parcel.tally.hops
        hops[bearing.hop, outcome] += 1
        hops[bearing.hop, "passed" if self._passed else "lost"] += 1
        if not self._passed:
            parcel.tally.lose(cause)
        self._ready_s = max(self._ready_s, next_s)
        if self._queue:
            self._take_next()
        if parcel.on_done:
            parcel.on_done(outcome)

    def _charge(self, sender: str, receiver: str, bits: int, signal: Signal) -> None:
        parcel, bearing = self._queue[0]
        parcel.tally.spent_j[sender] += bits * bearing.send_j_per_bit
        if signal.taken:
            parcel.tally.spent_j[receiver] += bits * bearing.receive_j_per_bit
