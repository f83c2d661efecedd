"""Keeps a site to one coordinator, even when the second is on another machine.

At each connection a coordinator publishes a claim, with how long it has served. One that hears a
longer-serving rival stops; one that hears a junior repeats its claim. Before it first acts, a
coordinator leaves time for that answer.
"""

import json
import os
import time
from collections.abc import Callable
from dataclasses import dataclass

from common.command_line import CommandError
from common.errors import InputError
from common.loop import LiveLoop
from common.schema import Format1, parse, plain
from common.strict_json import parse_json
from common.topics import Topics
from common.transport import Endpoint, Packet, Transport

OBJECTION_S = 1


@dataclass(frozen=True, kw_only=True)
class _Claim:
    format: Format1 = 1
    instance: str
    served_s: float


class ExclusiveTransport:
    """A `Transport` that stays silent until the site is known to be free."""

    def __init__(self, inner: Transport, loop: LiveLoop, topics: Topics) -> None:
        self._inner = inner
        self._loop = loop
        self._topics = topics
        self._instance = os.urandom(8).hex()
        self._serving_since_s: float | None = None
        self._connection: object = None

    def open(self, endpoint: Endpoint) -> None:
        def gated(handler: Callable[[Packet], object]) -> Callable[[Packet], object]:
            return lambda packet: self._serving_since_s is not None and handler(packet)

        def begin(connection: object) -> None:
            if connection is self._connection:
                self._serving_since_s = self._serving_since_s or time.monotonic()
                endpoint.on_connect()

        def connected() -> None:
            self._connection = connection = object()
            self._claim()
            if self._serving_since_s is not None:
                begin(connection)
                return
            # In wall time, since an emulator's clock has not started yet.
            self._loop.after_wall_time(OBJECTION_S, lambda: begin(connection))

        def disconnected() -> None:
            self._connection = None
            endpoint.on_disconnect()

        handlers = {topic: gated(handler) for topic, handler in endpoint.handlers.items()}
        handlers[self._topics.claims()] = self._on_claim
        self._inner.open(Endpoint(handlers, connected, disconnected, endpoint.will))

    def publish(self, packet: Packet) -> bool:
        return self._serving_since_s is not None and self._inner.publish(packet)

    def close(self) -> None:
        self._connection = None
        self._inner.close()

    def _own_claim(self) -> _Claim:
        since_s = self._serving_since_s
        served_s = -1 if since_s is None else time.monotonic() - since_s
        return _Claim(instance=self._instance, served_s=served_s)

    def _claim(self) -> None:
        payload = json.dumps(plain(self._own_claim(), with_defaults=True)).encode()
        self._inner.publish(Packet(self._topics.claims(), payload))

    def _on_claim(self, packet: Packet) -> None:
        try:
            theirs = parse(_Claim, parse_json(packet.payload), ignore_unknown=True)
        except InputError:
            return
        ours = self._own_claim()
        if packet.retained or theirs.instance == ours.instance:
            return
        if (theirs.served_s, theirs.instance) > (ours.served_s, ours.instance):
            raise CommandError(
                f"Another coordinator already serves site {self._topics.site!r} on this broker. "
                "Stop that one first, or give this site another name."
            )
        self._claim()
