"""The `vsn-emu` command."""

import argparse
from collections.abc import Sequence
from importlib.metadata import version

from common.command_line import DISTRIBUTION, run_command
from emulation.commands import bound, figures, run, scenario, size, sweep, up


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="vsn-emu", description="Run VSN on virtual nodes.")
    parser.add_argument("--version", action="version", version=version(DISTRIBUTION))
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for module in (scenario, run, up, size, sweep, figures, bound):
        module.register(commands)
    return run_command(parser, argv)
