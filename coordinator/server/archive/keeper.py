"""Moves messages from the broker into the file, and acknowledges each once it is on disk.

Any error ends the keeper. What it had not committed is still the broker's, for the next one.
"""

import contextlib
import logging
import os
import shutil
import time
from collections.abc import Callable

from common.errors import InputError
from common.loop import LiveLoop, SystemClock
from common.schema import Json
from common.strict_json import encode_json
from common.topics import ANY
from common.transport import Packet
from coordinator.server.archive import database, pruning, writer
from coordinator.server.archive.arrivals import Arrivals
from coordinator.server.archive.session import Delivery, Listener, Session
from coordinator.server.archive.writer import Heard, Writer
from coordinator.site.folder import ARCHIVE_FILE, NETWORK_FILE, Site

log = logging.getLogger(__name__)

PULSE_S = 2
_COMMIT_AFTER_S = 0.05
_COMMIT_AT = 20
"""Mosquitto sends no more than this unacknowledged, unless it is told otherwise."""
_PRUNE_FOR_S = 0.05
_IDLE_COMMIT_S = 30
_REMIND_S = 3600


class Keeper:
    """One spell of keeping, on the calling thread."""

    def __init__(self, site: Site, now: Callable[[], float], instance: str) -> None:
        self.loop = LiveLoop(SystemClock())
        self.on_status: Callable[[Json], object] = lambda _: None
        self.awaited_probe: bytes | None = None
        """Was put at the end of the broker's queue. If it never comes, the queue was full."""
        self._site, self._now, self._instance = site, now, instance
        self._path = site.folder / ARCHIVE_FILE
        self._pending: list[Delivery] = []
        self._arrivals, self._room = Arrivals(), pruning.Room()
        self._login, self._limits = site.coordinator_login(), site.config.archive
        self._trouble = ""
        self._caught_up = self._pruning = False
        self._committed_s = self._network_stamp = 0.0
        self._reminded_s = -float(_REMIND_S)

    def run(self, **facts: object) -> None:
        """Until the loop is stopped. It first writes the facts, which shows that it can."""
        topics = self._site.topics
        self._db = database.open_for_writing(self._path)
        with contextlib.closing(self._db):
            self._file = self._path.stat()
            self._writer = Writer(self._db)
            known = database.facts(self._db) | facts
            self._listened_t: float | None = known.get("listened_t")  # type: ignore[assignment]
            self._dropped = known.get("dropped", 0)
            self._writer.commit(**facts)
            listener = Listener(
                self._on_delivery, self._on_session, self._on_disconnect, self._on_trouble
            )
            self._session = Session(self.loop, self._login, topics.client_id("archive"), listener)
            with contextlib.closing(self._session):
                self._pulse()
                self._session.open(writer.filters(topics), topics)
                self.loop.run()
                self._commit()

    def _on_session(self, kept: bool) -> None:  # noqa: FBT001
        self._caught_up, self._trouble = False, ""
        if not kept:
            self._note_outage("had no session for the archive")
            self._listened_t = self._now()
            self._commit()

    def _note_outage(self, cause: str) -> None:
        self.awaited_probe = None
        if self._listened_t is not None:
            log.warning("The broker %s, so results from while they were apart may be lost", cause)
            self._writer.note_outage(self._listened_t, self._now())

    def _on_disconnect(self) -> None:
        self._commit()
        self._caught_up = False

    def _on_trouble(self, trouble: str) -> None:
        self._trouble = trouble
        self._report()

    def _on_delivery(self, delivery: Delivery) -> None:
        message, now = delivery.message, self._now()
        self._pending.append(delivery)
        if message.payload == self.awaited_probe:
            self.awaited_probe = None
        if not self._caught_up and self._session.is_mark(delivery):
            if self.awaited_probe:
                self._note_outage("ran out of room for the archive's queue")
            self._caught_up = True
            self._commit()
            self._report()
            # A queue that was full dropped these, and they are not published again.
            self._session.ask_for_retained([self._site.topics.task_state(ANY, ANY)])
            return
        since_t = None if self._caught_up else self._listened_t
        heard = Heard(message.topic, bytes(message.payload), now, since_t, bool(message.dup))
        if result := self._writer.take(heard):
            self._arrivals.add(result, now - result.t if since_t is None else 0)
        if len(self._pending) >= _COMMIT_AT:
            self._commit()
        elif len(self._pending) == 1:
            self.loop.call_at(self.loop.now() + _COMMIT_AFTER_S, lambda: self._flush(delivery))

    def _flush(self, first: Delivery) -> None:
        if self._pending and self._pending[0] is first:
            self._commit()

    def _commit(self) -> None:
        if self._caught_up:
            self._listened_t = self._now()
        self._writer.commit(listened_t=self._listened_t)
        self._committed_s = self.loop.now()
        self._session.acknowledge(self._pending)
        self._pending = []

    def _pulse(self) -> None:
        self.loop.call_at(self.loop.now() + PULSE_S, self._pulse)
        if not os.path.samestat(self._file, self._path.stat()):
            raise OSError("the file was replaced")
        self._take_up_changes()
        self._limits = self._room.limits(
            self._site.config.archive,
            database.used_bytes(self._db) / pruning.MB,
            shutil.disk_usage(self._site.folder).free / pruning.MB,
        )
        if self.loop.now() > self._committed_s + _IDLE_COMMIT_S:
            self._commit()
        if not self._pruning:
            self._prune()
        if self._caught_up:
            for tasks in self._arrivals.take():
                pulse = encode_json({"format": 1, "instance": self._instance, "tasks": tasks})
                self._session.publish(Packet(self._site.topics.arrivals(), pulse))
        else:
            self._session.send_mark()
        self._report()

    def _take_up_changes(self) -> None:
        """The coordinator reports a file that cannot be read, and carries on as before."""
        with contextlib.suppress(InputError, OSError):
            site = Site.open(self._site.folder)
            if (site.coordinator_login(), site.topics) != (self._login, self._site.topics):
                self.loop.stop()
                return
            self._site = site
            stamp = (self._site.folder / NETWORK_FILE).stat().st_mtime
            if stamp != self._network_stamp:
                self._network_stamp = stamp
                self._writer.origin = self._site.network().origin

    def _prune(self) -> None:
        if self._pending:
            self._commit()
        until_s, self._pruning = time.monotonic() + _PRUNE_FOR_S, True
        while self._pruning and time.monotonic() < until_s:
            self._pruning = pruning.prune(self._db, self._limits, self._now())
        if self._pruning:
            self.loop.call_at(self.loop.now() + _PRUNE_FOR_S, self._prune)

    def _report(self) -> None:
        if self._pending:
            self._commit()
        facts, limits = database.facts(self._db), self._limits
        (results,) = self._db.execute("SELECT ifnull(sum(results), 0) FROM admissions").fetchone()
        dropped = facts.get("dropped", 0)
        if dropped != self._dropped and self.loop.now() > self._reminded_s + _REMIND_S:
            by_size = facts["dropped_for"] == "size"
            log.warning(
                "The archive is at its limit of %s, and drops its oldest results: %d so far. "
                "[archive] in site.toml sets the limits",
                f"{limits.max_mb:g} MB" if by_size else f"{limits.max_age_days:g} days",
                dropped,
            )
            self._dropped, self._reminded_s = dropped, self.loop.now()
        if self._trouble and not self._caught_up:
            facts["warning"] = f"The archive is not receiving. {self._trouble}"
        elif self._room.held_at_mb:
            facts["warning"] = (
                f"The disk has under {pruning.SPARE_MB} MB free, so the archive stays within "
                f"{limits.max_mb:.0f} MB by dropping its oldest results"
            )
        self.on_status(
            {key: facts[key] for key in facts.keys() - {"last_id", "listened_t"}}
            | {
                "state": "ok" if self._caught_up else "catching-up",
                "results": results,
                "dropped": dropped,
                "used_mb": round(database.used_bytes(self._db) / pruning.MB, 2),
                "max_mb": limits.max_mb,
                "max_age_days": limits.max_age_days,
            }
        )
