"""Turns the site's messages into rows. It knows of no broker, thread or clock."""

import json
import logging
import sqlite3
from collections import Counter
from typing import NamedTuple
from urllib.parse import unquote

from common import geo
from common.schema import Json, is_name
from common.topics import ANY, Topics
from coordinator.requests.values import LONGEST_COLUMN, MOST_COLUMNS, cells
from coordinator.server.archive import database
from coordinator.server.archive.admissions import Admissions
from coordinator.server.archive.database import PICTURE, SUMMARY_S, VALUE
from coordinator.server.archive.incoming import (
    LARGEST_MESSAGE_BYTES,
    Incoming,
    is_count,
    is_number,
    is_time,
    read_object,
    read_result,
    require,
)
from coordinator.server.archive.journal import Entry, Journal, members
from coordinator.server.archive.runs import Runs

log = logging.getLogger(__name__)

ENERGY_EVERY_S = 120
WHOLE_SITE = ""
SITE_EVENTS_KEPT = 200
_NODE_FIGURES = ("energy_j", "planned_j")
_SITE_FIGURES = ("energy_left_j", "admitted", "rejected", "busiest_airtime")
_LARGEST_EVENT_BYTES = 4 * 2**20
_MOST_REMEMBERED = 16_384


class Heard(NamedTuple):
    """A message, and how it came."""

    topic: str
    payload: bytes
    now: float
    waited_since_t: float | None = None
    """If it lay at the broker, the time from which it may have."""
    redelivered: bool = False


def filters(topics: Topics) -> list[str]:
    """Of the topics that a `Writer` takes."""
    return [
        topics.app_state(ANY),
        topics.task_state(ANY, ANY),
        topics.node_state(ANY),
        topics.site_state(),
        topics.events(),
        topics.notices(ANY),
        topics.results(ANY, ANY, ANY),
    ]


