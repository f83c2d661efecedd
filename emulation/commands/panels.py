"""The options of `vsn-emu scenario` for a site that lives on sunlight."""

import argparse
from dataclasses import replace

from common.command_line import duration_s, positive_energy_j, positive_number
from common.errors import InputError
from common.schema import parse, plain
from coordinator.network.model import Node
from emulation.scenarios.scenario import Arrival, Scenario

_PANEL_KEYS = ("panel_w", "panel_tilt_deg", "panel_azimuth_deg", "charge_min_c")


def add_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("sunlight and long applications").add_argument
    add("--panel-w", type=positive_number, metavar="W", help="give each node but the sinks a panel")
    add("--panel-tilt-deg", type=float, metavar="DEG", help="from level (default: 0)")
    add("--panel-azimuth-deg", type=float, metavar="DEG", help="default: towards the equator")
    add("--charge-min-c", type=float, metavar="C", help="no charging in colder air")
    add("--capacity-j", type=positive_energy_j, metavar="J", help="of each battery, such as 300Wh")
    add("--lifetime", type=duration_s, metavar="SPAN", help="of applications, such as 7d")
    add("--hours", metavar="HOURS", help="when they work each day: daylight, or 08:00-18:00")
    add("--over", type=duration_s, metavar="SPAN", help="spread the arrivals over this, such as 1y")


def equipped(args: argparse.Namespace, scenario: Scenario) -> Scenario:
    """Lifetimes keep their proportions, and so do the gaps between arrivals."""
    keys = {key: value for key in _PANEL_KEYS if (value := getattr(args, key)) is not None}
    if keys and not args.panel_w and not any(node.has_panel for node in scenario.nodes):
        place = f"--{next(iter(keys)).replace('_', '-')}"
        raise InputError("no node has a panel", "Add --panel-w.", place=place)

    def node_from(node: Node) -> Node:
        own = plain(node) | keys
        if full_j := args.capacity_j:
            reserve_j = full_j * node.reserve_j / (node.full_j or 1)
            own |= {"energy_j": full_j, "capacity_j": full_j, "reserve_j": reserve_j}
        return node if node.sink else parse(Node, own)

    def app_from(app: Arrival) -> Arrival:
        own = plain(app) | ({"hours": args.hours} if args.hours else {})
        if args.lifetime:
            own["lifetime_s"] = app.lifetime_s / Arrival.lifetime_s * args.lifetime
        if args.over:
            own["arrival_s"] = round(app.arrival_s / (scenario.apps[-1].arrival_s or 1) * args.over)
        return parse(Arrival, own)

    if keys or args.capacity_j:
        scenario = replace(scenario, nodes=tuple(map(node_from, scenario.nodes)))
    if args.lifetime or args.hours or args.over:
        scenario = replace(scenario, apps=tuple(map(app_from, scenario.apps)))
    return scenario
