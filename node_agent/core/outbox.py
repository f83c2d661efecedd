"""Results that wait at a sink for the broker."""

from collections import deque
from collections.abc import Callable

from common.transport import Packet

LIMIT_BYTES = 2 * 1024 * 1024


class Outbox:
    """Keeps order. When it is full the oldest go, since news is worth more than history."""

    def __init__(self) -> None:
        self._packets: deque[Packet] = deque()
        self._bytes = 0

    def add(self, packet: Packet) -> int:
        """Returns how many were dropped to make room."""
        self._packets.append(packet)
        self._bytes += len(packet.payload)
        dropped = 0
        while self._bytes > LIMIT_BYTES:
            self._remove_oldest()
            dropped += 1
        return dropped

    def flush(self, publish: Callable[[Packet], bool]) -> bool:
        """True if nothing is left."""
        while self._packets and publish(self._packets[0]):
            self._remove_oldest()
        return not self._packets

    def _remove_oldest(self) -> None:
        self._bytes -= len(self._packets.popleft().payload)
