"""`vsn results`."""

import argparse
import contextlib
import math
import time
from pathlib import Path

from common.command_line import FAILED, CommandError, duration_s, whole_number
from common.errors import InputError, suggest
from common.schema import Json, is_name
from common.warning import counted, warn
from coordinator.client import results_live
from coordinator.client.connection import Client
from coordinator.client.results_archive import ArchiveClient, UnansweredError
from coordinator.client.results_kept import PATIENCE_S, POLL_S, KeptResults, Stop
from coordinator.client.results_moments import Moment, moment
from coordinator.client.results_output import Output, Wishes
from coordinator.commands import options
from coordinator.requests.application import FINAL_STATES
from coordinator.requests.archive import GetAdmissions, GetResults
from coordinator.site.folder import Site

_LOOK_UP_S = 2


def register(commands: options.Commands) -> None:
    parser = options.add_site_command(commands, "results", results)
    add = parser.add_argument
    add("app", nargs="?", help="an application's id (default: all)")
    add(
        "--since",
        type=moment,
        metavar="WHEN",
        help="first print what was kept: from start, for a duration such as 2h, or from a date",
    )
    add("--until", type=moment, metavar="WHEN", help="print what was kept from before then")
    add("--no-follow", action="store_true", help="print what was kept, and stop")
    add(
        "--earlier",
        type=whole_number,
        default=0,
        metavar="N",
        help="for an id that was used again: 1 is the admission before the latest",
    )
    add("-n", "--count", type=whole_number, help="stop after this many")
    add("--timeout", type=duration_s, help="stop after this long")
    add("--save", type=Path, metavar="DIR", help="also write each one to a file")
    style = parser.add_mutually_exclusive_group()
    style.add_argument("--json", action="store_true", help="print one JSON object a line")
    style.add_argument("--csv", action="store_true", help="print a table for a spreadsheet")
    # These were unambiguous before there were --csv and --no-follow.
    add("--c", dest="count", type=whole_number, help=argparse.SUPPRESS)
    add("--si", dest="site", type=Path, default=argparse.SUPPRESS, help=argparse.SUPPRESS)


def results(args: argparse.Namespace) -> int:
    """Print an application's results, kept or as they come, until it ends."""
    site = Site.open(args.site)
    wants_kept = args.since is not None or args.until is not None or args.no_follow or args.earlier
    _check(args, site, wants_kept=bool(wants_kept))
    if args.save:
        args.save.mkdir(parents=True, exist_ok=True)
    output = Output(
        Wishes(
            "json" if args.json else "csv" if args.csv else "text",
            args.count,
            args.save,
            site.config.emulated,
        )
    )
    if wants_kept or (args.app and not _is_live(site, args.app, output)):
        with contextlib.closing(ArchiveClient(site)) as archive:
            _read_kept(args, site, archive, output)
    else:
        results_live.follow(site, args.app, output, args.timeout)
    output.finish()
    return FAILED if output.shown < (args.count or 0) else 0


def _check(args: argparse.Namespace, site: Site, *, wants_kept: bool) -> None:
    if wants_kept and not args.app:
        raise InputError("kept results are read by application", "Give its id: `vsn results ID`.")
    if args.app and not is_name(args.app):
        raise InputError(f"there is no application called {args.app!r}", "`vsn status` lists them.")
    if args.until == Moment():
        raise InputError(
            "nothing is before the start", "Give a date or a duration.", place="--until"
        )
    if site.config.emulated and any(each and each.date_t for each in (args.since, args.until)):
        raise InputError("a testbed's time has no dates", "Give start, or a duration such as 2h.")


def _states(site: Site) -> dict[str, str] | None:
    """None if no coordinator answers."""
    try:
        status = Client(site).status(_LOOK_UP_S)
    except CommandError:
        return None
    return {view["id"]: view["state"] for view in status["apps"]}


def _is_live(site: Site, app: str, output: Output) -> bool:
    """Waiting for ever on a misspelt id helps no one, but results flow without a coordinator."""
    states = _states(site)
    if states is None:
        return True
    if states.get(app, "ended") in FINAL_STATES:
        return False
    with (
        contextlib.suppress(CommandError, InputError),
        contextlib.closing(ArchiveClient(site)) as archive,
    ):
        kept = archive.ask(GetResults(id=archive.id, app=app, limit=1), 1)["application"]
        if kept["results"] and "ended_t" not in kept:
            output.offer_columns(kept["columns"])
            earlier = counted(kept["results"], "earlier result")
            output.remark(f"Add --since start to see {earlier} too.")
    return True


