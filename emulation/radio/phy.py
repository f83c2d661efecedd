"""The physical layer: half-duplex radios on one channel, and which frames survive.

Rules
- A radio that is free takes up the first frame that is for it or that it notices, to its end.
- A radio that turns to send drops the frame that it was taking.
- Every frame on the air adds to the interference of every other, for as long as they overlap.
"""

import math
from collections.abc import Callable
from typing import Literal

from emulation.radio.channel import NO_PATH, Path
from emulation.radio.standard import BITS_PER_S, bit_error_rate

Fate = Literal["received", "collision", "weak_link", "dead_link"]

_HOPELESS_SNR = 0.25  # at -6 dB, more than one bit in ten is wrong
_FLAWLESS_SINR = 4  # at 6 dB, fewer than one in 10^16
_ROUNDING_S = 1e-6


class Transceiver:
    """One node's radio."""

    def __init__(self) -> None:
        self.paths: dict[Transceiver, Path] = {}
        """To each other radio."""
        self.audiences: dict[float, list[Transceiver]] = {}
        """Those that notice it at each power. Cleared when `paths` change."""
        self.sensed_until_s = -math.inf
        self.free_s = -math.inf
        self.taking: Signal | None = None

    def turn_to_send(self, now: float, listens_again_s: float) -> None:
        if self.taking and self.taking.end_s > now:
            self.taking.taken = False
        self.taking, self.free_s = None, listens_again_s - _ROUNDING_S


class Signal:
    """One frame on the air."""

    __slots__ = ("end_s", "overlaps", "power_mw", "receiver", "sender", "start_s", "taken")

    def __init__(
        self, sender: Transceiver, receiver: Transceiver, power_mw: float, now: float, bits: int
    ) -> None:
        self.sender, self.receiver, self.power_mw = sender, receiver, power_mw
        self.start_s, self.end_s = now, now + bits / BITS_PER_S
        self.overlaps: list[Signal] = []
        self.taken = False

    def mw_at(self, radio: Transceiver) -> float:
        return self.power_mw * self.sender.paths.get(radio, NO_PATH).gain


class Ether:
    """The one channel that all radios share."""

    def __init__(self, noise_mw: float, noticed_mw: float, chance: Callable[[], float]) -> None:
        self._noise_mw = noise_mw
        self._noticed_mw = noticed_mw
        self._chance = chance
        self._on_air: list[Signal] = []

    def begin(self, signal: Signal) -> None:
        now, end_s = signal.start_s, signal.end_s
        for other in self._on_air:
            other.overlaps.append(signal)
        signal.overlaps += self._on_air
        self._on_air.append(signal)
        self.offer(signal)
        for radio in self._audience(signal):
            if radio.sensed_until_s < end_s:  # noqa: PLR1730 - faster than max
                radio.sensed_until_s = end_s
            if radio.free_s <= now:
                radio.free_s = end_s

    def offer(self, signal: Signal) -> None:
        """To its receiver. A broadcast is offered as a copy for each listener, and then begun."""
        radio = signal.receiver
        if radio.free_s <= signal.start_s and signal.mw_at(radio) > _HOPELESS_SNR * self._noise_mw:
            radio.free_s, radio.taking, signal.taken = signal.end_s, signal, True

    def end(self, signal: Signal) -> Fate:
        self._on_air.remove(signal)
        overlaps, signal.overlaps = signal.overlaps, []
        return self.fate(signal, overlaps)

    def fate(self, signal: Signal, overlaps: list[Signal]) -> Fate:
        """A frame that would have been lost in silence too is not called a collision."""
        path = signal.sender.paths.get(signal.receiver, NO_PATH)
        snr = signal.power_mw * path.gain / self._noise_mw
        if snr <= _HOPELESS_SNR:
            return "dead_link"
        luck = self._chance()
        if luck >= path.pdr * chance_of_no_error(snr, signal.end_s - signal.start_s):
            return "weak_link"
        if not signal.taken or (overlaps and luck >= path.pdr * self._amid(overlaps, signal)):
            return "collision"
        return "received"

    def _audience(self, signal: Signal) -> list[Transceiver]:
        audiences, power_mw = signal.sender.audiences, signal.power_mw
        if power_mw not in audiences:
            others = signal.sender.paths
            audiences[power_mw] = [r for r in others if signal.mw_at(r) >= self._noticed_mw]
        return audiences[power_mw]

    def _amid(self, overlaps: list[Signal], signal: Signal) -> float:
        """The chance that no bit is wrong, stretch by stretch as other frames come and go."""
        receiver, from_s, end_s = signal.receiver, signal.start_s, signal.end_s
        wanted_mw, unwanted_mw = signal.mw_at(receiver), self._noise_mw
        steps: list[tuple[float, float]] = []
        for other in overlaps:
            other_mw = other.mw_at(receiver)
            steps += (other.start_s, other_mw), (other.end_s, -other_mw)
        steps.sort()
        survival = 1.0
        for at_s, step_mw in [*steps, (end_s, 0)]:
            to_s = at_s if at_s < end_s else end_s  # noqa: FURB136 - faster than min
            if to_s > from_s:
                survival *= chance_of_no_error(wanted_mw / unwanted_mw, to_s - from_s)
                from_s = to_s
            unwanted_mw += step_mw
        return survival


def chance_of_no_error(sinr: float, seconds: float) -> float:
    if sinr > _FLAWLESS_SINR:
        return 1
    return math.pow(1 - bit_error_rate(sinr), seconds * BITS_PER_S)
