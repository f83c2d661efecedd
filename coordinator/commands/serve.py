"""`vsn coordinator`."""

import argparse
import contextlib
import logging
import time

from common.command_line import log_to_stderr
from common.loop import LiveLoop, SystemClock
from common.mqtt import MqttTransport
from coordinator.commands import options
from coordinator.core.coordinator import CoordinatorCore, Settings
from coordinator.core.events import Announce
from coordinator.narration import tell_event
from coordinator.service import CoordinatorService
from coordinator.site import Site
from coordinator.solver_process import SolverProcess

log = logging.getLogger(__name__)


def register(commands: options.Commands) -> None:
    options.add_rules(options.add_site_command(commands, "coordinator", coordinate))


def coordinate(args: argparse.Namespace) -> None:
    """Admit applications and assign the nodes, until stopped."""
    site = Site.open(args.site)
    rules = options.rules_from(args, site.config.planner)
    settings = Settings(site.network(), site.config.trusted_keys, rules)
    log_to_stderr()
    loop = LiveLoop(SystemClock(time.time()))
    core = CoordinatorCore(settings, loop.now(), first_revision=time.time_ns() // 1000)
    transport = MqttTransport(loop, site.broker, site.topics.coordinator_id())
    with contextlib.suppress(KeyboardInterrupt), contextlib.closing(SolverProcess(loop)) as planner:
        service = CoordinatorService(core, loop, transport, site.topics, planner)
        service.on_event = _log_event
        log.info("Coordinating %d nodes through %s", len(settings.network.nodes), site.broker)
        with contextlib.closing(service):
            service.start()
            loop.run()


def _log_event(event: Announce) -> None:
    for verb, rest in tell_event(event.record):
        log.info("%s %s", verb, rest)
