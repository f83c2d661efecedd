"""The `vsn` command."""

import argparse
from collections.abc import Sequence

from common.command_line import run_one_of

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
    parser = argparse.ArgumentParser(prog="vsn", description="Run a VSN site and its applications.")
    return run_one_of(parser, "coordinator.commands", MODULES, argv)
