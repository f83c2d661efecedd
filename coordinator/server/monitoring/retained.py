"""Finds what a broker retains, through a connection that lasts only as long as that takes."""

from collections.abc import Callable, Iterable

from common.loop import LiveLoop
from common.transport import Endpoint, Packet, Transport

_LISTEN_S = 5


def find_retained(
    transport: Transport, loop: LiveLoop, filters: Iterable[str], found: Callable[[str], object]
) -> None:
    """Staying subscribed would have a coordinator hear all its own state, for ever."""

    def heard(packet: Packet) -> None:
        if packet.retained and packet.payload:
            found(packet.topic)

    def connected() -> None:
        loop.after_wall_time(_LISTEN_S, transport.close)

    transport.open(Endpoint(dict.fromkeys(filters, heard), connected))
