"""Control frames on UDP, each with an answer and resends of its own. There is no I/O here.

Three bytes go before the frame: its kind and a number. An answer is those alone. A released agent
takes such a datagram for a malformed frame.
"""

import math
import struct
from collections import deque
from dataclasses import dataclass

RESEND_S = 0.4
TRIES = 3
MOST_UNANSWERED = 256
_REPEATS_REMEMBERED = 64

HEADER = struct.Struct("!BH")
TO_ALL, TO_ONE, ANSWER = 0x3D, 0x3E, 0x3F


def is_control(datagram: bytes) -> bool:
    return len(datagram) >= HEADER.size and datagram[0] in (TO_ALL, TO_ONE, ANSWER)


@dataclass
class Unanswered:
    """A datagram for one neighbour."""

    address: str
    datagram: bytes
    due_s: float
    tries: int = 1


class Exchanges:
    """What this end has yet to hear an answer to, and what it has lately answered."""

    def __init__(self, first_number: int) -> None:
        self._number = first_number
        self._waiting: dict[int, Unanswered] = {}
        self._taken: deque[tuple[str, bytes]] = deque(maxlen=_REPEATS_REMEMBERED)

    @property
    def due_s(self) -> float:
        return min((each.due_s for each in self._waiting.values()), default=math.inf)

    def begin(self, address: str, frame: bytes, now: float) -> bytes | None:
        """The datagram to send, unless too many are waiting."""
        if len(self._waiting) >= MOST_UNANSWERED:
            return None
        self._number = (self._number + 1) % 2**16
        datagram = HEADER.pack(TO_ONE, self._number) + frame
        self._waiting[self._number] = Unanswered(address, datagram, now + RESEND_S)
        return datagram

    def answered(self, number: int) -> Unanswered | None:
        """By number alone, since a host with several addresses may answer from another."""
        return self._waiting.pop(number, None)

    def overdue(self, now: float) -> tuple[list[Unanswered], list[Unanswered]]:
        """Those to send again, and those given up."""
        again, failed = [], []
        for number, each in list(self._waiting.items()):
            if each.due_s <= now and each.tries >= TRIES:
                failed.append(self._waiting.pop(number))
            elif each.due_s <= now:
                each.due_s, each.tries = now + RESEND_S, each.tries + 1
                again.append(each)
        return again, failed

    def is_new(self, sender: str, datagram: bytes) -> bool:
        """A late answer brings a repeat, which would multiply at each hop."""
        if new := (sender, datagram) not in self._taken:
            self._taken.append((sender, datagram))
        return new
