"""What a panel adds to the counting of a battery."""

from node_agent.drivers.meters.meter import Reading

KEPT_SHARE = 0.95
"""Of what flows into a battery. Erring low is safe, since a full charge corrects the count."""
FULL_AFTER_S = 300
_TAIL_S = 20 * 3600
"""A battery is full only once it takes less than would fill it in this long."""


class Split:
    """Totals of charge and draw. They are given only if all since the last look was metered."""

    def __init__(self) -> None:
        self._charged_j = self._drawn_j = 0.0
        self._whole = False

    def add(self, reading: Reading | None, lost_j: float, seconds: float) -> None:
        """`lost_j` is what the battery failed to keep."""
        if reading and reading.charge_w is not None:
            self._charged_j += max(0, reading.charge_w * seconds - lost_j)
            self._drawn_j += max(0, reading.charge_w + reading.power_w) * seconds
        elif seconds:
            self._whole = False

    def take(self, reading: Reading | None) -> tuple[float, float] | tuple[None, None]:
        metered = reading is not None and reading.charge_w is not None
        whole, self._whole = self._whole and metered, metered
        return (self._charged_j, self._drawn_j) if whole else (None, None)


class FullCharge:
    """Weak sun also gives a small current, and a burst of it a high voltage. Both must last."""

    def __init__(self, capacity_j: float) -> None:
        self._tail_w = capacity_j / _TAIL_S
        self._since_s: float | None = None

    def is_reached(self, reading: Reading | None, now: float) -> bool:
        if not (reading and reading.full and abs(reading.power_w) <= self._tail_w):
            self._since_s = None
        elif self._since_s is None:
            self._since_s = now
        return self._since_s is not None and now - self._since_s >= FULL_AFTER_S


def sun_w(reading: Reading, awake_w: float) -> float:
    """What the panel gave as this was read. A slightly low draw is not taken for sun."""
    if reading.charge_w is not None:
        return reading.charge_w
    return awake_w - reading.power_w if reading.power_w < awake_w / 2 else 0
