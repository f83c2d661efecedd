"""Suspends an inactive node between check-ins that it has announced.

state    on                                   next
awake    work, or orders to stand by          awake
awake    `linger_s` without either            asleep: announce it, then suspend
asleep   the board wakes                      awake, waiting longer while there is no broker
asleep   the suspend command fails            awake, for a whole interval
"""

import math

from common.timing import Timing

# Resuming, finding the network and connecting take a board some seconds.
WAKING_S = 30


class SleepControl:
    """With no interval, the node never sleeps."""

    def __init__(self, interval_s: float | None, timing: Timing) -> None:
        self.interval_s = interval_s or 0
        self._linger_s = timing.linger_s
        self._not_before_s: float = WAKING_S
        self._retry_s = 0.0
        self._needed = False
        self.asleep = False

    @property
    def deadline_s(self) -> float:
        may_sleep = self.interval_s and not self._needed and not self.asleep
        return max(self._not_before_s, self._retry_s) if may_sleep else math.inf

    def converge(self, now: float, *, needed: bool) -> bool:
        """True at the moment of falling asleep."""
        if self._needed and not needed:
            self.linger(now)
        self._needed = needed
        if now < self.deadline_s:
            return False
        self.asleep = True
        return True

    def linger(self, now: float) -> None:
        self._not_before_s = now + self._linger_s

    def woke(self, now: float, *, slept: bool) -> None:
        self.asleep = False
        self._retry_s = 0 if slept else now + self.interval_s
        self._not_before_s = now + WAKING_S
