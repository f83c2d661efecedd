"""`vsn init`, `vsn origin` and `vsn broker`."""

import argparse
import shlex
import socket
from dataclasses import replace
from pathlib import Path

from nacl.signing import SigningKey

from common import geo, tls_faults
from common.broker import Broker
from common.errors import InputError, in_file
from common.schema import Json, parse
from common.warning import counted, some_of, warn
from coordinator.commands import logins, options
from coordinator.network.files import load_layout
from coordinator.network.layouts import Layout, LayoutOptions
from coordinator.network.model import Network
from coordinator.site import advice, enrolment, inventory, mosquitto
from coordinator.site import folder as sites
from coordinator.site.board_profile import BoardProfile
from coordinator.site.broker_change import change_broker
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
        "mqtt://, a login or --ca names a broker of your own (default: %(default)s)",
    )
    _add_trust(parser)
    parser.add_argument(
        "--network",
        type=Path,
        metavar="FILE",
        help="enrol the nodes of a spreadsheet, a GeoJSON, KML or GPX file, or a network file",
    )
    options.add_placing(parser)

    parser = options.add_site_command(commands, "origin", origin)
    parser.add_argument("origin", type=options.origin, metavar="LAT,LON")

    parser = options.add_site_command(commands, "broker", broker)
    parser.add_argument("broker", nargs="?", metavar="URL", help="its new address, if it has one")
    _add_trust(parser)


def init(args: argparse.Namespace) -> None:
    """Create a site's folder, with its configuration and keys."""
    folder: Path = args.site
    for name in (sites.CONFIG_FILE, sites.KEY_FILE, sites.NETWORK_FILE, sites.STORE_FILE):
        if (folder / name).exists():
            cure = "Choose another folder with --site; init never overwrites."
            raise InputError("this file exists already", cure, file=folder / name)
    layout = _layout(args)
    network = layout.network
    rates_bps = [node.bandwidth_bps for node in network.nodes] or [BoardProfile.bandwidth_bps]
    by_radio = any(each.get("radio_only") for each in layout.extra.values())
    margin = advised_margin(max(rates_bps), by_radio=by_radio)
    settings = {"name": args.name, "broker": _url(args, args.broker), "ca": _authority(args)}
    config = parse(SiteConfig, settings | {"planner": {"airtime_margin": margin}})
    with in_file(args.network):
        nodes = network.nodes
        doubts = advice.doubts(network, nodes, margin, by_radio=by_radio) if nodes else []
    boards = {node.id: layout.extra.get(node.id, {}) for node in network.nodes}
    site = enrolment.create_site(folder, config, network, SigningKey.generate(), boards)
    options.say(f"Created site {args.name!r} in {folder}, for the broker at {site.broker}.")
    if boards:
        sinks = some_of(node.id for node in network.nodes if node.sink) or "none"
        options.say(f"Enrolled {counted(len(boards), 'node')}. Sinks: {sinks}.")
        if not site.has_own_broker:
            logins.remind(site)
    if network.origin:
        _tell_origin(network.origin)
    for doubt in doubts:
        warn(doubt)
    options.say(
        f"Its airtime_margin is {margin:g}, which suits radios of {max(rates_bps):,.0f} b/s. Next:"
    )
    if site.has_own_broker:
        options.say(f"  mosquitto -c {_quoted(folder / mosquitto.FOLDER / mosquitto.CONFIG_FILE)}")
    options.say(
        f"  VSN_SITE={_quoted(folder)} ansible-playbook -i {_quoted(folder / inventory.FILE)} "
        "-K deploy/boards/install.yml"
        if boards
        else "  vsn node add ID --at X,Y --address ADDRESS [--sink]"
    )
    options.say("  vsn coordinator")


def origin(args: argparse.Namespace) -> None:
    """Say where on the Earth x and y are 0, so that positions may be in degrees."""
    site = sites.Site.open(args.site)
    old = enrolment.set_origin(site, args.origin)
    _tell_origin(args.origin)
    if old and (apart_m := geo.apart_m(old, args.origin.lat, args.origin.lon)):
        warn(
            f"it was {old.lat:.7f},{old.lon:.7f}. Nodes and points keep their metres, so on a map "
            f"they move by {apart_m:,.1f} m. Results that are kept have the degrees that they had."
        )


def broker(args: argparse.Namespace) -> None:
    """Change the broker's address, with a new certificate, and rewrite the files to hand out."""
    site = sites.Site.open(args.site)
    url = _url(args, args.broker or str(site.broker)) if args.broker or args.login else None
    written = change_broker(site, url, _authority(args))
    site = sites.Site.open(args.site)
    options.say(f"The broker is at {site.broker}.")
    if url and site.has_own_broker:
        options.say("It has a new certificate from the same authority. Restart Mosquitto.")
    elif written:
        logins.remind(site)
    options.say(
        "Run the playbook again, and give owners and viewers their new files:"
        if written
        else "Every file to hand out is up to date."
    )
    for path in written:
        options.say(f"  {path}")


def _add_trust(parser: argparse.ArgumentParser) -> None:
    help_text = "on a broker of your own: the certificate of the authority that signed its own"
    parser.add_argument("--ca", type=Path, metavar="FILE", help=help_text)
    logins.add_option(parser, "your own")


def _url(args: argparse.Namespace, url: str) -> str:
    login = logins.given(args)
    return replace(Broker.from_url(url), **login._asdict()).url() if login else url


def _authority(args: argparse.Namespace) -> str:
    if not args.ca:
        return ""
    from coordinator.site import authority  # noqa: PLC0415 - slow to load

    text = authority.read_authority(args.ca)
    if authority.fails_strict_checks(text):
        cure = tls_faults.STRICT_CURE
        warn(f"boards with Debian 13 will refuse this authority. {cure}.", file=args.ca)
    return text


def _layout(args: argparse.Namespace) -> Layout:
    """A layout's nodes are real boards. A network or scenario file has the paper's defaults."""
    if not args.network:
        if args.crs:
            raise InputError("--crs is for a layout", "Name one with --network.")
        return Layout(Network(origin=args.origin))
    profile = BoardProfile()

    def complete(given: Json) -> Json:
        return {"sleep_w": profile.sleep_w(None, given, sleeps=False)} | profile.fields(given)

    extra = {"sleep": bool, "radio_only": bool, "host": str}
    reading = LayoutOptions(origin=args.origin, crs=args.crs, complete=complete, extra=extra)
    layout = load_layout(args.network, reading)
    if not (given := layout.given):
        return layout
    nodes = list(layout.network.nodes)
    with in_file(args.network):
        for index, node in enumerate(nodes):
            sleeps = bool(layout.extra[node.id].get("sleep"))
            if sleeps and "sleep_w" not in given[node.id]:
                nodes[index] = replace(node, sleep_w=profile.sleep_w(node, {}, sleeps=True))
            radio_only = bool(layout.extra[node.id].get("radio_only"))
            enrolment.require_sound(node, nodes[:index], sleeps=sleeps, radio_only=radio_only)
            inventory.require_host(layout.extra[node.id].get("host", ""))
    return replace(layout, network=replace(layout.network, nodes=tuple(nodes)))


def _tell_origin(place: geo.Origin) -> None:
    options.say(f"x and y are 0 at {place.lat:.7f},{place.lon:.7f}. x runs east, and y north.")


def _quoted(path: Path) -> str:
    return shlex.quote(str(path))
