"""The `vsn-agent` command."""

import argparse
import contextlib
import gc
import logging
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

from common import systemd
from common.command_line import FAILED, duration_s, log_to_stderr, run_command
from common.errors import InputError, in_file
from common.loop import LiveLoop, SystemClock
from common.topics import Topics
from common.transport import Transport
from node_agent.assembly import assemble
from node_agent.config import AgentConfig, load_config
from node_agent.service import AgentService

log = logging.getLogger(__name__)

DEFAULT_CONFIG = Path("/etc/vsn/agent.toml")
_COLLECT_EVERY_S = 10
_LISTEN_S = 16  # a neighbour with no way does not answer, but beacons within this


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="vsn-agent", description="The VSN agent of one node.")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name, action in (("run", run), ("check", check)):
        command = commands.add_parser(name, help=action.__doc__, description=action.__doc__)
        help_text = "a node.toml beside it is laid over it (default: %(default)s)"
        command.add_argument("--config", type=Path, default=DEFAULT_CONFIG, help=help_text)
        command.set_defaults(action=action)
        if action is check:
            command.add_argument(
                "--listen",
                type=duration_s,
                default=_LISTEN_S,
                metavar="TIME",
                help="how long to wait for neighbours, at most (default: %(default)ss)",
            )
    return run_command(parser, argv)


def run(args: argparse.Namespace) -> int:
    """Carry out the coordinator's assignments, until stopped."""
    config = load_config(args.config)
    log_to_stderr()
    clock = SystemClock()
    loop = LiveLoop(clock)
    with in_file(args.config):
        identity, hardware = assemble(config, args.config, clock)
    topics = Topics(config.site)
    transport = None if config.mesh else _transport(config, loop, topics)
    service = AgentService(identity, hardware, loop, transport, topics)

    def leave() -> NoReturn:
        problem = f"another agent is already running as {config.node!r}"
        cure = "Give each board its own file from `vsn node add`, then start this agent again."
        raise InputError(problem, cure, place="node", file=args.config)

    service.on_dismissal = leave
    way = "its radio alone" if config.mesh else config.login()
    log.info("Node %s of site %s, through %s", config.node, config.site, way)
    with contextlib.suppress(KeyboardInterrupt), contextlib.closing(service):
        service.start()
        systemd.supervise(loop)
        gc.freeze()
        _keep_small(loop)
        loop.run()
    return 0


def _transport(config: AgentConfig, loop: LiveLoop, topics: Topics) -> Transport:
    from common.mqtt import BOARD, MqttTransport  # noqa: PLC0415 - a radio-only node is spared it

    return MqttTransport(loop, config.login(), topics.agent_id(config.node), tuning=BOARD)


def _keep_small(loop: LiveLoop) -> None:
    """Python hoards freed objects until a full collection, which an agent would never trigger."""
    gc.collect()
    loop.call_at(loop.now() + _COLLECT_EVERY_S, lambda: _keep_small(loop))


def check(args: argparse.Namespace) -> int:
    """Try the meter, camera, radio, sandbox, broker and neighbours. Stop the agent first."""
    from node_agent.check import check_board  # noqa: PLC0415 - a running agent has no use for it

    config = load_config(args.config)
    with in_file(args.config):
        return 0 if check_board(config, args.listen) else FAILED
