"""`vsn submit`, `extend`, `update`, `admit` and `cancel`."""

import argparse
import base64
import sys
import time
from dataclasses import replace

from common import files
from common.bundles import MAX_BUNDLE_BYTES
from common.command_line import FAILED, duration_s
from common.errors import InputError, in_file
from common.schema import Json
from coordinator.client import packing
from coordinator.client.connection import Client, new_id
from coordinator.client.narration import printable, span
from coordinator.client.submission import Checked, check, submission
from coordinator.commands import options
from coordinator.requests import api, hours
from coordinator.requests.application import App
from coordinator.requests.manifest import Manifest
from coordinator.site.folder import Site

_SOURCE_HELP = "a bundle, a folder with app.toml and app.py, or an example such as example:presence"
_VERDICT_S = 180


def register(commands: options.Commands) -> None:
    parser = options.add_site_command(commands, "submit", submit)
    parser.add_argument("source", help=_SOURCE_HELP)
    parser.add_argument(
        "--point",
        type=options.point,
        action="append",
        required=True,
        metavar="X,Y[,Z]",
        help=f"a place to watch; repeat it for more. {options.POINT_HELP}",
    )
    parser.add_argument(
        "--lifetime", type=duration_s, default=App.lifetime_s, help="such as 30m (default: 5h)"
    )
    parser.add_argument(
        "--hours",
        type=_daily_hours,
        help="work only then each day: daylight, or such as 08:00-18:30 by this computer's clock",
    )
    parser.add_argument("--id", help="default: the application's name and a random suffix")
    parser.add_argument("--dry-run", action="store_true", help="only ask whether it would fit")
    parsers = {submit: parser}
    for action in (extend, update, admit, cancel):
        parsers[action] = options.add_site_command(commands, action.__name__, action)
        parsers[action].add_argument("app", help="the application's id")
    parsers[extend].add_argument("duration", type=duration_s, help="how much longer, such as 2d")
    parsers[update].add_argument("source", nargs="?", help=f"the new code: {_SOURCE_HELP}")
    for action in (submit, update):
        parsers[action].add_argument(
            "--set",
            action="append",
            default=[],
            metavar="KEY=VALUE",
            help="change one of the manifest's [settings]; repeat it for more",
        )
    for action, parser in parsers.items():
        options.add_timeout(parser, 10 if action is cancel else _VERDICT_S)
        options.add_json(parser)


def submit(args: argparse.Namespace) -> int:
    """Ask for an application to be run. Exits with 1 if it is rejected."""
    site = Site.open(args.site)
    checked = _bundle_from(args.source, site)
    settings = checked.manifest.typed_settings(args.set)
    origin = Client(site).origin(args.timeout)
    points = [options.in_metres(point, origin) for point in args.point]
    request = submission(
        checked, args.id, points, args.lifetime, dry_run=args.dry_run, settings=settings
    )
    request = replace(request, app=replace(request.app, hours=args.hours))
    return _exit_status(_ask(site, request, args))


def extend(args: argparse.Namespace) -> int:
    """Run an application for longer. Exits with 1, and changes nothing, if that does not fit."""
    request = api.Extend(id=new_id(), app=args.app, by_s=args.duration)
    return _amend(Site.open(args.site), request, args)


def update(args: argparse.Namespace) -> int:
    """Change an application's code or settings. Exits with 1, changing nothing, if that fails."""
    site = Site.open(args.site)
    if args.source:
        bundle, manifest = _bundle_from(args.source, site)
    elif args.set:
        bundle, manifest = b"", _running_manifest(site, args)
    else:
        raise InputError(
            "there is nothing to change", "Name the new code, or give --set KEY=VALUE."
        )
    text, settings = base64.b64encode(bundle).decode(), manifest.typed_settings(args.set)
    return _amend(site, api.Update(id=new_id(), app=args.app, bundle=text, settings=settings), args)


