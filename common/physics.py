"""The paper's radio and energy models, with its values as the defaults."""

import math
from dataclasses import dataclass
from typing import Annotated

from common.errors import InputError
from common.schema import NonNegative, Positive, between

Dbm = Annotated[float, between(-200, 100)]


@dataclass(frozen=True, kw_only=True)
class RadioModel:
    """Path loss g0 * d^-gamma with power control on each link, and the cost of a bit."""

    max_power_dbm: Dbm = -10
    sensitivity_dbm: Dbm = -92
    interference_dbm: Dbm = -104
    gain: Positive = 8.1e-3
    path_loss_exponent: Annotated[float, between(1, 10)] = 4
    tx_j_per_bit: NonNegative = 50e-9
    amplifier_j_per_bit: NonNegative = 1.3e-15
    rx_j_per_bit: NonNegative = 50e-9

    def __post_init__(self) -> None:
        if self.interference_dbm > self.sensitivity_dbm:
            problem = "a signal strong enough to be received always interferes"
            raise InputError(
                problem, "Keep it at or below sensitivity_dbm.", place="interference_dbm"
            )

    @property
    def range_m(self) -> float:
        """Links exist below this length."""
        return self.length_m(self.max_power_dbm - self.sensitivity_dbm)

    @property
    def interference_ratio(self) -> float:
        """How far a sender disturbs others, as a multiple of its link's length."""
        margin_db = self.sensitivity_dbm - self.interference_dbm
        return math.pow(10, margin_db / 10 / self.path_loss_exponent)

    def loss_db(self, length_m: float) -> float:
        return 10 * math.log10(math.pow(max(length_m, 0.01), self.path_loss_exponent) / self.gain)

    def length_m(self, loss_db: float) -> float:
        """The distance over which a signal loses this much."""
        return math.pow(self.gain * 10 ** (loss_db / 10), 1 / self.path_loss_exponent)

    def power_dbm(self, length_m: float) -> float:
        """The least transmit power that reaches a receiver this far away."""
        return self.sensitivity_dbm + self.loss_db(length_m)

    def send_j_per_bit(self, length_m: float) -> float:
        """The coefficient in equation (14)."""
        amplified = self.amplifier_j_per_bit * math.pow(length_m, self.path_loss_exponent)
        return self.tx_j_per_bit + amplified


@dataclass(frozen=True, kw_only=True)
class Costs:
    """What a node pays to wake (phi) and to receive one task (delta)."""

    activation_j: NonNegative = 10
    move_j: NonNegative = 10
