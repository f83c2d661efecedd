"""`vsn-emu scenario`."""

import argparse
import sys
from dataclasses import replace
from pathlib import Path
from typing import get_args

from common.command_line import positive_number, whole_number
from common.errors import InputError, in_file
from common.physics import RadioModel
from common.schema import parse
from coordinator.commands import options
from coordinator.network.layouts import read_layout
from coordinator.network.model import MeasuredLink, Node
from coordinator.planning.topology import topology_of
from emulation.commands import air, playing
from emulation.radio.traces import read_trace
from emulation.scenarios import generator
from emulation.scenarios.scenario import Scenario, scenario_json


def register(commands: options.Commands) -> None:
    parser = options.add_command(commands, "scenario", scenario)
    parser.add_argument("--seed", type=whole_number, default=0, help="default: %(default)s")
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--nodes", type=whole_number, help=f"default: {generator.PAPER_NODES}")
    where.add_argument(
        "--layout", type=Path, metavar="FILE", help="a table of id, x, y and maybe z"
    )
    parser.add_argument(
        "--links",
        type=Path,
        metavar="FILE",
        help="a table of src, dst, pdr and rssi_dbm, or a k7 trace; without --layout, its nodes "
        "are placed by signal strength",
    )
    air.add_channel(parser)
    parser.add_argument("--sinks", metavar="A,B", help="ids in the layout (default: one in 18)")
    parser.add_argument(
        "--apps", type=whole_number, default=generator.PAPER_APPS, help="default: %(default)s"
    )
    parser.add_argument(
        "--load",
        type=positive_number,
        default=generator.Workload.load,
        metavar="FACTOR",
        help="the arrival rate, as a multiple of the paper's (default: %(default)s)",
    )
    parser.add_argument(
        "--points",
        choices=get_args(generator.Spread),
        default=generator.Workload.points,
        help="anywhere, or in three hot spots (default: %(default)s)",
    )
    parser.add_argument(
        "--demands",
        choices=get_args(generator.Mix),
        default=generator.Workload.demands,
        help="the paper's, or varied in lifetime, rate, power and points (default: %(default)s)",
    )
    parser.add_argument(
        "--max-power-dbm",
        type=float,
        default=RadioModel.max_power_dbm,
        metavar="DBM",
        help="the radios' full power (default: %(default)s, which reaches 33.7 m)",
    )
    parser.add_argument(
        "--sensing-range-m",
        type=positive_number,
        default=Node.sensing_range_m,
        metavar="METRES",
        help="how far cameras see (default: %(default)s)",
    )
    parser.add_argument(
        "-o", "--output", type=Path, metavar="FILE", help="default: standard output"
    )


def scenario(args: argparse.Namespace) -> None:
    """Write a random scenario, in the paper's manner or on a real layout."""
    radio = parse(RadioModel, {"max_power_dbm": args.max_power_dbm})
    playing.require_own_files(
        {"scenario": args.output}, {"layout": args.layout, "links": args.links}
    )
    if args.channel is not None and not args.links:
        raise InputError("there is no file to choose from", "Add --links.", place="--channel")
    if args.links and args.nodes is not None:
        raise InputError("the links say which nodes there are", "Leave it out.", place="--nodes")
    made = _on_layout(args, radio) if args.layout or args.links else _at_random(args, radio)
    if args.output:
        args.output.write_text(scenario_json(made), encoding="utf-8")
    else:
        sys.stdout.write(scenario_json(made))


def _workload(args: argparse.Namespace) -> generator.Workload:
    return generator.Workload(load=args.load, points=args.points, demands=args.demands)


def _at_random(args: argparse.Namespace, radio: RadioModel) -> Scenario:
    nodes = generator.PAPER_NODES if args.nodes is None else args.nodes
    if args.sinks:
        raise InputError("there is no layout to choose from", "Add --layout.", place="--sinks")
    return generator.random_scenario(
        args.seed, nodes, args.apps, radio, args.sensing_range_m, workload=_workload(args)
    )


def _on_layout(args: argparse.Namespace, radio: RadioModel) -> Scenario:
    nodes, links = _site(args, radio)
    layout = [replace(n, sensing_range_m=args.sensing_range_m) for n in nodes]
    sinks = [name.strip() for name in args.sinks.split(",")] if args.sinks else []
    with in_file(args.layout or args.links):
        made = generator.layout_scenario(
            args.seed, layout, sinks, args.apps, radio, workload=_workload(args)
        )
    made = replace(made, links=links)
    topology = topology_of(made.network)
    if stranded := sorted(topology.nodes.keys() - topology.reaching_a_sink(topology.nodes)):
        ranged = f"with a range of {radio.range_m:.1f} m. Raise --max-power-dbm, or name"
        how = "over the measured links. Name" if links else ranged
        sys.stderr.write(
            f"Warning: {len(stranded)} nodes, such as {stranded[0]}, cannot reach a sink {how} "
            "more --sinks.\n"
        )
    return made


def _site(
    args: argparse.Namespace, radio: RadioModel
) -> tuple[list[Node], tuple[MeasuredLink, ...]]:
    """Of a trace, a planner gets each link's first reading."""
    if not args.layout:
        from emulation.scenarios.placement import place_by_signal  # noqa: PLC0415 - SciPy is slow to load

        links = read_trace(args.links, None, args.channel).first
        return place_by_signal(links, radio), links
    nodes = read_layout(args.layout)
    ids = [node.id for node in nodes]
    return nodes, read_trace(args.links, ids, args.channel).first if args.links else ()
