"""Holds a task to its declared rate."""

import math
from collections import deque

from common import result_frames
from common.mesh.bucket import Bucket
from common.mesh.frames import Frame
from common.results import Result
from common.timing import Timing
from node_agent.core.carriers import PlainCarrier, SealedCarrier, Waiting

BACKLOG_BYTES = 64 * 1024
HEADROOM = 1.1
"""An owner is told to declare this much more than a task produces."""


class Pacer:
    """A task's queue of results. When too much waits the oldest goes, so its gap shows at once."""

    def __init__(self, rate_bps: float, timing: Timing) -> None:
        self._timing = timing
        self._bucket = Bucket(rate_bps)
        self._late_until_s = -math.inf
        self._waiting: deque[Waiting] = deque()
        self._backlog_bytes = 0
        self._way: SealedCarrier | bool = False
        self._carrier: PlainCarrier | SealedCarrier = PlainCarrier(self._bucket, dated=False)
        self._current: Waiting | None = None
        self._busy_since_s, self._offered_bytes, self._needed_bps = 0.0, 0, 0.0
        self.sent = 0
        """The `seq` after that of the last result to have left."""
        self.dropped = 0
        self.last_frame_s = -math.inf

    @property
    def deadline_s(self) -> float:
        return self._carrier.deadline_s

    @property
    def is_silent(self) -> bool:
        """Its sink does not answer."""
        return self._carrier.is_silent

    @property
    def is_empty(self) -> bool:
        return not (self._waiting or self._carrier.unconfirmed)

    @property
    def queued(self) -> int:
        """Results whose receipt is merely not due yet are taken to have arrived."""
        in_doubt = len(self._carrier.unconfirmed) if self.is_silent else bool(self._current)
        return len(self._waiting) + in_doubt

    def set_rate(self, rate_bps: float) -> None:
        self._bucket.set_rate(rate_bps)

    def choose(self, sealed: SealedCarrier | None, *, dated: bool) -> None:
        """What the last carrier has no receipt for goes again by the new one."""
        if sealed:
            sealed.bucket.set_rate(self._bucket.rate_bps)
        if (sealed or dated) is self._way:
            return
        again, self._way, self._current = self._carrier.unconfirmed, sealed or dated, None
        self._waiting.extendleft(reversed(again))
        self._backlog_bytes += sum(each.cost_bytes for each in again)
        self._carrier = sealed or PlainCarrier(self._bucket, dated=dated)

    def late_s(self, now: float) -> float:
        oldest = self._current or next(iter(self._waiting), None)
        return now - oldest.since_s if oldest else 0

    def needed_bps(self, now: float) -> float:
        """Nothing, unless results have lately been late or dropped."""
        enough = self._needed_bps <= self._bucket.rate_bps
        return 0 if enough or now >= self._late_until_s else self._needed_bps

    def offer(self, result: Result, now: float) -> int:
        """Returns how many older results were dropped to make room."""
        if not (self._waiting or self._current):
            self._busy_since_s, self._offered_bytes = now, 0
        waiting = Waiting(result, result_frames.charged_bytes(result), now)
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

    def release(self, now: float) -> list[bytes | Frame]:
        carrier, released = self._carrier, list[bytes | Frame]()
        if self.late_s(now) > self._timing.late_s and not carrier.is_silent:
            self._fall_behind(now)
        while True:
            released += carrier.release(now)
            if self._current and not carrier.is_sending:
                self.sent, self._current = max(self.sent, self._current.result.seq + 1), None
            if not (self._waiting and carrier.is_free):
                break
            self._current = self._waiting.popleft()
            self._backlog_bytes -= self._current.cost_bytes
            carrier.load(self._current)
        if released:
            self.last_frame_s = now
        return released

    def _fall_behind(self, now: float) -> None:
        """The rate that would have carried all that was offered since the queue was last empty."""
        span_s = max(now - self._busy_since_s, self._timing.wall_second_s)
        needed_bps = _rounded_up(HEADROOM * 8 * self._offered_bytes / span_s)
        lately_bps = self._needed_bps if now < self._late_until_s else 0
        self._needed_bps = max(needed_bps, lately_bps)
        self._late_until_s = now + self._timing.stall_s


def _rounded_up(number: float) -> float:
    """To two figures."""
    step = 10.0 ** max(0, math.floor(math.log10(number)) - 1)
    return math.ceil(number / step) * step
