"""An owner's connection to the archive."""

import contextlib
import json
import queue
import threading
import time
from dataclasses import replace

from common.command_line import CommandError
from common.errors import InputError
from common.loop import LiveLoop, SystemClock
from common.mqtt import MqttTransport
from common.schema import Json
from common.transport import Endpoint, Packet
from coordinator.client.connection import ASK_AGAIN_S, explain_trouble, new_id
from coordinator.requests.archive import GetResults, Query, encode_query
from coordinator.site.folder import Site

_REFUSED_WAIT_S = 0.5


class UnansweredError(CommandError):
    """The archive is away, or cannot be read just now."""


class ArchiveClient:
    """Asks one thing at a time, over a connection that outlives the broker and the coordinator."""

    def __init__(self, site: Site) -> None:
        self._site, self._serial = site, 0
        self.id = new_id()
        self._heard: queue.SimpleQueue[Packet | str | None] = queue.SimpleQueue()
        """Replies, troubles, and None for each new connection."""
        self._has_connected = False
        self._loop = LiveLoop(SystemClock())
        client_id = site.topics.client_id(self.id)
        self._transport = MqttTransport(self._loop, site.broker, client_id, self._heard.put)
        replies = {site.topics.reply(site.config.owner, self.id): self._heard.put}
        self._transport.open(Endpoint(replies, lambda: self._heard.put(None)))
        threading.Thread(target=self._loop.run, daemon=True).start()

    def ask(self, query: Query, timeout_s: float) -> Json:
        """The reply. A lasting refusal is raised as an InputError."""
        site, self._serial = self._site, self._serial + 1
        payload = encode_query(replace(query, id=self.id, serial=self._serial))
        why = (
            f"The archive of site {site.topics.site!r} does not answer on {site.broker}. It is "
            "part of `vsn coordinator`, which may be stopped, or of a release that keeps nothing."
        )
        deadline_s, wait_s = time.monotonic() + timeout_s, float(ASK_AGAIN_S)
        while (left_s := deadline_s - time.monotonic()) > 0:
            self._transport.publish(
                Packet(site.topics.archive_requests(site.config.owner), payload)
            )
            reply = self._reply(min(left_s, wait_s))
            if reply is None:
                wait_s *= 1.5  # on a slow line, asking again would only queue more pages
            elif reply.get("ok"):
                return reply
            elif reply.get("again"):
                why = str(reply.get("error"))
                time.sleep(_REFUSED_WAIT_S)
            else:
                raise InputError("the archive refused", str(reply.get("error")))
        raise UnansweredError(why)

    def page(self, query: GetResults, timeout_s: float) -> Json:
        """Fetched in the compact form, which halves the bytes, and filled out again."""
        reply = self.ask(replace(query, compact=True), timeout_s)
        headers = {int(key): header for key, header in reply.pop("headers").items()}
        reply["entries"] = [
            headers[entry.pop("header")] | entry if "header" in entry else entry
            for entry in reply["entries"]
        ]
        return reply

    def close(self) -> None:
        self._transport.close()
        self._loop.stop()

    def _reply(self, wait_s: float) -> Json | None:
        """None if it is time to ask again."""
        deadline_s = time.monotonic() + wait_s
        with contextlib.suppress(queue.Empty):
            while heard := self._heard.get(timeout=max(0, deadline_s - time.monotonic())):
                if isinstance(heard, Packet):
                    with contextlib.suppress(ValueError):
                        reply = json.loads(heard.payload)
                        if isinstance(reply, dict) and reply.get("serial") == self._serial:
                            return reply
                elif not self._has_connected:
                    raise CommandError(explain_trouble(self._site, heard))
            self._has_connected = True
        return None
