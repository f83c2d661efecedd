"""The dashboard's MQTT client: takes in the site's topics, and carries requests."""

import asyncio
import contextlib
import logging
import threading
from collections.abc import Callable

from common.errors import InputError
from common.loop import INBOX_SIZE, Callback, Loop
from common.mqtt import MqttTransport
from common.schema import Json, parse
from common.strict_json import encode_json, parse_json
from common.topics import ANY, last_name
from common.transport import Endpoint, Packet
from coordinator.client.connection import ASK_AGAIN_S, new_id
from coordinator.dashboard.heard_state import HeardState
from coordinator.requests import api
from coordinator.site.folder import Site

log = logging.getLogger(__name__)


class _OnAsyncio(Loop):
    def __init__(self) -> None:
        super().__init__()
        self._loop = asyncio.get_running_loop()
        self._room = threading.Semaphore(INBOX_SIZE)

    def now(self) -> float:
        return self._loop.time()

    def post(self, callback: Callback) -> None:
        """Holds the caller back while too much is waiting."""

        def run() -> None:
            self._room.release()
            callback()

        while not self._room.acquire(timeout=1):
            if self._loop.is_closed():
                return
        with contextlib.suppress(RuntimeError):  # the loop has closed
            self._loop.call_soon_threadsafe(run)

    def call_at(self, when: float, callback: Callback) -> None:
        self._loop.call_at(when, callback)


class Feed:
    """Create it on the asyncio loop that serves the pages."""

    def __init__(self, site: Site) -> None:
        self.site = site
        self.heard = HeardState()
        self.loop = _OnAsyncio()
        client_id = site.topics.client_id(f"dashboard-{new_id()}")
        self._transport = MqttTransport(self.loop, site.broker, client_id)
        self._waiting: dict[str, asyncio.Future[Json]] = {}

    def open(self) -> None:
        topics, heard = self.site.topics, self.heard
        handlers: dict[str, Callable[[str, Json], object]] = {
            topics.site_state(): lambda _, d: heard.set_site(d, self.loop.now()),
            topics.node_state(ANY): lambda topic, d: heard.set_document("nodes", topic, d),
            topics.app_state(ANY): lambda topic, d: heard.set_document("apps", topic, d),
            topics.task_state(ANY, ANY): lambda topic, d: heard.set_document("tasks", topic, d),
            topics.events(): lambda _, d: heard.add_event(d),
            topics.results(ANY, ANY, ANY): lambda _, d: heard.add_result(d),
            topics.emulator_state(): lambda _, d: setattr(heard, "emulator", d),
            topics.reply(self.site.config.owner, ANY): self._answered,
        }
        self._transport.open(
            Endpoint(
                {topic: _reading(handler) for topic, handler in handlers.items()},
                on_connect=heard.connect,
                on_disconnect=lambda: setattr(heard, "connected", False),
            )
        )

    def close(self) -> None:
        self._transport.close()

    async def ask(self, request: api.Request) -> Json:
        """Repeats the request until it is answered. The caller sets the limit."""
        topic = self.site.topics.requests(self.site.config.owner)
        answer: asyncio.Future[Json] = asyncio.get_running_loop().create_future()
        self._waiting[request.id] = answer
        try:
            while not answer.done():
                self._transport.publish(Packet(topic, api.encode_request(request)))
                await asyncio.wait([answer], timeout=ASK_AGAIN_S)
            return answer.result()
        finally:
            del self._waiting[request.id]

    def command_emulator(self, command: Json) -> bool:
        return self._transport.publish(
            Packet(self.site.topics.emulator_commands(), encode_json(command))
        )

    def _answered(self, topic: str, reply: Json) -> None:
        answer = self._waiting.get(last_name(topic))
        if reply and answer and not answer.done():
            answer.set_result(reply)


def _reading(handler: Callable[[str, Json], object]) -> Callable[[Packet], None]:
    """A cleared topic is an empty document."""

    def read(packet: Packet) -> None:
        try:
            document = parse(Json, parse_json(packet.payload or b"{}"))
            encode_json(document)  # refuses NaN, which would break every page
            handler(packet.topic, document)
        except (InputError, KeyError, TypeError, ValueError, RecursionError):
            log.debug("Passed over a malformed message on %r", packet.topic)

    return read
