"""The past, as the archive tells it. The dashboard keeps none of it, so a restart loses none."""

import asyncio
from collections.abc import AsyncIterator
from dataclasses import dataclass, replace
from typing import Annotated

from common.errors import InputError
from common.schema import Json, Name, Positive, between
from coordinator.client.connection import new_id
from coordinator.client.results_csv import CsvTable
from coordinator.dashboard import timeline
from coordinator.dashboard.feed import Feed
from coordinator.requests import api, archive
from coordinator.requests.application import MAX_POINTS

_STATUS_S = 3
_MOST_EVENTS = 1000
_EVENTS_SHOWN = 100
_RESULTS_TICKED = 300
_RESULTS_SHOWN = 12
_PICTURES_SHOWN = 12
_SITE_FIGURES = ("t", "admitted", "rejected", "energy_left_j", "busiest_airtime")
_NODE_FIGURES = ("t", "energy_j", "planned_j")


@dataclass(frozen=True, kw_only=True)
class Window:
    """The part of an application's past that a page shows: by default, all of it."""

    app: Name
    admission: archive.Cursor | None = None
    span_s: Positive | None = None
    until_t: archive.Time | None = None
    buckets: archive.Buckets = 300
    point: Annotated[int, between(0, MAX_POINTS)] | None = None
    before: archive.Cursor | None = None
    """Where the pictures begin, going back."""


async def of_site(feed: Feed, node: str | None) -> Json:
    """With a node, that node's energy too, and its forecast if it has a panel."""
    if "sun_panel_w" not in feed.heard.node(node):
        return await _site_so_far(feed, node)
    past, status = await asyncio.gather(
        _site_so_far(feed, node), _status(feed, api.GetStatus(id=new_id(), node=node))
    )
    return past | {"forecast": next((each["forecast"] for each in status.get("nodes", ())), None)}


async def _site_so_far(feed: Feed, node: str | None) -> Json:
    """Each series ends with the present."""
    heard = feed.heard
    try:
        site, events, own = await asyncio.gather(
            feed.query(archive.GetEnergy(id=new_id())),
            feed.query(archive.GetSiteEvents(id=new_id())),
            feed.query(archive.GetEnergy(id=new_id(), node=node)) if node else _nothing(),
        )
    except InputError as error:
        lately = {"solves": list(heard.solves), "events": list(reversed(heard.events))}
        return {"site": [], "node": [], "error": f"No history: {error}"} | lately
    rows = [[t, admitted, rejected, j, air] for t, j, admitted, rejected, air in site["samples"]]
    records = events["events"]
    return {
        "site": _up_to_now(rows, heard.site, _SITE_FIGURES),
        "node": _up_to_now(own.get("samples", []), heard.node(node), _NODE_FIGURES),
        "solves": [(each["t"], each["solve_s"]) for each in records if "solve_s" in each],
        "events": timeline.told(records, scenario_time=feed.site.config.emulated)[:_EVENTS_SHOWN],
    }


async def of_application(feed: Feed, window: Window) -> Json:
    """What the coordinator says of it now is given even if the archive has nothing."""
    asking = asyncio.create_task(_view(feed, window.app))
    try:
        past = await _past(feed, window)
    except InputError as error:
        past = {"unkept": str(error)}
    return {"ok": True, "view": await asking} | past


async def as_csv(feed: Feed, window: Window) -> AsyncIterator[bytes]:
    """The header comes only once the archive has answered."""
    query, kept = await _bounded(feed, window)
    table = CsvTable(kept["application"]["columns"], scenario_time=feed.site.config.emulated)
    yield table.header().encode()
    page: Json = {"more": True, "cursor": None}
    while page["more"]:
        page = await feed.query(replace(query, id=new_id(), after=page["cursor"]))
        yield await asyncio.to_thread(_rows, table, page["entries"])


def _rows(table: CsvTable, entries: list[Json]) -> bytes:
    rows = []
    for entry in entries:
        if "event" not in entry:
            rows.append(table.row(entry))
        elif entry["event"] == "gap":
            table.note_gap(entry)
    return "".join(rows).encode()


async def _bounded(feed: Feed, window: Window) -> tuple[archive.GetResults, Json]:
    """The query for all of a window's entries, and a reply that describes their admission."""
    query = archive.GetResults(id=new_id(), app=window.app, admission=window.admission)
    kept = await feed.query(replace(query, only="events", limit=1))
    until_t = _end_of(kept) if window.until_t is None else window.until_t
    since_t = until_t - window.span_s if window.span_s else None
    admission = kept["application"]["admission"]
    return replace(query, admission=admission, since_t=since_t, until_t=window.until_t), kept


def _end_of(kept: Json) -> float:
    application = kept["application"]
    return float(max(application.get("ended_t", kept["t"]), application.get("last_t", 0)))


async def _past(feed: Feed, window: Window) -> Json:
    query, kept = await _bounded(feed, window)
    application, newest = kept["application"], replace(query, newest_first=True)
    queries: list[archive.Query] = [
        archive.GetSeries(
            id="series",
            app=query.app,
            admission=query.admission,
            since_t=query.since_t,
            until_t=query.until_t,
            buckets=window.buckets,
        ),
        # What happened before the window says where its tasks were when it began.
        replace(newest, only="events", since_t=None, limit=_MOST_EVENTS),
        replace(newest, only="results", point=window.point, limit=_RESULTS_TICKED),
        replace(
            newest,
            only="pictures",
            pictures=True,
            point=window.point,
            before=window.before,
            limit=_PICTURES_SHOWN,
        ),
        archive.GetAdmissions(id="admissions", app=query.app),
    ]
    series, events, results, pictures, admissions = await asyncio.gather(
        *(feed.query(replace(each, id=new_id())) for each in queries)
    )
    first_t = min(application["admitted_t"], application.get("first_t", _end_of(kept)))
    since_t = first_t if query.since_t is None else max(first_t, query.since_t)
    records = events["entries"][::-1]
    within = [record for record in records if record["t"] >= since_t]
    return {
        "kept": application,
        "admissions": admissions["admissions"],
        "first_t": first_t,
        "end_t": _end_of(kept),
        "since_t": since_t,
        "until_t": _end_of(kept) if window.until_t is None else window.until_t,
        **{key: series[key] for key in ("series", "bucket_s", "left_out")},
        "marks": timeline.marks(records),
        "marked_since_t": records[0]["t"] if events["more"] and records else None,
        "events": timeline.told(within, scenario_time=feed.site.config.emulated)[:_EVENTS_SHOWN],
        "ticks": [[each["point"], each["t"], each["host"]] for each in results["entries"]],
        "more_ticks": results["more"],
        "results": results["entries"][:_RESULTS_SHOWN],
        "pictures": pictures["entries"],
        "older": pictures["cursor"] if pictures["more"] else None,
    }


async def _view(feed: Feed, app: str) -> Json | None:
    reply = await _status(feed, api.GetStatus(id=new_id(), app=app))
    return next((view for view in reply.get("apps", ()) if view["id"] == app), None)


async def _status(feed: Feed, request: api.GetStatus) -> Json:
    if feed.heard.health(feed.loop.now()) != "live":
        return {}
    try:
        return await asyncio.wait_for(feed.ask(request), _STATUS_S)
    except TimeoutError:
        return {}


async def _nothing() -> Json:
    return {}


def _up_to_now(rows: list[list[float]], present: Json, keys: tuple[str, ...]) -> list[list[float]]:
    if all(key in present for key in keys) and not (rows and rows[-1][0] >= present["t"]):
        return [*rows, [present[key] for key in keys]]
    return rows
