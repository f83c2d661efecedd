"""Puts sealed messages together again, opens each once, and says what it has and lacks."""

import math
from dataclasses import dataclass, field

from common.mesh.frames import NUMBERS, PART_BYTES, Frame, Kind, Lane
from common.mesh.keys import Cipher, counter_near
from common.mesh.receipts import WINDOW, Receipt
from common.timing import Timing

_MOST_SKIPPED = 4096
"""Messages that want no receipt may have been lost, however many."""
_MESSAGES_A_RECEIPT = WINDOW // 4


@dataclass
class _Assembly:
    count: int
    parts: dict[int, bytes] = field(default_factory=dict)


class Receiver:
    """The far end of a `Sender`. `lane` is the one that its receipts take."""

    def __init__(
        self, key: bytes, lane: Lane, channel: int, most_bytes: int, timing: Timing
    ) -> None:
        self._cipher = Cipher(key)
        self._lane, self._channel = lane, channel
        self._most_parts = most_bytes // PART_BYTES + 2
        self._timing = timing
        self._highest, self._whole = self._cipher.first_counter - 1, 0
        self._receipts = self._cipher.first_counter
        self._unfinished: dict[int, _Assembly] = {}
        self._holed: set[int] = set()
        self._untold = 0
        self.deadline_s = math.inf
        self.refused = 0
        """Whole messages whose seal was false."""

    def expects(self, frame: Frame) -> bool:
        ahead = counter_near(frame.number, self._highest) - self._highest
        return -WINDOW < ahead <= _MOST_SKIPPED and frame.parts <= self._most_parts

    def take(self, frame: Frame, now: float) -> bytes | None:
        """The message that this frame completes."""
        if not self.expects(frame):
            return None
        counter = counter_near(frame.number, self._highest)
        opened = None if self._has(counter) else self._add(counter, frame)
        if frame.kind == Kind.LAST_PART:
            self._untold += 1
            if not self._has(counter):
                self._holed.add(counter)
            shared = self._lane == Lane.RESULTS_DOWN and not self._holed
            patient = shared and self._untold < _MESSAGES_A_RECEIPT
            self.deadline_s = min(self.deadline_s, now + self._timing.receipt_delay_s * patient)
        return opened

    def release(self, now: float) -> list[Frame]:
        if now < self.deadline_s:
            return []
        receipts = [
            Receipt(self._highest % NUMBERS, self._whole, counter % NUMBERS, self._holes(counter))
            for counter in sorted(self._holed) or [0]
        ]
        self.deadline_s, self._holed, self._untold = math.inf, set(), 0
        return [self._sealed(receipt) for receipt in receipts]

    def _has(self, counter: int) -> bool:
        return counter <= self._highest and bool(self._whole >> self._highest - counter & 1)

    def _add(self, counter: int, frame: Frame) -> bytes | None:
        assembly = self._unfinished.pop(counter, None)
        if assembly is None or assembly.count != frame.parts:
            assembly = _Assembly(frame.parts)
        assembly.parts[frame.part] = frame.data
        self._unfinished[counter] = assembly
        if len(assembly.parts) < assembly.count:
            self._make_room()
            return None
        opened = self._cipher.open(counter, b"".join(map(assembly.parts.pop, range(frame.parts))))
        if opened is None:  # its parts are gone, so all are asked for again
            self.refused += 1
            self._make_room()
            return None
        ahead = max(0, counter - self._highest)
        self._highest += ahead
        self._whole = (self._whole << ahead | 1 << self._highest - counter) % 2**WINDOW
        self._unfinished = {
            n: each
            for n, each in self._unfinished.items()
            if n != counter and n > self._highest - WINDOW
        }
        return opened

    def _make_room(self) -> None:
        """Those that were heard of longest ago go first."""
        held = self._unfinished
        while len(held) > WINDOW or sum(len(a.parts) for a in held.values()) > 3 * self._most_parts:
            del held[next(iter(held))]

    def _holes(self, counter: int) -> list[int]:
        assembly = self._unfinished.get(counter)
        return [n for n in range(assembly.count) if n not in assembly.parts] if assembly else []

    def _sealed(self, receipt: Receipt) -> Frame:
        self._receipts += 1
        data = self._cipher.seal(self._receipts, receipt.encode(), receipt=True)
        return Frame(self._lane, Kind.RECEIPT, self._channel, self._receipts % NUMBERS, data)
