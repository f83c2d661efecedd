"""`vsn-emu scenario`."""

import argparse
import sys
from dataclasses import replace
from pathlib import Path
from typing import get_args

from common import limits
from common.command_line import positive_number, up_to, whole_number
from common.errors import InputError, in_file
from common.physics import RadioModel
from common.schema import Json, parse
from common.warning import counted, some_of, warn
from coordinator.commands import options
from coordinator.network.files import load_layout
from coordinator.network.layouts import LayoutOptions
from coordinator.network.model import Network, Node
from coordinator.planning.topology import topology_of
from emulation.commands import air, panels, playing
from emulation.radio.traces import read_trace
from emulation.scenarios import generator
from emulation.scenarios.boards import Boards, on_boards
from emulation.scenarios.scenario import Scenario, scenario_json


def register(commands: options.Commands) -> None:
    parser = options.add_command(commands, "scenario", scenario)
    parser.add_argument("--seed", type=whole_number, default=0, help="default: %(default)s")
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--nodes", type=whole_number, help=f"default: {generator.PAPER_NODES}")
    where.add_argument(
        "--layout",
        type=Path,
        metavar="FILE",
        help="nodes in metres or degrees: CSV, .xlsx, GeoJSON, KML, KMZ, GPX or a network file",
    )
    options.add_placing(parser)
    parser.add_argument(
        "--links",
        type=Path,
        metavar="FILE",
        help="a table of src, dst, pdr and rssi_dbm, or a k7 trace; without --layout, its nodes "
        "are placed by signal strength",
    )
    air.add_channel(parser)
    parser.add_argument(
        "--sinks", metavar="A,B", help="ids in the layout (default: its own, or one in 18)"
    )
    parser.add_argument(
        "--apps", type=up_to(limits.APPS), default=generator.PAPER_APPS, help="default: %(default)s"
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
        "--boards",
        choices=get_args(Boards),
        default="paper",
        help="the paper's, or those that `vsn node add --sleep` assumes, with tasks that send a "
        "sixth as much (default: %(default)s)",
    )
    parser.add_argument(
        "--max-power-dbm",
        type=float,
        metavar="DBM",
        help=f"the radios' full power (default: {RadioModel.max_power_dbm}, which reaches 33.7 m)",
    )
    parser.add_argument(
        "--sensing-range-m",
        type=positive_number,
        metavar="METRES",
        help=f"how far cameras see (default: the layout's own, or {Node.sensing_range_m})",
    )
    parser.add_argument(
        "--fov",
        type=positive_number,
        metavar="DEG",
        help="aim each camera at a random place in the area, with this field of view, unless the "
        "layout aims it (default: cameras see all round)",
    )
    panels.add_options(parser)
    parser.add_argument(
        "-o", "--output", type=Path, metavar="FILE", help="default: standard output"
    )


def scenario(args: argparse.Namespace) -> None:
    """Write a random scenario, in the paper's manner or on a real layout."""
    power_dbm = RadioModel.max_power_dbm if args.max_power_dbm is None else args.max_power_dbm
    radio = parse(RadioModel, {"max_power_dbm": power_dbm})
    playing.require_own_files(
        {"scenario": args.output}, {"layout": args.layout, "links": args.links}
    )
    if args.channel is not None and not args.links:
        raise InputError("there is no file to choose from", "Add --links.", place="--channel")
    if args.links and args.nodes is not None:
        raise InputError("the links say which nodes there are", "Leave it out.", place="--nodes")
    if args.crs and not args.layout:
        raise InputError("there is no layout to place", "Add --layout.", place="--crs")
    made = _on_layout(args, radio) if args.layout or args.links else _at_random(args, radio)
    made = panels.equipped(args, on_boards(made, args.boards))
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
    range_m, workload = args.sensing_range_m or Node.sensing_range_m, _workload(args)
    made = generator.random_scenario(
        args.seed, nodes, args.apps, radio, range_m, workload=workload, fov_deg=args.fov
    )
    return replace(made, origin=args.origin)


def _on_layout(args: argparse.Namespace, radio: RadioModel) -> Scenario:
    site = _site(args, radio)
    radio = site.radio
    sinks = [name.strip() for name in args.sinks.split(",")] if args.sinks else []
    own_sinks = [node.id for node in site.nodes if node.sink]
    if sinks and own_sinks and set(sinks) != set(own_sinks):
        warn(f"--sinks replaces the layout's own: {some_of(own_sinks)}.")
    with in_file(args.layout or args.links):
        made = generator.layout_scenario(
            args.seed,
            site.nodes,
            sinks or own_sinks,
            args.apps,
            radio,
            workload=_workload(args),
            fov_deg=args.fov,
        )
        made = replace(made, origin=site.origin, costs=site.costs, links=site.links)
        topology = topology_of(made.network)
    if stranded := sorted(topology.nodes.keys() - topology.reaching_a_sink(topology.nodes)):
        ranged = f"with a range of {radio.range_m:.1f} m. Raise --max-power-dbm, or name"
        how = "over the measured links. Name" if site.links else ranged
        which = f"{counted(len(stranded), 'node')}, such as {stranded[0]}"
        warn(f"{which}, cannot reach a sink {how} more --sinks.")
    return made


def _site(args: argparse.Namespace, radio: RadioModel) -> Network:
    """Of a trace, a planner gets each link's first reading. An option outranks the layout."""
    if args.layout:
        site = _layout(args)
        ids = [node.id for node in site.nodes]
        links = read_trace(args.links, ids, args.channel).first if args.links else site.links
    else:
        from emulation.scenarios.placement import place_by_signal  # noqa: PLC0415 - SciPy is slow to load

        links = read_trace(args.links, None, args.channel).first
        with in_file(args.links):
            site = Network(origin=args.origin, nodes=tuple(place_by_signal(links, radio)))
    if range_m := args.sensing_range_m:
        if any(node.sensing_range_m not in (range_m, Node.sensing_range_m) for node in site.nodes):
            warn("--sensing-range-m replaces the layout's own ranges.")
        site = replace(site, nodes=tuple(replace(n, sensing_range_m=range_m) for n in site.nodes))
    power = {} if args.max_power_dbm is None else {"max_power_dbm": radio.max_power_dbm}
    return replace(site, radio=replace(site.radio, **power), links=links)


def _layout(args: argparse.Namespace) -> Network:
    def with_fov(given: Json) -> Json:
        return {"fov_deg": args.fov} | given if "heading_deg" in given else given

    layout = load_layout(
        args.layout, LayoutOptions(origin=args.origin, crs=args.crs, complete=with_fov)
    )
    if not layout.network.nodes:
        raise InputError("there are no nodes", "List some.", file=args.layout)
    says_no = [keys.get("sink") is False for keys in (layout.given or {}).values()]
    if any(says_no) and not args.sinks and not any(node.sink for node in layout.network.nodes):
        cure = "Write yes for at least one, or give --sinks."
        raise InputError("the column sink names no sink", cure, file=args.layout)
    return layout.network