class Writer:
    """Nothing is on disk until `commit`. After an error, throw the writer away."""

    def __init__(self, db: sqlite3.Connection, origin: geo.Origin | None = None) -> None:
        self.origin = origin
        self._db, self._journal = db, Journal(db)
        self._admissions = Admissions(self._journal)
        self._runs = Runs(self._journal, self._admissions)
        self._positions: dict[tuple[str, int], Json] = {}
        self._columns: dict[int, set[str]] = {}
        self._sampled_t: dict[str, float] = {}
        known = database.facts(db)
        self._counts = Counter({name: known.get(name, 0) for name in ("repeats", "malformed")})

    def take(self, heard: Heard) -> Incoming | None:
        """Returns the result, if it is one and is new."""
        self._journal.now = heard.now
        try:
            match [unquote(level) for level in heard.topic.split("/")[2:]]:
                case ["results", owner, app, _]:
                    return self._result(read_result(owner, app, heard.payload, heard.now), heard)
                case ["events"]:
                    self._site_event(heard.payload)
                case ["notices", owner]:
                    self._notice(owner, read_object(heard.payload))
                case ["state", "apps", app] if not heard.payload:
                    self._admissions.forget(app)
                case ["state", "tasks", app, point] if not heard.payload:
                    self._positions.pop((app, int(point)), None)
                case ["state", *names] if heard.payload:
                    self._state(names, read_object(heard.payload))
        except ValueError as error:
            self._counts["malformed"] += 1
            if (count := self._counts["malformed"]).bit_count() == 1:
                log.warning("The archive refused message %d, on %r: %s", count, heard.topic, error)
        return None

    def note_outage(self, since_t: float, now: float) -> None:
        """The broker did not hold all that was published in that time."""
        self._journal.now = now
        for live in self._admissions.live_since(since_t):
            event = {"t": now, "event": "outage", "app": live["app"], "since_t": since_t}
            self._journal.add_event(live["id"], event)

    def commit(self, **facts: object) -> None:
        self._journal.commit(**self._counts, **facts)
        for memory in (self._columns, self._sampled_t):
            if len(memory) > _MOST_REMEMBERED:
                memory.clear()

    def _result(self, result: Incoming, heard: Heard) -> Incoming | None:
        position = self._positions.get((result.app, result.point), {})
        place = self._runs.place(result, position, redelivered=heard.redelivered)
        if not place:
            self._counts["repeats"] += 1
            return None
        body = result.body
        if not result.dated and heard.waited_since_t is not None:
            body["earliest_t"] = round(min(heard.waited_since_t, result.t), 3)
        if place.fills_gap:
            body["fills_gap"] = True
        kind = VALUE if result.picture is None else PICTURE
        id_ = self._journal.append(place.admission, Entry(kind, result.t, members(body), place.run))
        if result.picture is not None:
            self._db.execute("INSERT INTO pictures VALUES (?, ?)", (id_, result.picture))
        if "value" in body:
            self._summarise(place.admission, result)
        return result

    def _summarise(self, admission: int, result: Incoming) -> None:
        db, found = self._db, cells(result.body["value"])
        if admission not in self._columns:
            names = db.execute("SELECT name FROM columns WHERE admission = ?", [admission])
            self._columns[admission] = {name for (name,) in names}
        columns, minute = self._columns[admission], int(result.t // SUMMARY_S)
        for name, cell in found.items():
            if name not in columns:
                if len(columns) >= MOST_COLUMNS or not _is_column(name):
                    continue
                columns.add(name)
                db.execute("INSERT INTO columns VALUES (?, ?)", (admission, name))
            if is_number(cell):
                db.execute(
                    "INSERT INTO summaries VALUES (?1, ?2, ?3, ?4, 1, ?5, ?5, ?5, ?5, ?6)"
                    " ON CONFLICT (admission, minute, point, name) DO UPDATE SET count = count + 1,"
                    " total = total + ?5, least = min(least, ?5), most = max(most, ?5),"
                    " latest = iif(?6 < latest_t, latest, ?5), latest_t = max(latest_t, ?6)",
                    (admission, minute, result.point, name, float(cell), result.t),  # type: ignore[arg-type]
                )

    def _notice(self, owner: str, notice: Json) -> None:
        if "app" not in notice:
            return
        names = (owner, notice["app"], notice.get("event"))
        require(all(isinstance(each, str) and is_name(each) for each in names), "a name is wrong")
        require(is_time(notice.get("t")), "it has no time")
        notice = {key: notice[key] for key in notice if key not in ("cursor", "header")}
        if admission := self._admissions.take_notice(owner, notice):
            self._runs.take_notice(admission, notice)

    def _state(self, names: list[str], state: Json) -> None:
        t, owner = state.get("t", self._journal.now), state.get("owner")
        require(is_time(t), "its time is wrong")
        match names:
            case ["apps", app] if isinstance(owner, str) and is_name(owner) and is_name(app):
                self._admissions.take_state(owner, app, str(state.get("state")), t)
            case ["tasks", app, _] if is_count(point := state.get("point")):
                self._locate(app, point, state)  # type: ignore[arg-type]
            case ["nodes", node] if state.get("online"):
                self._sample(node, t, [state.get(key) for key in _NODE_FIGURES])
            case ["site"]:
                self._sample(WHOLE_SITE, t, [state.get(key) for key in _SITE_FIGURES])

    def _locate(self, app: str, point: int, state: Json) -> None:
        position = {key: state[key] for key in "xyz" if is_number(state.get(key))}
        if self.origin and position.keys() >= {"x", "y"}:
            lat, lon = geo.to_degrees(self.origin, position["x"], position["y"])
            position |= {"lat": round(lat, 7), "lon": round(lon, 7)}
        self._positions[app, point] = position
        for live in self._admissions.live(app):
            self._runs.locate(live["id"], point, position)

    def _sample(self, node: str, t: float, figures: list[object]) -> None:
        last_t = self._sampled_t.get(node)
        if is_number(figures[0]) and (last_t is None or abs(t - last_t) >= ENERGY_EVERY_S):
            self._sampled_t[node] = t
            text = json.dumps([each if is_number(each) else None for each in figures])
            self._db.execute("REPLACE INTO energy VALUES (?, ?, ?)", (t, node, text))

    def _site_event(self, payload: bytes) -> None:
        """Without the plan, which is large and soon out of date."""
        event = read_object(payload, _LARGEST_EVENT_BYTES)
        event.pop("routes", None)
        if isinstance(hosts := event.get("hosts"), dict):
            event["hosts"] = {app: hosts[app] for app in hosts if app == event.get("app")}
        db, body = self._db, members(event)
        require(len(body) <= LARGEST_MESSAGE_BYTES, "it is too large")
        if not db.execute("SELECT 1 FROM site_events WHERE body = ?", [body]).fetchone():
            added = db.execute("INSERT INTO site_events (body) VALUES (?)", [body]).lastrowid
            db.execute("DELETE FROM site_events WHERE id <= ? - ?", (added, SITE_EVENTS_KEPT))


def _is_column(name: str) -> bool:
    return len(name) <= LONGEST_COLUMN and name.isprintable()
