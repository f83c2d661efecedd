"""The `vsn-agent` command."""

import argparse
import contextlib
import gc
import logging
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

from common import systemd
from common.command_line import FAILED, log_to_stderr, run_command
from common.errors import InputError, in_file
from common.loop import LiveLoop, SystemClock
from common.mqtt import BOARD, MqttTransport
from common.topics import Topics
from node_agent.assembly import assemble
from node_agent.config import load_config
from node_agent.service import AgentService

log = logging.getLogger(__name__)

DEFAULT_CONFIG = Path("/etc/vsn/agent.toml")
_COLLECT_EVERY_S = 10


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="vsn-agent", description="The VSN agent of one node.")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name, action in (("run", run), ("check", check)):
        command = commands.add_parser(name, help=action.__doc__, description=action.__doc__)
        help_text = "a node.toml beside it is laid over it (default: %(default)s)"
        command.add_argument("--config", type=Path, default=DEFAULT_CONFIG, help=help_text)
        command.set_defaults(action=action)
    return run_command(parser, argv)


def run(args: argparse.Namespace) -> int:
    """Carry out the coordinator's assignments, until stopped."""
    config = load_config(args.config)
    log_to_stderr()
    clock = SystemClock()
    loop = LiveLoop(clock)
    with in_file(args.config):
        identity, hardware = assemble(config, args.config, clock)
    broker, topics = config.login(), Topics(config.site)
    transport = MqttTransport(loop, broker, topics.agent_id(config.node), tuning=BOARD)
    service = AgentService(identity, hardware, loop, transport, topics)

    def leave() -> NoReturn:
        problem = f"another agent is already running as {config.node!r}"
        cure = "Give each board its own file from `vsn node add`, then start this agent again."
        raise InputError(problem, cure, place="node", file=args.config)

    service.on_dismissal = leave
    log.info("Node %s of site %s, through %s", config.node, config.site, broker)
    with contextlib.suppress(KeyboardInterrupt), contextlib.closing(service):
        service.start()
        systemd.supervise(loop)
        gc.freeze()
        _keep_small(loop)
        loop.run()
    return 0


def _keep_small(loop: LiveLoop) -> None:
    """Python hoards freed objects until a full collection, which an agent would never trigger."""
    gc.collect()
    loop.call_at(loop.now() + _COLLECT_EVERY_S, lambda: _keep_small(loop))


def check(args: argparse.Namespace) -> int:
    """Try the meter, camera, radio, sandbox and broker. Stop the agent first."""
    from node_agent.check import check_board  # noqa: PLC0415 - a running agent has no use for it

    config = load_config(args.config)
    with in_file(args.config):
        return 0 if check_board(config) else FAILED
