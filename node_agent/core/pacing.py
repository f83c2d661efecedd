"""Holds a task to its declared rate."""

import math
from collections import deque
from collections.abc import Sequence

from node_agent.core.frames import FRAME_BYTES

BACKLOG_BYTES = 64 * 1024
BURST_S = 0.25


class Pacer:
    """A token bucket over whole frames, headers included, since those take airtime too."""

    def __init__(self, rate_bps: float) -> None:
        self._bytes_per_s = rate_bps / 8
        self._burst_s = max(BURST_S, FRAME_BYTES / self._bytes_per_s)
        self._paid_until_s = -math.inf
        self._frames: deque[bytes] = deque()
        self._backlog_bytes = 0

    @property
    def deadline_s(self) -> float:
        """When the next frame may go."""
        if not self._frames:
            return math.inf
        return self._paid_until_s + len(self._frames[0]) / self._bytes_per_s - self._burst_s

    def offer(self, frames: Sequence[bytes]) -> bool:
        """Queue all of a result's frames, or none."""
        size = sum(map(len, frames))
        if self._backlog_bytes + size > BACKLOG_BYTES:
            return False
        self._frames.extend(frames)
        self._backlog_bytes += size
        return True

    def release(self, now: float) -> list[bytes]:
        released = []
        while self.deadline_s <= now:
            frame = self._frames.popleft()
            self._backlog_bytes -= len(frame)
            self._paid_until_s = max(self._paid_until_s, now) + len(frame) / self._bytes_per_s
            released.append(frame)
        return released
