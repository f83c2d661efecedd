"""What control over the radio may take, and how long its transfers may therefore last."""

from collections.abc import Collection
from dataclasses import dataclass

from common.mesh.sender import sealed_bytes
from common.timing import Timing
from coordinator.network.model import Network

CONTROL_SHARE = 0.04
"""Of the air, on top of the airtime margin."""
LONGEST_FETCH_S = 300

_HEARTBEATS_SHARE = 0.025
HEARTBEAT_BITS = 8 * 85
# On the paper's networks, a round of reports from n nodes with g gateways puts about 4.6 n / g
# frames on the air at the busiest place, and about half of the nodes have work.
_FRAMES_A_NODE = 4.6 * 0.6
_IDLE_STRETCH = 3
_BULK_SHARE = 0.15
"""Bundles and snapshots borrow this much of a radio's rate, for as long as they take."""


@dataclass(frozen=True)
class ControlBudget:
    """For the radio-only nodes of one site."""

    bandwidth_bps: float
    heartbeat_frames: float
    joules_per_bit: float

    @classmethod
    def of(cls, network: Network, radio_only: Collection[str]) -> "ControlBudget":
        rates_bps = [node.bandwidth_bps for node in network.nodes if node.id in radio_only]
        gateways, radio = max(1, len(network.nodes) - len(rates_bps)), network.radio
        return cls(
            bandwidth_bps=min(rates_bps or [node.bandwidth_bps for node in network.nodes] or [1]),
            heartbeat_frames=_FRAMES_A_NODE * len(rates_bps) / gateways,
            joules_per_bit=radio.send_j_per_bit(radio.range_m) + radio.rx_j_per_bit,
        )

    @property
    def bulk_bps(self) -> float:
        return _BULK_SHARE * self.bandwidth_bps

    @property
    def draw_w(self) -> float:
        """The most that a node's share of control takes from its battery, beyond being awake."""
        return CONTROL_SHARE * self.bandwidth_bps * self.joules_per_bit

    def heartbeat_s(self, timing: Timing, *, busy: bool) -> float:
        round_s = self.heartbeat_frames * HEARTBEAT_BITS / self.bandwidth_bps
        least_s = round_s / _HEARTBEATS_SHARE * timing.wall_second_s
        return round(max(timing.radio_heartbeat_s, least_s), 2) * (1 if busy else _IDLE_STRETCH)

    def transfer_s(self, size: int) -> float:
        return 8 * sealed_bytes(size) / self.bulk_bps
