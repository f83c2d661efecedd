"""`vsn status`."""

import argparse
import sys
import time
from collections.abc import Iterable, Iterator, Sequence

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from common.command_line import CommandError
from common.schema import Json
from common.warning import warn
from coordinator.client.connection import Client
from coordinator.client.narration import printable, span
from coordinator.commands import options
from coordinator.requests.application import FINAL_STATES
from coordinator.site import access_check
from coordinator.site.folder import Site

_FINISHED_SHOWN = 5
_WATCH_EVERY_S = 2
_FLAGS = {"drained": "drained", "twin": "twin", "probation_s": "on probation"}


def register(commands: options.Commands) -> None:
    parser = options.add_site_command(commands, "status", status)
    options.add_timeout(parser, 5)
    options.add_json(parser)
    parser.add_argument("--watch", action="store_true", help="show it again every two seconds")


def status(args: argparse.Namespace) -> None:
    """Show the nodes and the applications."""
    site, console = Site.open(args.site), Console()
    if complaint := access_check.complaint(site):
        warn(complaint)
    while True:
        try:
            reply = Client(site).status(args.timeout)
        except CommandError as error:
            if not args.watch:
                raise
            sys.stderr.write(f"Stale: {error}\n")
        else:
            if args.json:
                options.say_json({key: reply[key] for key in reply if key not in ("id", "ok")})
            else:
                if args.watch:
                    console.clear()
                _show(console, site, reply)
        if not args.watch:
            return
        time.sleep(_WATCH_EVERY_S)


def _show(console: Console, site: Site, reply: Json) -> None:
    nodes, apps = reply["nodes"], reply["apps"]
    live = [app for app in apps if app["state"] not in FINAL_STATES]
    finished = [app for app in apps if app not in live][-_FINISHED_SHOWN:]
    online = sum(node["state"] not in ("lost", "unreachable", "unseen") for node in nodes)
    totals = "{admitted} admitted, {rejected} rejected, {moves} moves".format_map(reply["totals"])
    console.print(Text(f"{site.config.name}: {online} of {len(nodes)} nodes online; {totals}"))
    headings: Sequence[str] = ("node", "at", "state", "battery", "camera", "next hop", "tasks")
    console.print(_table(headings, map(_node_row, nodes)))
    if apps:
        headings = ("application", "owner", "state", "left", "hosts or reason")
        console.print(_table(headings, map(_app_row, finished + live)))
    for line in _warnings(reply):
        console.print(Text(printable(f"Warning: {line}"), style="yellow"), soft_wrap=True)


def _warnings(reply: Json) -> Iterator[str]:
    if trouble := reply.get("archive_trouble"):
        yield trouble
    for node in reply["nodes"]:
        for part in ("meter", "radio", "sleep"):
            if fault := node.get(f"{part}_fault"):
                yield f"{node['id']} has a {part} fault: {fault}"
        if fault := node.get("sun", {}).get("fault"):
            yield f"the panel of {node['id']} counts for nothing in plans: {fault}"
    for app in reply["apps"]:
        if app.get("firmness", {}).get("level") == "at-risk":
            yield f"{app['id']}: {app['firmness']['text']}"
        for warning in app.get("warnings", ()):
            yield f"{app['id']} point {warning['point']}: {warning['text']}"


def _table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> Table:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for heading in headings:
        table.add_column(heading, overflow="fold")
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    return table


def _node_row(node: Json) -> list[str]:
    if node["sink"]:
        battery = "sink"
    else:
        rough = "~" if node.get("estimated", True) else ""
        battery = f"{rough}{node['energy_j']:,.0f} J ({node['energy_j'] / 3600:,.1f} Wh)"
        if "today_j" in node.get("sun", ()):
            battery += f", {node['sun']['today_j'] / 3600:,.0f} Wh of sun today"
    return [
        node["id"],
        f"{node['x']:.0f},{node['y']:.0f}",
        ", ".join([node["state"], *(word for key, word in _FLAGS.items() if node[key])]),
        battery,
        node.get("fault") or node.get("camera", ""),
        node["next_hop"] or "",
        " ".join(f"{task['app']}[{task['point']}]" for task in node.get("tasks", ())),
    ]


def _app_row(app: Json) -> list[str]:
    notes = [", ".join(app["hosts"])] if "hosts" in app else [app.get("detail", "")]
    notes += [f"hours: {app['hours']}"] if "hours" in app else []
    notes += [f"on solar power: {app['firmness']['level']}"] if "firmness" in app else []
    notes += [
        "point {point} failed {failures} times: {fault}".format_map(fault)
        for fault in app.get("faults", ())
    ]
    state = app["state"] if app.get("health", "ok") == "ok" else f"{app['state']}, {app['health']}"
    state += ", resting" if app.get("resting") else ""
    left = span(app["remaining_s"]) if "remaining_s" in app else ""
    return [app["id"], app["owner"], state, left, "; ".join(notes)]
