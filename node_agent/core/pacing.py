"""Holds a task to its declared rate."""

import math
from collections import deque
from dataclasses import dataclass

from common import result_frames
from common.result_frames import FRAME_BYTES
from common.results import Result
from common.timing import Timing

BACKLOG_BYTES = 64 * 1024
BURST_S = 0.25
_HEADROOM = 1.1


@dataclass(frozen=True)
class _Waiting:
    result: Result
    cost_bytes: int
    since_s: float


class Pacer:
    """A token bucket over frames. When too much waits the oldest goes, so its gap shows at once."""

    def __init__(self, rate_bps: float, timing: Timing) -> None:
        self._timing = timing
        self._paid_until_s = self._late_until_s = -math.inf
        self._waiting: deque[_Waiting] = deque()
        self._backlog_bytes = 0
        self._current: _Waiting | None = None
        self._frames: deque[tuple[bytes, float]] = deque()
        """What is left of the current result, with each frame's cost in bytes."""
        self._busy_since_s, self._offered_bytes, self._needed_bps = 0.0, 0, 0.0
        self.sent = 0
        """The `seq` after that of the last result to have left."""
        self.dropped = 0
        self.last_frame_s = -math.inf
        self.set_rate(rate_bps)

    @property
    def deadline_s(self) -> float:
        """When the next frame may go."""
        if not self._frames:
            return math.inf
        return self._paid_until_s + self._frames[0][1] / self._bytes_per_s - self._burst_s

    @property
    def queued(self) -> int:
        return len(self._waiting) + bool(self._current)

    def set_rate(self, rate_bps: float) -> None:
        self._bytes_per_s = rate_bps / 8
        self._burst_s = max(BURST_S, FRAME_BYTES / self._bytes_per_s)

    def late_s(self, now: float) -> float:
        return now - self._current.since_s if self._current else 0

    def needed_bps(self, now: float) -> float:
        """Nothing, unless results have lately been late or dropped."""
        enough = self._needed_bps <= 8 * self._bytes_per_s
        return 0 if enough or now >= self._late_until_s else self._needed_bps

    def offer(self, result: Result, now: float) -> int:
        """Returns how many older results were dropped to make room."""
        if not self.queued:
            self._busy_since_s, self._offered_bytes = now, 0
        waiting = _Waiting(result, result_frames.charged_bytes(result), now)
        self._waiting.append(waiting)
        self._backlog_bytes += waiting.cost_bytes
        self._offered_bytes += waiting.cost_bytes
        dropped = 0
        while self._backlog_bytes > BACKLOG_BYTES:
            self._backlog_bytes -= self._waiting.popleft().cost_bytes
            dropped += 1
        if dropped:
            self.dropped += dropped
            self._fall_behind(now)
        return dropped

    def release(self, now: float, *, dated: bool) -> list[bytes]:
        released = []
        if self.late_s(now) > self._timing.late_s:
            self._fall_behind(now)
        while self._load(dated=dated) and self.deadline_s <= now:
            frame, cost_bytes = self._frames.popleft()
            self._paid_until_s = max(self._paid_until_s, now) + cost_bytes / self._bytes_per_s
            self.last_frame_s = now
            released.append(frame)
        return released

    def _load(self, *, dated: bool) -> bool:
        """Results are cut into frames only now, for the sink that the route now leads to."""
        if not self._frames and self._current:
            self.sent, self._current = self._current.result.seq + 1, None
        if not self._frames and self._waiting:
            self._current = current = self._waiting.popleft()
            self._backlog_bytes -= current.cost_bytes
            frames = result_frames.split(current.result, dated=dated)
            share = current.cost_bytes / sum(map(len, frames))
            self._frames.extend((frame, len(frame) * share) for frame in frames)
        return bool(self._frames)

    def _fall_behind(self, now: float) -> None:
        """The rate that would have carried all that was offered since the queue was last empty."""
        span_s = max(now - self._busy_since_s, self._timing.wall_second_s)
        needed_bps = _rounded_up(_HEADROOM * 8 * self._offered_bytes / span_s)
        lately_bps = self._needed_bps if now < self._late_until_s else 0
        self._needed_bps = max(needed_bps, lately_bps)
        self._late_until_s = now + self._timing.stall_s


def _rounded_up(number: float) -> float:
    """To two figures."""
    step = 10.0 ** max(0, math.floor(math.log10(number)) - 1)
    return math.ceil(number / step) * step
