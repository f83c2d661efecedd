"""`vsn pack`, `submit`, `admit` and `cancel`."""

import argparse
from pathlib import Path
from urllib.parse import quote

from common import bundles, files
from common.command_line import FAILED, duration_s
from common.errors import in_file
from common.schema import Json
from coordinator.client import packing
from coordinator.client.connection import Client, new_id
from coordinator.client.narration import printable, span
from coordinator.client.submission import check, submission
from coordinator.commands import options
from coordinator.requests import api
from coordinator.requests.application import App
from coordinator.requests.manifest import manifest_in
from coordinator.site.folder import Site

_SOURCE_HELP = "a folder with app.toml and app.py, example:motion or example:thumbnails"


def register(commands: options.Commands) -> None:
    parser = options.add_site_command(commands, "pack", pack)
    parser.add_argument("source", help=_SOURCE_HELP)
    parser.add_argument("-o", "--output", type=Path, metavar="FILE", help="default: NAME.vsn")

    parser = options.add_site_command(commands, "submit", submit)
    parser.add_argument("source", help=f"a bundle, {_SOURCE_HELP}")
    parser.add_argument(
        "--point",
        type=options.point,
        action="append",
        required=True,
        metavar="X,Y[,Z]",
        help="a place to watch, in metres; repeat for more. Write --point=-3,4 for a negative x",
    )
    parser.add_argument(
        "--lifetime", type=duration_s, default=App.lifetime_s, help="such as 30m (default: 5h)"
    )
    parser.add_argument("--id", help="default: the application's name and a random suffix")
    parser.add_argument("--dry-run", action="store_true", help="only ask whether it would fit")
    options.add_timeout(parser, 120)
    options.add_json(parser)

    for name, action, timeout_s in (("admit", admit, 120), ("cancel", cancel, 10)):
        parser = options.add_site_command(commands, name, action)
        parser.add_argument("app", help="the application's id")
        options.add_timeout(parser, timeout_s)
        options.add_json(parser)


def pack(args: argparse.Namespace) -> None:
    """Make a signed bundle of an application."""
    key = Site.open(args.site).signing_key()
    bundle = packing.pack(packing.locate(args.source), key)
    output = args.output or Path(quote(manifest_in(bundle).name, safe=" ") + ".vsn")
    output.write_bytes(bundle)
    options.say(f"Wrote {output}: {len(bundle):,} bytes, sha256 {bundles.digest_of(bundle)}")


def submit(args: argparse.Namespace) -> int:
    """Ask for an application to be run. Exits with 1 if it is rejected."""
    site = Site.open(args.site)
    source = packing.locate(args.source)
    if source.is_dir() or source.suffix.lower() == ".toml":
        bundle = packing.pack(source, site.signing_key())
    else:
        bundle = files.read_bytes(source)
    with in_file(source):
        checked = check(bundle)
    request = submission(checked, args.id, args.point, args.lifetime, dry_run=args.dry_run)
    return _exit_status(_ask(site, request, args))


def admit(args: argparse.Namespace) -> int:
    """Run an application that `foresight` declined. Exits with 1 if it no longer fits."""
    return _exit_status(_ask(Site.open(args.site), api.Admit(id=new_id(), app=args.app), args))


def cancel(args: argparse.Namespace) -> None:
    """End an application now."""
    _ask(Site.open(args.site), api.Cancel(id=new_id(), app=args.app), args)


def _exit_status(view: Json) -> int:
    return FAILED if view["state"] in ("rejected", "cancelled") else 0


def _ask(site: Site, request: api.Request, args: argparse.Namespace) -> Json:
    view: Json = Client(site).ask(request, args.timeout)["app"]
    if args.json:
        options.say_json(view)
    elif view["state"] == "running":
        hosts, lifetime = ", ".join(view["hosts"]), span(view["lifetime_s"])
        options.say(printable(f"{view['id']}: admitted on {hosts} for {lifetime}"))
    elif view["state"] == "fits":
        where = f"{', '.join(view['hosts'])}, moving {view['moves']} running tasks"
        options.say(printable(f"{view['id']}: would fit on {where}"))
    else:
        why = f" ({view['reason']}). {view['detail']}" if "reason" in view else ""
        options.say(printable(f"{view['id']}: {view['state']}{why}"))
    return view
