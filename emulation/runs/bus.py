"""A broker in memory: instant, ordered and lossless."""

import re
from collections.abc import Callable, Iterable
from functools import cache, partial

from common.loop import Loop
from common.transport import Endpoint, Handlers, Packet

_Handler = Callable[[Packet], object]


class Bus:
    """Carries the same bytes on the same topics as MQTT would."""

    def __init__(self, loop: Loop) -> None:
        self.loop = loop
        self._subscribers: dict[BusTransport, Handlers] = {}
        self._retained: dict[str, Packet] = {}
        self._audiences: _Audiences | None = None

    def transport(self) -> "BusTransport":
        return BusTransport(self)

    def join(self, client: "BusTransport", handlers: Handlers) -> None:
        self._subscribers[client] = handlers
        self._audiences = None
        for topic, packet in self._retained.items():
            for handler in _matching(handlers, topic):
                self.loop.call_soon(partial(handler, packet))

    def leave(self, client: "BusTransport") -> None:
        self._subscribers.pop(client, None)
        self._audiences = None

    def has(self, client: "BusTransport") -> bool:
        return client in self._subscribers

    def route(self, packet: Packet) -> None:
        topic = packet.topic
        if packet.retained:
            self._retained[topic], packet = packet, Packet(topic, packet.payload)
        if self._audiences is None:
            self._audiences = _Audiences(self._subscribers.values())
        for handler in self._audiences[topic]:
            self.loop.call_soon(partial(handler, packet))


class _Audiences(dict[str, list[_Handler]]):
    """Each topic's handlers, in the order of subscription, found without asking every client."""

    def __init__(self, subscribers: Iterable[Handlers]) -> None:
        self._by_filter: dict[str, list[tuple[int, _Handler]]] = {}
        subscriptions = (each for handlers in subscribers for each in handlers.items())
        for place, (wanted, handler) in enumerate(subscriptions):
            self._by_filter.setdefault(wanted, []).append((place, handler))
        self._wild = [wanted for wanted in self._by_filter if "+" in wanted]

    def __missing__(self, topic: str) -> list[_Handler]:
        filters = {topic, *(each for each in self._wild if _pattern(each).fullmatch(topic))}
        found = sorted(each for wanted in filters for each in self._by_filter.get(wanted, ()))
        self[topic] = [handler for _, handler in found]
        return self[topic]


class BusTransport:
    """One client of the bus."""

    def __init__(self, bus: Bus) -> None:
        self._bus = bus

    def open(self, endpoint: Endpoint) -> None:
        """A client in memory never vanishes, so its will is never needed."""
        self._bus.loop.call_soon(lambda: self._bus.has(self) and endpoint.on_connect())
        self._bus.join(self, endpoint.handlers)

    def publish(self, packet: Packet) -> bool:
        if connected := self._bus.has(self):
            self._bus.route(packet)
        return connected

    def close(self) -> None:
        self._bus.leave(self)


def _matching(handlers: Handlers, topic: str) -> list[_Handler]:
    return [
        handler
        for wanted, handler in handlers.items()
        if wanted == topic or ("+" in wanted and _pattern(wanted).fullmatch(topic))
    ]


@cache
def _pattern(wanted: str) -> re.Pattern[str]:
    """Our filters use no wildcard but +."""
    return re.compile(re.escape(wanted).replace(r"\+", "[^/]*"))
