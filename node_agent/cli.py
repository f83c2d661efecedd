"""The `vsn-agent` command."""

import argparse
import contextlib
import logging
import os
from collections.abc import Sequence
from pathlib import Path

from common import files
from common.command_line import log_to_stderr, run_command
from common.errors import in_file
from common.loop import LiveLoop, SystemClock
from common.mqtt import Broker, MqttTransport
from common.timing import Timing
from common.topics import Topics
from node_agent.board import assemble
from node_agent.config import AgentConfig
from node_agent.core.agent import Identity
from node_agent.service import AgentService

log = logging.getLogger(__name__)

DEFAULT_CONFIG = Path("/etc/vsn/agent.toml")


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="vsn-agent", description="The VSN agent of one node.")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name, action in (("run", run),):
        command = commands.add_parser(name, help=action.__doc__, description=action.__doc__)
        command.add_argument(
            "--config", type=Path, default=DEFAULT_CONFIG, help="default: %(default)s"
        )
        command.set_defaults(action=action)
    return run_command(parser, argv)


def run(args: argparse.Namespace) -> None:
    """Carry out the coordinator's assignments, until stopped."""
    config = files.load(AgentConfig, args.config)
    log_to_stderr()
    clock = SystemClock()
    loop = LiveLoop(clock)
    with in_file(args.config):
        hardware = assemble(config, clock)
    timing = Timing(heartbeat_s=config.heartbeat_s)
    identity = Identity(config.node, os.urandom(4).hex(), config.trusted_keys, timing)
    broker, topics = Broker.from_url(config.broker), Topics(config.site)
    transport = MqttTransport(loop, broker, topics.agent_id(config.node))
    service = AgentService(identity, hardware, loop, transport, topics)
    log.info("Node %s of site %s, through %s", config.node, config.site, broker)
    with contextlib.suppress(KeyboardInterrupt), contextlib.closing(service):
        service.start()
        loop.run()
