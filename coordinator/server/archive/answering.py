"""The archive's public side: it answers queries and publishes its state, on its own connection.

So a slow query holds up no result, and a broken file can still be reported.
"""

import contextlib
import logging
import os
import threading
import time
from collections.abc import Callable

from common.errors import InputError
from common.loop import LiveLoop, SystemClock
from common.mqtt import MqttTransport
from common.schema import Json, is_name
from common.strict_json import encode_json
from common.topics import ANY, last_name
from common.transport import Endpoint, Packet
from coordinator.requests import api
from coordinator.requests.archive import parse_query
from coordinator.server.archive import database, queries
from coordinator.server.archive.incoming import is_count
from coordinator.server.archive.journal import members
from coordinator.server.archive.keeper import PULSE_S
from coordinator.server.archive.session import mark_topic
from coordinator.server.throttle import Throttle
from coordinator.site.folder import ARCHIVE_FILE, Site

log = logging.getLogger(__name__)

QUERIES_PER_S, QUERY_BURST = 100, 1000
_LARGEST_QUERY_BYTES = 4096
_LONGEST_QUERY_S = 10
_REFRESH_S = 10
_LISTEN_FIRST_S = 0.3


class Answerer:
    """`report` and `probe` may be called from any thread."""

    def __init__(self, site: Site, now: Callable[[], float], instance: str) -> None:
        self.loop = LiveLoop(SystemClock())
        self.alone = threading.Event()
        """Set once no other archive serves the site, whose session this one would take."""
        self.on_damage: Callable[[Exception], object] = lambda _: None
        self._site, self._topics, self._now, self._instance = site, site.topics, now, instance
        client_id = site.topics.client_id(f"archive-{instance}")
        self._transport = MqttTransport(self.loop, site.coordinator_login(), client_id, log.debug)
        self._gone = Packet(
            site.topics.archive_state(), b'{"format":1,"online":false}', retained=True
        )
        self._throttle = Throttle(QUERIES_PER_S, QUERY_BURST)
        self._status: Json = {"state": "catching-up"}
        self._sent: tuple[object, float] = (None, 0)
        self._rival_until_s = 0.0

    def run(self) -> None:
        handlers = {
            self._topics.archive_requests(ANY): self._on_query,
            self._topics.archive_state(): self._on_rival,
            self._topics.arrivals(): self._on_rival,
        }
        with contextlib.closing(self._transport):
            self._transport.open(Endpoint(handlers, self._on_connect, will=self._gone))
            self.loop.run()
            if self.alone.is_set():
                self._transport.publish(self._gone)

    def report(self, status: Json) -> None:
        self._status = status
        self.loop.post(self._publish_state)

    def probe(self) -> bytes | None:
        """Send something for the keeper to find, or None if there is no connection."""
        payload = encode_json({"format": 1, "probe": os.urandom(6).hex()})
        sent = self._transport.publish(Packet(mark_topic(self._topics), payload))
        return payload if sent else None

    def _on_connect(self) -> None:
        self._sent = (None, 0)
        self.loop.call_at(self.loop.now() + _LISTEN_FIRST_S, self._claim)

    def _claim(self) -> None:
        if self.loop.now() < self._rival_until_s:
            self.loop.call_at(self._rival_until_s, self._claim)
        else:
            self.alone.set()
            self._publish_state()

    def _on_rival(self, packet: Packet) -> None:
        if b'"instance"' in packet.payload and self._instance.encode() not in packet.payload:
            self._rival_until_s = self.loop.now() + 2.5 * PULSE_S
        elif packet.topic == self._gone.topic and b'"instance"' not in packet.payload:
            self._sent = (None, 0)  # another's will, or cleared

    def _publish_state(self) -> None:
        status, now = self._status, self.loop.now()
        essence = [status.get(key) for key in ("state", "fault", "warning", "dropped_for")]
        if self.alone.is_set() and (essence != self._sent[0] or now > self._sent[1] + _REFRESH_S):
            state = {"format": 1, "online": True, "instance": self._instance, "t": self._now()}
            if self._transport.publish(self._gone._replace(payload=encode_json(state | status))):
                self._sent = (essence, now)

    def _on_query(self, packet: Packet) -> None:
        owner = last_name(packet.topic)
        if packet.retained or not is_name(owner) or not self.alone.is_set():
            return
        try:
            id_, fields = api.open_request(packet.payload[:_LARGEST_QUERY_BYTES])
        except InputError:
            return  # without an id, there is nowhere to answer
        # Taken first: if the archive had caught up by now, what is read below is complete.
        head = {"format": 1, "id": id_, "t": self._now(), "archive": self._status["state"]}
        head |= {key: self._status[key] for key in ("fault",) if key in self._status}
        head |= {"serial": fields["serial"]} if is_count(fields.get("serial")) else {}
        try:
            body = self._answer(owner, fields)
        except InputError as error:
            body = members(api.refusal(error))
        reply = f"{{{members(head)},{body}}}".encode()
        self._transport.publish(Packet(self._topics.reply(owner, id_), reply))

    def _answer(self, owner: str, fields: Json) -> str:
        if not self._throttle.allows(owner, self.loop.now()):
            return _try_again(f"Too many queries. Send at most {QUERIES_PER_S} a second.")
        query = parse_query(fields)
        deadline_s = time.monotonic() + _LONGEST_QUERY_S
        try:
            # Opened each time, since the file may have been replaced.
            path = self._site.folder / ARCHIVE_FILE
            with contextlib.closing(database.open_for_reading(path)) as db:
                db.set_progress_handler(lambda: time.monotonic() > deadline_s, 1_000_000)
                db.execute("BEGIN")
                return f'"ok":true,{queries.answer(db, owner, query)}'
        except InputError:
            raise
        except Exception as error:  # noqa: BLE001 - whatever one query meets, the next is served
            log.warning("The archive could not answer a query: %r", error)
            if database.is_damage(error):
                self.on_damage(error)
            return _try_again(f"The archive cannot be read ({error}).")


def _try_again(why: str) -> str:
    return members({"ok": False, "error": why, "again": True})
