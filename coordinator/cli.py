"""The `vsn` command."""

import argparse
import importlib
import sys
from collections.abc import Sequence
from importlib.metadata import version

from common.command_line import DISTRIBUTION, run_command

# Each module of `coordinator.commands`, with its commands, in the order of the help.
MODULES = {
    "authoring": ("pack", "try"),
    "applications": ("submit", "extend", "update", "admit", "cancel"),
    "results": ("results",),
    "status": ("status",),
    "setup": ("init", "origin", "broker"),
    "nodes": ("node",),
    "accounts": ("owner", "viewer"),
    "serve": ("coordinator",),
    "dashboard": ("dashboard",),
    "site_plan": ("site-plan",),
    "backup": ("backup", "restore", "start-afresh"),
}


def main(argv: Sequence[str] | None = None) -> int:
    """Only the chosen command is loaded, since an owner should not wait for the planner."""
    first = next(iter(sys.argv[1:] if argv is None else argv), "")
    parser = argparse.ArgumentParser(prog="vsn", description="Run a VSN site and its applications.")
    parser.add_argument("--version", action="version", version=version(DISTRIBUTION))
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    chosen = [module for module, names in MODULES.items() if first in names]
    for module in () if first == "--version" else chosen or MODULES:
        importlib.import_module(f"coordinator.commands.{module}").register(commands)
    return run_command(parser, argv)
