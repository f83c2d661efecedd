"""`vsn init`."""

import argparse
from pathlib import Path

from nacl.signing import SigningKey

from common.errors import InputError
from common.schema import parse
from coordinator import site
from coordinator.commands import options
from coordinator.network import Network, Node


def register(commands: options.Commands) -> None:
    parser = options.add_site_command(commands, "init", init)
    parser.add_argument(
        "--name", default="site", help="its topics are vsn/NAME/... (default: site)"
    )
    parser.add_argument(
        "--broker", default="mqtt://localhost:1883", metavar="URL", help="default: %(default)s"
    )
    parser.add_argument(
        "--network",
        type=Path,
        metavar="FILE",
        help="take the nodes from a network or scenario file",
    )


def init(args: argparse.Namespace) -> None:
    """Create a site's folder, with its configuration and signing key."""
    folder: Path = args.site
    for name in (site.CONFIG_FILE, site.KEY_FILE, site.NETWORK_FILE):
        if (folder / name).exists():
            cure = "Choose another folder with --site; init never overwrites."
            raise InputError("this file exists already", cure, file=folder / name)
    lone_sink = Network(nodes=(Node(id="sink", x=0, y=0, sink=True),))
    network = site.load_network(args.network) if args.network else lone_sink
    key = SigningKey.generate()
    settings = {"name": args.name, "broker": args.broker, "trusted_keys": site.trust(key)}
    site.Site.write(folder, parse(site.SiteConfig, settings), network, key)
    options.say(
        f"Created site {args.name!r} in {folder}.\n"
        f"List its nodes in {folder / site.NETWORK_FILE}, then run `vsn coordinator`."
    )
