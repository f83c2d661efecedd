"""Options and output that `run` and `up` share."""

import argparse
import contextlib
import json
import threading
from collections.abc import Iterator, Mapping
from pathlib import Path

from common.command_line import whole_number
from common.errors import InputError
from common.schema import Json
from coordinator.commands import options
from emulation.commands import air, weather
from emulation.commands.terminal import summary_text
from emulation.runs.playback import Listener


def add_options(parser: argparse.ArgumentParser, *, live: bool) -> None:
    options.add_rules(parser)
    air.add_options(parser, live=live)
    weather.add_options(parser)
    parser.add_argument(
        "--seed", type=whole_number, help="for the solver and the radio (default: 0)"
    )
    parser.add_argument("--log", type=Path, metavar="FILE", help="write the events as JSON Lines")
    options.add_json(parser)


def require_own_files(
    outputs: Mapping[str, Path | None], inputs: Mapping[str, Path | None]
) -> None:
    """Each is named by what it holds."""
    taken = {name: path for name, path in inputs.items() if path}
    for name, path in outputs.items():
        if path is None:
            continue
        for other, its_path in taken.items():
            both = path.exists() and its_path.exists()
            if path.samefile(its_path) if both else path.resolve() == its_path.resolve():
                problem = f"the {name} would overwrite the {other}"
                raise InputError(problem, "Name another file.", file=path)
        taken[name] = path


def check_files(args: argparse.Namespace) -> None:
    inputs = {"scenario": args.scenario, "links": args.air_links, "weather": args.weather}
    outputs = {"log": args.log, "capture": args.pcap, "truth": getattr(args, "truth", None)}
    inputs["policy"] = Path(args.policy) if args.policy and args.policy.endswith(".py") else None
    outputs["plot"] = getattr(args, "plot", None)
    require_own_files(outputs, inputs)


@contextlib.contextmanager
def json_lines(path: Path | None) -> Iterator[Listener]:
    """Each line is flushed, so an interrupted run keeps what it had done."""
    if path is None:
        yield lambda _: None
        return
    with path.open("w", buffering=1, encoding="utf-8") as file:
        lock = threading.Lock()

        def write(record: Json) -> None:
            with lock:
                file.write(json.dumps(record) + "\n")

        yield write


def print_summary(args: argparse.Namespace, summary: Json) -> None:
    options.say(json.dumps(summary) if args.json else summary_text(summary))
