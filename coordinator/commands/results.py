"""`vsn results`."""

import argparse
import base64
import itertools
import json
import mimetypes
import sys
from pathlib import Path
from urllib.parse import quote

from common.command_line import FAILED, CommandError, duration_s, whole_number
from common.errors import InputError, suggest
from common.schema import Json
from common.topics import ANY
from coordinator.client.connection import Client, new_id
from coordinator.client.narration import tell_event, tell_result
from coordinator.commands import options
from coordinator.core.records import FINAL_STATES
from coordinator.requests import api
from coordinator.requests.api import OPERATOR
from coordinator.site.folder import Site

_LOOK_UP_S = 2


def register(commands: options.Commands) -> None:
    parser = options.add_site_command(commands, "results", results)
    parser.add_argument("app", nargs="?", help="an application's id (default: all)")
    parser.add_argument("-n", "--count", type=whole_number, help="stop after this many")
    parser.add_argument("--timeout", type=duration_s, help="stop after this long")
    parser.add_argument("--save", type=Path, metavar="DIR", help="also write each one to a file")
    parser.add_argument("--json", action="store_true", help="print one JSON object a line")


def results(args: argparse.Namespace) -> int:
    """Print results as sinks publish them, until the application ends."""
    site = Site.open(args.site)
    if args.app:
        _require_live(site, args.app)
    if args.save:
        args.save.mkdir(parents=True, exist_ok=True)
    seen = 0

    def show(result: Json) -> bool:
        nonlocal seen
        seen += 1
        if args.save:
            _save(result, args.save)
        options.say(json.dumps(result) if args.json else tell_result(result))
        return bool(seen != args.count)

    def still_live(notice: Json) -> bool:
        if args.app not in (None, notice.get("app")):
            return True
        if notice.get("event") in ("suspend", "resume", "task-failed"):
            sys.stderr.writelines(f"{verb} {rest}\n" for verb, rest in tell_event(notice))
        return not (args.app and notice.get("event") in ("finish", "cancel", "reject"))

    topics, owner = site.topics, ANY if site.config.owner == OPERATOR else site.config.owner
    handlers = {topics.results(owner, args.app, ANY): show, topics.notices(owner): still_live}
    Client(site).listen(handlers, timeout_s=args.timeout)
    return FAILED if seen < (args.count or 0) else 0


def _require_live(site: Site, app: str) -> None:
    """Waiting for ever on a misspelt id helps no one."""
    try:
        status = Client(site).ask(api.GetStatus(id=new_id()), _LOOK_UP_S)
    except CommandError:
        return  # results flow without a coordinator
    states = {view["id"]: view["state"] for view in status["apps"]}
    if app not in states:
        cure = suggest(app, states) if states else "Submit it first."
        raise InputError(f"there is no application called {app!r}", cure)
    if states[app] in FINAL_STATES:
        raise CommandError(f"{app} is {states[app]}, and the site does not keep past results.")


def _save(result: Json, folder: Path) -> None:
    if "value" in result:
        data = json.dumps(result["value"]).encode()
    else:
        data = base64.b64decode(result.get("base64", ""))
    stem = quote("-".join(str(result.get(key)) for key in ("app", "point", "host", "seq")), safe="")
    suffix = mimetypes.guess_extension(str(result.get("media_type"))) or ".bin"
    # A task that returns to a host counts from 0 again, and must not overwrite its past.
    for copy in itertools.count():
        path = folder / f"{stem[:200]}{f'.{copy}' if copy else ''}{suffix}"
        if not path.exists():
            path.write_bytes(data)
            return
