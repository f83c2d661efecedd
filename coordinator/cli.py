"""The `vsn` command."""

import argparse
import importlib
import pkgutil
from collections.abc import Sequence
from importlib.metadata import version

from common.command_line import DISTRIBUTION, run_command
from coordinator import commands as package


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="vsn", description="Run a VSN site and its applications.")
    parser.add_argument("--version", action="version", version=version(DISTRIBUTION))
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for found in pkgutil.iter_modules(package.__path__):
        module = importlib.import_module(f"{package.__name__}.{found.name}")
        if hasattr(module, "register"):
            module.register(commands)
    return run_command(parser, argv)
