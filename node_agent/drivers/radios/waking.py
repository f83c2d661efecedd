"""Notices that the board has been suspended, by the clock that stops meanwhile."""

import math
import time

SETTLING_S = 5
_LEAST_SLEEP_S = 0.5


def slept_s() -> float:
    """All the time that the board has spent suspended."""
    if not hasattr(time, "CLOCK_BOOTTIME"):
        return 0
    return time.clock_gettime(time.CLOCK_BOOTTIME) - time.monotonic()


class Waking:
    """A USB device may vanish in a suspend, and come back a moment after it."""

    def __init__(self) -> None:
        self._slept_s = slept_s()
        self._settled_s = -math.inf

    def is_settling(self) -> bool:
        """The spell counts from the first call after a suspend."""
        if (total_s := slept_s()) > self._slept_s + _LEAST_SLEEP_S:
            self._slept_s, self._settled_s = total_s, time.monotonic() + SETTLING_S
        return time.monotonic() < self._settled_s
