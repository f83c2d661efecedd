"""`vsn-emu run`."""

import argparse
import atexit
import contextlib
import gc
from pathlib import Path

from common.errors import InputError
from common.schema import Json
from coordinator.commands import options
from coordinator.planning.rules import Rules
from emulation.commands import air, playing, weather
from emulation.commands.terminal import RunProgress
from emulation.runs.history import BatteryHistory
from emulation.scenarios.scenario import Scenario, load_scenario

_PICTURES = (".png", ".svg", ".pdf")


def register(commands: options.Commands) -> None:
    parser = options.add_command(commands, "run", run)
    parser.add_argument("scenario", type=Path, help="a JSON or TOML file")
    parser.add_argument(
        "--plot",
        type=Path,
        metavar="FILE",
        help=f"draw the map, the admissions and the batteries: {', '.join(_PICTURES)}",
    )
    playing.add_options(parser, live=False)


def run(args: argparse.Namespace) -> None:
    """Play a scenario in virtual time, and print a summary."""
    playing.print_summary(args, play(load_scenario(args.scenario), args))
    atexit.register(gc.freeze)  # or Python would spend 0.2 s collecting what it is about to drop


def play(
    scenario: Scenario,
    args: argparse.Namespace,
    events: list[Json] | None = None,
    history: BatteryHistory | None = None,
) -> Json:
    """Returns the summary, and fills `events` and `history` if they are given."""
    playing.check_files(args)
    scenario, sky = weather.under_a_sky(args, scenario)
    rules = options.rules_from(args, Rules())
    if args.plot:
        require_a_picture(args.plot)
        events, history = [] if events is None else events, history or BatteryHistory()
    from emulation.runs.batch import run_scenario  # noqa: PLC0415 - the solver is slow to load

    with (
        air.packet_radio(args, scenario) as radio,
        playing.json_lines(args.log) as log,
        contextlib.closing(RunProgress(len(scenario.apps))) as progress,
    ):

        def listener(record: Json) -> None:
            log(record)
            progress.event(record)
            if events is not None:
                events.append(record)

        by_radio = args.control == "radio"
        summary = run_scenario(
            scenario, rules, listener, radio, sky, history=history, by_radio=by_radio
        )
    if args.plot and events and history:
        from emulation.experiments.run_plot import run_figure  # noqa: PLC0415 - and so is Matplotlib

        run_figure(scenario, events, history, f"Policy: {rules.policy}").savefig(args.plot, dpi=110)
    return summary


def require_a_picture(path: Path) -> None:
    """Before the run, which may be long."""
    if path.suffix.lower() not in _PICTURES:
        raise InputError(
            "this is no picture's name", f"End it in {', '.join(_PICTURES)}.", file=path
        )
    if not path.parent.is_dir():
        raise InputError("its folder does not exist", "Make it, or name another.", file=path)
