"""A page of one admission's entries."""

import base64
import sqlite3

from coordinator.requests import archive as api
from coordinator.server.archive.database import EVENT, IDS_PER_S, PICTURE

PAGE_BYTES = 400_000
"""A page ends with the entry that takes it past this."""
_MOST_LOOKED_AT = 50_000
_KINDS = {
    None: ("", ""),
    "results": ("", f"AND kind != {EVENT}"),
    "pictures": ("INDEXED BY rare_entries", f"AND kind > 0 AND kind = {PICTURE}"),
    "events": ("INDEXED BY rare_entries", f"AND kind > 0 AND kind = {EVENT}"),
}


def id_range(
    admission: sqlite3.Row, since_t: float | None, until_t: float | None
) -> tuple[int, int]:
    """Ids, both excluded, between which lie all the entries of those times."""
    low, high = 0, api.LAST_CURSOR
    if since_t is not None:
        low = max(low, int((since_t + admission["least_lag_s"] - 1) * IDS_PER_S))
    if until_t is not None:
        high = min(high, int((until_t + admission["most_lag_s"] + 1) * IDS_PER_S))
    return low, high


def page(db: sqlite3.Connection, admission: sqlite3.Row, query: api.GetResults) -> str:
    """JSON members. Stored text is passed on as it is, which is what makes this fast."""
    low, high = id_range(admission, query.since_t, query.until_t)
    low = max(low, query.after or 0)
    high = high if query.before is None else min(high, query.before)
    index, kinds = _KINDS[query.only]
    header = """'"header":' || e.run""" if query.compact else "header"
    rows = db.cursor()
    rows.row_factory = None
    rows.execute(
        "SELECT e.id, kind, e.run, CASE WHEN t >= ifnull(?4, t) AND t < ifnull(?5, t + 1)"  # noqa: S608
        " AND ifnull(point = ?6, 1) THEN"
        f""" '{{"cursor":' || e.id || ',' || ifnull({header} || ',', '') || body END"""
        f" FROM entries AS e {index} LEFT JOIN runs ON runs.id = e.run"
        f" WHERE e.admission = ?1 AND e.id > ?2 AND e.id < ?3 {kinds}"
        f" ORDER BY e.id {'DESC' if query.newest_first else ''}",
        (admission["id"], low, high, query.since_t, query.until_t, query.point),
    )
    entries: list[str] = []
    cursor = high if query.newest_first else query.after or 0
    size, more, headers = 0, False, {}
    for looked_at, (id_, kind, run, text) in enumerate(rows):
        if size >= PAGE_BYTES or len(entries) == query.limit or looked_at == _MOST_LOOKED_AT:
            more = True
            break
        cursor = id_
        if text:
            entry = text + _base64(db, id_) if kind == PICTURE and query.pictures else text
            entries.append(entry)
            size += len(entry)
            if query.compact and run and run not in headers:
                headers[run] = _header(db, run)
                size += len(headers[run])
    rows.close()
    listed = "},".join(entries) + "}" if entries else ""
    shared = f'"headers":{{{",".join(headers.values())}}},' if query.compact else ""
    return f'{shared}"entries":[{listed}],"cursor":{cursor},"more":{str(more).lower()}'


def site_events(db: sqlite3.Connection) -> str:
    events, size = [], 0
    for (body,) in db.execute("SELECT body FROM site_events ORDER BY id DESC"):
        events.append(f"{{{body}}}")
        if (size := size + len(body)) >= PAGE_BYTES:
            break
    return f'"events":[{",".join(reversed(events))}]'


def _header(db: sqlite3.Connection, run: int) -> str:
    (header,) = db.execute("SELECT header FROM runs WHERE id = ?", [run]).fetchone()
    return f'"{run}":{{{header}}}'


def _base64(db: sqlite3.Connection, id_: int) -> str:
    (data,) = db.execute("SELECT data FROM pictures WHERE id = ?", [id_]).fetchone()
    return f',"base64":"{base64.b64encode(data).decode()}"'
