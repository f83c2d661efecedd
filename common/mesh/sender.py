"""Seals messages, cuts them into frames, and sends again what the far end lacks.

state    on                                 next
sending  its last part goes                 waiting, or done if it wants no receipt
waiting  a receipt confirms it              done
waiting  a receipt lists its holes          sending those
waiting  no receipt comes                   sending its last part again, ever more rarely

A message is never given up for want of an answer. While the far end is silent, only the oldest is
repeated, so a node that is cut off leaves the air to others.
"""

import math
from collections import deque
from dataclasses import dataclass
from typing import Generic, TypeVar

from common.mesh.bucket import Bucket
from common.mesh.frames import NUMBERS, OVERHEAD_BYTES, PART_BYTES, Frame, Kind, Lane
from common.mesh.keys import SEAL_BYTES, Cipher, counter_near
from common.mesh.receipts import WINDOW, decode_receipt
from common.result_frames import FRAME_BYTES
from common.timing import Timing

T = TypeVar("T")

BULK_PARTS = 8
"""A message of more parts lets shorter ones pass it."""
_BACKING_OFF = 1.5
_ROUNDS_OF_SILENCE = 2


def sealed_bytes(size: int) -> int:
    """All the frames of a message of this size."""
    return size + SEAL_BYTES + OVERHEAD_BYTES * math.ceil((size + SEAL_BYTES) / PART_BYTES)


@dataclass
class _Message(Generic[T]):
    label: T
    counter: int
    parts: list[bytes]
    unsent: deque[int]
    wants_receipt: bool
    share: float
    """What each of its bytes costs of the rate."""
    due_s: float = math.inf
    rounds: int = 0


