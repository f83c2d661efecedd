"""Options and output that `run` and `up` share."""

import argparse
import contextlib
import json
from collections.abc import Iterator
from pathlib import Path

from common.command_line import duration_s, whole_number
from common.errors import InputError
from common.schema import Json
from coordinator.commands import options
from emulation.playback import Listener
from emulation.terminal import summary_text


def add_options(parser: argparse.ArgumentParser) -> None:
    options.add_rules(parser)
    parser.add_argument("--radio", choices=["fluid"], default="fluid", help="the radio's model")
    parser.add_argument(
        "--horizon",
        type=duration_s,
        metavar="DURATION",
        help="how long the batteries should serve; the paper's policies do not read it",
    )
    parser.add_argument("--seed", type=whole_number, help="the solver's random seed (default: 0)")
    parser.add_argument("--log", type=Path, metavar="FILE", help="write the events as JSON Lines")
    options.add_json(parser)


@contextlib.contextmanager
def run_log(args: argparse.Namespace) -> Iterator[Listener]:
    """Each line is flushed, so an interrupted run keeps what it had done."""
    path: Path | None = args.log
    if path is None:
        yield lambda _: None
        return
    if args.scenario and path.exists() and path.samefile(args.scenario):
        raise InputError("the log would overwrite the scenario", "Name another file.", file=path)
    with path.open("w", buffering=1, encoding="utf-8") as file:
        yield lambda record: file.write(json.dumps(record) + "\n")


def print_summary(args: argparse.Namespace, summary: Json) -> None:
    options.say(json.dumps(summary) if args.json else summary_text(summary))
