"""The frames that wait for an XBee. One thread adds, and another takes."""

import re
from collections import deque
from typing import NamedTuple

from node_agent.core.events import Dropped, Event, Sent, SentTo

DELIVERED, UNACKNOWLEDGED, CHANNEL_BUSY = 0x00, 0x01, 0x02


class Outgoing(NamedTuple):
    """`peer` is a result's next node, or control's address. A broadcast has none."""

    frame: bytes
    peer: str | None
    address: bytes | None
    level: int
    is_control: bool = False

    def fate(self, status: int | None) -> list[Event]:
        if self.peer is None:
            return []
        if self.is_control:
            return [] if status == CHANNEL_BUSY else [SentTo(self.peer, status == DELIVERED)]
        if status == CHANNEL_BUSY:
            return [Sent(self.peer, blocked=1)]
        return [Sent(self.peer, delivered=1) if status == DELIVERED else Sent(self.peer, failed=1)]


def address_in(text: str) -> bytes | None:
    return bytes.fromhex(text) if re.fullmatch(r"[0-9a-fA-F]{4}|[0-9a-fA-F]{16}", text) else None


class FrameQueue:
    """Control leaves first, and has room of its own, so that results cannot crowd it out."""

    def __init__(self, room: int) -> None:
        self._room = room
        self._control: deque[Outgoing] = deque()
        self._results: deque[Outgoing] = deque()
        self._overflows = self._overflows_told = 0

    def __bool__(self) -> bool:
        return bool(self._control or self._results)

    def add(self, outgoing: Outgoing) -> None:
        waiting = self._control if outgoing.is_control else self._results
        if len(waiting) < self._room:
            waiting.append(outgoing)
        else:
            self._overflows += 1

    def take(self) -> Outgoing:
        return (self._control or self._results).popleft()

    def take_losses(self) -> list[Event]:
        """They are left for the taker to emit, since `emit` may wait for the one who adds."""
        count = self._overflows - self._overflows_told
        self._overflows_told += count
        return [Dropped("frames_overflow")] * count
