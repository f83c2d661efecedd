"""The `vsn-emu` command."""

import argparse
from collections.abc import Sequence

from common.command_line import run_one_of

# Each command has a module of its name, in the order of the help.
MODULES = {name: (name,) for name in ("scenario", "run", "up", "size", "sweep", "figures", "bound")}


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="vsn-emu", description="Run VSN on virtual nodes.")
    return run_one_of(parser, "emulation.commands", MODULES, argv)
