"""The `vsn` command."""

import argparse
from collections.abc import Sequence
from importlib.metadata import version

from common.command_line import DISTRIBUTION, run_command
from coordinator.commands import applications, dashboard, nodes, results, serve, setup, status


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="vsn", description="Run a VSN site and its applications.")
    parser.add_argument("--version", action="version", version=version(DISTRIBUTION))
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for module in (setup, nodes, serve, applications, results, status, dashboard):
        module.register(commands)
    return run_command(parser, argv)
