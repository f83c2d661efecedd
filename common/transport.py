"""How control messages travel, whether over MQTT or the emulator's bus."""

from collections.abc import Callable, Mapping
from typing import NamedTuple, Protocol


class Packet(NamedTuple):
    """A payload on a topic."""

    topic: str
    payload: bytes
    retained: bool = False


Handlers = Mapping[str, Callable[[Packet], object]]


class Transport(Protocol):
    """Publish and subscribe. Callbacks run on the owner's loop."""

    def open(
        self, handlers: Handlers, on_connect: Callable[[], object], will: Packet | None = None
    ) -> None:
        """Subscribe to the handlers' filters, and call `on_connect` each time that is done."""

    def publish(self, packet: Packet) -> bool:
        """False if the packet was dropped because there is no connection, or no room."""

    def close(self) -> None: ...
