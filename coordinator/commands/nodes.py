"""`vsn node`."""

import argparse
from collections.abc import Callable
from typing import NamedTuple

from common import geo
from common.command_line import CommandError, energy_j, positive_energy_j
from common.errors import InputError
from common.schema import Json, plain
from common.warning import some_of, warn
from coordinator.client.connection import Client, new_id
from coordinator.commands import cameras, logins, options, rekeying, removal
from coordinator.network.model import Network, Node
from coordinator.requests import api
from coordinator.site import advice, enrolment, handouts
from coordinator.site.folder import Site


class _Option(NamedTuple):
    """Sets one key of a node. With no `kind`, it is a switch."""

    flag: str
    meaning: str
    kind: Callable[[str], object] | None = float
    metavar: str = "N"


_OPTIONS = {
    "address": _Option("--address", "its radio's: an XBee's in hex, or an IP address", str, "A"),
    "sink": _Option("--sink", "it has mains power and publishes results", None),
    "energy_j": _Option("--energy-j", "the battery's capacity: joules, or such as 100Wh", energy_j),
    "capacity_j": _Option(
        "--capacity-j", "the same, if --energy-j is only its first charge", positive_energy_j
    ),
    "reserve_j": _Option("--reserve-j", "what no plan may spend", energy_j),
    "idle_w": _Option("--idle-w", "the draw while active, before any task"),
    "sleep_w": _Option("--sleep-w", "the draw while inactive"),
    "bandwidth_bps": _Option("--bandwidth-bps", "what its radio really carries"),
    "sensing_range_m": _Option("--sensing-range-m", "how far its camera sees"),
    "heading_deg": _Option("--heading", "where its camera faces, clockwise from +y", float, "DEG"),
    "fov_deg": _Option("--fov", "how wide its camera sees", float, "DEG"),
    "panel_w": _Option("--panel-w", "its solar panel's rating, or 0 for none", float, "W"),
    "panel_tilt_deg": _Option("--panel-tilt-deg", "from level (default: 0)", float, "DEG"),
    "panel_azimuth_deg": _Option(
        "--panel-azimuth-deg", "clockwise from north (default: to the equator)", float, "DEG"
    ),
    "charge_min_c": _Option(
        "--charge-min-c", "its battery takes no charge in colder air", float, "C"
    ),
}


def register(commands: options.Commands) -> None:
    node = commands.add_parser("node", help="Enrol and look after nodes.")
    nodes = node.add_subparsers(required=True, metavar="COMMAND")
    parsers = {}
    for action in (add, remove, swap, drain, undrain):
        parsers[action] = options.add_site_command(nodes, action.__name__, action)
        parsers[action].add_argument("node", help="the node's id")
    rekeying.add_command(nodes)
    cameras.add_commands(nodes)
    for action in (swap, drain, undrain):
        options.add_timeout(parsers[action], 10)
    options.add_timeout(parsers[remove], 60)
    parsers[remove].add_argument(
        "--force", action="store_true", help="even if it cannot confirm that it has stopped"
    )
    parsers[swap].add_argument(
        "--energy-j", type=positive_energy_j, help="such as 80Wh (default: its capacity)"
    )

    parser, either = parsers[add], argparse.BooleanOptionalAction
    parser.epilog = "What is not given comes from [new_nodes] in site.toml, or stays as it was."
    parser.add_argument("--at", type=options.point, metavar="X,Y[,Z]", help=options.POINT_HELP)
    for key, (flag, meaning, kind, metavar) in _OPTIONS.items():
        how: Json = {"type": kind, "metavar": metavar} if kind else {"action": either}
        parser.add_argument(flag, dest=key, help=meaning, **how)
    parser.add_argument("--sleep", action=either, help="it suspends while it has no work")
    parser.add_argument(
        "--radio-only", action=either, help="it has no IP path, and gets keys in place of a login"
    )
    logins.add_option(parser, "the node's")


