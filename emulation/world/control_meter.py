"""Counts the control that crosses the radio, and makes the batteries pay for it."""

import math
from collections import defaultdict
from collections.abc import Mapping

from common.mesh.frames import Lane, parts_of
from common.mesh.sender import BULK_PARTS
from common.schema import Json
from coordinator.network.model import Network
from emulation.world.battery import VirtualBattery

_CONTROL = (Lane.CONTROL_UP, Lane.CONTROL_DOWN, Lane.BEACON)
_WORTH_PAYING_J = 1e-3


class ControlMeter:
    """It counts as a plan does: the bytes of the agent's frames, once for each hop."""

    def __init__(self, network: Network, batteries: Mapping[str, VirtualBattery]) -> None:
        self._network = network
        self._batteries = batteries
        self._send_j_per_bit = network.radio.send_j_per_bit(network.radio.range_m)
        self._bits: dict[str, float] = defaultdict(float)
        self._bulk_bits: dict[str, float] = defaultdict(float)
        self._owed_j: dict[str, float] = defaultdict(float)
        self.parents: dict[str, str] = {}
        """Where each node last sent control on its way up."""

    def note(self, sender: str, receiver: str | None, frame: bytes) -> None:
        if frame[0] == Lane.CONTROL_UP and receiver:
            self.parents[sender] = receiver
        if frame[0] in _CONTROL:
            self.book(sender, receiver, 8 * len(frame), bulk=parts_of(frame) > BULK_PARTS)

    def book(self, sender: str, receiver: str | None, bits: float, *, bulk: bool = False) -> None:
        (self._bulk_bits if bulk else self._bits)[sender] += bits
        self._charge(sender, bits * self._send_j_per_bit)
        if receiver:
            self._charge(receiver, bits * self._network.radio.rx_j_per_bit)

    def summary(self, seconds: float) -> Json:
        """Bundles and snapshots are apart, since they borrow from the margin while they last."""
        return {
            "control_airtime": self._airtime(self._bits, seconds),
            "bundle_airtime": self._airtime(self._bulk_bits, seconds),
        }

    def _airtime(self, bits: Mapping[str, float], seconds: float) -> float:
        """The mean share of the air at the busiest node, from all whose full power disturbs it."""
        nodes, radio = self._network.nodes, self._network.radio
        reach_m = radio.range_m * radio.interference_ratio
        senders = [node for node in nodes if node.id in bits]
        busy_s = (
            sum(
                bits[sender.id] / sender.bandwidth_bps
                for sender in senders
                if math.dist(sender.position, node.position) < reach_m
            )
            for node in nodes
        )
        return max(busy_s) / seconds if seconds else 0

    def _charge(self, node: str, joules: float) -> None:
        self._owed_j[node] += joules
        if self._owed_j[node] >= _WORTH_PAYING_J:
            self._batteries[node].spend(self._owed_j.pop(node))
