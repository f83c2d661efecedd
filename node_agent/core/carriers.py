"""The two ways in which a task's results leave its host, one at a time and within its rate."""

import math
from collections import deque
from dataclasses import dataclass

from common import result_frames
from common.mesh import results
from common.mesh.bucket import Bucket
from common.mesh.frames import Frame, Lane
from common.mesh.sender import Sender, sealed_bytes
from common.results import Result
from common.timing import Timing

_MOST_UNCONFIRMED_BYTES = 16 * 1024


@dataclass(frozen=True, eq=False)
class Waiting:
    """A result, and what it takes of the rate. Either way of sending it takes the same."""

    result: Result
    cost_bytes: int
    since_s: float


class PlainCarrier:
    """Unsealed frames, sent once: for a way with a released agent on it, or a task on a sink."""

    def __init__(self, bucket: Bucket, *, dated: bool) -> None:
        self._bucket = bucket
        self._dated = dated
        self._frames: deque[tuple[bytes, float]] = deque()
        self._current: list[Waiting] = []
        self.is_silent = False

    @property
    def deadline_s(self) -> float:
        return self._bucket.ready_s(self._frames[0][1]) if self._frames else math.inf

    @property
    def unconfirmed(self) -> list[Waiting]:
        return self._current if self._frames else []

    @property
    def is_sending(self) -> bool:
        return bool(self._frames)

    @property
    def is_free(self) -> bool:
        return not self._frames

    def load(self, waiting: Waiting) -> None:
        frames = result_frames.split(waiting.result, dated=self._dated)
        share = waiting.cost_bytes / sum(map(len, frames))
        self._frames.extend((frame, len(frame) * share) for frame in frames)
        self._current = [waiting]

    def release(self, now: float) -> list[bytes]:
        released = []
        while self.deadline_s <= now:
            frame, cost_bytes = self._frames.popleft()
            self._bucket.pay(cost_bytes, now)
            released.append(frame)
        return released


class SealedCarrier:
    """Sealed frames, sent again until the sink has them. There is only ever one for a key."""

    def __init__(self, stream: int, key: bytes, rate_bps: float, timing: Timing) -> None:
        self.stream = stream
        self.bucket = Bucket(rate_bps)
        self._sender = Sender[Waiting](key, Lane.RESULTS_UP, stream, self.bucket, timing)

    @property
    def deadline_s(self) -> float:
        return self._sender.deadline_s

    @property
    def unconfirmed(self) -> list[Waiting]:
        return self._sender.unconfirmed

    @property
    def is_sending(self) -> bool:
        return self._sender.is_sending

    @property
    def is_silent(self) -> bool:
        return self._sender.silent_rounds > 0

    @property
    def is_free(self) -> bool:
        if self._sender.is_sending or not self._sender.has_room:
            return False
        return sum(each.cost_bytes for each in self.unconfirmed[1:]) < _MOST_UNCONFIRMED_BYTES

    def load(self, waiting: Waiting) -> None:
        data = results.pack(waiting.result)
        self._sender.send(waiting, data, share=waiting.cost_bytes / sealed_bytes(len(data)))

    def take_receipt(self, frame: Frame, now: float) -> None:
        self._sender.take_receipt(frame, now)

    def hasten(self, now: float) -> None:
        self._sender.hasten(now)

    def release(self, now: float) -> list[Frame]:
        return self._sender.release(now)
