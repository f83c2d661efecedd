"""Keeps a part that fails again and again out of new plans, so that it causes no storm of moves."""

import math

from common.timing import Timing, doubling


class Probation:
    """The wait doubles with each failure, and a long quiet spell wipes the record."""

    def __init__(self, timing: Timing, pardons: int) -> None:
        self._timing = timing
        self._pardons = pardons
        self._failures = 0
        self._failed_s = -math.inf
        self.until_s = -math.inf

    def fail(self, now: float) -> None:
        quiet = now - max(self._failed_s, self.until_s) > self._timing.longest_probation_s
        self._failures, self._failed_s = 1 if quiet else self._failures + 1, now

    def begin(self, now: float) -> None:
        if (strikes := self._failures - self._pardons) > 0:
            timing = self._timing
            self.until_s = now + doubling(timing.probation_s, strikes, timing.longest_probation_s)

    def end(self, now: float) -> None:
        self.until_s = min(self.until_s, now)

    def impose(self, now: float) -> None:
        """For a fault that the part itself does not own up to, there is no pardon."""
        self.fail(now)
        self._failures = max(self._failures, self._pardons + 1)
        self.begin(now)

    def forgive(self, now: float) -> None:
        self._failures = 0
        self.end(now)
