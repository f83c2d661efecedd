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
from coordinator.site import access, access_check, mosquitto, network_file
from coordinator.site import folder as sites
from coordinator.site.enrolment import editing

log = logging.getLogger(__name__)

_WATCHED = (sites.CONFIG_FILE, sites.NETWORK_FILE, sites.LINKS_FILE, sites.ACCOUNTS_FILE)
_WATCH_EVERY_S = 1


def register(commands: options.Commands) -> None:
    options.add_rules(options.add_site_command(commands, "coordinator", coordinate))


def coordinate(args: argparse.Namespace) -> None:
    """Admit applications and assign the nodes, until stopped."""
    from coordinator.server.archive.service import keeping_results  # noqa: PLC0415 - slow to load

    site = sites.Site.open(args.site)
    site.require_own()
    log_to_stderr()
    with contextlib.suppress(KeyboardInterrupt), contextlib.ExitStack() as stack:
        store = stack.enter_context(contextlib.closing(Store(site.folder / sites.STORE_FILE)))
        # The date matters only across a restart, and even then time must not run backwards.
        saved = store.last_record()
        clock = SystemClock(max(time.time() - saved.date_offset_s, saved.t))
        _update_broker(site)  # before the archive asks for its rights
        stack.enter_context(keeping_results(site, time.time))
        while True:
            _serve_until_changed(args, store, LiveLoop(clock))
            log.info("The site's files have changed; taking them up")


def _serve_until_changed(args: argparse.Namespace, store: Store, loop: LiveLoop) -> None:
    watched = _watched(args)
    seen = _stamps(watched)
    site = sites.Site.open(args.site)
    settings = site.settings()
    settings = replace(settings, rules=options.rules_from(args, settings.rules))
    _update_broker(site)
    for finding in access.drift(site):
        log.warning(finding)

    def watch() -> None:
        nonlocal seen
        if seen != (seen := _stamps(watched)) and _is_readable(args):
            loop.stop()
        loop.call_at(loop.now() + _WATCH_EVERY_S, watch)

    with contextlib.closing(SolverProcess(loop)) as planner, access_check.watching(site, loop):
        connect = connect_coordinator(site, loop)
        around = Surroundings(loop, connect, site.topics, planner, store, date=time.time)
        with contextlib.closing(CoordinatorService(settings, around)) as service:
            service.on_event = _log_event
            log.info("Coordinating %d nodes through %s", len(settings.network.nodes), site.broker)
            service.start()
            systemd.supervise(loop)
            watch()
            loop.run()


def _update_broker(site: sites.Site) -> None:
    """The network file may have been edited by hand, and a new release may have new topics."""
    folder = site.folder / mosquitto.FOLDER
    try:
        with editing(site):
            if site.has_own_broker and mosquitto.upgrade(folder):
                log.warning("Updated %s for this release. Restart Mosquitto", mosquitto.CONFIG_FILE)
            if access.write_lists(site) and not site.has_own_broker:
                log.warning("Your broker needs the rights in %s", folder / mosquitto.ACL_FILE)
    except (OSError, InputError) as error:
        log.error("The broker's files are out of date, and stay so: %s", error)  # noqa: TRY400


def _watched(args: argparse.Namespace) -> list[Path]:
    folder, links = args.site, network_file.link_table(args.site)
    policy = Path(args.policy or folder / sites.Site.open(folder).config.planner.policy)
    return [*(folder / name for name in _WATCHED), policy, *([links] if links else [])]


def _stamps(paths: list[Path]) -> list[object]:
    return [path.exists() and (path.stat().st_mtime_ns, path.stat().st_size) for path in paths]


def _is_readable(args: argparse.Namespace) -> bool:
    try:
        options.rules_from(args, sites.Site.open(args.site).settings().rules)
    except InputError as error:
        log.error("Carrying on as before, because %s", error)  # noqa: TRY400 - no traceback for users
        return False
    return True


def _log_event(record: Json) -> None:
    for verb, rest in tell_event(record):
        log.info("%s %s", verb, rest)