def _read_kept(
    args: argparse.Namespace, site: Site, archive: ArchiveClient, output: Output
) -> None:
    stop = Stop(args.no_follow, time.monotonic() + (args.timeout or math.inf))
    reply, state = _admissions(args.app, site, archive, stop)
    admissions = reply["admissions"]
    while reply["more"] and len(admissions) <= args.earlier:
        older = GetAdmissions(id=archive.id, app=args.app, before=admissions[-1]["admission"])
        reply = archive.ask(older, PATIENCE_S)
        admissions += reply["admissions"]
    if args.earlier >= len(admissions):
        problem = f"the archive has {counted(len(admissions), 'admission')} of {args.app!r}"
        raise InputError(problem, f"Give at most {len(admissions) - 1}.", place="--earlier")
    chosen = admissions[args.earlier]
    since_t, until_t = (each.at(reply["t"]) if each else None for each in (args.since, args.until))
    if since_t is not None and until_t is not None and since_t >= until_t:
        raise InputError("--since is not before --until", "Exchange them.")
    if state == "rejected" and not args.earlier:
        output.remark(
            f"The latest {args.app} was rejected. "
            f"This is the one admitted at {output.when(chosen['admitted_t'])}."
        )
    elif len(admissions) > args.earlier + 1:
        output.remark(
            f"This is the {args.app} admitted at {output.when(chosen['admitted_t'])}. "
            f"--earlier {args.earlier + 1} shows the one before."
        )
    if "damaged_t" in reply and chosen["admitted_t"] < reply["damaged_t"] + 60:
        output.remark(
            f"The archive was damaged at {output.when(reply['damaged_t'])}, and lacks any results "
            "from before then. The operator has the damaged file."
        )
    if state in FINAL_STATES and "ended_t" not in chosen:  # its end went unheard
        stop = Stop(when_read=True, deadline_s=stop.deadline_s)
    query = GetResults(
        id=archive.id,
        app=args.app,
        admission=chosen["admission"],
        since_t=since_t,
        until_t=until_t,
        pictures=bool(args.json or args.save),
    )
    KeptResults(archive, output, stop).read(query, chosen["owner"])
    if not output.shown:
        output.remark(f"No results of {args.app} are kept for that time.")


def _admissions(
    app: str, site: Site, archive: ArchiveClient, stop: Stop
) -> tuple[Json, str | None]:
    """Also its state, if a coordinator answers. One that is queued is waited for."""
    while True:
        states = _states(site)
        state = (states or {}).get(app)
        try:
            wait_s = max(1, min(PATIENCE_S if states is None else PATIENCE_S / 2, stop.left_s))
            reply = archive.ask(GetAdmissions(id=archive.id, app=app), wait_s)
        except UnansweredError:
            if states is not None and not state:
                raise _unknown(app, list(states)) from None
            raise
        is_live, found = state not in (None, *FINAL_STATES), reply["admissions"]
        is_behind = reply["archive"] == "catching-up" or (
            is_live and not any("ended_t" not in each for each in found)
        )
        if not is_behind or reply["archive"] == "broken" or stop.left_s <= 0:
            break
        time.sleep(2 * POLL_S)
    if reply["archive"] == "broken" and (is_behind or not found):
        raise CommandError(f"The archive is broken: {reply['fault']}.")
    if found and not (is_behind and is_live):
        return reply, None if states is None else state or "ended"
    if "damaged_t" in reply:
        warn("The archive was damaged and begun again. The operator has the damaged file.")
    if state:
        raise CommandError(f"{app} is {state}, and the archive has no results of it.")
    others = archive.ask(GetAdmissions(id=archive.id), PATIENCE_S)["admissions"]
    raise _unknown(app, [*(states or ()), *(each["app"] for each in others)])


def _unknown(app: str, known: list[str]) -> InputError:
    cure = suggest(app, dict.fromkeys(known)) if known else "Submit it first."
    return InputError(f"there is no application called {app!r}", cure)
