"""Runs the archive beside a coordinator, on threads of its own, and restarts it after any fault."""

import contextlib
import logging
import os
import sqlite3
import threading
import time
from collections.abc import Callable, Iterator

from common.errors import InputError
from common.schema import Json
from coordinator.server.archive import database
from coordinator.server.archive.answering import Answerer
from coordinator.server.archive.keeper import Keeper
from coordinator.site.folder import ARCHIVE_FILE, Site

log = logging.getLogger(__name__)

RETRY_S = 2
_REMIND_S = 600
_STOP_S = 5
_PROBE_S = 0.1
_LOOK_S = 0.5
_WARN_OF_DAMAGE_S = 7 * 86_400


@contextlib.contextmanager
def keeping_results(site: Site, now: Callable[[], float]) -> Iterator[None]:
    """`now` gives the date or scenario time, on any thread. No fault reaches the caller."""
    if site.config.emulated and (site.folder / ARCHIVE_FILE).exists():
        with contextlib.suppress(OSError):  # the keeper meets it too, and reports it
            database.set_aside(site.folder / ARCHIVE_FILE, "previous")  # time starts again
    archive = _Archive(site, now)
    thread = threading.Thread(target=archive.run, name="archive", daemon=True)
    thread.start()
    try:
        yield
    finally:
        archive.stop()
        thread.join(_STOP_S)


class _Archive:
    def __init__(self, site: Site, now: Callable[[], float]) -> None:
        self._site, self._now, self._instance = site, now, os.urandom(6).hex()
        self._path = site.folder / ARCHIVE_FILE
        self._stopped = threading.Event()
        self._keeper: Keeper | None = None
        self._facts: Json = {}
        self._status: Json = {}
        self._fault, self._warning, self._told_s = "", "", 0.0

    def run(self) -> None:
        while not self._stopped.is_set():
            try:
                self._serve()
            except Exception:
                log.exception("The archive has stopped, and starts again")
                self._stopped.wait(RETRY_S)

    def stop(self) -> None:
        self._stopped.set()
        if self._keeper:
            _stop(self._keeper)

    def _serve(self) -> None:
        """For as long as the site has this broker and login."""
        address = self._address()
        self._answerer = Answerer(self._site, self._now, self._instance)
        self._answerer.on_damage = self._on_damage
        self._answering = threading.Thread(target=self._answerer.run, name="queries", daemon=True)
        self._answering.start()
        try:
            while not self._stopped.is_set() and self._answering.is_alive():
                with contextlib.suppress(InputError):  # the coordinator reports it
                    if self._address() != address:
                        return
                if self._answerer.alone.wait(_LOOK_S):
                    self._keep()
        finally:
            _stop(self._answerer)
            self._answering.join(_STOP_S)

    def _address(self) -> object:
        self._site = Site.open(self._site.folder)
        return self._site.coordinator_login(), self._site.topics

    def _keep(self) -> None:
        try:
            self._keeper = Keeper(self._site, self._now, self._instance)
            self._keeper.on_status = self._on_status
            self._keeper.awaited_probe = self._answerer.probe()
            if not self._stopped.wait(_PROBE_S):
                self._keeper.run(**self._facts)
        except Exception as error:  # noqa: BLE001 - the site goes on without its archive
            self._on_error(error)
            self._stopped.wait(RETRY_S)

    def _on_damage(self, error: Exception) -> None:
        def fail() -> None:
            raise error

        if self._keeper:
            self._keeper.loop.post(fail)

    def _on_error(self, error: Exception) -> None:
        fault = f"{ARCHIVE_FILE} cannot be written ({error})"
        if fault != self._fault or time.monotonic() > self._told_s + _REMIND_S:
            self._fault, self._told_s = fault, time.monotonic()
            log.error(
                "RESULTS ARE NOT BEING KEPT: %s. They wait at the broker as long as it has room, "
                "and the archive keeps trying",
                fault,
                exc_info=None if isinstance(error, OSError | sqlite3.Error) else error,
            )
        self._answerer.report(self._status | {"state": "broken", "fault": fault})
        if database.is_damage(error):
            with contextlib.suppress(OSError):
                label = time.strftime("damaged-%Y%m%dT%H%M%SZ", time.gmtime())
                aside = database.set_aside(self._path, label)
                self._facts = {"damaged_t": self._now(), "damaged_file": aside.name}
                log.error("The damaged archive is now %s, and a new one is begun", aside)

    def _on_status(self, status: Json) -> None:
        self._facts = {}
        if self._fault and status["state"] == "ok":
            self._fault = ""
            log.info("The archive keeps results again")
        if self._fault:
            status |= {"state": "broken", "fault": self._fault}
        if "damaged_t" in status and self._now() < status["damaged_t"] + _WARN_OF_DAMAGE_S:
            status["warning"] = (
                f"The archive was damaged, and earlier results are in {status['damaged_file']}"
            )
        if status.get("warning") not in (None, self._warning) and status["state"] == "ok":
            self._warning = status["warning"]
            log.warning(self._warning)
        if self._keeper and not self._answering.is_alive():
            self._keeper.loop.stop()
        self._status = status
        self._answerer.report(status)


def _stop(part: Keeper | Answerer) -> None:
    part.loop.post(part.loop.stop)
