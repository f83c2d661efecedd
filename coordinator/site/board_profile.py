"""What a newly enrolled node is assumed to be."""

from dataclasses import dataclass
from typing import Annotated

from common.schema import Json, NonNegative, Positive, between
from coordinator.network.model import Node


@dataclass(frozen=True, kw_only=True)
class BoardProfile:
    """A BeagleBone on a 100 Wh battery, with an XBee at 115200 baud."""

    energy_j: Positive = 360_000
    reserve_share: Annotated[float, between(0, 1)] = 0.1
    idle_w: NonNegative = 1.25
    suspended_w: NonNegative = 0.3
    """A quarter of a watt in suspend, and a check-in every five minutes."""
    bandwidth_bps: Positive = 40_000

    def fields(self, given: Json) -> Json:
        usual_j: float = given.get("capacity_j") or self.energy_j
        energy_j: float = given.get("energy_j", usual_j)
        assumed = {
            "energy_j": energy_j,
            "reserve_j": self.reserve_share * (given.get("capacity_j") or energy_j),
            "idle_w": self.idle_w,
            "bandwidth_bps": self.bandwidth_bps,
        }
        return given | {key: value for key, value in assumed.items() if key not in given}

    def sleep_w(self, known: Node | None, given: Json, *, sleeps: bool) -> float:
        """A board that does not suspend draws as much without work as with it."""
        idle_w: float = given.get("idle_w", known.idle_w if known else self.idle_w)
        return min(self.suspended_w, idle_w) if sleeps else idle_w
