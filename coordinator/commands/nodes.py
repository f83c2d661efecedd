"""`vsn node`."""

import argparse

from common.command_line import positive_number
from common.errors import InputError
from coordinator.client.connection import Client, new_id
from coordinator.commands import options
from coordinator.requests import api
from coordinator.site import enrolment
from coordinator.site.folder import Site
from coordinator.site.margin import advised_margin

_NUMBERS = {
    "energy_j": "the battery's capacity: 3600 for each watt-hour",
    "reserve_j": "what no plan may spend",
    "idle_w": "the draw while active, before any task",
    "sleep_w": "the draw while inactive",
    "bandwidth_bps": "what its radio really carries",
    "sensing_range_m": "how far its camera sees",
}
_ANGLES = {
    "heading_deg": "where its camera faces, clockwise from +y",
    "fov_deg": "how wide its camera sees",
}


def register(commands: options.Commands) -> None:
    node = commands.add_parser("node", help="Enrol and look after nodes.")
    nodes = node.add_subparsers(required=True, metavar="COMMAND")
    parsers = {}
    for action in (add, remove, swap, drain, undrain):
        parsers[action] = options.add_site_command(nodes, action.__name__, action)
        parsers[action].add_argument("node", help="the node's id")
    for action in (swap, drain, undrain):
        options.add_timeout(parsers[action], 10)
    parsers[swap].add_argument("--energy-j", type=positive_number, help="default: its capacity")

    parser = parsers[add]
    parser.epilog = "What is not given comes from [new_nodes] in site.toml, or stays as it was."
    parser.add_argument("--at", type=options.point, metavar="X,Y[,Z]", help="in metres")
    parser.add_argument("--address", help="its radio's: an XBee's in hex, or an IP address")
    either = argparse.BooleanOptionalAction
    parser.add_argument("--sink", action=either, help="it has mains power and publishes results")
    parser.add_argument("--sleep", action=either, help="it suspends while it has no work")
    for name, meaning in _ANGLES.items():
        option = "--" + name.removesuffix("_deg")
        parser.add_argument(option, dest=name, type=float, metavar="DEG", help=meaning)
    for name, meaning in _NUMBERS.items():
        parser.add_argument("--" + name.replace("_", "-"), type=float, metavar="N", help=meaning)


def add(args: argparse.Namespace) -> None:
    """Enrol a node, or change one, and write the file that its board needs."""
    site = Site.open(args.site)
    given = dict(zip("xyz", args.at or (), strict=False))
    values = {name: getattr(args, name) for name in ("sink", "address", *_ANGLES, *_NUMBERS)}
    given |= {name: value for name, value in values.items() if value is not None}
    if args.sleep and args.sink:
        raise InputError("a sink must stay awake", "Leave out --sleep.")
    calibrated = {node.id for node in site.network().nodes if node.view}
    path = enrolment.add_node(site, args.node, given, sleeps=args.sleep)
    if calibrated - {node.id for node in site.network().nodes if node.view}:
        options.say("It has moved or turned, so its view is dropped. Run `vsn node calibrate`.")
    options.say(f"Wrote {path}. It goes to /etc/vsn/node.toml on the board, and is secret.")
    if not next(node.address for node in site.network().nodes if node.id == args.node):
        options.say("No other node can send to it until you give its --address.")
    advised = advised_margin(args.bandwidth_bps) if args.bandwidth_bps else 0
    if advised > site.config.planner.airtime_margin:
        options.say(
            f"So fast a radio loses results unless site.toml has airtime_margin = {advised}."
        )
    options.remind_of_broker(site)


def remove(args: argparse.Namespace) -> None:
    """Take a node out of the network, and revoke its login. Drain it first."""
    site = Site.open(args.site)
    enrolment.remove_node(site, args.node)
    options.say(f"Removed {args.node}.")
    options.remind_of_broker(site)


def swap(args: argparse.Namespace) -> None:
    """Record that a node has a new battery."""
    _ask(args, api.SwapBattery(id=new_id(), node=args.node, energy_j=args.energy_j))
    options.say(f"{args.node} will count from the new battery as soon as it hears of it.")


def drain(args: argparse.Namespace) -> None:
    """Move all work off a node, for maintenance. What fits nowhere else is suspended."""
    _ask(args, api.Drain(id=new_id(), node=args.node))
    options.say(f"{args.node} is being drained. `vsn node undrain` puts it back in service.")


def undrain(args: argparse.Namespace) -> None:
    """Let a drained node take work again."""
    _ask(args, api.Drain(id=new_id(), node=args.node, drained=False))
    options.say(f"{args.node} is back in service.")


def _ask(args: argparse.Namespace, request: api.Request) -> None:
    Client(Site.open(args.site)).ask(request, args.timeout)
