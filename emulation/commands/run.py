"""`vsn-emu run`."""

import argparse
import atexit
import contextlib
import gc
from pathlib import Path

from common.schema import Json
from coordinator.commands import options
from coordinator.planning.rules import Rules
from emulation.commands import air, playing
from emulation.commands.terminal import RunProgress
from emulation.scenarios.scenario import load_scenario


def register(commands: options.Commands) -> None:
    parser = options.add_command(commands, "run", run)
    parser.add_argument("scenario", type=Path, help="a JSON or TOML file")
    playing.add_options(parser, live=False)


def run(args: argparse.Namespace) -> None:
    """Play a scenario in virtual time, and print a summary."""
    scenario = load_scenario(args.scenario)
    from emulation.runs.batch import run_scenario  # noqa: PLC0415 - the solver is slow to load

    playing.check_files(args)
    with (
        air.packet_radio(args, scenario) as radio,
        playing.json_lines(args.log) as log,
        contextlib.closing(RunProgress(len(scenario.apps))) as progress,
    ):

        def listener(record: Json) -> None:
            log(record)
            progress.event(record)

        summary = run_scenario(scenario, options.rules_from(args, Rules()), listener, radio)
    playing.print_summary(args, summary)
    atexit.register(gc.freeze)  # or Python would spend 0.2 s collecting what it is about to drop
