"""How control messages travel, whether over MQTT or the emulator's bus."""

from collections.abc import Callable, Mapping
from typing import NamedTuple, Protocol


class Packet(NamedTuple):
    """A payload on a topic."""

    topic: str
    payload: bytes
    retained: bool = False


Handlers = Mapping[str, Callable[[Packet], object]]


class Endpoint(NamedTuple):
    """What a client wants from its transport. The callbacks run on the client's loop."""

    handlers: Handlers
    """By topic filter."""
    on_connect: Callable[[], object] = lambda: None
    """Called each time that the subscriptions are in place."""
    on_disconnect: Callable[[], object] = lambda: None
    will: Packet | None = None


class Transport(Protocol):
    """Publish and subscribe. A closed transport may be opened again."""

    def open(self, endpoint: Endpoint) -> None: ...

    def publish(self, packet: Packet) -> bool:
        """False if the packet was dropped because there is no connection, or no room."""

    def close(self) -> None: ...
