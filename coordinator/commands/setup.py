"""`vsn init`, `vsn owner` and `vsn viewer`."""

import argparse
import socket
from pathlib import Path

from nacl.signing import SigningKey

from common.errors import InputError
from common.schema import parse
from coordinator.commands import options
from coordinator.network.files import load_network
from coordinator.network.model import Network
from coordinator.site import enrolment, mosquitto
from coordinator.site import folder as sites
from coordinator.site.board_profile import BoardProfile
from coordinator.site.config import SiteConfig
from coordinator.site.margin import advised_margin


def register(commands: options.Commands) -> None:
    parser = options.add_site_command(commands, "init", init)
    parser.add_argument(
        "--name", default="site", help="its topics are vsn/NAME/... (default: site)"
    )
    parser.add_argument(
        "--broker",
        default=f"mqtts://{socket.gethostname()}:8883",
        metavar="URL",
        help="as boards will reach it. mqtts://HOST sets up Mosquitto with TLS and accounts; "
        "mqtt://, or an address with a login, names a broker of your own (default: %(default)s)",
    )
    parser.add_argument(
        "--network",
        type=Path,
        metavar="FILE",
        help="take the nodes from a network or scenario file",
    )

    for kind, meaning, add, remove in (
        ("owner", "an application owner", add_owner, remove_owner),
        ("viewer", "a login that can only watch", add_viewer, remove_viewer),
    ):
        group = commands.add_parser(kind, help=f"Add or remove {meaning}.")
        verbs = group.add_subparsers(required=True, metavar="COMMAND")
        for name, action in (("add", add), ("remove", remove)):
            options.add_site_command(verbs, name, action).add_argument(kind)


def init(args: argparse.Namespace) -> None:
    """Create a site's folder, with its configuration and keys."""
    folder: Path = args.site
    for name in (sites.CONFIG_FILE, sites.KEY_FILE, sites.NETWORK_FILE, sites.STORE_FILE):
        if (folder / name).exists():
            cure = "Choose another folder with --site; init never overwrites."
            raise InputError("this file exists already", cure, file=folder / name)
    network = load_network(args.network) if args.network else Network()
    rates_bps = [node.bandwidth_bps for node in network.nodes] or [BoardProfile.bandwidth_bps]
    margin = advised_margin(max(rates_bps))
    settings = {"name": args.name, "broker": args.broker, "planner": {"airtime_margin": margin}}
    config = parse(SiteConfig, settings)
    site = enrolment.create_site(folder, config, network, SigningKey.generate())
    options.say(f"Created site {args.name!r} in {folder}, for the broker at {site.broker}.")
    options.say(
        f"Its airtime_margin is {margin:g}, which suits radios of {max(rates_bps):,.0f} b/s. Next:"
    )
    if site.has_own_broker:
        options.say(f"  mosquitto -c {folder / mosquitto.FOLDER / mosquitto.CONFIG_FILE}")
    options.say("  vsn node add ID --at X,Y --address ADDRESS [--sink]\n  vsn coordinator")


def add_owner(args: argparse.Namespace) -> None:
    """Write a folder with which someone can run, see and cancel their own applications."""
    site = sites.Site.open(args.site)
    folder = enrolment.add_owner(site, args.owner)
    options.say(f"Give {args.owner} the folder {folder}, to use with `vsn --site`. It is secret.")
    options.remind_of_broker(site)


def remove_owner(args: argparse.Namespace) -> None:
    """Revoke an owner's login and key. Their applications run on until cancelled."""
    site = sites.Site.open(args.site)
    enrolment.remove_owner(site, args.owner)
    options.say(f"Removed {args.owner}.")
    options.remind_of_broker(site)


def add_viewer(args: argparse.Namespace) -> None:
    """Make a login for Home Assistant, Telegraf or Grafana. It reads state and events."""
    site = sites.Site.open(args.site)
    options.say(f"The login is in {enrolment.add_viewer(site, args.viewer)}.")
    options.remind_of_broker(site)


def remove_viewer(args: argparse.Namespace) -> None:
    """Revoke a viewer's login."""
    site = sites.Site.open(args.site)
    enrolment.remove_viewer(site, args.viewer)
    options.say(f"Removed {args.viewer}.")
    options.remind_of_broker(site)
