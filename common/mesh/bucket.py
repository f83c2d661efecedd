"""Holds frames to a rate."""

import math

from common.result_frames import FRAME_BYTES

BURST_S = 0.25


class Bucket:
    """A token bucket, which allows a burst of a quarter of a second or of `burst_frames`."""

    def __init__(self, rate_bps: float, burst_frames: int = 1) -> None:
        self._paid_until_s = -math.inf
        self._burst_bytes = burst_frames * FRAME_BYTES
        self.set_rate(rate_bps)

    def set_rate(self, rate_bps: float) -> None:
        self.rate_bps = rate_bps
        self._burst_s = max(BURST_S, 8 * self._burst_bytes / rate_bps)

    def ready_s(self, cost_bytes: float) -> float:
        return self._paid_until_s + 8 * cost_bytes / self.rate_bps - self._burst_s

    def pay(self, cost_bytes: float, now: float) -> None:
        self._paid_until_s = max(self._paid_until_s, now) + 8 * cost_bytes / self.rate_bps
