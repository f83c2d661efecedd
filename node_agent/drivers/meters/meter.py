"""What every energy meter offers."""

from typing import NamedTuple, Protocol


class Reading(NamedTuple):
    """The battery at one moment."""

    power_w: float
    """Positive while it discharges."""
    energy_j: float | None = None
    """What is left, where the device itself knows."""
    charge_w: float | None = None
    """What a charger gives to the battery and the load together, where that is measured apart."""
    full: bool = False
    """The charger holds the battery at full."""


class NoCurrentError(OSError):
    """A fault of the meter, unless a panel carries the whole load."""


class Meter(Protocol):
    """Finds its device on the first `read`, and again after a failure."""

    def read(self) -> Reading:
        """May wait a few seconds. Raises OSError with the fault and its cure."""

    def caveat(self) -> str:
        """After a reading: what makes such readings less than exact, if anything."""

    def close(self) -> None: ...
