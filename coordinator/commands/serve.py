"""`vsn coordinator`."""

import argparse
import contextlib
import logging
import time
from dataclasses import replace
from pathlib import Path

from common import systemd
from common.command_line import log_to_stderr
from common.errors import InputError
from common.loop import LiveLoop, SystemClock
from common.schema import Json
from coordinator.client.narration import tell_event
from coordinator.commands import options
from coordinator.server.connection import connect_coordinator
from coordinator.server.service import CoordinatorService, Surroundings
from coordinator.server.solver_process import SolverProcess
from coordinator.server.store import Store
from coordinator.site import folder as sites

log = logging.getLogger(__name__)

_WATCHED = (sites.CONFIG_FILE, sites.NETWORK_FILE, sites.LINKS_FILE, sites.ACCOUNTS_FILE)
_WATCH_EVERY_S = 1


def register(commands: options.Commands) -> None:
    options.add_rules(options.add_site_command(commands, "coordinator", coordinate))


def coordinate(args: argparse.Namespace) -> None:
    """Admit applications and assign the nodes, until stopped."""
    site = sites.Site.open(args.site)
    site.require_own()
    log_to_stderr()
    store = Store(site.folder / sites.STORE_FILE)
    with contextlib.suppress(KeyboardInterrupt), contextlib.closing(store):
        while True:
            _serve_until_changed(args, store)
            log.info("The site's files have changed; taking them up")


def _serve_until_changed(args: argparse.Namespace, store: Store) -> None:
    seen = _stamps(args.site)
    site = sites.Site.open(args.site)
    settings, broker = site.settings(), site.broker
    settings = replace(settings, rules=options.rules_from(args, settings.rules))
    # The date matters only across a restart, and even then time must not run backwards.
    loop = LiveLoop(SystemClock(max(time.time(), store.saved_s)))

    def watch() -> None:
        nonlocal seen
        if seen != (seen := _stamps(args.site)) and _is_readable(args.site):
            loop.stop()
        loop.call_at(loop.now() + _WATCH_EVERY_S, watch)

    with contextlib.closing(SolverProcess(loop)) as planner:
        around = Surroundings(loop, connect_coordinator(site, loop), site.topics, planner, store)
        with contextlib.closing(CoordinatorService(settings, around)) as service:
            service.on_event = _log_event
            log.info("Coordinating %d nodes through %s", len(settings.network.nodes), broker)
            service.start()
            systemd.supervise(loop)
            watch()
            loop.run()


def _stamps(folder: Path) -> list[object]:
    paths = (folder / name for name in _WATCHED)
    return [path.exists() and (path.stat().st_mtime_ns, path.stat().st_size) for path in paths]


def _is_readable(folder: Path) -> bool:
    try:
        sites.Site.open(folder).settings()
    except InputError as error:
        log.error("Carrying on as before, because %s", error)  # noqa: TRY400 - no traceback for users
        return False
    return True


def _log_event(record: Json) -> None:
    for verb, rest in tell_event(record):
        log.info("%s %s", verb, rest)
