"""Plays scenarios from Python. Unlike every other module, this one keeps its interface."""

import argparse
import json
import tempfile
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from types import ModuleType
from typing import NoReturn

from common.errors import InputError
from common.schema import Json
from coordinator.network.files import parse_network
from emulation.commands import run as _run
from emulation.commands import scenario as _scenario
from emulation.runs.history import BatteryHistory
from emulation.scenarios.scenario import Scenario, load_scenario

__all__ = ["InputError", "Run", "make_scenario", "play"]


@dataclass(frozen=True, repr=False)
class Run:
    """A scenario that has been played."""

    summary: Json
    events: list[Json]
    times_s: list[float]
    energy_j: dict[str, list[float]]
    """Each battery's level at each of `times_s`."""

    def __repr__(self) -> str:
        return "<Run: {admitted} of {offered} admitted, {moves} moves>".format_map(self.summary)


def make_scenario(**options: object) -> Json:
    """What `vsn-emu scenario` would write, as a dict that is yours to change."""
    with tempfile.TemporaryDirectory(prefix="vsn-") as folder:
        args = _arguments(_scenario, [], options)
        args.output = args.output or Path(folder, "scenario.json")
        _scenario.scenario(args)
        scenario: Json = json.loads(args.output.read_bytes())
    return scenario


def play(scenario: Json | str | PathLike[str], **options: object) -> Run:
    """Play such a dict, or a file, as `vsn-emu run` would."""
    args = _arguments(_run, ["unused"], options)
    if isinstance(scenario, dict):
        args.scenario, loaded = None, parse_network(Scenario, scenario, Path("scenario"))
    else:
        args.scenario, loaded = Path(scenario), load_scenario(Path(scenario))
    events: list[Json] = []
    history = BatteryHistory()
    summary = _run.play(loaded, args, events, history)
    return Run(summary, json.loads(json.dumps(events)), history.times_s, history.energy_j)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(message.rstrip("."), "The command's --help lists the options.")


def _arguments(command: ModuleType, words: list[str], options: Json) -> argparse.Namespace:
    """The command reads the options, so that they never differ from its own."""
    commands = _Parser().add_subparsers()
    command.register(commands)
    (parser,) = commands.choices.values()
    parser.allow_abbrev = False
    for name, value in options.items():
        flag = "--" + name.replace("_", "-")
        if value is not None and value is not False:
            words.append(flag if value is True else f"{flag}={value}")
    return parser.parse_args(words)