def admit(args: argparse.Namespace) -> int:
    """Run an application that the policy declined. Exits with 1 if it no longer fits."""
    return _exit_status(_ask(Site.open(args.site), api.Admit(id=new_id(), app=args.app), args))


def cancel(args: argparse.Namespace) -> int:
    """End an application now."""
    _ask(Site.open(args.site), api.Cancel(id=new_id(), app=args.app), args)
    return 0


def _daily_hours(text: str) -> str:
    """The coordinator may be in another time zone, so clock hours go with today's offset."""
    text = "".join(text.lower().split()).replace("z", "Z")
    if not hours.is_hours(text):
        raise argparse.ArgumentTypeError(f"{text!r} is not {hours.WANTED}")
    offset = time.strftime("%z")
    return f"{text}{offset[:3]}:{offset[3:]}" if hours.lacks_offset(text) else text


def _bundle_from(name: str, site: Site) -> Checked:
    source = packing.locate(name)
    if source.is_dir() or source.suffix.lower() == ".toml":
        bundle, notes = packing.pack_with_notes(source, site.signing_key())
        sys.stderr.writelines(f"{note}\n" for note in notes)
    else:
        bundle = files.read_bytes(source, MAX_BUNDLE_BYTES)
    with in_file(source):
        return check(bundle)


def _running_manifest(site: Site, args: argparse.Namespace) -> Manifest:
    """As much of it as gives each setting its type."""
    views = Client(site).ask(api.GetStatus(id=new_id(), app=args.app), args.timeout)["apps"]
    if not views or "default_settings" not in views[0]:
        problem = f"no running application is called {args.app!r}"
        raise InputError(problem, "`vsn status` lists applications.")
    return Manifest(name=args.app, settings=views[0]["default_settings"])


def _exit_status(view: Json) -> int:
    return FAILED if view["state"] in ("rejected", "cancelled") else 0


def _amend(site: Site, request: api.Extend | api.Update, args: argparse.Namespace) -> int:
    reply = Client(site).ask(request, args.timeout)
    view, change = reply["app"], reply["change"]
    verb = "extended" if isinstance(request, api.Extend) else "updated"
    left = f", with {span(view['remaining_s'])} left" if "remaining_s" in view else ""
    if args.json:
        options.say_json(view | {"change": change})
    elif change["made"]:
        hosts = ", ".join(view.get("hosts", ["no host for now"]))
        options.say(printable(f"{view['id']}: {verb}. It runs on {hosts}{left}."))
    else:
        why = f"not {verb} ({change['reason']}). {change['detail']}"
        options.say(printable(f"{view['id']}: {why} It is {view['state']} as before{left}."))
    _tell_firmness(view, args)
    return 0 if change["made"] else FAILED


def _ask(site: Site, request: api.Request, args: argparse.Namespace) -> Json:
    view: Json = Client(site).ask(request, args.timeout)["app"]
    if args.json:
        options.say_json(view)
    elif view["state"] == "running":
        hosts, lifetime = ", ".join(view["hosts"]), span(view["lifetime_s"])
        options.say(printable(f"{view['id']}: admitted on {hosts} for {lifetime}{_daily(view)}"))
    elif view["state"] == "fits":
        where = f"{', '.join(view['hosts'])}, moving {view['moves']} running tasks"
        options.say(printable(f"{view['id']}: would fit on {where}"))
    else:
        why = f" ({view['reason']}). {view['detail']}" if "reason" in view else ""
        options.say(printable(f"{view['id']}: {view['state']}{why}"))
    _tell_firmness(view, args)
    return view


def _daily(view: Json) -> str:
    return f", each day in {view['hours']}" if "hours" in view else ""


def _tell_firmness(view: Json, args: argparse.Namespace) -> None:
    if "firmness" in view and not args.json:
        options.say(
            printable("On solar power this is {level}. {text}".format_map(view["firmness"]))
        )
