"""The dashboard's MQTT client: takes in the site's topics, and carries requests."""

import asyncio
import contextlib
import threading
from collections.abc import Callable
from functools import partial

from common.errors import InputError
from common.loop import INBOX_SIZE, Callback, Loop
from common.mqtt import MqttTransport
from common.schema import Json
from common.strict_json import encode_json
from common.topics import ANY, last_name
from common.transport import Endpoint, Packet
from coordinator.client.connection import ASK_AGAIN_S, new_id
from coordinator.dashboard.heard_state import HeardState
from coordinator.requests import api, archive
from coordinator.server.monitoring.mirror import StateMirror, read_with
from coordinator.site.folder import Site

_QUERY_S, _QUERY_AGAIN_S = 25, 10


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
        self._mirror = StateMirror(site.topics, self._transport.publish, self._mirrored)
        self._waiting: dict[str, asyncio.Future[Json]] = {}

    def open(self) -> None:
        topics, heard = self.site.topics, self.heard
        handlers: dict[str, Callable[[str, Json], object]] = {
            topics.archive_state(): lambda _, d: heard.set_archive(d, self.loop.now()),
            topics.events(): lambda _, d: heard.add_event(d),
            topics.results(ANY, ANY, ANY): lambda _, d: heard.add_result(d),
            topics.emulator_state(): lambda _, d: setattr(heard, "emulator", d),
            topics.reply(self.site.config.owner, ANY): self._answered,
        }
        readers = {topic: partial(read_with, handler) for topic, handler in handlers.items()}
        self._transport.open(
            Endpoint(
                {**self._mirror.handlers(), **readers},
                on_connect=self._connected,
                on_disconnect=lambda: setattr(heard, "connected", False),
            )
        )

    def close(self) -> None:
        self._transport.close()

    async def ask(self, request: api.Request) -> Json:
        """Repeats the request until it is answered. The caller sets the limit."""
        topic = self.site.topics.requests(self.site.config.owner)
        packet = Packet(topic, api.encode_request(request))
        return await self._exchange(request.id, packet, ASK_AGAIN_S)

    async def query(self, query: archive.Query) -> Json:
        """The archive's answer. A refusal, or none, is an InputError."""
        if not (self.heard.connected and self.heard.archive(self.loop.now()).get("online")):
            raise InputError("the archive is out of reach", "It runs inside the coordinator.")
        topic = self.site.topics.archive_requests(self.site.config.owner)
        packet = Packet(topic, archive.encode_query(query))
        try:
            async with asyncio.timeout(_QUERY_S):
                reply = await self._exchange(query.id, packet, _QUERY_AGAIN_S)
                if reply.get("again"):
                    await asyncio.sleep(1)
                    reply = await self._exchange(query.id, packet, _QUERY_AGAIN_S)
        except TimeoutError:
            problem = f"the archive gave no answer in {_QUERY_S} s"
            raise InputError(problem, "The coordinator's log may say why.") from None
        if not reply.get("ok"):
            raise InputError("the archive refused", str(reply.get("error")))
        return reply

    async def _exchange(self, id_: str, packet: Packet, again_s: float) -> Json:
        answer: asyncio.Future[Json] = asyncio.get_running_loop().create_future()
        self._waiting[id_] = answer
        try:
            while not answer.done():
                self._transport.publish(packet)
                await asyncio.wait([answer], timeout=again_s)
            return answer.result()
        finally:
            del self._waiting[id_]

    def command_emulator(self, command: Json) -> bool:
        return self._transport.publish(
            Packet(self.site.topics.emulator_commands(), encode_json(command))
        )

    def _connected(self) -> None:
        self._mirror.connect()
        self.heard.connect(self.loop.now())

    def _mirrored(self, kind: str, topic: str, document: Json) -> None:
        if kind == "site":
            self.heard.whole = self._mirror.whole
            self.heard.set_site(document, self.loop.now())
        else:
            self.heard.set_document(kind, topic, document)

    def _answered(self, topic: str, reply: Json) -> None:
        answer = self._waiting.get(last_name(topic))
        if reply and answer and not answer.done():
            answer.set_result(reply)