class Sender(Generic[T]):
    """One direction of a channel. Each message has a label, by which its owner knows it."""

    def __init__(
        self, key: bytes, lane: Lane, channel: int, bucket: Bucket, timing: Timing
    ) -> None:
        self._cipher = Cipher(key)
        self._lane, self._channel = lane, channel
        self._bucket = bucket
        self._timing = timing
        self._next_counter = self._last_receipt = self._cipher.first_counter
        self._messages: dict[int, _Message[T]] = {}
        self._sending: _Message[T] | None = None
        self._due_s = math.inf
        self.silent_rounds = 0

    @property
    def deadline_s(self) -> float:
        if self._sending is None:
            return self._due_s
        return min(self._due_s, self._ready_s(self._sending))

    @property
    def unconfirmed(self) -> list[T]:
        return [message.label for message in self._messages.values()]

    @property
    def is_sending(self) -> bool:
        return self._sending is not None

    @property
    def has_room(self) -> bool:
        return self._next_counter - next(iter(self._messages), self._next_counter) < WINDOW

    @property
    def has_bulk(self) -> bool:
        return any(len(message.unsent) > BULK_PARTS for message in self._messages.values())

    def has_lately_sent(self, number: int) -> bool:
        return 0 < self._next_counter - counter_near(number, self._next_counter) <= WINDOW

    def send(self, label: T, data: bytes, *, wants_receipt: bool = True, share: float = 1) -> None:
        """Without room, the oldest message is dropped, since its receiver would now refuse it."""
        if not self.has_room:
            del self._messages[next(iter(self._messages))]
        counter, self._next_counter = self._next_counter, self._next_counter + 1
        sealed = self._cipher.seal(counter, data)
        parts = [sealed[start : start + PART_BYTES] for start in range(0, len(sealed), PART_BYTES)]
        unsent = deque(range(len(parts)))
        self._messages[counter] = _Message(label, counter, parts, unsent, wants_receipt, share)
        self._survey()

    def withdraw(self, label: T) -> None:
        self._messages = {n: each for n, each in self._messages.items() if each.label is not label}
        self._survey()

    def hasten(self, now: float) -> None:
        """There is reason to think that the far end can be reached again."""
        self.silent_rounds = 0
        for message in self._messages.values():
            if not message.unsent and message.rounds:
                message.due_s, message.rounds = now, 0
        self._survey()

    def take_receipt(self, frame: Frame, now: float) -> list[T] | None:
        """The messages that it confirms, or None if it is forged or has been heard before."""
        counter = counter_near(frame.number, self._last_receipt)
        fresh = counter > self._last_receipt
        opened = self._cipher.open(counter, frame.data, receipt=True) if fresh else None
        if opened is None or (receipt := decode_receipt(opened)) is None:
            return None
        self._last_receipt = counter
        done = [self._messages.pop(n).label for n in list(self._messages) if receipt.confirms(n)]
        if self.silent_rounds >= _ROUNDS_OF_SILENCE:
            self.hasten(now)
        self.silent_rounds = 0
        holed = self._messages.get(counter_near(receipt.holed, self._next_counter))
        if receipt.holes and holed and not holed.unsent:
            holed.unsent.extend(part for part in receipt.holes if part < len(holed.parts))
            holed.due_s, holed.rounds = math.inf if holed.unsent else holed.due_s, 0
        self._survey()
        return done

    def release(self, now: float) -> list[Frame]:
        if now >= self._due_s:
            self._repeat_overdue(now)
        frames = []
        while (message := self._sending) and self._ready_s(message) <= now:
            self._bucket.pay(self._cost_bytes(message), now - self._dither_s(message))
            frames.append(self._next_frame(message, now))
        return frames

    def _ready_s(self, message: _Message[T]) -> float:
        return self._bucket.ready_s(self._cost_bytes(message)) + self._dither_s(message)

    def _dither_s(self, message: _Message[T]) -> float:
        """Hosts of one rate would otherwise fall into step, and collide frame after frame."""
        if self._lane != Lane.RESULTS_UP:
            return 0
        chance = message.parts[message.unsent[0]][0] / 256  # sealed bytes are as good as dice
        return chance * 8 * FRAME_BYTES / self._bucket.rate_bps

    def _next_frame(self, message: _Message[T], now: float) -> Frame:
        part, kind = message.unsent.popleft(), Kind.PART
        if not message.unsent:
            if message.wants_receipt:
                kind, message.due_s = Kind.LAST_PART, now + self._patience_s(message.rounds)
            else:
                del self._messages[message.counter]
            self._survey()
        number, parts = message.counter % NUMBERS, message.parts
        return Frame(self._lane, kind, self._channel, number, parts[part], part, len(parts))

    def _patience_s(self, rounds: int) -> float:
        timing = self._timing
        shared_s = timing.receipt_delay_s if self._lane == Lane.RESULTS_UP else 0
        wait_s = (timing.round_trip_s + shared_s) * _BACKING_OFF ** min(rounds, 32)
        return min(wait_s, timing.longest_resend_s)

    def _repeat_overdue(self, now: float) -> None:
        for index, message in enumerate(self._messages.values()):
            if message.due_s <= now:
                message.due_s, message.rounds = math.inf, message.rounds + 1
                self.silent_rounds += index == 0
                if index == 0 or self.silent_rounds < _ROUNDS_OF_SILENCE:
                    message.unsent.append(len(message.parts) - 1)
        self._survey()

    def _survey(self) -> None:
        messages = self._messages.values()
        if (
            (oldest := next(iter(messages), None))
            and not oldest.unsent
            and oldest.due_s == math.inf
        ):
            oldest.unsent.append(len(oldest.parts) - 1)  # it had left the asking to an older one
        waiting = [message for message in messages if message.unsent]
        short = (message for message in waiting if len(message.unsent) <= BULK_PARTS)
        in_turn = waiting[0] if waiting else None
        self._sending = in_turn if self._lane == Lane.RESULTS_UP else next(short, in_turn)
        self._due_s = min((message.due_s for message in messages), default=math.inf)

    @staticmethod
    def _cost_bytes(message: _Message[T]) -> float:
        return message.share * (OVERHEAD_BYTES + len(message.parts[message.unsent[0]]))