def add(args: argparse.Namespace) -> None:
    """Enrol a node, or change one, and write the file that its board needs."""
    site = Site.open(args.site)
    site.require_own()
    before, old = site.network(), site.accounts().find("node", args.node)
    new_origin = _origin_from(args, before)
    at = options.in_metres(args.at, before.origin or new_origin) if args.at is not None else ()
    given = dict(zip("xyz", at, strict=False))
    given |= {key: value for key in _OPTIONS if (value := getattr(args, key)) is not None}
    login = logins.given(args)
    path = enrolment.add_node(
        site, args.node, given, sleeps=args.sleep, login=login, radio_only=args.radio_only
    )
    if new_origin:
        enrolment.set_origin(site, new_origin)
        options.say("The site's origin is this first node: x runs east from it, and y north.")
    network = site.network()
    node = next(each for each in network.nodes if each.id == args.node)
    radio_logins = site.accounts().radio_logins
    radio_only = node.id in radio_logins
    switches = {"sleep": handouts.sleeps(site, node), "radio_only": radio_only}
    options.say(_describe(node, network.origin, switches))
    options.say(f"Wrote {path}. It goes to /etc/vsn/node.toml on the board, and is secret.")
    has_changed_way = old is not None and bool(old.radio_number) != radio_only
    if has_changed_way or not radio_only:
        logins.remind(site)
    if has_changed_way:
        warn("its old file no longer works, so a running board is cut off until it has this one.")
    if not node.view and any(each.view for each in before.nodes if each.id == node.id):
        warn("it has moved or turned, so its view is dropped. Run `vsn node calibrate` again.")
    margin = site.config.planner.airtime_margin
    for doubt in advice.doubts(network, [node], margin, by_radio=bool(radio_logins)):
        warn(doubt)


def remove(args: argparse.Namespace) -> None:
    """Move all work off a node, wait until it has stopped, and revoke its login or key."""
    site = Site.open(args.site)
    enrolment.require_enrolled(site, "node", args.node)
    try:
        removal.stop_node(site, args.node, args.timeout)
    except removal.StillWorkingError as error:
        if not args.force:
            cure = "If the board is switched off or gone for good, add --force."
            raise CommandError(f"Nothing was removed. {error} {cure}") from None
        warn(
            f"{args.node} has not confirmed that it stopped. If its board is on, switch it off: "
            "it would run its tasks to their end, and can no longer be told anything. If it was "
            "stolen, also run `vsn node rekey --link-key`."
        )
    before, radio_only = site.network(), site.accounts().radio_logins
    enrolment.revoke(site, "node", args.node)
    options.say(f"Removed {args.node}.")
    if args.node not in radio_only:
        options.remind_of_broker(site)
    if stranded := advice.stranded(before, site.network()):
        warn(f"without {args.node}, {some_of(stranded)} can reach no sink.")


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


def _origin_from(args: argparse.Namespace, network: Network) -> geo.Origin | None:
    """A first node in degrees places the site."""
    if network.origin or args.at is None or args.at.unit != "degrees":
        return None
    if network.nodes:
        cure = "Say where x and y are 0 with `vsn origin LAT,LON`, or give metres."
        raise InputError("this is in degrees, but the site has no origin", cure, place="--at")
    lat, lon, *_ = args.at.numbers
    return geo.Origin(lat=lat, lon=lon)


def _describe(node: Node, origin: geo.Origin | None, switches: Json) -> str:
    """Every key as it is stored, with what it comes to in everyday units."""
    stored = plain(node, with_defaults=True) | switches
    notes = {"energy_j": f"{node.energy_j / 3600:,.4g} Wh"}
    notes["capacity_j"] = f"{node.full_j / 3600:,.4g} Wh"
    if origin:
        notes["y"] = "{:.7f},{:.7f}".format(*geo.to_degrees(origin, node.x, node.y))
    if (lasts_s := advice.lasts_s(node)) is not None:
        notes["idle_w"] = f"{lasts_s / 3600:,.1f} h on its battery, before any task"
        notes["idle_w"] += " and with no sun" * node.has_panel
    width = max(16, *(len(key) + 1 for key in stored))
    lines = [f"Stored {stored.pop('id')}:"]
    for key, value in stored.items():
        note = f" ({notes[key]})" if key in notes else ""
        lines.append(f"  {key:<{width}}{'calibrated' if key == 'view' else _shown(value)}{note}")
    return "\n".join(lines)


def _shown(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:,.10g}" if isinstance(value, int | float) else str(value) or "none"
