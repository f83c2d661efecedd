"""`vsn-emu bound`."""

import argparse
import sys
from bisect import bisect_left
from dataclasses import asdict
from pathlib import Path
from typing import get_args

from common import limits
from common.command_line import positive_number
from common.errors import in_file
from coordinator.commands import options
from coordinator.planning.rules import Airtime, Rules
from coordinator.planning.topology import topology_of
from emulation.experiments.ceiling import GAP
from emulation.scenarios.scenario import Scenario, load_scenario


def register(commands: options.Commands) -> None:
    parser = options.add_command(commands, "bound", bound)
    parser.add_argument("scenario", type=Path, help="a JSON or TOML file")
    parser.add_argument(
        "--airtime", choices=get_args(Airtime), help=f"as in `run` (default: {Rules.airtime})"
    )
    parser.add_argument(
        "--airtime-margin", type=options.margin, metavar="SHARE", help="as in `run` (default: 0)"
    )
    parser.add_argument(
        "--gap",
        type=positive_number,
        default=GAP,
        metavar="APPS",
        help="stop this close to the LP's optimum; more is quicker (default: %(default)s)",
    )
    options.add_json(parser)


def bound(args: argparse.Namespace) -> None:
    """Give a ceiling on admissions that no policy can pass, even one that knows the future."""
    scenario = load_scenario(args.scenario)
    with in_file(args.scenario):
        require_boundable(scenario)
    from emulation.experiments.ceiling.search import ceiling  # noqa: PLC0415 - slow to load

    if scenario.faults:
        sys.stderr.write("Note: work after the first fault counts as free, so this is loose.\n")
    found = ceiling(scenario, options.rules_from(args, Rules()), args.gap)
    if args.json:
        options.say_json(asdict(found) | {"offered": len(scenario.apps)})
    else:
        options.say(f"At most {found.bound:g} of {len(scenario.apps)} can be admitted.")


def require_boundable(scenario: Scenario) -> None:
    """The ceiling cuts time at each arrival and departure, and prices all in every interval."""
    spans_s = [(app.arrival_s, app.arrival_s + app.lifetime_s) for app in scenario.apps]
    cuts_s = sorted({moment for span in spans_s for moment in span})
    tasks = sum(
        len(app.points) * (bisect_left(cuts_s, end) - bisect_left(cuts_s, start))
        for app, (start, end) in zip(scenario.apps, spans_s, strict=True)
    )
    nodes, links = len(scenario.nodes), len(topology_of(scenario.network).senders)
    cells = max(nodes * max(tasks, nodes, links), len(cuts_s) * max(len(spans_s), links))
    cure = "Give a scenario with fewer nodes or applications."
    limits.require_at_most(cells, limits.BOUND_CELLS, "numbers in one table of the bound", cure)
